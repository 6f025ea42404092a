"""Chebyshev nodes and B-splines on [−1, 1]."""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np


def chebyshev_nodes(count: int) -> np.ndarray:
    return -np.cos((np.arange(count) + 0.5) * (np.pi / count))


@lru_cache(64)
def to_chebyshev_series(count: int) -> np.ndarray:
    """[degree, node]: values at the nodes to the coefficients of the polynomial through them."""
    matrix = np.polynomial.chebyshev.chebvander(chebyshev_nodes(count), count - 1).T * (2 / count)
    matrix[0] /= 2
    return matrix


def lagrange(points: np.ndarray, count: int) -> np.ndarray:
    """[point, node]: values at the Chebyshev nodes to values at `points`."""
    return np.cos(np.arccos(np.clip(points, -1, 1))[:, None] * np.arange(count)) @ to_chebyshev_series(count)


def spline_weights(t: Any, taps: int) -> list[Any]:
    """The B-spline's weights on `taps` cells, for a point at `t` within its interval (Cox and de Boor)."""
    weights = [1.0]
    for degree in range(1, taps):
        rising = [0.0] + [weight * (t + (degree - 1 - n)) for n, weight in enumerate(weights)]
        falling = [weight * ((n + 1) - t) for n, weight in enumerate(weights)] + [0.0]
        weights = [(up + down) * (1 / degree) for up, down in zip(rising, falling)]
    return weights


def spline_series(t: Any, taps: int) -> list[list[Any]]:
    """The weights' Taylor coefficients in `t`, to second order. A derivative is a difference of shorter splines."""
    series = []
    for order in range(3):
        weights = spline_weights(t, taps - order)
        for divisor in range(1, order + 1):
            weights = [(before - after) * (1 / divisor) for before, after in pairwise([0.0, *weights, 0.0])]
        series.append(weights)
    return series


@lru_cache(64)
def cells_to_nodes(intervals: int, taps: int, count: int) -> np.ndarray:
    """[node, cell]: moves sources that were spread on B-spline cells to Chebyshev nodes.

    Its transpose is the least-squares spline of the polynomial through values at the nodes, so any function
    that both represent well has the same sum over the sources as over the nodes.
    """
    within = (np.polynomial.legendre.leggauss(taps)[0] + 1) / 2
    weights = np.array(spline_weights(within, taps))
    points = ((np.arange(intervals)[:, None] + within) * (2 / intervals) - 1).ravel()
    wanted = weights @ lagrange(points, count).reshape(intervals, taps, count)
    cells = intervals + taps - 1
    normal, right = np.zeros((cells, cells)), np.zeros((cells, count))
    for i in range(taps):
        right[i : i + intervals] += wanted[:, i]
        for j in range(taps):
            normal[np.arange(intervals) + i, np.arange(intervals) + j] += weights[i] @ weights[j]
    return np.linalg.solve(normal, right).T
