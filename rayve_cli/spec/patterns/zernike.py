"""Zernike polynomials, in Noll's order."""

from collections import defaultdict
from functools import cache
from math import comb, factorial, isqrt, sqrt
from typing import Annotated, Literal

from rayve_cli.spec.formula import Formula
from rayve_cli.spec.patterns.base import Carrier, Coefficients
from rayve_cli.spec.patterns.polynomial import Terms, polynomial
from rayve_cli.spec.units import Lower, Size


def noll_orders(number: int) -> tuple[int, int]:
    """Radial order n and azimuthal order m of Noll's term `number`, from 1; m < 0 is a sine."""
    n = (isqrt(8 * number - 7) - 1) // 2
    place = number - n * (n + 1) // 2
    m = 2 * ((place - n % 2) // 2) + n % 2
    return n, -m if number % 2 else m


@cache
def zernike(number: int) -> Terms:
    n, signed = noll_orders(number)
    m = abs(signed)
    terms: Terms = defaultdict(float)
    for s in range((n - m) // 2 + 1):
        half = (n - m) // 2 - s
        weight = (-1) ** s * factorial(n - s) / (factorial(s) * factorial((n + m) // 2 - s) * factorial(half))
        weight *= sqrt((n + 1) * (2 if m else 1))
        for j in range(signed < 0, m + 1, 2):  # the real or imaginary part of (x + iy)^m
            for i in range(half + 1):  # times (x² + y²)^half
                power = (m - j + 2 * i, j + 2 * (half - i))
                terms[power] += weight * (-1) ** (j // 2) * comb(m, j) * comb(half, i)
    return dict(terms)


class Zernike(Carrier):
    """Zernike terms in Noll's order from piston, each of unit RMS over `norm_radius`; zero outside it."""

    model: Annotated[Literal["zernike"], Lower]
    coefficients: Coefficients
    norm_radius: Size = 1.0

    def formula(self) -> Formula:
        terms: Terms = defaultdict(float)
        for number, coefficient in enumerate(self.coefficients, 1):
            for powers, weight in zernike(number).items():
                terms[powers] += coefficient * weight
        return polynomial(terms, self.norm_radius, radius=self.norm_radius)
