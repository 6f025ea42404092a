"""A cone of phase."""

from collections.abc import Sequence
from math import tau
from typing import Annotated, ClassVar, Literal

from rayve_cli.spec.formula import Array, Formula, Maths, Sloped
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.units import Lower, Size


def _cone(maths: Maths, x: Array, y: Array, numbers: Sequence[Array]) -> Sloped:
    (slope,), radius = numbers, maths.root(x * x + y * y)
    return slope * radius, slope * x / radius, slope * y / radius


class Axicon(Carrier):
    """Carrier phase −2πρ/period: order +1 leans towards the axis, and makes a Bessel beam."""

    model: Annotated[Literal["axicon"], Lower]
    period: Size
    diverging: bool = False
    """Turns the cone over, so that order +1 leans away."""

    has_tip: ClassVar[bool] = True

    @property
    def least_period(self) -> float:
        return self.period

    def formula(self) -> Formula:
        return Formula(_cone, ((1 if self.diverging else -1) * tau / self.period,))
