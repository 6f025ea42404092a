"""What the guides do to the polarisation: from the x and y that they start with, to those on a surface."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.beams.smooth import Smooth
from rayve_cli.engine.waves.grid import Grid
from rayve_cli.engine.waves.guides import CannotFollow, GuideRays
from rayve_cli.optics.frames import FlatSurface, turned_towards

DEGREE = 8
WILD = 1.0  # a fit that departs so far from its middle is beyond the rays that it was made on


@dataclass(frozen=True, kw_only=True)
class Transport:
    """Jones matrices over a grid, less their mean loss."""

    matrices: Smooth  # xx, xy, yx, yy
    loss: float  # the factor that they lack
    caustics: int

    @staticmethod
    def measure(guides: GuideRays, surface: int, radius: float, axes: np.ndarray) -> "Transport":
        """Within a `radius` of the grid's middle. The x and y of `axes` are turned onto each ray that leaves."""
        central = guides.trace(np.zeros((1, 2)), surface)
        if not np.isfinite(central.direction).all():
            raise CannotFollow
        plane, states = FlatSurface(central.point[0], central.direction[0]), len(guides.lens.compiled.jones)
        beams = [guides.surveyed(surface, [radius], plane, np.tile(unit, (states, 1)))[0] for unit in np.eye(2)]
        lit = beams[0].passes
        if lit.sum() < lit.size / 2:
            raise CannotFollow
        local = (axes @ beams[0].direction[:, lit]).T
        across = turned_towards(local * np.sign(local[:, 2:]))[:, :2] @ axes
        matrices = np.einsum("rac,bcr->rab", across, [beam.fields[0][:, lit] for beam in beams]).reshape(-1, 4)
        loss = float(np.sqrt(2 * np.mean(np.abs(matrices) ** 2)))
        fit = Smooth.fit(guides.labelling.places(beams[0].launch.T[lit]), matrices / loss, DEGREE)
        return Transport(matrices=fit, loss=loss, caustics=int(beams[0].caustics[lit][0]))

    def on(self, grid: Grid) -> np.ndarray:
        """[4, y, x]"""
        values, middle = self.matrices.on(grid.line), self.matrices.at(np.zeros((1, 2))).reshape(4, 1, 1)
        return np.where(np.linalg.norm(values - middle, axis=0) < WILD, values, middle).astype(np.complex64)

    def undone_on(self, grid: Grid) -> np.ndarray:
        xx, xy, yx, yy = self.on(grid)
        return np.asarray(np.array([yy, -xy, -yx, xx]) / (xx * yy - xy * yx))
