"""Polarising elements, and what a sensor makes of a vector field."""

from functools import reduce

import numpy as np

from rayve_cli.spec.setting import Analyzer, jones_states
from rayve_cli.spec.surfaces.base import Surface


def jones_matrix(surface: Surface, plates: bool) -> np.ndarray:
    """Of the polariser, then the retarder, then `jones`. Without `plates`, of the last alone."""
    matrices = [np.eye(2)]
    if plates and surface.polarizer is not None:
        matrices.append(_with_axis(surface.polarizer, across=0))
    if plates and surface.retarder:
        delay = np.exp(-1j * np.radians(surface.retarder.retardance))
        matrices.append(_with_axis(surface.retarder.angle, across=delay))
    if surface.jones:
        matrices.append(np.array(surface.jones, complex))
    return reduce(np.matmul, matrices[::-1])


def _with_axis(degrees: float, across: complex) -> np.ndarray:
    """Passes the field along its axis unchanged, and multiplies the field across it."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cosine, -sine], [sine, cosine]])
    return np.asarray(turn @ np.diag([1 + 0j, across]) @ turn.T)


def analyzed(fields: np.ndarray, analyzer: Analyzer | None) -> np.ndarray:
    """E [..., 3] behind an ideal polariser in the sensor's plane. The projection is its own adjoint."""
    if analyzer is None:
        return fields
    axis = np.append(jones_states(analyzer)[0], 0).astype(fields.dtype)
    return np.asarray((fields @ axis.conj())[..., None] * axis)


def intensity(fields: np.ndarray) -> np.ndarray:
    """E [..., state, y, x, 3] to |E|² [..., y, x], as the mean over the states."""
    parts = np.ascontiguousarray(fields).view(fields.real.dtype)
    states = fields.shape[-4]
    return np.asarray((np.square(parts) @ np.full(parts.shape[-1], 1 / states, parts.dtype)).sum(-3))
