"""Zernike polynomials, in Noll's order or in the Fringe order."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from math import comb, factorial, isqrt, sqrt
from typing import Annotated, Literal

from pydantic import Field, model_validator

from rayve_cli.spec.formula import Array, Formula, Maths, Sloped, within
from rayve_cli.spec.model import Fault, Model
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.patterns.polynomial import MOST_TERMS, Terms, polynomial, sum_of_powers
from rayve_cli.spec.units import Length, Listed, Lower, Number, Size

FRINGE_TERMS = 37


def noll_orders(number: int) -> tuple[int, int]:
    """Radial order n and azimuthal order m of Noll's term `number`, from 1; m < 0 is a sine."""
    n = (isqrt(8 * number - 7) - 1) // 2
    place = number - n * (n + 1) // 2
    m = 2 * ((place - n % 2) // 2) + n % 2
    return n, -m if number % 2 else m


def fringe_orders(number: int) -> tuple[int, int]:
    """Likewise. The last term leaves the pattern, for the next spherical aberration."""
    if number == FRINGE_TERMS:
        return 12, 0
    group = isqrt(number - 1)  # (n + |m|)/2
    place = number - 1 - group**2
    m = group - place // 2
    return 2 * group - m, -m if place % 2 else m


@cache
def zernike(number: int, numbering: str = "noll") -> Terms:
    """Noll's terms have unit RMS, and the Fringe terms are 1 at the rim."""
    n, signed = noll_orders(number) if numbering == "noll" else fringe_orders(number)
    m = abs(signed)
    terms: Terms = defaultdict(float)
    for s in range((n - m) // 2 + 1):
        half = (n - m) // 2 - s
        weight = (-1) ** s * factorial(n - s) / (factorial(s) * factorial((n + m) // 2 - s) * factorial(half))
        weight *= sqrt((n + 1) * (2 if m else 1)) if numbering == "noll" else 1
        for j in range(signed < 0, m + 1, 2):  # the real or imaginary part of (x + iy)^m
            for i in range(half + 1):  # times (x² + y²)^half
                power = (m - j + 2 * i, j + 2 * (half - i))
                terms[power] += weight * (-1) ** (j // 2) * comb(m, j) * comb(half, i)
    return dict(terms)


def _decentred(maths: Maths, x: Array, y: Array, numbers: Sequence[Array], *powers: tuple[int, int]) -> Sloped:
    center_x, center_y, inverse_bound, *of_polynomial = numbers
    x, y = x - center_x, y - center_y
    is_inside = within(x, y, inverse_bound)
    value, along_x, along_y = sum_of_powers(maths, x, y, of_polynomial, *powers)
    return (
        maths.where(is_inside, value, 0.0),
        maths.where(is_inside, along_x, 0.0),
        maths.where(is_inside, along_y, 0.0),
    )


class ZernikeSeries(Model):
    """A sum of Zernike terms."""

    coefficients: Annotated[tuple[Number, ...], Listed, Field(min_length=1, max_length=MOST_TERMS)]
    """From piston."""
    norm_radius: Size = 1.0
    numbering: Annotated[Literal["noll", "fringe"], Lower] = "noll"
    """Noll's terms have unit RMS over `norm_radius`. The Fringe terms are 1 at its rim."""
    extrapolate: bool = False
    """Whether the terms go on beyond `norm_radius`. Otherwise they are 0 there."""
    center: tuple[Length, Length] | None = None

    @model_validator(mode="after")
    def _terms_exist(self) -> "ZernikeSeries":
        if self.numbering == "fringe" and len(self.coefficients) > FRINGE_TERMS:
            raise Fault(f"there are {FRINGE_TERMS} Fringe terms, not {len(self.coefficients)}", "coefficients")
        return self

    def series(self) -> Formula:
        terms: Terms = defaultdict(float)
        for number, coefficient in enumerate(self.coefficients, 1):
            for powers, weight in zernike(number, self.numbering).items():
                terms[powers] += coefficient * weight
        centred = polynomial(terms, self.norm_radius, radius=None if self.extrapolate else self.norm_radius)
        if self.center is None:
            return centred
        inverse_bound = 1 / centred.radius if centred.radius else 0.0
        return Formula(_decentred, (*self.center, inverse_bound, *centred.numbers), centred.form)


class Zernike(Carrier, ZernikeSeries):
    """Zernike terms, in radians."""

    model: Annotated[Literal["zernike"], Lower]

    def formula(self) -> Formula:
        return self.series()
