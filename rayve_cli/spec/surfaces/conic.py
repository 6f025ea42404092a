"""Spheres, and conics with even terms."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.units import Listed, Number

EvenTerms = Annotated[tuple[Number, ...], Listed, Field(max_length=24)]


class Spheric(Surface):
    """A sphere of radius `roc`."""

    type: Literal["Spheric"]

    conic_keys: ClassVar[tuple[str, ...]] = ("roc", "c")


class Aspheric(Surface):
    """A conic with the constant `k`, plus even terms."""

    type: Literal["Aspheric"]
    ai: EvenTerms = ()
    """Even asphere terms, from ρ² (from ρ⁴ if `use_ai2` is false)."""
    use_ai2: bool = True

    conic_keys: ClassVar[tuple[str, ...]] = ("roc", "c", "k")

    @property
    def even_terms(self) -> tuple[float, ...]:
        return self.ai if self.use_ai2 or not self.ai else (0.0, *self.ai)
