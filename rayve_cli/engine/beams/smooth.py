"""Polynomials that are fitted to traced rays, over the square [−1, 1]²."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

DEGREE = 10  # fits the hits of real lenses' rays to a few nanometres


def chebyshev_nodes(count: int) -> np.ndarray:
    return -np.cos((np.arange(count) + 0.5) * (np.pi / count))


def chebyshev_basis(points: np.ndarray, count: int) -> np.ndarray:
    """[degree, point]"""
    basis = np.ones((count, len(points)))
    basis[1:2], twice = points, 2 * points
    for degree in range(2, count):
        basis[degree] = twice * basis[degree - 1] - basis[degree - 2]
    return basis


@lru_cache(64)
def to_chebyshev_series(count: int) -> np.ndarray:
    """[degree, node]: values at the nodes to the coefficients of the polynomial through them."""
    matrix = chebyshev_basis(chebyshev_nodes(count), count) * (2 / count)
    matrix[0] /= 2
    return matrix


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

    def within(self, middle: np.ndarray, half: np.ndarray, terms: int) -> np.ndarray:
        """The coefficients, so many along each axis, over the rectangle with that middle and those half sides."""
        across, up = (
            to_chebyshev_series(terms) @ chebyshev_basis(at + size * chebyshev_nodes(terms), len(self.coefficients)).T
            for at, size in zip(middle, half)
        )
        return np.asarray(across @ np.tensordot(up, self.coefficients, 1))

    def on(self, line: np.ndarray) -> np.ndarray:
        """[function, y, x], on the grid that has these places along each axis."""
        basis = chebyshev_basis(line, len(self.coefficients)).T
        return np.asarray(basis @ np.moveaxis(self.coefficients, -1, 0) @ basis.T)

    def at(self, places: np.ndarray) -> np.ndarray:
        """[place, function]"""
        return np.asarray(chebyshev.chebval2d(places[:, 1], places[:, 0], self.coefficients).T)

    def jacobian(self, places: np.ndarray) -> np.ndarray:
        """[place, function, (∂/∂x, ∂/∂y)]"""
        x, y = np.clip(places, -1, 1).T
        slopes = [chebyshev.chebval2d(y, x, chebyshev.chebder(self.coefficients, axis=axis)) for axis in (1, 0)]
        return np.transpose(slopes, (2, 1, 0))


@cache
def _terms(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The degrees in y and in x of each term, the lowest first."""
    up, across = np.array([(up, total - up) for total in range(degree + 1) for up in range(total + 1)]).T
    return up, across


class Fitter:
    """Quick fits of several functions at the same places, by the normal equations."""

    def __init__(self, places: np.ndarray, degree: int) -> None:
        up, across = _terms(degree)
        self._design = chebyshev_basis(places[:, 1], degree + 1)[up] * chebyshev_basis(places[:, 0], degree + 1)[across]
        self._normal = self._design @ self._design.T / len(places)

    def fit(self, values: np.ndarray, degree: int, restraint: float = 1e-7) -> tuple[Smooth, np.ndarray]:
        """Of real `values` [place, function]; and the misfit at each place, enlarged for the terms that were fitted.

        A coefficient of 1 costs as much as a misfit of `restraint`, which keeps the fit tame where no place holds it.
        """
        up, across = _terms(degree)
        design, normal = self._design[: len(up)], self._normal[: len(up), : len(up)]
        solution = np.linalg.solve(normal + np.diag(restraint**2 * (up + across)), design @ values / len(values))
        coefficients = np.zeros((degree + 1, degree + 1, values.shape[1]))
        coefficients[up, across] = solution
        misfit = (design.T @ solution - values) * len(values) / (len(values) - len(up))
        return Smooth(coefficients, float(np.sqrt(np.mean(misfit**2)))), misfit
