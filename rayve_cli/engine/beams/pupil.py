"""A smooth beam's currents as polynomials of their direction. A few hundred rays fix them, for any window."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rayve_cli.engine.beams.smooth import Fitter, Smooth
from rayve_cli.engine.kernels.shoot import BUDGET
from rayve_cli.optics.frames import spokes

POLARIZATION_DEGREE = 10  # it is used in the corners of the box too, where a higher degree would run wild
MOST_POLARIZATION = 30  # its coefficients' sum, which bounds it there
RESTRAINT = 0.03  # of the accuracy, on those coefficients
HULL_POINTS = 48
SLOPE_CELLS = 56  # along each axis. A cell is as wide as the blur that a lattice gives the border


@dataclass(frozen=True, kw_only=True)
class PupilView:
    """As seen from one point of the window. Its places are directions, less `middle` and over `half`.

    The moments within a unit of du·dv are amplitude × exp(−j·delay) × polarization.
    """

    middle: np.ndarray
    half: np.ndarray
    wave: Smooth  # the delay in radians, and the amplitude
    polarization: Smooth  # of length 1, with the parts that a packet of moments keeps
    error: float  # relative, in the L2 norm
    steepest: np.ndarray  # slope of the delay along u and along v, within the light or just beyond it
    border: np.ndarray  # [piece, (start, middle, end), 2]: directions, with the light on their left


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedPupil:
    """Currents on a plane. Vectors are in the sensor's axes, and point from a current to the window's centre."""

    towards: np.ndarray  # [ray, 3]
    delay: np.ndarray  # from the source of light to the current
    moments: np.ndarray  # [ray, part], complex: as in `Dipoles`, for a unit of the plane and without exp(−j·delay)/R₀
    shares: np.ndarray  # [ray], of the beam's power
    border: np.ndarray  # [piece, (start, middle, end), 3]
    normal: np.ndarray
    side: float  # −1 if the plane lies beyond the sensor
    sensor_k: float
    degree: int
    accuracy: float  # that it is meant to have
    budget: np.ndarray  # a row of BUDGET

    def __len__(self) -> int:
        """Its rays."""
        return len(self.towards)

    def _seen(self, towards: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Directions and distances."""
        moved = towards + np.append(point, 0)
        distance = self.side * np.sqrt(np.einsum("...c,...c", moved, moved))
        return moved / distance[..., None], distance

    def bounding(self) -> tuple[np.ndarray, np.ndarray]:
        """The directions [3, point] and the nearnesses of the outermost currents, and of as many within them."""
        rim = self.border[:, 0]
        seen = self._seen(rim, np.zeros(2))[0][:, :2] / self.central.half
        outermost = rim[(spokes(HULL_POINTS) @ seen.T).argmax(1)]
        middle = outermost.mean(0)
        within = middle + np.resize([0, 0.4, 0.8], HULL_POINTS)[:, None] * (outermost - middle)
        direction, distance = self._seen(np.vstack([outermost, within]), np.zeros(2))
        return direction.T, 1 / distance

    def seen_from(self, center: np.ndarray) -> "FittedPupil":
        """For a window about another point, with the same axes."""
        towards = self.towards + center
        nearer = np.linalg.norm(self.towards, axis=1).mean() / np.linalg.norm(towards, axis=1).mean()
        budget = self.budget.copy()
        budget[BUDGET["ideal_field"]] *= nearer
        return replace(self, towards=towards, border=self.border + center, budget=budget)

    def view(self, point: np.ndarray) -> PupilView:
        return self._fitted(point) if point.any() else self.central

    @cached_property
    def central(self) -> PupilView:
        return self._fitted(np.zeros(2))

    def _fitted(self, point: np.ndarray) -> PupilView:
        (direction, distance), border = self._seen(self.towards, point), self._seen(self.border, point)[0][..., :2]
        low, high = border[:, 0].min(0), border[:, 0].max(0)
        middle, half = (low + high) / 2, (high - low) / 2
        places = (direction[:, :2] - middle) / half
        fitter = Fitter(places, self.degree)

        delay = self.delay + self.sensor_k * distance
        lengths = np.sqrt(np.einsum("rp,rp->r", self.moments.view(float), self.moments.view(float)))
        amplitude = lengths * distance / np.abs(direction[:, 2] * (direction @ self.normal))
        wave, misfit = fitter.fit(np.column_stack([delay - delay.mean(), amplitude]), self.degree)
        unit_moments = self.moments * (np.exp(-1j * delay.mean()) / lengths[:, None])
        polarization, its_misfit = fitter.fit(unit_moments.view(float), POLARIZATION_DEGREE, RESTRAINT * self.accuracy)

        squares = misfit[:, 0] ** 2 + (misfit[:, 1] / amplitude) ** 2 + (its_misfit**2).sum(1)
        is_tame = np.linalg.norm(polarization.coefficients, axis=2).sum() < MOST_POLARIZATION
        (u, v), (next_u, next_v) = border[:, 0].T, border[:, 2].T
        return PupilView(
            middle=middle,
            half=half,
            wave=wave,
            polarization=polarization,
            error=float(np.sqrt(self.shares @ squares)) if is_tame else np.inf,
            steepest=_steepest(wave, np.vstack([places, (border[:, 0] - middle) / half])) / half,
            border=border if u @ next_v > v @ next_u else border[:, ::-1],
        )


def _steepest(wave: Smooth, places: np.ndarray) -> np.ndarray:
    """Of the delay along each axis, on the sides of the cells that hold those places."""
    line = (np.arange(SLOPE_CELLS + 2) - (SLOPE_CELLS + 1) / 2) * (2 / SLOPE_CELLS)
    delay = wave.on(line)[0]
    columns, rows = np.clip((places + 1) * (SLOPE_CELLS / 2), 0, SLOPE_CELLS - 1).astype(int).T + 1
    here = delay[rows, columns]
    across = max(np.abs(delay[rows, columns + side] - here).max() for side in (-1, 1))
    up = max(np.abs(delay[rows + side, columns] - here).max() for side in (-1, 1))
    return np.array([across, up]) * (SLOPE_CELLS / 2)
