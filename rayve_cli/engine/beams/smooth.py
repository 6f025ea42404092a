"""Polynomials that are fitted to traced rays, over the square [−1, 1]²."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

DEGREE = 10  # fits the hits of real lenses' rays to a few nanometres


def chebyshev_nodes(count: int) -> np.ndarray:
    return -np.cos((np.arange(count) + 0.5) * (np.pi / count))


def chebyshev_basis(points: np.ndarray, count: int) -> np.ndarray:
    """[degree, …], by T(n + m) = 2·T(n)·T(m) − T(n − m), which doubles the degrees at each step."""
    basis, top = np.empty((max(count, 2), *points.shape)), 1
    basis[0], basis[1] = 1, points
    while (more := min(top, count - 1 - top)) > 0:
        basis[top + 1 : top + more + 1] = 2 * basis[top] * basis[1 : more + 1] - basis[top - more : top][::-1]
        top += more
    return basis[:count]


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
        nodes = middle[:, None] + half[:, None] * chebyshev_nodes(terms)
        across, up = to_chebyshev_series(terms) @ chebyshev_basis(nodes, len(self.coefficients)).transpose(1, 2, 0)
        by_row = up @ self.coefficients.reshape(len(self.coefficients), -1)
        return np.asarray(across @ by_row.reshape(terms, *self.coefficients.shape[1:]))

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


@cache
def _products(degree: int) -> np.ndarray:
    """[4, term, term]. The product of two terms is the mean of four others, of up to twice that degree."""
    up, across = ([np.add.outer(one, one), np.abs(np.subtract.outer(one, one))] for one in _terms(degree))
    return np.array([row * (2 * degree + 1) + column for row in up for column in across])


class Fitter:
    """Quick fits of several functions at the same places, by the normal equations."""

    def __init__(self, places: np.ndarray, degree: int) -> None:
        along_x, along_y = chebyshev_basis(np.ascontiguousarray(places.T), 2 * degree + 1).transpose(1, 0, 2)
        means = along_y @ along_x.T / len(places)
        self._normal = means.take(_products(degree)).mean(0)
        self._design = np.vstack([along_y[: total + 1] * along_x[total::-1] for total in range(degree + 1)])

    def fit(self, values: np.ndarray, degree: int, restraint: float = 1e-7) -> tuple[Smooth, np.ndarray]:
        """Of real `values` [place, function]; and the misfit at each place, enlarged for the terms that were fitted.

        A coefficient of 1 costs as much as a misfit of `restraint`, which keeps the fit tame where no place holds it.
        """
        up, across = _terms(degree)
        design, normal = self._design[: len(up)], self._normal[: len(up), : len(up)]
        solution = np.linalg.solve(normal + np.diag(restraint**2 * (up + across)), design @ values / len(values))
        coefficients = np.zeros((degree + 1, degree + 1, values.shape[1]))
        coefficients[up, across] = solution
        misfit = (design.T @ solution - values) * (len(values) / (len(values) - len(up)))
        return Smooth(coefficients, float(np.linalg.norm(misfit) / np.sqrt(misfit.size))), misfit
