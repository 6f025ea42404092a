"""Polynomials in x and y."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from rayve_cli.spec.formula import Array, Formula, Maths, Sloped
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.units import Lower, Number, Size, Whole, between

Terms = dict[tuple[int, int], float]  # {(i, j): a} stands for Σ a·xⁱ·yʲ
Power = Annotated[Whole, between(0, 12)]


def _polynomial(maths: Maths, x: Array, y: Array, numbers: Sequence[Array], *powers: tuple[int, int]) -> Sloped:
    per_mm, *coefficients = numbers
    xs, ys = [1.0], [1.0]
    for _ in range(max(map(max, powers))):
        xs.append(xs[-1] * x * per_mm)
        ys.append(ys[-1] * y * per_mm)
    value, along_x, along_y = 0.0, 0.0, 0.0
    for (i, j), coefficient in zip(powers, coefficients):
        value = value + coefficient * xs[i] * ys[j]
        if i:
            along_x = along_x + coefficient * i * xs[i - 1] * ys[j]
        if j:
            along_y = along_y + coefficient * j * xs[i] * ys[j - 1]
    return value, along_x * per_mm, along_y * per_mm


def polynomial(terms: Terms, unit: float = 1.0, radius: float | None = None) -> Formula:
    """With x and y in units of `unit` mm."""
    return Formula(_polynomial, (1 / unit, *terms.values()), tuple(terms), radius)


class Polynomial(Carrier):
    """Σ a·xⁱ·yʲ, with x and y in units of `norm_radius`."""

    model: Annotated[Literal["polynomial"], Lower]
    terms: Annotated[tuple[tuple[Power, Power, Number], ...], Field(min_length=1, max_length=100)]
    """Each is [i, j, a]."""
    norm_radius: Size = 1.0

    def formula(self) -> Formula:
        merged: Terms = defaultdict(float)
        for i, j, coefficient in self.terms:
            merged[i, j] += coefficient
        return polynomial(merged, self.norm_radius)
