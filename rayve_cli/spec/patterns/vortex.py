"""A spiral phase plate. Its slope has no bound at the vertex, so it delays rays and does not bend them."""

from collections.abc import Sequence
from math import tau
from typing import Annotated, ClassVar, Literal

from pydantic import model_validator

from rayve_cli.spec.formula import TINY, Array, Formula, Maths, Sloped
from rayve_cli.spec.model import Fault
from rayve_cli.spec.patterns.base import Detail, Screen
from rayve_cli.spec.patterns.factors import detail_of_spiral
from rayve_cli.spec.units import Lower, Number, Whole, between

WHOLE = 1e-4  # waves; a wall that is this near a whole number of them does not show


def _spiral(maths: Maths, x: Array, y: Array, numbers: Sequence[Array], wraps: bool, levels: int | None) -> Sloped:
    (charge,) = numbers
    turns = 0.5 - maths.atan2(y, -x + TINY**0.5) / tau
    waves = charge * turns
    waves = waves - maths.floor(waves) if wraps else waves
    waves = maths.floor(waves * levels) / levels if levels else waves
    return tau * waves, 0 * x, 0 * y


class Vortex(Screen):
    """A delay of `charge` × the azimuth, from x towards y."""

    model: Annotated[Literal["vortex"], Lower]
    charge: Annotated[Number, between(-64, 64)] = 1.0
    profile: Annotated[Literal["blazed", "smooth", "ideal"], Lower] = "blazed"
    """`blazed` is wrapped at 2π, and `smooth` is one ramp. `ideal` has that delay at every wavelength."""
    levels: Annotated[Whole, between(2, 65536)] | None = None

    fine: ClassVar[bool] = True

    @model_validator(mode="after")
    def _keys_suit_profile(self) -> "Vortex":
        if self.levels and self.profile != "blazed":
            raise Fault("only a blazed profile has levels", "levels")
        return self

    @property
    def is_achromatic(self) -> bool:
        return self.profile == "ideal"

    def formula(self) -> Formula:
        return Formula(_spiral, (self.charge,), (self.profile == "blazed", self.levels))

    def shows_walls(self, delay_scale: float) -> bool:
        """Whether its factor on the field jumps anywhere."""
        waves = [delay_scale * self.charge, *[delay_scale] * (self.profile == "blazed" and abs(self.charge) > 1)]
        return bool(self.levels) or any(abs(one - round(one)) > WHOLE for one in waves)

    def detail(self, delay_per_unit: float, radius: float) -> Detail:
        return detail_of_spiral(delay_per_unit * self.charge, radius)
