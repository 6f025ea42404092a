"""Runs of surfaces that are tilted and decentred as one."""

from typing import Annotated, Any

from pydantic import BeforeValidator, model_validator

from rayve_cli import limits
from rayve_cli.spec.model import Fault, Model
from rayve_cli.spec.units import Angle, Length, Whole, between

SurfaceNumber = Annotated[Whole, between(0, limits.SURFACES - 1)]


def _first_and_last(value: Any) -> Any:
    """One number is a single surface, and a longer list may name every surface of the run."""
    numbers = list(value) if isinstance(value, list | tuple) else [value]
    is_run = all(type(one) is int and one == numbers[0] + place for place, one in enumerate(numbers))
    return [numbers[0], numbers[-1]] if numbers and is_run else value


class LensElement(Model):
    """Surfaces that move together. Those before and after stay where they were."""

    surfaces: Annotated[tuple[SurfaceNumber, SurfaceNumber], BeforeValidator(_first_and_last)]
    """The first and the last."""
    shift: tuple[Length, Length] = (0.0, 0.0)
    tilt: tuple[Angle, Angle] = (0.0, 0.0)
    """How far its axis leans towards +x and towards +y."""
    pivot: Length = 0.0
    """The point of its axis that it tilts about, as a distance along z from its first vertex."""

    @model_validator(mode="after")
    def _can_be(self) -> "LensElement":
        if self.surfaces[0] > self.surfaces[1]:
            raise Fault("give the first surface, and then the last", "surfaces")
        if max(map(abs, self.tilt)) >= 89:
            raise Fault("must be less than 89°", "tilt")
        return self
