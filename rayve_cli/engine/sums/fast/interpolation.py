"""Chebyshev nodes and B-splines on [−1, 1]."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from rayve_cli.engine.beams.smooth import chebyshev_nodes

MAP_MARGIN = 1.7  # the fewest nodes serve if the singularity is kept so many times farther than the accuracy asks


def lagrange(points: np.ndarray, count: int) -> np.ndarray:
    """[point, node]: values at the Chebyshev nodes to values at `points`."""
    angles = (np.arange(count) + 0.5) * (np.pi / count)
    apart = np.clip(points, -1, 1)[:, None] + np.cos(angles)
    weights = np.resize([1, -1], count) * np.sin(angles) / np.where(apart == 0, 1e-300, apart)  # the barycentric form
    return np.asarray(weights / weights.sum(1, keepdims=True))


@dataclass(frozen=True)
class Nodes:
    """Chebyshev's nodes, drawn apart by Kosloff and Tal-Ezer's map until many of them are nearly equally spaced.

    A wave then needs 2.3 of them a period where it needed π. The map's own singularity is kept `digits` away.
    """

    count: int
    digits: float

    @staticmethod
    def for_waves(radians: float, digits: float, more: float = 0.0) -> "Nodes":
        """An even number that interpolates exp(j·radians·x) to exp(−digits). The terms are fitted to trials."""
        count = 0.745 * radians + 0.4 * digits ** (2 / 3) * radians ** (1 / 3) + digits / 2 + 1 + more
        step = 2 if count < 64 else 8  # few sizes, for the cache of their matrices
        return Nodes(step * int(np.ceil(count / step)), digits)

    @property
    def _squeeze(self) -> float:
        return float(1 / np.cosh(MAP_MARGIN * self.digits / self.count))

    @property
    def points(self) -> np.ndarray:
        return np.asarray(np.arcsin(self._squeeze * chebyshev_nodes(self.count)) / np.arcsin(self._squeeze))

    def lagrange(self, points: np.ndarray) -> np.ndarray:
        """[point, node]"""
        return lagrange(np.sin(points * np.arcsin(self._squeeze)) / self._squeeze, self.count)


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
def cells_to_nodes(intervals: int, taps: int, nodes: Nodes) -> np.ndarray:
    """[node, cell]: moves sources that were spread on B-spline cells to the nodes.

    Its transpose is the least-squares spline of the interpolant through values at the nodes, so any function
    that both represent well has the same sum over the sources as over the nodes.
    """
    within = (np.polynomial.legendre.leggauss(taps)[0] + 1) / 2
    weights = np.array(spline_weights(within, taps))
    points = ((np.arange(intervals)[:, None] + within) * (2 / intervals) - 1).ravel()
    wanted = weights @ nodes.lagrange(points).reshape(intervals, taps, -1)
    cells = intervals + taps - 1
    normal, right = np.zeros((cells, cells)), np.zeros((cells, nodes.count))
    for i in range(taps):
        right[i : i + intervals] += wanted[:, i]
        for j in range(taps):
            normal[np.arange(intervals) + i, np.arange(intervals) + j] += weights[i] @ weights[j]
    return np.linalg.solve(normal, right).T
