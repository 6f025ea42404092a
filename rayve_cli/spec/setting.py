"""The blocks around the surfaces: the light, the sensor and the solver."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rayve_cli import limits
from rayve_cli.spec.materials import Material, Medium
from rayve_cli.spec.model import Fault, Model, either, word_or
from rayve_cli.spec.sources import AnyBeam
from rayve_cli.spec.sources.modes import Mode
from rayve_cli.spec.surfaces.conic import EvenTerms
from rayve_cli.spec.units import (
    Angle,
    Complex,
    Length,
    LengthOrInfinity,
    Listed,
    Lower,
    Number,
    Positive,
    Size,
    Twice,
    Wavelength,
    Whole,
    between,
    length,
    milliradians,
    number,
)

WIDEST_FIELD, WIDEST_FIELD_OF_A_PLANE = 170, 89.9  # degrees


def _not_zero(vector: tuple[Any, ...]) -> tuple[Any, ...]:
    if not any(abs(part) > 1e-12 for part in vector):
        raise ValueError("must not be all zero")
    return vector


def _polarization_word(value: Any) -> Any:
    return value.strip().lower().replace("ised", "ized")


def _equal_steps(value: Any) -> Any:
    if not isinstance(value, dict):
        return value if isinstance(value, list | tuple) else [value]
    if value.keys() != {"from", "to", "count"}:
        raise ValueError("expected a list of shifts, or {from, to, count}")
    count = number(value["count"])
    if not (count.is_integer() and 1 <= count <= limits.PLANES):
        raise ValueError(f"the count must be a whole number from 1 to {limits.PLANES}")
    return np.linspace(length(value["from"]), length(value["to"]), int(count)).round(12).tolist()


Shifts = Annotated[tuple[Length, ...], Field(min_length=1, max_length=limits.PLANES), BeforeValidator(_equal_steps)]
Some = Field(min_length=1, max_length=4096)
Direction = Annotated[tuple[Number, Number, Number], AfterValidator(_not_zero)]
Jones = Annotated[tuple[Complex, Complex], AfterValidator(_not_zero)]
FieldAngle = Annotated[
    tuple[Annotated[Angle, between(-WIDEST_FIELD, WIDEST_FIELD)], Angle],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value, 0]),
]
FieldAngles = Annotated[tuple[FieldAngle, ...], Listed, Some]
Wavelengths = Annotated[tuple[Wavelength, ...], Listed, Some]
PixelCount = Annotated[Whole, between(1, limits.PIXELS_PER_SIDE)]
Polarization: Any = word_or(
    Annotated[Literal["unpolarized", "x", "y", "circular", "radial", "azimuthal"], BeforeValidator(_polarization_word)],
    Jones,
)
Analyzer: Any = word_or(Annotated[Literal["x", "y", "circular"], Lower], Jones)
Center: Any = word_or(Annotated[Literal["chief", "each", "ftan"], Lower], tuple[Length, Length])
Apodization: Any = either(
    {"word": Annotated[Literal["cosine_cubed"], Lower], "factor": Annotated[Number, between(0, 100)]},
    lambda value: "word" if isinstance(value, str) and value.strip()[:1].isalpha() else "factor",
)

_NAMED_STATES = {"unpolarized": [[1, 0], [0, 1]], "x": [[1, 0]], "y": [[0, 1]], "circular": [[1, 1j]]}
SPIRAL_STATES = {"radial": (1, 0), "azimuthal": (0, 1)}  # along +x from the beam's axis; they turn with the azimuth
MOST_DIVERGENCE = 0.25  # the sine, for a paraxial mode


def jones_states(polarization: Any) -> np.ndarray:
    """Unit Jones vectors [state, 2]; unpolarised light has two."""
    named = isinstance(polarization, str)
    states = np.array(_NAMED_STATES[polarization] if named else [polarization], complex)
    return states / np.linalg.norm(states, axis=1, keepdims=True)


class Source(Model):
    """The light."""

    wavelengths: Wavelengths = (0.55,)
    weights: Annotated[tuple[Annotated[Number, between(0, 1e15)], ...], Listed] | None = None
    """One per wavelength, for the polychromatic PSF. Default: equal."""
    angles: FieldAngles = ((0.0, 0.0),)
    """Each is [polar, azimuth]; azimuth 0 tilts the light towards +x."""
    heights: Annotated[tuple[tuple[Length, Length], ...], Some] | None = None
    """In place of `angles`: where [x, y] the chief rays are to land on the sensor."""
    heights_are: Annotated[Literal["real", "paraxial"], Lower] = "real"
    distance: LengthOrInfinity | None = None
    """Makes each field a point source, this far before the first vertex along z. Below 0 the object is virtual."""
    angles_at: Annotated[Literal["vertex", "pupil"], Lower] = "vertex"
    """With `distance`: whether `angles` are of the rays to the first vertex, or to the paraxial entrance pupil."""
    points: Annotated[tuple[tuple[Length, Length, Length], ...], Some] | None = None
    """In place of `angles`: point sources [x, y, z]. With z above 0 the light converges on a virtual one."""
    medium: Material = "air"
    """The object's."""
    polarization: Polarization = "unpolarized"
    beam: AnyBeam | None = None
    """How the amplitude varies across the light. Default: uniform."""
    apodization: Apodization = "cosine_cubed"
    """A number G makes the amplitude over the entrance pupil exp(−G·ρ²). The default is a point source's own."""

    @model_validator(mode="after")
    def _consistent(self) -> "Source":
        if self.weights is not None and (len(self.weights) != len(self.wavelengths) or not any(self.weights)):
            raise Fault(f"needs {len(self.wavelengths)} weights, one per wavelength, not all 0", "weights")
        if sum([self.angles != ((0.0, 0.0),), bool(self.heights), bool(self.points)]) > 1:
            raise Fault("give only one of `angles`, `heights` and `points`")
        if self.distance is not None and self.points:
            raise Fault("does not go with `points`", "distance")
        for field, (polar, _) in enumerate(self.angles):
            if abs(polar) > WIDEST_FIELD_OF_A_PLANE and math.isfinite(self.depth):
                problem = f"with a `distance`, the limit is {WIDEST_FIELD_OF_A_PLANE}°; got {polar:g}°"
                raise Fault(problem, "angles", field)
        if isinstance(self.medium, Medium) and self.medium.textured:
            raise Fault("only a Mesh can have a textured material", "medium")
        return self

    @model_validator(mode="after")
    def _suits_its_beam(self) -> "Source":
        if self.beam and self.beam.is_polarized and self.polarization != "unpolarized":
            raise Fault("leave it out: the beam's file has Ex and Ey", "polarization")
        if not isinstance(self.beam, Mode):
            return self
        if self.points or (self.distance is not None and math.isfinite(self.distance)):
            problem = "a laser's beam has no point source; place its waist with `beam.at`"
            raise Fault(problem, "points" if self.points else "distance")
        if (sine := self.beam.divergence(max(self.wavelengths) * 1e-3)) > MOST_DIVERGENCE:
            problem = f"so narrow a beam diverges by {sine:.2g} rad, and a paraxial mode may by {MOST_DIVERGENCE}"
            raise Fault(f"{problem}. A bare waist is in mm", "beam", "waist")
        return self

    @property
    def polarization_varies(self) -> bool:
        """Across the light."""
        return self.polarization in SPIRAL_STATES or bool(self.beam and self.beam.is_polarized)

    @property
    def jones(self) -> np.ndarray:
        """[state, 2]. Where the polarisation varies, it stands for each ray's own."""
        return jones_states("x" if self.polarization_varies else self.polarization)

    @property
    def depth(self) -> float:
        """From the object to the first vertex, along z: the first of the `points`, or a beam's centre of curvature."""
        if self.beam and (vergence := self.beam.vergence(self.wavelengths[0] * 1e-3)):
            return 1 / vergence
        if self.points:
            return -self.points[0][2]
        return math.inf if self.distance is None or math.isinf(self.distance) else self.distance

    @property
    def field_count(self) -> int:
        return len(self.points or self.heights or self.angles)

    @property
    def spectrum(self) -> np.ndarray:
        """The weights, as shares."""
        weights = np.array(self.weights or np.ones(len(self.wavelengths)))
        return np.asarray(weights / weights.sum())

    @property
    def field_names(self) -> list[str]:
        """Short, as the lens file gives them. The azimuth is left out if all share it."""
        if places := self.points or self.heights:
            return [f"({', '.join(f'{part + 0.0:.4g}' for part in place)}) mm" for place in places]
        has_azimuths = len({azimuth for polar, azimuth in self.angles if polar}) > 1
        return [
            f"{polar:.4g}°" + f" at {azimuth:.4g}°" * bool(polar and has_azimuths) for polar, azimuth in self.angles
        ]


