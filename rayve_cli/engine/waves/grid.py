"""The square of samples that an envelope lies on, and smooth functions over it."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

DEGREE = 10  # fits the hits of real lenses' rays to a few nanometres


@dataclass(frozen=True)
class Grid:
    """Its `places` run over [−1, 1]², and stand for the labels `center` + `half` × place."""

    center: np.ndarray
    half: float
    side: int

    @property
    def line(self) -> np.ndarray:
        return (np.arange(self.side) - (self.side - 1) / 2) * (2 / self.side)

    @property
    def radius(self) -> np.ndarray:
        """[y, x]: each place's distance from the middle."""
        line = self.line.astype(np.float32)
        return np.asarray(np.hypot(line, line[:, None]))

    @property
    def spacing(self) -> float:
        return 2 * self.half / self.side

    @property
    def nyquist(self) -> float:
        return np.pi / self.spacing

    @property
    def frequencies(self) -> np.ndarray:
        """Radians for each unit of label, in the FFT's order."""
        return 2 * np.pi * np.fft.fftfreq(self.side, self.spacing)


@dataclass(frozen=True)
class Smooth:
    """Functions of a place: Chebyshev coefficients [y degree, x degree, function]."""

    coefficients: np.ndarray
    residual: float  # RMS, of the fit

    @staticmethod
    def fit(places: np.ndarray, values: np.ndarray, degree: int = DEGREE) -> "Smooth":
        degree = min(degree, int(np.sqrt(len(places)) / 2))  # eight samples or more for each coefficient
        kept = np.add.outer(np.arange(degree + 1), np.arange(degree + 1)) <= degree
        design = chebyshev.chebvander2d(places[:, 1], places[:, 0], [degree, degree])[:, kept.ravel()]
        coefficients = np.zeros((*kept.shape, values.shape[1]), values.dtype)
        coefficients[kept] = np.linalg.lstsq(design, values, rcond=1e-12)[0]
        return Smooth(coefficients, float(np.sqrt(np.mean(np.abs(design @ coefficients[kept] - values) ** 2))))

    def on(self, grid: Grid) -> np.ndarray:
        """[function, y, x]"""
        basis = chebyshev.chebvander(grid.line, len(self.coefficients) - 1)
        return np.asarray(basis @ np.moveaxis(self.coefficients, -1, 0) @ basis.T)

    def at(self, places: np.ndarray) -> np.ndarray:
        """[place, function]"""
        return np.asarray(chebyshev.chebval2d(places[:, 1], places[:, 0], self.coefficients).T)

    def jacobian(self, places: np.ndarray) -> np.ndarray:
        """[place, function, (∂/∂x, ∂/∂y)]"""
        x, y = np.clip(places, -1, 1).T
        slopes = [chebyshev.chebval2d(y, x, chebyshev.chebder(self.coefficients, axis=axis)) for axis in (1, 0)]
        return np.transpose(slopes, (2, 1, 0))


def fade(fraction: np.ndarray) -> np.ndarray:
    """1 up to 0, and 0 from 1 on, with no kink."""
    return np.asarray(np.cos(np.float32(np.pi / 2) * np.clip(fraction, 0, 1, dtype=np.float32)) ** 2 * (fraction < 1))
