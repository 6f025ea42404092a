"""A change of frame."""

from typing import ClassVar, Literal

from pydantic import model_validator

from rayve_cli.spec.model import Fault
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.units import Angle, Length

_OWN_KEYS = ("type", "shift", "rotate", "rotate_first", "d_next", "mat2")


class CoordinateBreak(Surface):
    """A new frame for all that follows. Light does not meet it, and its gap runs along the new z."""

    type: Literal["CoordinateBreak"]
    shift: tuple[Length, Length] = (0.0, 0.0)
    rotate: tuple[Angle, Angle, Angle] = (0.0, 0.0, 0.0)
    """Right-handed: about x, then about the new y, then about the new z."""
    rotate_first: bool = False
    """All in the reverse order: about z, y and x, and then the shift. With the opposite signs it undoes a break."""
    d_next: Length = 0.0

    is_break: ClassVar[bool] = True

    @model_validator(mode="after")
    def _carries_nothing(self) -> "CoordinateBreak":
        for key in (key for key in type(self).model_fields if key not in _OWN_KEYS and self.given(key)):
            raise Fault(f"a CoordinateBreak cannot have `{key}`; put it on a surface beside the break", key)
        return self
