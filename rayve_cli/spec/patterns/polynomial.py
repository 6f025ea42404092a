"""Polynomials in x and y."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal

from pydantic import Field

from rayve_cli.spec.formula import Array, Formula, Maths, Sloped
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.units import Lower, Number, Size, Whole, between

Terms = dict[tuple[int, int], float]  # {(i, j): a} stands for Σ a·xⁱ·yʲ
MOST_TERMS = 231  # all up to the twentieth degree
Power = Annotated[Whole, between(0, 20)]
PolynomialTerms = Annotated[tuple[tuple[Power, Power, Number], ...], Field(min_length=1, max_length=MOST_TERMS)]


def sum_of_powers(maths: Maths, x: Array, y: Array, numbers: Sequence[Array], *powers: tuple[int, int]) -> Sloped:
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
    return Formula(sum_of_powers, (1 / unit, *terms.values()), tuple(terms), radius)


def merged(terms: Iterable[tuple[int, int, float]]) -> Terms:
    found: Terms = defaultdict(float)
    for i, j, coefficient in terms:
        found[i, j] += coefficient
    return found


class Polynomial(Carrier):
    """Σ a·xⁱ·yʲ, with x and y in units of `norm_radius`."""

    model: Annotated[Literal["polynomial"], Lower]
    terms: PolynomialTerms
    """Each is [i, j, a]."""
    norm_radius: Size = 1.0

    def formula(self) -> Formula:
        return polynomial(merged(self.terms), self.norm_radius)
