"""What all surfaces have in common: a place, an opening, a conic, and what they carry."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from rayve_cli.spec.coatings import Coating, check_bulk
from rayve_cli.spec.formula import Formula
from rayve_cli.spec.materials import Material, Medium, OffsetGlass, abbe_number
from rayve_cli.spec.model import Fault, Model, either
from rayve_cli.spec.patterns import Phase, Relief
from rayve_cli.spec.patterns.base import Pattern
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.spec.surfaces.edges import MOST_OBLONG, Circle, Oblong, ObscurationShape, OpeningShape
from rayve_cli.spec.units import Angle, Complex, Length, LengthOrInfinity, Listed, Lower, Number, Size, between

_CONIC_KEYS = {"roc": "Spheric", "c": "Spheric", "k": "Aspheric"}  # with the simplest type that has each
MOST_AMPLITUDE = 1.05  # a measured map may have some noise
SHARP_TIP = 0.01  # mm; a hyperboloid that is rounded within less than this radius is a cone


def curvature_of(roc: float) -> float:
    return 1 / roc if roc else 0.0


AngleOrMap: Any = either(
    {"number": Angle, "map": Pixels}, lambda value: "map" if isinstance(value, dict | Pixels) else "number"
)


class Retarder(Model):
    """A wave plate."""

    retardance: AngleOrMap
    """Delay of the slow axis; 90 is a quarter wave, at every wavelength."""
    angle: AngleOrMap = 0.0
    """Fast axis, from x towards y."""


class Surface(Model):
    """Its sag is a conic, plus even terms, plus a departure. A type says which of those it has."""

    type: str
    r: Size | None = None
    """Semi-diameter; light outside it is lost. Without it the surface clips nothing."""
    r_inner: Length = 0.0
    """Radius of a central obscuration."""
    is_square: bool = False
    """A square opening with half-diagonal `r`."""
    opening: OpeningShape | None = None
    """One that is oblong or decentred. Light must pass both this and `r`."""
    obscurations: Annotated[tuple[ObscurationShape, ...], Listed, Field(max_length=16)] = ()
    is_aperture: bool = False
    """Makes this surface the stop."""
    roc: LengthOrInfinity | None = None
    """Radius of curvature, positive with the centre towards the image; 0 or inf is flat. Wins over `c`."""
    c: Number | None = None
    k: Number = 0.0
    mirror: bool = False
    """Reflects. The axes do not flip, so gaps are negative after an odd number of mirrors."""
    mat2: Material = "air"
    """The medium after the surface. After a mirror or a coordinate break, it stays as it was."""
    index_offset: Annotated[Number, between(-0.5, 0.5)] = 0.0
    """Added to the index of `mat2`, as in a melt that differs from the catalogue."""
    abbe_offset: Number = 0.0
    """Added to its Abbe number."""
    d_next: Length
    """Gap to the next vertex; on the last surface, to the sensor."""
    pos_xy: tuple[Length, Length] = (0.0, 0.0)
    vec_local: tuple[Number, Number, Number] | None = None
    """Direction of the surface's axis."""
    tilt: tuple[Angle, Angle] | None = None
    """The same as angles: how far the axis leans towards +x and towards +y."""
    coating: Coating | None = None
    relief: Relief | None = None
    phase: Phase | None = None
    amplitude: Pixels | None = None
    """Multiplies the field. Beyond the map the surface is opaque."""
    polarizer: AngleOrMap | None = None
    """Pass axis of an ideal polariser, from x towards y."""
    retarder: Retarder | None = None
    jones: tuple[tuple[Complex, Complex], tuple[Complex, Complex]] | None = None
    propagation: Annotated[Literal["auto", "rays", "wave"], Lower] = "auto"
    """Whether the light leaves this surface as rays or as a diffracting wave."""

    conic_keys: ClassVar[tuple[str, ...]] = ()  # which of roc, c and k may differ from a plane's
    is_break: ClassVar[bool] = False
    is_virtual: ClassVar[bool] = False  # no part of the lens, but a means of computing

    @property
    def curvature(self) -> float:
        """As the keys give it."""
        return (self.c or 0.0) if self.roc is None else curvature_of(self.roc)

    @property
    def conic(self) -> tuple[float, float]:
        """The curvature and the constant of the conic of revolution that the sag starts from."""
        return self.curvature, self.k

    @property
    def conic_reach(self) -> float:
        """The radius at which the conic turns back on itself."""
        c, k = self.conic
        closing = (1 + k) * c**2
        return 1 / math.sqrt(closing) if closing > 0 else math.inf

    @property
    def even_terms(self) -> tuple[float, ...]:
        """The coefficients of ρ², ρ⁴, … in the sag."""
        return ()

    def departure(self) -> Formula | None:
        """The rest of the sag, in mm."""
        return None

    @property
    def has_tip(self) -> bool:
        """Whether it is a cone at its vertex, as an axicon is."""
        c, k = self.conic
        return k < -1 and abs(c) * math.sqrt(-1 - k) * SHARP_TIP > 1

    @property
    def vertex_curvature(self) -> float:
        """Of the section in y, without a relief. A cone has none."""
        of_departure = departure.vertex_curvatures[1] if (departure := self.departure()) else 0.0
        return (0.0 if self.has_tip else self.conic[0]) + 2 * sum(self.even_terms[:1]) + of_departure

    @property
    def medium(self) -> Material:
        """`mat2`, with its offsets."""
        if not (self.index_offset or self.abbe_offset):
            return self.mat2
        return OffsetGlass(glass=self.mat2, index=self.index_offset, abbe=self.abbe_offset)

    @property
    def keeps_medium(self) -> bool:
        return self.mirror or self.is_break or self.is_virtual

    @property
    def size(self) -> float | None:
        """The radius of the circle round its opening."""
        of_opening = None
        if isinstance(self.opening, Circle):
            of_opening = self.opening.r
        elif self.opening:
            widths = self.opening.half_widths
            of_opening = math.hypot(*widths) if self.opening.shape == "rectangle" else max(widths)
        return min(filter(None, (self.r, of_opening)), default=None)

    @property
    def is_conic(self) -> bool:
        return not (any(self.even_terms) or self.relief or self.departure())

    @property
    def thin_power(self) -> float:
        """Per mm, of an ideal lens that lies on the surface."""
        return 0.0

    @property
    def patterns(self) -> dict[str, Pattern]:
        """The relief and the screen that it has, by their keys."""
        both = {"relief": self.relief, "phase": self.phase}
        return {key: pattern for key, pattern in both.items() if pattern is not None}

    @property
    def filters(self) -> dict[str, Pixels]:
        """The maps that act on the amplitude or on the polarisation, by their paths."""
        every = {"amplitude": self.amplitude, "polarizer": self.polarizer}
        every |= {f"retarder.{key}": value for key, value in self.retarder or ()}
        return {key: value for key, value in every.items() if isinstance(value, Pixels)}

    @property
    def carried(self) -> dict[str, Pattern]:
        """Its patterns and its filters."""
        return {**self.patterns, **self.filters}

    @property
    def polarizes(self) -> bool:
        return self.polarizer is not None or bool(self.retarder or self.jones)

    @property
    def media(self) -> dict[str, Material]:
        """The materials that light may enter here, by their keys."""
        return {"mat2": self.mat2}

    def given(self, key: str) -> bool:
        return bool(getattr(self, key) != type(self).model_fields[key].default)

    @model_validator(mode="after")
    def _keys_suit_type(self) -> "Surface":
        for key, owner in _CONIC_KEYS.items():
            says_flat = key != "k" and not self.curvature
            if self.given(key) and key not in self.conic_keys and not says_flat:
                raise Fault(f"a {self.type} surface has no `{key}`; use type: {owner}", key)
        if self.type in ("Spheric", "Aspheric") and self.roc is None and self.c is None:
            raise Fault("is missing (0 or inf for a flat surface)", "roc")
        if self.type != "Mesh" and isinstance(self.mat2, Medium) and self.mat2.textured:
            raise Fault("only a Mesh can have a textured material", "mat2")
        check_bulk(self.coating, self.mirror)
        return self

    @model_validator(mode="after")
    def _mask_is_passive(self) -> "Surface":
        if self.amplitude and (most := abs(self.amplitude.values).max()) > MOST_AMPLITUDE:
            raise Fault(f"the map reaches {most:.4g}, but a mask passes 1 at most; give it a `scale`", "amplitude")
        return self

    @model_validator(mode="after")
    def _offsets_have_a_glass(self) -> "Surface":
        for key in filter(self.given, ("index_offset", "abbe_offset")):
            if self.mat2 == "air" or isinstance(self.mat2, Medium) or self.keeps_medium or self.type == "Mesh":
                raise Fault("goes on a surface whose `mat2` is a glass", key)
        if self.abbe_offset and not (abbe := abbe_number(self.mat2)):
            raise Fault("this `mat2` has no Abbe number; name a glass, or write it as nd/Vd", "abbe_offset")
        if self.abbe_offset and abbe + self.abbe_offset < 1:
            raise Fault(f"would leave nothing of an Abbe number of {abbe:.4g}", "abbe_offset")
        return self

    @model_validator(mode="after")
    def _shape_exists(self) -> "Surface":
        if abs(self.curvature) > 1e12:
            raise Fault("the radius of curvature is below the limit of 1e-12 mm", "roc")
        if isinstance(self.opening, Oblong) and max(widths := self.opening.half_widths) > MOST_OBLONG * min(widths):
            raise Fault(f"one is more than {MOST_OBLONG} times the other, which is the limit", "opening", "half_widths")
        if self.r and self.r > self.conic_reach * (1 + 5e-10):
            shape = "conic's greatest" if self.k else "sphere's"
            raise Fault(f"{self.r:g} is beyond the {shape} radius, {self.conic_reach:.6g} mm", "r")
        if not 0 <= self.r_inner < (self.r or math.inf):
            raise Fault(f"{self.r_inner:g} must be at least 0 and less than r", "r_inner")
        if self.tilt and self.vec_local:
            raise Fault("give `tilt` or `vec_local`, not both", "tilt")
        if self.tilt and max(map(abs, self.tilt)) >= 89:
            raise Fault("must be less than 89°", "tilt")
        if self.vec_local and self.vec_local[2] <= 1e-2 * math.hypot(*self.vec_local):
            raise Fault("must point towards the image (z above 0)", "vec_local")
        return self