class Fiber(Model):
    """A single-mode fibre, along the sensor's normal through the centre of each window."""

    mode_diameter: Size
    """Of its Gaussian mode, at 1/e² of the intensity."""


class Sensor(Model):
    """Where the fields are wanted."""

    pixels: Annotated[tuple[PixelCount, PixelCount], Twice] | None = None
    """[width, height]. Default: 64 a side, or as many as the PSF needs."""
    pitch: Size | None = None
    """Default: chosen so that the window holds and resolves the PSF."""
    center: Center = "chief"
    """Of each field's window. `chief` is the first wavelength's ray; with `each`, every wavelength has its own."""
    point: tuple[Length, Length, Length] | None = None
    """A point of the sensor's plane, in the last frame's axes; its z counts as the gaps add up.

    Default: on the axis, after the last gap."""
    forward: Direction = (0.0, 0.0, 1.0)
    """The sensor's normal, in the last frame's axes. Its x axis is up × forward."""
    up: Direction = (0.0, 1.0, 0.0)
    roc: LengthOrInfinity = 0.0
    """Of a curved image, as for a surface. Each field's window is the plane that touches it."""
    k: Number = 0.0
    ai: EvenTerms = ()
    afocal: bool = False
    """Give the PSF in angles: `pitch`, `center` and the results are then in mrad where they were in mm."""
    focus: Annotated[Literal["paraxial", "best", "overall"], Lower] | None = None
    """Move the sensor along z: to a focus of the first field and wavelength, or to the best `overall` for them all."""
    defocus: Length = 0.0
    """Then move it this much farther along z."""
    planes: Shifts | None = None
    """Further shifts along z, for a stack of PSFs through focus: a list, or {from, to, count}."""
    integrate: bool = False
    """Average the PSF over each pixel's area."""
    analyzer: Analyzer | None = None
    """An ideal polariser on the sensor."""
    stokes: bool = False
    """Add Stokes images to the result."""
    fiber: Fiber | None = None
    """Adds the metric `coupling`."""

    @model_validator(mode="before")
    @classmethod
    def _angles_for_lengths(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and data.get("afocal") is True):
            return data
        changed = dict(data)
        for key in ("pitch", "center"):
            try:
                if isinstance(value := data.get(key), list | tuple):
                    changed[key] = [milliradians(part) for part in value]
                elif key == "pitch" and value is not None:
                    changed[key] = milliradians(value)
            except ValueError as error:
                raise Fault(f"is an angle on an afocal sensor: {error}", key) from None
        return changed

    @property
    def unit(self) -> str:
        """Of places on it."""
        return "mrad" if self.afocal else "mm"

    @property
    def small_unit(self) -> str:
        """A thousandth of that."""
        return "µrad" if self.afocal else "µm"

    @property
    def is_focused_by_rays(self) -> bool:
        return self.focus in ("best", "overall")

    @model_validator(mode="after")
    def _has_no_place_if_afocal(self) -> "Sensor":
        placing = "point", "forward", "up", "roc", "k", "ai", "focus", "defocus", "planes", "fiber"
        for key in placing if self.afocal else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise Fault("does not go with `afocal`", key)
        if self.afocal and self.center == "ftan":
            raise Fault("an afocal sensor has no f·tanθ", "center")
        return self

    @model_validator(mode="after")
    def _has_axes(self) -> "Sensor":
        forward, up = np.array(self.forward), np.array(self.up)
        if np.linalg.norm(np.cross(forward, up)) < 1e-6 * np.linalg.norm(forward) * np.linalg.norm(up):
            raise Fault("must not be parallel to `forward`", "up")
        return self


