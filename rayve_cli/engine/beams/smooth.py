"""Polynomials that are fitted to traced rays, over the square [−1, 1]²."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

DEGREE = 10  # fits the hits of real lenses' rays to a few nanometres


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

    def on(self, line: np.ndarray) -> np.ndarray:
        """[function, y, x], on the grid that has these places along each axis."""
        basis = chebyshev.chebvander(line, len(self.coefficients) - 1)
        return np.asarray(basis @ np.moveaxis(self.coefficients, -1, 0) @ basis.T)

    def at(self, places: np.ndarray) -> np.ndarray:
        """[place, function]"""
        return np.asarray(chebyshev.chebval2d(places[:, 1], places[:, 0], self.coefficients).T)

    def jacobian(self, places: np.ndarray) -> np.ndarray:
        """[place, function, (∂/∂x, ∂/∂y)]"""
        x, y = np.clip(places, -1, 1).T
        slopes = [chebyshev.chebval2d(y, x, chebyshev.chebder(self.coefficients, axis=axis)) for axis in (1, 0)]
        return np.transpose(slopes, (2, 1, 0))
