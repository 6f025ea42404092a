"""What a design must keep to."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from rayve_cli.spec.elements import SurfaceNumber
from rayve_cli.spec.losses.base import ConfigurationNumbers, Indices
from rayve_cli.spec.model import Fault, Model
from rayve_cli.spec.units import Listed, Quantity, degrees, length, number

Kind = Literal[
    "focal_length",
    "center_thickness",
    "edge_thickness",
    "air_gap",
    "total_track",
    "back_focus",
    "distortion",
    "chief_ray_angle",
    "doe_period",
]
OF_SURFACES = ("center_thickness", "edge_thickness", "air_gap", "doe_period")
OF_FIELDS = {"distortion": "%", "chief_ray_angle": "°"}  # with their units; all others are lengths
RECIPROCAL = ("focal_length", "doe_period")  # these pass through infinity, so their reciprocals are held
_BOUNDS = ("equals", "min", "max")


def _kind(value: Any) -> Any:
    return str(value).strip().lower().replace("centre", "center").replace("-", "_").replace(" ", "_")


class Constraint(Model):
    """A quantity of the lens, with the value that it must have or its bounds."""

    type: Annotated[Kind, BeforeValidator(_kind)]
    equals: Quantity | None = None
    min: Quantity | None = None
    max: Quantity | None = None
    surfaces: Annotated[tuple[SurfaceNumber, ...], Listed, Field(min_length=1)] | None = None
    """Only the gaps after these surfaces, or only the DOEs on them. Default: all."""
    angles: Indices | None = None
    """Only these fields, from 0. Default: all."""
    configurations: ConfigurationNumbers | None = None
    """Only these, from 1. Default: all."""

    @model_validator(mode="before")
    @classmethod
    def _in_its_own_unit(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        read = {"distortion": _percent, "chief_ray_angle": degrees}.get(_kind(data.get("type")), length)
        changed = dict(data)
        for key in (key for key in _BOUNDS if data.get(key) is not None):
            try:
                changed[key] = read(data[key])
            except ValueError as error:
                raise Fault(str(error), key) from None
        return changed

    @model_validator(mode="after")
    def _consistent(self) -> "Constraint":
        if (self.equals is None) == (self.min is None and self.max is None):
            raise Fault("give either `equals`, or one or both of `min` and `max`")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise Fault(f"{self.min:g} must not be above max, {self.max:g}", "min")
        if self.surfaces and self.type not in OF_SURFACES:
            raise Fault(f"{self.type} is not a quantity of some surfaces", "surfaces")
        if self.angles and self.type not in OF_FIELDS:
            raise Fault(f"{self.type} is not a quantity of some fields", "angles")
        if self.type == "doe_period" and not (self.max is None and (self.min or 0) > 0):
            raise Fault("a DOE's least period takes only `min`, above 0")
        if self.type == "focal_length" and not (min(self.span) > 0 or max(self.span) < 0):
            raise Fault("the bounds of a focal length must be all above 0, or all below")
        if self.type in OF_FIELDS and self.min is None and (self.max or 0) < 0:
            raise Fault("alone it bounds the size, whichever the sign, and cannot be below 0", "max")
        return self

    @property
    def span(self) -> list[float]:
        """The numbers that are given."""
        return [bound for key in _BOUNDS if (bound := getattr(self, key)) is not None]

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        """A lone `max` of distortion holds for either sign."""
        if self.equals is not None:
            return self.equals, self.equals
        if self.type == "distortion" and self.min is None and self.max is not None:
            return -self.max, self.max
        return self.min, self.max

    @property
    def unit(self) -> str:
        return OF_FIELDS.get(self.type, " mm")

    @property
    def demand(self) -> str:
        """In words."""
        low, high = (None if bound is None else f"{bound:g}{self.unit}" for bound in self.bounds)
        if low and high:
            return low if low == high else f"{low} to {high}"
        return f"at least {low}" if low else f"at most {high}"


def _percent(value: Any) -> float:
    return number(value.strip().removesuffix("%") if isinstance(value, str) else value)
