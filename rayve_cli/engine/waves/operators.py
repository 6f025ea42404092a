"""What can be done to a wave's envelope: pictures on the device, whose squares add up to its power."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Complex
from rayve_cli.engine.device.pictures import to_device
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics import jones
from rayve_cli.engine.waves.plan import EDGE_CELLS
from rayve_cli.optics import openings
from rayve_cli.optics.openings import Edge, Opening
from rayve_cli.spec.formula import HOST

Envelope = list[Complex]  # one picture; or x and y of each state, where the polarisation varies across the light
Factors = list[Complex]  # one picture, or the four of a Jones matrix

# From the gradients of an operator's result and of its `unabsorbed`, to those of the envelope that it was given, and
# of the lens's maps if it used any.
Adjoint = Callable[[Envelope, Factors | None], tuple[Envelope, np.ndarray | None]]


@dataclass(frozen=True)
class Applied:
    """An operator's result, and the way back."""

    envelope: Envelope
    adjoint: Adjoint
    unabsorbed: Factors | None = None  # weighs the arriving power, if it absorbs any


class Operator(Protocol):
    """Linear in the envelope."""

    def apply(self, envelope: Envelope, lens: PlacedLens) -> Applied:
        """`lens` has the geometry that the operator was made for, and may have other maps."""


def times(factors: Factors | None, envelope: Envelope) -> Envelope:
    if factors is None or len(factors) == 1:
        return [part * factors[0] for part in envelope] if factors else envelope
    states = zip(envelope[::2], envelope[1::2])
    return [factors[row] * x + factors[row + 1] * y for x, y in states for row in (0, 2)]


def of_factors(count: int, gradient: Envelope, envelope: Envelope) -> Factors:
    """The gradient of so many factors in `times`, from that of its result."""
    size = 1 if count == 1 else 2
    pairs = ((gradient[row::size], envelope[column::size]) for row in range(size) for column in range(size))
    return [sum((of * dr.conj(part) for of, part in zip(*pair)), Complex(0)) for pair in pairs]


@dataclass(frozen=True)
class Multiply:
    """An `Operator`."""

    factors: Factors
    unabsorbed: Factors | None = None

    @staticmethod
    def by(factors: np.ndarray, unabsorbed: np.ndarray | None = None) -> "Multiply":
        """`factors` are [y, x] or [4, y, x]."""
        own = [to_device(one) for one in factors.reshape(-1, *factors.shape[-2:])]
        return Multiply(own, own if unabsorbed is factors else None if unabsorbed is None else [to_device(unabsorbed)])

    def apply(self, envelope: Envelope, lens: PlacedLens) -> Applied:
        def back(gradient: Envelope, _: Factors | None) -> tuple[Envelope, None]:
            return times(jones.adjoint(self.factors), gradient), None

        return Applied(times(self.factors, envelope), back, self.unabsorbed)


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
