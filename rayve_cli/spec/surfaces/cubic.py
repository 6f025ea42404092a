"""The cubic plate of wavefront coding."""

from typing import Annotated, Literal

from pydantic import Field

from rayve_cli.spec.formula import Formula
from rayve_cli.spec.patterns.polynomial import Terms, polynomial
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.units import Listed, Number


class Cubic(Surface):
    """The sag is Σ bn·(xⁿ + yⁿ) for n = 3, 5, 7."""

    type: Literal["Cubic"]
    b: Annotated[tuple[Number, ...], Listed, Field(max_length=3)] = ()

    @property
    def powers(self) -> Terms:
        return {powers: b for n, b in zip((3, 5, 7), self.b) for powers in ((n, 0), (0, n))}

    def departure(self) -> Formula | None:
        return polynomial(self.powers) if self.b else None
