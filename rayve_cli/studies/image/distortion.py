"""Where each place of the scene lands, and the reverse."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics.analysis import Analysis, analyze
from rayve_cli.studies.image.arrays import NUMPY, Array, Arrays
from rayve_cli.studies.image.frame import SceneFrame
from rayve_cli.studies.image.interpolation import spline

COUNTS = (9, 17, 33, 63)  # of chief rays along a side
GOOD_ENOUGH = 0.03  # pixels
SETTLED, NEWTON_STEPS = 1e-4, 30  # pixels


def lattice(across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Places [row × column, 2]."""
    return np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Distortion:
    """Of one wavelength: a spline through the landings of some chief rays."""

    half: np.ndarray  # the place of the last of them
    landings: Array  # [row, column, 2], in Float64
    arrays: Arrays = NUMPY

    def _bases(self, places: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return [spline(np.linspace(-end, end, len(self.landings)), part) for end, part in zip(self.half, places.T)]

    def forward(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On the host: their landings, and how those change with u and with v, [place, 2, 2]."""
        (across, along_u), (down, along_v) = self._bases(places)
        landings = self.arrays.host(self.landings)
        rows, row_slopes = (np.tensordot(weights, landings, 1) for weights in (down, along_v))
        found, *slopes = (
            np.einsum("pc,pca->pa", *one) for one in ((across, rows), (along_u, rows), (across, row_slopes))
        )
        return found, np.stack(slopes, axis=-1)

    def backward(self, targets: np.ndarray, is_row_given: bool = False) -> Array:
        """The places that land on `targets`. If `is_row_given`, a target's v is the place's, and only u must fit."""
        places = targets.astype(float)
        for _ in range(NEWTON_STEPS):
            landed, slopes = self.forward(places)
            undo = np.linalg.inv(slopes) if not is_row_given else np.diag([1, 0]) / slopes[:, :1, :1]
            change = np.einsum("pab,pb->pa", undo, targets - landed)
            if np.abs(change).max() < SETTLED:
                break
            places += change
        # The last step is taken with the landings' gradients.
        (across, _), (down, _), double = *self._bases(places), self.arrays.double
        rows = (double(down) @ self.landings.reshape(len(self.landings), -1)).reshape(len(places), -1, 2)
        miss = double(targets) - (rows * double(across)[..., None]).sum(1)
        return double(places) + (double(undo) * miss[:, None]).sum(-1)


@dataclass(frozen=True, eq=False)
class ChiefLattice:
    """As many chief rays over a scene as its distortion takes."""

    frame: SceneFrame
    count: int
    analysis: Analysis
    landings: np.ndarray  # [wavelength, row, column, 2]
    error: float  # of a landing, in pixels

    @staticmethod
    def of(frame: SceneFrame) -> "ChiefLattice":
        for count in COUNTS:
            across, down = (np.linspace(-end, end, count) for end in frame.half)
            between = lattice(*((one[1:] + one[:-1])[:: count // 8] / 2 for one in (across, down)))
            analysis, checking = (analyze(frame.looking_at(places)) for places in (lattice(across, down), between))
            landings, exact = frame.landings(analysis).reshape(-1, count, count, 2), frame.landings(checking)
            found, slopes = map(np.array, zip(*(Distortion(frame.half, one).forward(between) for one in landings)))
            if not (slopes[..., 0, 0] > 0).all() or not (np.linalg.det(slopes) > 0).all() or np.isnan(exact).any():
                raise frame.lens.error((), "the image folds over, or chief rays are lost, within this --width")
            if (error := float(np.abs(found - exact).max())) < GOOD_ENOUGH:
                break
        return ChiefLattice(frame, count, analysis, landings, error)

    @property
    def places(self) -> np.ndarray:
        """[row, column, 2]"""
        across, down = (np.linspace(-end, end, self.count) for end in self.frame.half)
        return lattice(across, down).reshape(self.count, self.count, 2)
