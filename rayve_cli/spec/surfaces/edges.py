"""The shapes of openings and obscurations, in a surface's own x and y."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import model_validator

from rayve_cli.spec.model import Fault, Model, by_key
from rayve_cli.spec.units import Angle, Length, Lower, Size, Whole, between

MOST_ARMS = 24
MOST_OBLONG = 100  # an opening's length over its width; the outline of a narrower slit would take too many spokes


class Shape(Model):
    """A region of a surface."""

    center: tuple[Length, Length] = (0.0, 0.0)


class Circle(Shape):
    """A disc, or a ring."""

    shape: Annotated[Literal["circle"], Lower]
    r: Size
    r_inner: Length = 0.0

    @model_validator(mode="after")
    def _has_width(self) -> "Circle":
        if not 0 <= self.r_inner < self.r:
            raise Fault(f"{self.r_inner:g} must be at least 0 and less than r", "r_inner")
        return self


class Oblong(Shape):
    """An ellipse or a rectangle."""

    shape: Annotated[Literal["ellipse", "rectangle"], Lower]
    half_widths: tuple[Size, Size]
    """Along its own x and y."""
    angle: Angle = 0.0
    """Of its own x, from the surface's x towards y."""


class Spider(Shape):
    """Straight arms from the centre outwards, at equal angles."""

    shape: Annotated[Literal["spider"], Lower]
    arms: Annotated[Whole, between(1, MOST_ARMS)]
    width: Size
    angle: Angle = 0.0
    """Of the first arm, from x towards y."""


if TYPE_CHECKING:
    OpeningShape = Circle | Oblong
    ObscurationShape = Circle | Oblong | Spider
else:
    OpeningShape = by_key("shape", {"circle": Circle, "ellipse": Oblong, "rectangle": Oblong})
    ObscurationShape = by_key("shape", {"circle": Circle, "ellipse": Oblong, "rectangle": Oblong, "spider": Spider})
