"""What can be done to a wave's envelope: a picture on the device, whose squares add up to its power."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Complex
from rayve_cli.engine.device.pictures import to_device
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.waves.plan import EDGE_CELLS
from rayve_cli.optics import openings
from rayve_cli.optics.openings import Edge, Opening
from rayve_cli.spec.formula import HOST

# From the gradient of an operator's result to that of the envelope it was given, and of the lens's maps if it used any.
Adjoint = Callable[[Complex], tuple[Complex, np.ndarray | None]]


@dataclass(frozen=True)
class Applied:
    """An operator's result, and the way back."""

    envelope: Complex
    adjoint: Adjoint


class Operator(Protocol):
    """Linear in the envelope."""

    def apply(self, envelope: Complex, lens: PlacedLens) -> Applied:
        """`lens` has the geometry that the operator was made for, and may have other maps."""


@dataclass(frozen=True)
class Multiply:
    """An `Operator`."""

    factor: Complex

    @staticmethod
    def by(factor: np.ndarray) -> "Multiply":
        return Multiply(to_device(factor))

    def apply(self, envelope: Complex, lens: PlacedLens) -> Applied:
        return Applied(envelope * self.factor, lambda gradient: (gradient * dr.conj(self.factor), None))


@dataclass(frozen=True)
class Edged:
    """A surface with a rim or an obscuration, and where the grid's samples meet it."""

    opening: Opening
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
    rims, shadows, mask = [], [], np.ones(edged[0].x.shape, np.float32)
    for one in edged:
        opening, x, y = one.opening, one.x.astype(np.float32), one.y.astype(np.float32)
        if np.isfinite(opening.plain_radius):
            inverse = np.float32(1 / opening.plain_radius)
            rims.append(_cells_inside(openings.rim_margin(HOST, x, y, inverse, opening.is_square)))
        if opening.plain_shadow:
            shadows.append(_cells_inside(openings.shadow_margin(HOST, x, y, np.float32(opening.plain_shadow))))
        rims += [_cells_inside(edge.margin(one.x, one.y)) for edge in opening.shaped_rims]
        shadows += [
            _cells_inside(-edge.margin(one.x, one.y)) for edge in opening.shaped_shadows if not _may_be_thin(edge)
        ]
        for edge in filter(_may_be_thin, opening.shaped_shadows):
            mask *= 1 - _between_borders(edge, one.x, one.y)
    for inside in (np.minimum.reduce(group) for group in (rims, shadows) if group):
        mask *= _step(inside)
    return mask


def _may_be_thin(shadow: Edge) -> bool:
    return shadow.is_rectangle or bool(shadow.hole)


def _between_borders(edge: Edge, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """1 within a rectangle or a ring. As a difference of steps, it holds for one that is thinner than a cell."""

    def between(place: np.ndarray, low: float, high: float) -> np.ndarray:
        return np.asarray(_step(_cells_inside(place - high)) - _step(_cells_inside(place - low)))

    u, v = np.tensordot(edge.to_unit, [x - edge.center[0], y - edge.center[1]], 1)
    return between(u, -1, 1) * between(v, -1, 1) if edge.is_rectangle else between(np.hypot(u, v), edge.hole, 1)


def _step(inside: np.ndarray) -> np.ndarray:
    """From the distance within an edge, in cells."""
    near, part = np.abs(inside) < EDGE_CELLS, (inside > 0).astype(np.float32)
    part[near] = np.interp(inside[near], *_STEP)
    return part


def _cells_inside(margin: np.ndarray) -> np.ndarray:
    return np.asarray(-margin / (np.hypot(*np.gradient(margin)) + 1e-20))