class Solver(Model):
    """How the fields are computed."""

    tolerance: Annotated[Number, between(1e-5, 0.5)] = 1e-3
    """Relative L2 error of each PSF."""
    density: Positive | None = None
    """The paper's sampling instead: stratified, in rays per wavelength along each axis."""
    currents: Annotated[Literal["exit", "all"], Lower] = "exit"
    bounces: Annotated[Whole, between(0, limits.BOUNCES)] | None = None
    """Most hits on a path, stops not counted. Default: the direct path only."""
    sum: Annotated[Literal["auto", "fast", "direct"], Lower] = "auto"
    seed: Annotated[Whole, between(0, 2**32 - 1)] = 0


class Pupil(Model):
    """Sizes the stop, at the first wavelength, from the paraxial entrance pupil that one of these gives."""

    diameter: Size | None = None
    """Of the entrance pupil."""
    f_number: Positive | None = None
    working_f_number: Positive | None = None
    """1/(2·n·tan θ) of the paraxial cone in image space."""
    object_na: Annotated[Positive, between(0, 10)] | None = None
    """n·sin θ, in the object's medium."""
    object_angle: Annotated[Angle, between(1e-9, 87.5)] | None = None
    """That θ itself."""
    sizing: Annotated[Literal["paraxial", "real", "footprint"], Lower] = "paraxial"
    """The stop reaches to the paraxial or the real ray through the pupil's rim, or is the real beam's ellipse."""
    telecentric: bool = False
    """Takes the stop, which must be a first Aperture, to infinity: each object point's cone is then about z."""

    @model_validator(mode="after")
    def _one(self) -> "Pupil":
        sizes = ("diameter", "f_number", "working_f_number", "object_na", "object_angle")
        if sum(getattr(self, key) is not None for key in sizes) != 1:
            raise Fault(f"give exactly one of `{'`, `'.join(sizes[:-1])}` and `{sizes[-1]}`")
        if self.telecentric and (self.diameter or self.f_number):
            raise Fault("needs `object_na`, `object_angle` or `working_f_number`", "telecentric")
        return self
