"""Matrices [point, node] that interpolate."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline


def linear(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Constant beyond the ends."""
    first, rest = bracket(nodes, points)
    weights, each = np.zeros((len(points), len(nodes))), np.arange(len(points))
    weights[each, first], weights[each, first + 1] = 1 - rest, rest
    return weights


def bracket(nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The node before each point, and how far the point is on the way to the next."""
    place = np.interp(points, nodes, np.arange(len(nodes)))
    first = np.minimum(place.astype(int), len(nodes) - 2)
    return first, place - first


@lru_cache(16)
def _cardinal_splines(count: int) -> BSpline:
    return make_interp_spline(np.arange(count), np.eye(count), k=5)


def spline(nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the values and for the slopes. The nodes are equally spaced, and it goes straight on beyond the ends."""
    splines, step = _cardinal_splines(len(nodes)), nodes[1] - nodes[0]
    place = (points - nodes[0]) / step
    within = np.clip(place, 0, len(nodes) - 1)
    slopes = splines(within, 1)
    return splines(within) + slopes * (place - within)[:, None], slopes / step


def cubic(distance: np.ndarray) -> np.ndarray:
    """Keys's kernel. Samples that are spread by it keep their sum, their centroid and their variance."""
    t = np.abs(distance)
    return np.where(t < 1, (1.5 * t - 2.5) * t * t + 1, np.where(t < 2, ((2.5 - 0.5 * t) * t - 4) * t + 2, 0))


def integral_of_cubic(distance: np.ndarray) -> np.ndarray:
    """From 0."""
    t = np.minimum(np.abs(distance), 2)
    near, far = ((3 / 8 * t - 5 / 6) * t * t + 1) * t, (((5 / 6 - t / 8) * t - 2) * t + 2) * t - 1 / 6
    return np.asarray(np.sign(distance) * np.where(t < 1, near, far))


def tent(distance: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(1 - np.abs(distance), 0))
