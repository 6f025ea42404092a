"""Forbes's aspheres (Opt. Express 15, 5218 and 18, 19700). With u = ρ/`norm_radius`, both are polynomials in u²."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Annotated, ClassVar, Literal

from numpy.polynomial import Chebyshev
from pydantic import Field

from rayve_cli.spec.formula import Array, Formula, Maths, Sloped
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.units import Listed, Lower, Number, Size

MOST_TERMS = 32


def _chebyshev_series(terms: Sequence[Array], t: Array) -> tuple[Array, Array]:
    """The sum and its derivative, by Clenshaw's rule. In powers, the high orders would cancel to nothing."""
    value, earlier, slope, earlier_slope = 0.0, 0.0, 0.0, 0.0
    for term in reversed(terms[1:]):
        slope, earlier_slope = 2 * value + 2 * t * slope - earlier_slope, slope
        value, earlier = term + 2 * t * value - earlier, value
    return terms[0] + t * value - earlier, value + t * slope - earlier_slope


def _departure(maths: Maths, x: Array, y: Array, numbers: Sequence[Array], is_along_normal: bool) -> Sloped:
    per_square, c, k, *terms = numbers
    square = x * x + y * y
    value, slope = _chebyshev_series(terms, 2 * per_square * square - 1)
    slope = slope * 2 * per_square  # by ρ²
    if is_along_normal:
        rising, closing = maths.root(1 - k * c * c * square), maths.root(1 - (1 + k) * c * c * square)
        secant = rising / closing  # of the conic's slope
        value, slope = value * secant, slope * secant + value * c * c / (2 * rising * closing**3)
    return value, 2 * slope * x, 2 * slope * y


def _u_squared() -> Chebyshev:
    return Chebyshev([0.5, 0.5])


@cache
def _con_basis(count: int) -> list[Chebyshev]:
    """u⁴·Pₘ^(0,4)(2u² − 1), by Jacobi's recurrence."""
    t = Chebyshev([0, 1])
    jacobi = [Chebyshev([1]), 3 * t - 2]
    for m in range(2, count):
        s = 2 * m + 4
        rising = (s - 1) * (s * (s - 2) * t - 16) * jacobi[-1]
        jacobi.append((rising - 2 * (m - 1) * (m + 3) * s * jacobi[-2]) / (2 * m * (m + 4) * (s - 2)))
    return [_u_squared() ** 2 * one for one in jacobi[:count]]


@cache
def _bfs_basis(count: int) -> list[Chebyshev]:
    """u²(1 − u²)·Qₘ(u²), whose slopes are orthonormal. Forbes's auxiliary P and his f, g and h lead to them."""
    x = _u_squared()
    p = [Chebyshev([2]), 6 - 8 * x]
    q = [Chebyshev([1]), (13 - 16 * x) / math.sqrt(19)]
    f, g = [2.0, math.sqrt(19) / 2], -0.5
    for m in range(2, count):
        p.append((2 - 4 * x) * p[-1] - p[-2])
        h = -m * (m - 1) / (2 * f[-2])
        g = -(1 + g * h) / f[-1]
        f.append(math.sqrt(m * (m + 1) + 3 - g * g - h * h))
        q.append((p[-1] - g * q[-1] - h * q[-2]) / f[-1])
    return [x * (1 - x) * one for one in q[:count]]


class QType(Surface):
    """A conic, plus Forbes's polynomials."""

    type: Literal["QType"]
    basis: Annotated[Literal["bfs", "con"], Lower]
    coefficients: Annotated[tuple[Number, ...], Listed, Field(min_length=1, max_length=MOST_TERMS)]
    """In mm, from a0."""
    norm_radius: Size = 1.0

    conic_keys: ClassVar[tuple[str, ...]] = ("roc", "c", "k")

    def departure(self) -> Formula:
        count = len(self.coefficients)
        terms = [0.0] * (count + 2)
        for factor, one in zip(self.coefficients, (_bfs_basis if self.basis == "bfs" else _con_basis)(count)):
            for degree, weight in enumerate(one.coef):
                terms[degree] += factor * float(weight)
        return Formula(_departure, (self.norm_radius**-2, self.curvature, self.k, *terms), (self.basis == "bfs",))
