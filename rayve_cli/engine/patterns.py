"""Reliefs and phase screens as functions of a surface's x and y.

Each model has two halves: `describe` turns its entry in the lens file into numbers, and `near` evaluates
them. `near` gives a function that holds around one point, so a ray and its neighbours share one fetch.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Index, Integer, Real, Vector
from rayve_cli.engine.tables import Numbers, Pattern, Row
from rayve_cli.optics.polynomials import terms_of

Local = Callable[[Real, Real], Vector]  # (x, y) → (value, ∂/∂x, ∂/∂y)


@dataclass(frozen=True)
class Description:
    model: str
    parameters: list[float]
    shape: tuple[Any, ...] = ()
    samples: np.ndarray = field(default_factory=lambda: np.empty(0))


def describe(entry: Any, stepped: bool = False) -> Description:
    if entry.model == "radial":
        return Description("radial", [entry.norm_radius**-2, *entry.coefficients], (len(entry.coefficients),))
    if entry.model in ("grating", "sinusoid"):
        azimuth = np.radians(entry.azimuth)
        wave = 2 * np.pi / entry.period * np.array([np.cos(azimuth), np.sin(azimuth)])
        return Description(entry.model, [*wave, entry.depth / 2 if entry.model == "sinusoid" else 0.0])
    if entry.model == "pixels":
        samples = entry.values if stepped else _splined(_Same(entry))
        return Description("steps" if stepped else "pixels", [1 / entry.size], samples.shape, samples)
    return describe_polynomial(terms_of(entry), entry.norm_radius, entry.model == "zernike")


def describe_polynomial(terms: dict[tuple[int, int], float], radius: float, disc: bool = False) -> Description:
    return Description("polynomial", [1 / radius, float(disc), *terms.values()], tuple(terms))


@dataclass(frozen=True, eq=False)
class _Same:
    """A key that stands for one object, however large its contents."""

    entry: Any

    def __hash__(self) -> int:
        return id(self.entry)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.entry is self.entry


@lru_cache(4)
def _splined(key: _Same) -> np.ndarray:
    return spline_coefficients(key.entry.values)


def spline_coefficients(values: np.ndarray) -> np.ndarray:
    """The cubic B-spline through the samples, mirrored at the border. The operator is its own adjoint."""
    from scipy import fft

    gains = [(4 + 2 * np.cos(np.pi * np.arange(n) / n)) / 6 for n in values.shape]
    return fft.idctn(fft.dctn(values) / np.outer(*gains))


def _radial(pattern: Pattern, head: Row, maps: Real, *_: Real) -> Local:
    scale, *terms = (head.at(pattern.start + n) for n in range(pattern.shape[0] + 1))

    def local(x: Real, y: Real) -> Vector:
        value, slope = even_series(terms, (x * x + y * y) * scale)
        return Vector(value, 2 * scale * slope * x, 2 * scale * slope * y)

    return local


def even_series(terms: list[Real], square: Real) -> tuple[Real, Real]:
    """Σ termₙ·squareⁿ from n = 1, and its derivative by `square`."""
    value, slope = Real(0), Real(0)
    for term in reversed(terms):
        value, slope = (value + term) * square, slope * square + value + term
    return value, slope


def _periodic(pattern: Pattern, head: Row, maps: Real, *_: Real) -> Local:
    kx, ky, amplitude = (head.at(pattern.start + n) for n in range(3))

    def local(x: Real, y: Real) -> Vector:
        if pattern.model == "grating":
            return Vector(kx * x + ky * y, kx, ky)
        sine, cosine = dr.sincos(kx * x + ky * y)
        return Vector(sine, kx * cosine, ky * cosine) * amplitude

    return local


def _polynomial(pattern: Pattern, head: Row, maps: Real, x0: Real, y0: Real) -> Local:
    scale, disc, *terms = (head.at(pattern.start + n) for n in range(len(pattern.shape) + 2))
    inside = (x0 * x0 + y0 * y0) * scale * scale * disc <= 1 + 1e-4

    def local(x: Real, y: Real) -> Vector:
        xs, ys, total = [Real(1)], [Real(1)], Vector(0)
        for _ in range(max(map(max, pattern.shape))):
            xs.append(xs[-1] * x * scale)
            ys.append(ys[-1] * y * scale)
        for (i, j), a in zip(pattern.shape, terms):
            total += a * Vector(xs[i] * ys[j], i * xs[i - 1] * ys[j], j * xs[i] * ys[j - 1])
        return dr.select(inside, total * Vector(1, scale, scale), 0)

    return local


def pixel_place(pattern: Pattern, head: Row, x: Real, y: Real) -> tuple[Real, Real, Any]:
    """Column and row, with samples at whole numbers, and whether the point is on the map."""
    scale, (rows, columns) = head.at(pattern.start), pattern.shape
    on_map = dr.maximum(dr.abs(x), dr.abs(y)) * scale <= 0.5 + 1e-4
    return (x * scale + 0.5) * columns - 0.5, (y * scale + 0.5) * rows - 0.5, on_map


def sample(pattern: Pattern, maps: Real, column: Integer, row: Integer, active: Any) -> Real:
    rows, columns = pattern.shape
    column, row = (dr.minimum(dr.maximum(n, -1 - n), 2 * size - 1 - n) for n, size in ((column, columns), (row, rows)))
    place = dr.clip(row, 0, rows - 1) * columns + dr.clip(column, 0, columns - 1)
    return dr.gather(Real, maps, Index(place) + pattern.map_start, active)


def _spline(t: Real) -> tuple[list[Real], list[Real]]:
    """The four cubic B-spline weights at `t` in a cell, and their derivatives."""
    s, tt = 1 - t, t * t
    ss = s * s
    weights = [ss * s * (1 / 6), 2 / 3 + tt * (0.5 * t - 1), 2 / 3 + ss * (0.5 * s - 1), tt * t * (1 / 6)]
    return weights, [-0.5 * ss, t * (1.5 * t - 2), s * (2 - 1.5 * s), 0.5 * tt]


def _pixels(pattern: Pattern, head: Row, maps: Real, x0: Real, y0: Real) -> Local:
    u0, v0, on_map = pixel_place(pattern, head, x0, y0)
    left, low = dr.floor(dr.detach(u0)), dr.floor(dr.detach(v0))
    if pattern.model == "steps":
        height = sample(pattern, maps, Integer(dr.floor(u0 + 0.5)), Integer(dr.floor(v0 + 0.5)), on_map)
        return lambda x, y: Vector(height, 0, 0)
    near = range(-1, 3)
    stencil = [[sample(pattern, maps, Integer(left) + i, Integer(low) + j, on_map) for i in near] for j in near]
    per_mm = head.at(pattern.start)

    def local(x: Real, y: Real) -> Vector:
        u, v, _ = pixel_place(pattern, head, x, y)
        (across, across_slope), (up, up_slope) = _spline(u - left), _spline(v - low)
        lines, line_slopes = ([_weigh(weights, line) for line in stencil] for weights in (across, across_slope))
        slopes = _weigh(up, line_slopes) * pattern.shape[1], _weigh(up_slope, lines) * pattern.shape[0]
        return Vector(_weigh(up, lines), slopes[0] * per_mm, slopes[1] * per_mm)

    return local


def _weigh(weights: list[Real], values: list[Real]) -> Real:
    total = weights[0] * values[0]
    for weight, value in zip(weights[1:], values[1:]):
        total = dr.fma(weight, value, total)
    return total


_MODELS: dict[str, Callable[..., Local]] = {
    "radial": _radial,
    "grating": _periodic,
    "sinusoid": _periodic,
    "polynomial": _polynomial,
    "pixels": _pixels,
    "steps": _pixels,
}


def near(patterns: tuple[Pattern, ...], numbers: Numbers, row: Row, x: Real, y: Real) -> Local:
    """The sum of those `patterns` that lie on the surface of `row`, valid around (x, y)."""
    head = numbers.head
    parts = [
        (row["number"] == pattern.surface, _MODELS[pattern.model](pattern, head, numbers.tables.maps, x, y))
        for pattern in patterns
    ]
    return lambda x, y: sum((dr.select(mine, local(x, y), 0) for mine, local in parts), Vector(0))


def delay(screen: Pattern, numbers: Numbers, row: Row, x: Real, y: Real) -> Real:
    """A screen's delay at a point, in radians, profile and all."""
    carrier = near((screen,), numbers, row, x, y)(x, y).x
    if screen.profile == "sinusoid":
        carrier = row["depth"] / 2 * dr.sin(carrier)
    return carrier * row["delay_scale"]
