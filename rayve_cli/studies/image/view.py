"""Scenes at one distance, through a lens."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from rayve_cli.progress import Progress
from rayve_cli.studies.image import tiles
from rayve_cli.studies.image.arrays import NUMPY, Array, Arrays
from rayve_cli.studies.image.distortion import ChiefLattice, Distortion, lattice
from rayve_cli.studies.image.field_table import FieldTable, distance, refined_table
from rayve_cli.studies.image.frame import SceneFrame
from rayve_cli.studies.image.interpolation import linear, spline, tent
from rayve_cli.studies.image.resampling import as_points, greatest_sharpness, resampled
from rayve_cli.studies.image.spreads import Spread, Spreader

SHARES = 3  # of the tolerance: the table's two axes, and the tiles
KNOTS, POWER_KNOTS = 49, 129  # along a side, at which what changes slowly is worked out
USUAL_TILE, LEAST_TILE, VEIL_TILE = 32, 4, 32
MOST_MOIRE = 2.5e-3
CHECKED_TILES = 9  # along a side
_CORNERS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) / 2

Corner = tuple[int, int]  # the row and the column of a first pixel


@dataclass(frozen=True, kw_only=True, eq=False)
class ViewPlan:
    """All that stays as it is while a lens is trained."""

    spreader: Spreader
    table: FieldTable
    chiefs: ChiefLattice
    distorts: bool  # else only the wavelengths' differences from the first count
    start: Spread

    @staticmethod
    def of(spreader: Spreader, tolerance: float, progress: Progress, distorts: bool = True) -> "ViewPlan":
        chiefs = ChiefLattice.of(spreader.frame)
        table, start = refined_table(spreader, tolerance / SHARES, progress)
        return ViewPlan(spreader=spreader, table=table, chiefs=chiefs, distorts=distorts, start=start)

    @property
    def frame(self) -> SceneFrame:
        return self.spreader.frame

    def distortions(self, arrays: Arrays, landings: Array) -> list[Distortion]:
        landings = landings if self.distorts else landings - landings[0] + arrays.double(self.chiefs.places)
        return [Distortion(self.frame.half, one, arrays) for one in landings]


class View:
    """A lens as it starts. `changed` gives it with other PSFs and chief rays."""

    def __init__(self, plan: ViewPlan, tolerance: float) -> None:
        self.plan, self.frame, self._canvases = plan, plan.frame, plan.spreader.scales.canvases
        self.phases = self._canvases[0].phases  # places within a pixel that have kernels of their own
        self.start = self.changed(NUMPY, plan.start, plan.chiefs.landings)
        if self.phases > 1 and (plan.spreader.aliasing[1] < tolerance / SHARES or self._moire() > MOST_MOIRE):
            self.start, self.phases = replace(self.start, kernels=self.start.whole_kernels), 1
        self._knots = [np.linspace(-end, end, KNOTS) for end in self.frame.half + self._canvases[0].half]
        self._scene_rows = np.linspace(-self.frame.half[1], self.frame.half[1], KNOTS)
        self.tile, of_tiles = self._tile(tolerance / SHARES)
        self.error = plan.table.error + of_tiles  # of the interpolation

    def changed(self, arrays: Arrays, spread: Spread, landings: Array) -> "LensView":
        plan = self.plan
        kernels = [plan.table.entries(arrays, plan.spreader, spread, level) for level in range(len(self._canvases))]
        step = self._canvases[0].phases // self.phases
        kernels[0] = kernels[0][..., ::step, ::step]
        return LensView(self, arrays, kernels, spread.power, plan.distortions(arrays, landings))

    def _moire(self) -> float:
        """The ripple that a lattice of points would leave in a uniform scene, where it is stretched most."""
        places, worst = lattice(*(np.linspace(-end, end, CHECKED_TILES) for end in self.frame.half)), 0.0
        for wavelength, distortion in enumerate(self.start.distortions):
            kernels = self.plan.table.kernels_at(NUMPY, self.start.kernels[0][:, wavelength], places)[:, 0]
            stretches, points = distortion.forward(places)[1], np.arange(kernels.shape[-1]) / self.phases
            for axis in (0, 1):
                waves = np.exp(2j * np.pi * points / stretches[:, axis, axis, None])
                worst = max(worst, float(np.abs((kernels.sum(1 + axis) * waves).sum(1)).max()))
        return 2 * worst / self.phases**2

    @cached_property
    def exposures(self) -> np.ndarray:
        """[wavelength]: from a power to the light in a pixel, so that the axis has the lens's throughput."""
        areas = [np.linalg.det(one.forward(np.zeros((1, 2)))[1][0]) for one in self.start.distortions]
        return np.asarray(areas / self.plan.spreader.entering)

    @cached_property
    def _sources(self) -> list[np.ndarray]:
        """[wavelength]: the places [row, column, 2] that land on the knots."""
        return [one.backward(lattice(*self._knots)).reshape(KNOTS, KNOTS, 2) for one in self.start.distortions]

    def source_of(self, wavelength: int, places: np.ndarray) -> np.ndarray:
        """Closely enough to choose a kernel by."""
        across, down = (linear(knots, part) for knots, part in zip(self._knots, places.T))
        return np.asarray(np.einsum("pc,pca->pa", across, np.tensordot(down, self._sources[wavelength], 1)))

    @cached_property
    def sharpnesses(self) -> list[list[np.ndarray]]:
        """[wavelength][pass], on the knots of `LensView._borders`."""
        found = []
        for number, distortion in enumerate(self.start.distortions):
            of_entries = greatest_sharpness(self.start.kernels[0][:, number, 0])
            passes = distortion.backward(self.row_targets, is_row_given=True), self._sources[number].reshape(-1, 2)
            found.append([self.plan.table.figures_at(NUMPY, of_entries, one).reshape(KNOTS, KNOTS) for one in passes])
        return found

    @property
    def row_targets(self) -> np.ndarray:
        return lattice(self._knots[0], self._scene_rows)

    @property
    def knots(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Across the picture, down it, and down the scene."""
        return self._knots[0], self._knots[1], self._scene_rows

    def _tile(self, tolerance: float) -> tuple[int, float]:
        """The distance between the nodes of the blur, and the error that it makes."""
        half = self._canvases[0].half
        tile = max(USUAL_TILE, 2 ** int(np.ceil(np.log2(2 * half))))
        middles = lattice(*(np.linspace(-end, end, CHECKED_TILES) * (1 - 1 / CHECKED_TILES) for end in self.frame.half))
        while True:
            misfit = 0.0
            for wavelength in range(len(self.exposures)):
                true = self.start.kernels_at(wavelength, 0, middles)
                around = np.mean([self.start.kernels_at(wavelength, 0, middles + one) for one in tile * _CORNERS], 0)
                misfit = max(misfit, float(distance(true, around).max()))
            if misfit < tolerance or tile // 2 < max(LEAST_TILE, half / 2):
                return tile, misfit
            tile //= 2


@dataclass(frozen=True, eq=False)
class LensView:
    """A view with the numbers of one lens, which may have gradients."""

    view: View
    arrays: Arrays
    kernels: list[Array]  # [level][entry, wavelength, part, row, column]
    power: Array  # [place, wavelength]
    distortions: list[Distortion]

    @property
    def whole_kernels(self) -> list[Array]:
        """For points in the middles of pixels."""
        step = self.view.phases
        return [self.kernels[0][..., ::step, ::step], *self.kernels[1:]]

    def kernels_at(self, wavelength: int, level: int, places: np.ndarray) -> Array:
        """Of the light that lands at those places."""
        sources = self.view.source_of(wavelength, places)
        return self.view.plan.table.kernels_at(self.arrays, self.kernels[level][:, wavelength], sources)

    def gains(self, wavelength: int, places: np.ndarray) -> Array:
        """The light in the picture from a pixel of 1 at those places of the scene."""
        view, arrays = self.view, self.arrays
        powers = view.plan.table.figures_at(arrays, arrays.of(self.power[:, wavelength]), places)
        return powers * arrays.of(view.exposures[wavelength] * view.frame.cosines(places) ** 4)

    def picture(self, scenes: Array, wavelength: int, corner: Corner = (0, 0)) -> Array:
        """From [scene, part, row, column] to [scene, row, column]. Their last pixels go on beyond their borders."""
        half = self.view.plan.spreader.scales.canvases[0].half
        sharp = self._distorted(self._dimmed(scenes, wavelength, corner), wavelength, corner, half)
        corner = corner[0] - half, corner[1] - half
        if (phases := self.view.phases) == 1:
            total = self._blurred(sharp, wavelength, 0, corner, self.view.tile)
        else:
            total = self._blurred(sharp[..., 1:-1, 1:-1], wavelength, 0, corner, self.view.tile)[:, ::phases, ::phases]
            for _ in range(2):
                sharp = (sharp[..., 1::2] + (sharp[..., :-1:2] + sharp[..., 2::2]) / 2).swapaxes(-1, -2)
        for level in range(1, len(self.kernels)):
            total = total + self._veil(sharp, wavelength, level, corner, half)
        return total

    def _places(self, corner: Corner, shape: tuple[int, ...], margin: int = 0) -> list[np.ndarray]:
        """The u of some columns' middles, and the v of some rows'."""
        each = zip(corner[::-1], shape[::-1], self.view.frame.half)
        return [np.arange(start - margin, start + size + margin) + 0.5 - end for start, size, end in each]

    @cached_property
    def _gain_knots(self) -> tuple[list[np.ndarray], list[Array]]:
        knots = [np.linspace(-end, end, POWER_KNOTS) for end in self.view.frame.half]
        each = (self.gains(wavelength, lattice(*knots)) for wavelength in range(len(self.distortions)))
        return knots, [one.reshape(POWER_KNOTS, POWER_KNOTS) for one in each]

    def _dimmed(self, scenes: Array, wavelength: int, corner: Corner) -> Array:
        knots, gains = self._gain_knots
        across, down = (self.arrays.of(linear(*one)) for one in zip(knots, self._places(corner, scenes.shape[2:])))
        return scenes * (down @ gains[wavelength] @ across.T)

    @cached_property
    def _borders(self) -> list[list[Array]]:
        """[wavelength]: in each row of the scene, the u that lands on each knot's; and the v that lands on each."""
        view, found = self.view, []
        for one in self.distortions:
            along_rows, whole = (
                one.backward(view.row_targets, is_row_given=True),
                one.backward(lattice(*view.knots[:2])),
            )
            found.append([along_rows[:, 0].reshape(KNOTS, KNOTS), whole[:, 1].reshape(KNOTS, KNOTS).T])
        return found

    def _distorted(self, scenes: Array, wavelength: int, corner: Corner, margin: int) -> Array:
        """Along its rows, and then along its columns. It gains that margin all round.

        With two phases its cells are half as wide, and lie on the pixels' middles and on all their borders.
        """
        arrays, (across, down, scene_down) = self.arrays, self.view.knots
        (own_u, own_v), (u, v) = (self._places(corner, scenes.shape[2:], one) for one in (0, margin))
        if (phases := self.view.phases) > 1:
            u, v = (one[0] + (np.arange(2 * len(one) + 1) - 1) / 2 for one in (u, v))
        first, second = self.view.sharpnesses[wavelength]
        passes = ((scene_down, own_v), (across, u), own_u, first), ((across, u), (down, v), own_v, second.T)
        for (lines, (knots, middles), own, sharpness), on_knots in zip(passes, self._borders[wavelength]):
            edges = knots, np.append(middles, middles[-1] + 1 / phases) - 0.5 / phases
            borders = arrays.double(spline(*lines)[0]) @ on_knots @ arrays.double(spline(*edges)[0].T) - (own[0] - 0.5)
            if phases > 1:
                scenes, borders = as_points(arrays, scenes, borders)
            sharpness = arrays.of(linear(*lines) @ sharpness @ linear(*edges).T)
            scenes = resampled(arrays, scenes, borders, sharpness).swapaxes(-1, -2)
        return scenes

    def _blurred(self, pictures: Array, wavelength: int, level: int, corner: Corner, tile: int) -> Array:
        canvas, middle = self.view.plan.spreader.scales.canvases[level], self.view.frame.half - 0.5
        finer = 1 if level else self.view.phases

        def kernels_at(nodes: np.ndarray) -> Array:
            return self.kernels_at(wavelength, level, nodes * canvas.cell / finer - middle)

        corner = corner[0] * finer, corner[1] * finer
        return tiles.blurred(self.arrays, pictures, corner, tile * finer, canvas.half * finer, kernels_at)

    def _veil(self, sharp: Array, wavelength: int, level: int, corner: Corner, margin: int) -> Array:
        """It is spread on cells of several pixels."""
        canvas, arrays = self.view.plan.spreader.scales.canvases[level], self.arrays
        firsts, coarsening, refining, near = [], [], [], np.arange(1 - canvas.cell, canvas.cell)
        for start, size in zip(corner, sharp.shape[2:]):
            pixels = np.arange(start + margin, start + size - margin)
            wanted = np.arange(pixels[0] // canvas.cell, pixels[-1] // canvas.cell + 2)
            cells = np.arange(wanted[0] - canvas.half, wanted[-1] + canvas.half + 1)
            means, taken = (
                np.zeros((len(cells), size)),
                np.clip(cells[:, None] * canvas.cell + near - start, 0, size - 1),
            )
            np.add.at(means, (np.arange(len(cells))[:, None], taken), tent(near / canvas.cell) / canvas.cell)
            firsts.append(int(cells[0]))
            coarsening.append(sparse.csr_array(means.astype(np.float32)))
            refining.append(sparse.csr_array(linear(wanted * canvas.cell, pixels).astype(np.float32)))
        coarse = self._blurred(
            _along_both(arrays, coarsening, sharp), wavelength, level, (firsts[0], firsts[1]), VEIL_TILE
        )
        return _along_both(arrays, refining, coarse)


def _along_both(arrays: Arrays, matrices: list[sparse.csr_array], pictures: Array) -> Array:
    """One matrix for the rows, and one for the columns."""
    for matrix in matrices:
        *batch, rows, columns = pictures.shape
        lines = pictures.reshape(-1, rows, columns).swapaxes(0, 1).reshape(rows, -1)
        pictures = arrays.times(matrix, lines).T.reshape(*batch, columns, -1)
    return pictures
