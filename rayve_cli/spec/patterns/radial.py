"""Even powers of the radius."""

from collections.abc import Sequence
from typing import Annotated, Literal

from rayve_cli.spec.formula import Array, Formula, Maths, Sloped, even_series
from rayve_cli.spec.patterns.base import Carrier, Coefficients, Pattern
from rayve_cli.spec.units import Lower, Size


def _radial(maths: Maths, x: Array, y: Array, numbers: Sequence[Array]) -> Sloped:
    per_square, *terms = numbers
    value, slope = even_series(terms, (x * x + y * y) * per_square)
    return value, 2 * per_square * slope * x, 2 * per_square * slope * y


class Radial(Pattern):
    """a2·ρ² + a4·ρ⁴ + …, with ρ in units of `norm_radius`."""

    model: Annotated[Literal["radial"], Lower]
    coefficients: Coefficients
    norm_radius: Size = 1.0

    def formula(self) -> Formula:
        return Formula(_radial, (self.norm_radius**-2, *self.coefficients))


class RadialScreen(Radial, Carrier):
    """The carrier phase a2·ρ² + a4·ρ⁴ + …, with ρ in units of `norm_radius`."""
