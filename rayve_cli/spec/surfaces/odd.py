"""Aspheres with every power of the radius. The first power makes an axicon."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from rayve_cli.spec.formula import Array, Formula, Maths, Sloped, even_series
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.units import Listed, Number, Size


def _powers_of_radius(maths: Maths, x: Array, y: Array, numbers: Sequence[Array]) -> Sloped:
    per_mm, *terms = numbers
    radius = maths.root(x * x + y * y)
    value, slope = even_series(terms, radius * per_mm)
    return value, slope * per_mm * x / radius, slope * per_mm * y / radius


class OddAspheric(Surface):
    """A conic, plus a1·ρ + a2·ρ² + a3·ρ³ + …, with ρ in units of `norm_radius`."""

    type: Literal["OddAspheric"]
    coefficients: Annotated[tuple[Number, ...], Listed, Field(min_length=1, max_length=60)]
    norm_radius: Size = 1.0

    conic_keys: ClassVar[tuple[str, ...]] = ("roc", "c", "k")

    def departure(self) -> Formula:
        return Formula(_powers_of_radius, (1 / self.norm_radius, *self.coefficients))

    @property
    def has_tip(self) -> bool:
        return bool(self.coefficients[0]) or super().has_tip

    @property
    def vertex_curvature(self) -> float:
        return (0.0 if super().has_tip else self.curvature) + 2 * sum(self.coefficients[1:2]) / self.norm_radius**2
