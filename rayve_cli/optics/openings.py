"""The openings and obscurations of surfaces. The same formulas clip rays, cut waves and are drawn."""

from math import sqrt

from rayve_cli.spec.formula import Array, Maths
from rayve_cli.spec.surfaces.base import Surface


def rim_margin(maths: Maths, x: Array, y: Array, inverse_radius: Array, is_square: Array) -> Array:
    """−1 at the centre, 0 on the rim and above 0 outside. A square's radius is half its diagonal."""
    square = maths.maximum(maths.abs(x), maths.abs(y)) * sqrt(2)
    return maths.where(is_square, square, maths.root(x * x + y * y)) * inverse_radius - 1


def rim_side(maths: Maths, x: Array, y: Array, is_square: Array) -> Array:
    """1 where a square's left or right side is the nearest, else 0. The rim has a corner where this changes."""
    return maths.where(is_square & (maths.abs(x) > maths.abs(y)), 1, 0)


def shadow_margin(maths: Maths, x: Array, y: Array, radius: Array) -> Array:
    """1 at an obscuration's centre, 0 on its edge and below 0 outside."""
    return 1 - maths.root(x * x + y * y) / maths.maximum(radius, 1e-12)


def half_width(surface: Surface, radius: float) -> float:
    """The least distance from the vertex to the rim, which lies along the surface's x and y."""
    return radius / sqrt(2) if surface.is_square else radius
