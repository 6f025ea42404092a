"""Formulas that are written once, and run both on NumPy's arrays and on Dr.Jit's."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

Array = Any  # a NumPy or a Dr.Jit array, with one value for each point or ray. A vector's first index is x, y, z
Sloped = tuple[Array, Array, Array]  # a value, with its derivatives by x and by y

TINY = 1e-30


class Maths(Protocol):
    """What a formula may use besides + − × ÷ and comparisons."""

    def root(self, value: Array) -> Array:
        """A square root that stays finite, with its gradient, at 0 and below."""

    def abs(self, value: Array) -> Array: ...

    def exp(self, value: Array) -> Array: ...

    def sincos(self, radians: Array) -> tuple[Array, Array]: ...

    def atan2(self, y: Array, x: Array) -> Array: ...

    def floor(self, value: Array) -> Array: ...

    def minimum(self, first: Array, second: Array) -> Array: ...

    def maximum(self, first: Array, second: Array) -> Array: ...

    def where(self, mask: Array, yes: Array, no: Array) -> Array: ...

    def fma(self, first: Array, second: Array, added: Array) -> Array:
        """first × second + added"""

    def dot(self, first: Array, second: Array) -> Array:
        """Of two vectors."""


class _OnHost:
    """`Maths` in NumPy."""

    abs = staticmethod(np.abs)
    exp = staticmethod(np.exp)
    atan2 = staticmethod(np.arctan2)
    floor = staticmethod(np.floor)
    minimum = staticmethod(np.minimum)
    maximum = staticmethod(np.maximum)
    where = staticmethod(np.where)

    def root(self, value: Array) -> Array:
        return np.sqrt(np.maximum(value, TINY))

    def sincos(self, radians: Array) -> tuple[Array, Array]:
        return np.sin(radians), np.cos(radians)

    def fma(self, first: Array, second: Array, added: Array) -> Array:
        return first * second + added

    def dot(self, first: Array, second: Array) -> Array:
        return np.add.reduce(first * second)


HOST: Maths = _OnHost()  # type: ignore[assignment]

# Called as function(maths, x, y, numbers, *form).
Function = Callable[..., Sloped]


@dataclass(frozen=True)
class Formula:
    """A smooth function of a surface's x and y, in mm: a height, or a phase."""

    function: Function
    numbers: tuple[float, ...]  # data: they may change without a new compilation, and they get gradients
    form: tuple[Hashable, ...] = ()  # whatever else the function needs; it is compiled in
    radius: float | None = None  # beyond it the value is 0

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """[(value, ∂/∂x, ∂/∂y), ...]"""
        sloped = np.array(np.broadcast_arrays(x, y, *self.function(HOST, x, y, self.numbers, *self.form))[2:])
        return sloped if self.radius is None else sloped * within(x, y, 1 / self.radius)

    @property
    def vertex_curvatures(self) -> tuple[float, float]:
        """∂²/∂x² and ∂²/∂y² at the vertex, which give paraxial power. An imaginary step makes them exact."""
        step = 1e-12
        _, along_x, _ = self.function(HOST, 1j * step, 0j, self.numbers, *self.form)
        _, _, along_y = self.function(HOST, 0j, 1j * step, self.numbers, *self.form)
        return float(np.imag(along_x) / step), float(np.imag(along_y) / step)

    def steepest_slope(self, radius: float) -> float:
        """Of its gradient within `radius` of the vertex."""
        rho = np.linspace(0, min(radius, self.radius or np.inf), 32)
        azimuth = np.linspace(0, 2 * np.pi, 32)[:, None]
        _, along_x, along_y = self(rho * np.cos(azimuth), rho * np.sin(azimuth))
        return float(np.hypot(along_x, along_y).max())


def within(x: Array, y: Array, inverse_radius: Array) -> Array:
    """With a little to spare, so that a ray on a rim of the same radius is inside."""
    return abs(x * x + y * y) * inverse_radius * inverse_radius <= 1 + 1e-4


def even_series(terms: Sequence[Array], square: Array) -> tuple[Array, Array]:
    """Σ termₙ·squareⁿ from n = 1, and its derivative by `square`, by Horner's rule."""
    value, slope = 0.0, 0.0
    for term in reversed(terms):
        value = value + term
        slope = slope * square + value
        value = value * square
    return value, slope
