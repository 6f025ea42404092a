"""The height of a surface above its vertex, along its own z."""

from collections.abc import Sequence

import numpy as np

from rayve_cli.spec.formula import HOST, Array, Formula, Maths, Sloped, even_series
from rayve_cli.spec.surfaces.base import Surface

BEYOND_RIM = 1.05  # of the opening's radius: rays just outside it still find the true shape, and so the outline


def asphere(maths: Maths, x: Array, y: Array, c: Array, k: Array, terms: Sequence[Array], reach: Array) -> Sloped:
    """A conic with even terms. Past ρ² = `reach` it runs on as a paraboloid, which keeps Newton's method sane."""
    whole = x * x + y * y
    square = maths.minimum(whole, reach)
    radical = maths.root(1 - (1 + k) * c * c * square)
    value, slope = even_series(terms, square)
    slope = slope + 0.5 * c / radical
    value = value + c * square / (1 + radical) + slope * (whole - square)
    return value, 2 * slope * x, 2 * slope * y


def squared_reach(surface: Surface, radius: float) -> float:
    """The `reach` of `asphere`, for an opening of `radius`."""
    just_inside = 1 - 1e-9  # the slope is infinite where a conic turns back
    return min(BEYOND_RIM * radius, just_inside * surface.conic_reach, 1e9) ** 2


def conic_height(surface: Surface, radii: np.ndarray, share: float) -> np.ndarray:
    """A quicker `sag` for a bare conic, which keeps its shape up to that `share` of where it turns back."""
    (c, k), whole = surface.conic, radii * radii
    square = np.minimum(whole, min(share * surface.conic_reach, 1e9) ** 2)
    radical = np.sqrt(1 - (1 + k) * c * c * square)
    return np.asarray(c * (square / (1 + radical) + (whole - square) / (2 * radical)))


def smooth_additions(surface: Surface) -> list[Formula]:
    """What adds to the asphere, but for fine reliefs."""
    relief = surface.relief.formula() if surface.relief and not surface.relief.fine else None
    return [formula for formula in (surface.departure(), relief) if formula]


def sag(surface: Surface, radius: float, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """[(height, ∂/∂x, ∂/∂y), ...], without fine reliefs."""
    reach = squared_reach(surface, radius)
    base = np.array(asphere(HOST, x, y, *surface.conic, surface.even_terms, reach))
    return sum((formula(x, y) for formula in smooth_additions(surface)), base)
