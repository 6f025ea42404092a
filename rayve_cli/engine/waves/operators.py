"""What can be done to a wave's envelope. Its samples are scaled so that their squares add up to its power."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.waves.plan import EDGE_CELLS
from rayve_cli.optics import openings
from rayve_cli.spec.formula import HOST
from rayve_cli.spec.surfaces.base import Surface

# From the gradient of an operator's result to that of the envelope it was given, and of the lens's maps if it used any.
Adjoint = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray | None]]


@dataclass(frozen=True)
class Applied:
    """An operator's result, and the way back."""

    envelope: np.ndarray
    adjoint: Adjoint


class Operator(Protocol):
    """Linear in the envelope."""

    def apply(self, envelope: np.ndarray, lens: PlacedLens) -> Applied:
        """`lens` has the geometry that the operator was made for, and may have other maps."""


@dataclass(frozen=True)
class Multiply:
    """An `Operator`."""

    factor: np.ndarray

    def apply(self, envelope: np.ndarray, lens: PlacedLens) -> Applied:
        return Applied(envelope * self.factor, lambda gradient: (gradient * self.factor.conj(), None))


@dataclass(frozen=True)
class Edged:
    """A surface with a rim or an obscuration, and where the grid's samples meet it."""

    surface: Surface
    radius: float
    x: np.ndarray
    y: np.ndarray


def _band_limited_step() -> tuple[np.ndarray, np.ndarray]:
    """The integral of a windowed sinc. Its spectrum is a sharp edge's up to 0.64 of the Nyquist frequency, to 3e-4."""
    cells = np.linspace(-EDGE_CELLS, EDGE_CELLS, 513)
    kernel = np.sinc(cells) * np.i0(7 * np.sqrt(1 - (cells / EDGE_CELLS) ** 2))
    step = np.append(0, np.cumsum(kernel[1:] + kernel[:-1]))
    return cells, step / step[-1]


_STEP = _band_limited_step()


def open_part(edged: Sequence[Edged]) -> np.ndarray:
    """The mask of surfaces that the envelope meets in one place. Their edges merge, so that no cell is cut twice."""
    rims, shadows = [], []
    for one in edged:
        x, y = one.x.astype(np.float32), one.y.astype(np.float32)
        if np.isfinite(one.radius):
            inverse = np.float32(1 / one.radius)
            rims.append(_cells_inside(openings.rim_margin(HOST, x, y, inverse, one.surface.is_square)))
        if one.surface.r_inner:
            shadows.append(_cells_inside(openings.shadow_margin(HOST, x, y, np.float32(one.surface.r_inner))))
    mask = np.ones(edged[0].x.shape, np.float32)
    for inside in (np.minimum.reduce(group) for group in (rims, shadows) if group):
        near = np.abs(inside) < EDGE_CELLS
        part = (inside > 0).astype(np.float32)
        part[near] = np.interp(inside[near], *_STEP)
        mask *= part
    return mask


def _cells_inside(margin: np.ndarray) -> np.ndarray:
    return np.asarray(-margin / (np.hypot(*np.gradient(margin)) + 1e-20))
