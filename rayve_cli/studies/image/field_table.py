"""Kernels over the field: at as many places as linear interpolation between them takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from rayve_cli.progress import Progress
from rayve_cli.studies.image.arrays import NUMPY, Array, Arrays
from rayve_cli.studies.image.distortion import lattice
from rayve_cli.studies.image.interpolation import bracket
from rayve_cli.studies.image.spreads import Spread, Spreader

LEFT = 1 / 3  # of the misfit at an interval's middle, once that is a node too; a quarter, if all is smooth
IDLE = 1 / 2  # of the tolerance; a middle that fits so well is left out, which saves time in training
POWER_WEIGHT = 3  # a wrong power shows more than a wrong shape
DIM = 0.1  # of the brightest place's light; a dimmer place's errors count as shares of this
MOST_RADII, MOST_AZIMUTHS, MOST_ALONG_SIDE = 65, 33, 17
LEAST_GAP = 4  # pixels
QUARTER = np.pi / 2

Line = tuple[np.ndarray, np.ndarray]  # kernels [place, wavelength, part, row, column], and powers [place, wavelength]


@dataclass(frozen=True, kw_only=True, eq=False)
class FieldTable:
    """Its entries go row by row. A round lens has azimuths within a quarter turn for rows, and radii for columns."""

    is_round: bool
    rows: np.ndarray
    columns: np.ndarray
    error: float  # of a kernel between them, relative

    @property
    def places(self) -> np.ndarray:
        """Whose PSFs are computed."""
        return lattice(self.columns, np.zeros(1) if self.is_round else self.rows)

    def entries(self, arrays: Arrays, spreader: Spreader, spread: Spread, level: int) -> Array:
        """[entry, wavelength, part, row, column], from the `spread` of its `places`."""
        pictures, canvas = spread.pictures(arrays, level), spreader.scales.canvases[level]
        if not self.is_round:
            return pictures
        return arrays.joined([canvas.kernels(arrays, canvas.turned(arrays, pictures, one)) for one in self.rows], 0)

    def _weights(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The four entries [4, place] about each, their weights, and its quarter turns."""
        (u, v), turns = places.T, np.zeros(len(places))
        if self.is_round:
            turns, v, u = *np.divmod(np.arctan2(v, u), QUARTER), np.hypot(u, v)
        (row, down), (column, right), width = bracket(self.rows, v), bracket(self.columns, u), len(self.columns)
        entries = row * width + column + np.array([[0], [1], [width], [width + 1]])
        weights = np.array([(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right])
        return entries, weights, turns.astype(int) % 4

    def figures_at(self, arrays: Arrays, figures: Array, places: np.ndarray) -> Array:
        """From one number for each entry, or for each of its own `places`."""
        entries, weights, _ = self._weights(places)
        return (arrays.picked(figures, entries % len(figures)) * arrays.of(weights)).sum(0)

    def kernels_at(self, arrays: Arrays, kernels: Array, places: np.ndarray) -> Array:
        """From those of one wavelength, [entry, part, row, column]."""
        entries, weights, turns = self._weights(places)
        found: Array = sum(kernels[some] * arrays.of(its)[:, None, None, None] for some, its in zip(entries, weights))
        if not turns.any():
            return found
        numbers = np.arange(np.prod(kernels.shape[1:])).reshape(kernels.shape[1:])
        turned = np.array([np.rot90(numbers, -count, axes=(1, 2)) for count in range(4)])
        return arrays.picked(
            found.reshape(-1), turned[turns] + numbers.size * np.arange(len(places))[:, None, None, None]
        )


def refined_table(spreader: Spreader, tolerance: float, progress: Progress) -> tuple[FieldTable, Spread]:
    """Each of its two axes may take that `tolerance`."""
    known: dict[tuple[float, ...], Spread] = {}

    def spread_of(places: np.ndarray) -> Spread:
        if new := [place for place in map(tuple, places) if place not in known]:
            found = spreader.at(np.array(new), partial(progress, note=f"{len(known) + len(new)} fields"))
            known.update({place: found[number : number + 1] for number, place in enumerate(new)})
        return Spread.joined([known[place] for place in map(tuple, places)])

    def lines(across: Sequence[float], down: Sequence[float]) -> Line:
        """[row, column, …]"""
        table = FieldTable(is_round=spreader.is_round, rows=np.array(down), columns=np.array(across), error=0.0)
        spread, shape = spread_of(table.places), (len(down), len(across))
        kernels = table.entries(NUMPY, spreader, spread, 0)
        return kernels.reshape(*shape, *kernels.shape[1:]), np.resize(spread.power, (*shape, spread.power.shape[1]))

    wide, high = spreader.frame.half
    if spreader.is_round:
        first_rows, columns, rows = [0.0], np.linspace(0, np.hypot(wide, high), 3), np.linspace(0, QUARTER, 3)
        most_columns, most_rows, least_row = MOST_RADII, MOST_AZIMUTHS, 0.0
    else:
        first_rows, columns, rows = [-high, 0.0, high], np.linspace(-wide, wide, 3), np.linspace(-high, high, 3)
        most_columns, most_rows, least_row = MOST_ALONG_SIDE, MOST_ALONG_SIDE, LEAST_GAP

    def of_columns(some: Sequence[float]) -> list[Line]:
        return list(zip(*(part.swapaxes(0, 1) for part in lines(some, first_rows))))

    columns, of_first = _refined(columns, of_columns, tolerance, most_columns, LEAST_GAP)
    rows, of_second = _refined(
        rows, lambda some: list(zip(*lines(list(columns), some))), tolerance, most_rows, least_row
    )
    table = FieldTable(is_round=spreader.is_round, rows=rows, columns=columns, error=of_first + of_second)
    return table, spread_of(table.places)


def _refined(
    first: np.ndarray, lines_at: Callable[[Sequence[float]], list[Line]], tolerance: float, most: int, least_gap: float
) -> tuple[np.ndarray, float]:
    """Intervals are halved, the worst first. Gives the nodes, and the error that is left."""
    lines: dict[float, Line] = {}
    errors = dict.fromkeys(pairwise(first.tolist()), np.inf)
    while True:
        worst_first = sorted(errors, key=errors.__getitem__, reverse=True)
        wanting = [one for one in worst_first if errors[one] > tolerance and (not lines or one[1] - one[0] > least_gap)]
        if not (halved := wanting[: most - len(errors) - 1]):
            return np.unique(list(errors)), max(errors.values())
        new = [*first.tolist() * (not lines), *((low + high) / 2 for low, high in halved)]
        lines.update(zip(new, lines_at(new)))
        brightest = np.max([powers.max(0) for _, powers in lines.values()], axis=0)
        for low, high in halved:
            middle = (low + high) / 2
            errors[low, high] = misfit = _misfit(lines[middle], lines[low], lines[high], brightest)
            if misfit > IDLE * tolerance:
                errors[low, middle] = errors[middle, high] = LEFT * errors.pop((low, high))


def _misfit(middle: Line, low: Line, high: Line, brightest: np.ndarray) -> float:
    kernels, powers = middle
    of_shape = distance(kernels, (low[0] + high[0]) / 2) * powers
    of_power = POWER_WEIGHT * np.abs((low[1] + high[1]) / 2 - powers)
    return float((np.maximum(of_shape, of_power) / np.maximum(powers, DIM * brightest)).max())


def distance(kernels: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Of [..., part, row, column], relative and in the L2 norm."""
    squares, whole = ((one**2).sum((-3, -2, -1), dtype=float) for one in (kernels - others, kernels))
    return np.asarray(np.sqrt(squares / np.maximum(whole, 1e-12)))
