"""The blocks around the surfaces: the light, the sensor and the solver."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rayve_cli import limits
from rayve_cli.spec.model import Fault, Model, word_or
from rayve_cli.spec.sources import AnyBeam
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
    Wavelength,
    Whole,
    between,
)


def _not_zero(vector: tuple[Any, ...]) -> tuple[Any, ...]:
    if not any(abs(part) > 1e-12 for part in vector):
        raise ValueError("must not be all zero")
    return vector


def _polarization_word(value: Any) -> Any:
    return value.strip().lower().replace("ised", "ized")


Some = Field(min_length=1, max_length=4096)
Direction = Annotated[tuple[Number, Number, Number], AfterValidator(_not_zero)]
Jones = Annotated[tuple[Complex, Complex], AfterValidator(_not_zero)]
FieldAngle = Annotated[
    tuple[Annotated[Angle, between(-89.9, 89.9)], Angle],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value, 0]),
]
FieldAngles = Annotated[tuple[FieldAngle, ...], Listed, Some]
Wavelengths = Annotated[tuple[Wavelength, ...], Listed, Some]
PixelCount = Annotated[Whole, between(1, limits.PIXELS_PER_SIDE)]
Polarization: Any = word_or(
    Annotated[Literal["unpolarized", "x", "y", "circular"], BeforeValidator(_polarization_word)], Jones
)
Analyzer: Any = word_or(Annotated[Literal["x", "y", "circular"], Lower], Jones)
Center: Any = word_or(Annotated[Literal["chief", "ftan"], Lower], tuple[Length, Length])

_NAMED_STATES = {"unpolarized": [[1, 0], [0, 1]], "x": [[1, 0]], "y": [[0, 1]], "circular": [[1, 1j]]}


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
    """Makes each field a point source, this far before the first vertex along z."""
    points: Annotated[tuple[tuple[Length, Length, Length], ...], Some] | None = None
    """In place of `angles`: point sources [x, y, z], with z below 0."""
    polarization: Polarization = "unpolarized"
    beam: AnyBeam | None = None
    """How the amplitude varies across the light. Default: uniform."""

    @model_validator(mode="after")
    def _consistent(self) -> "Source":
        if self.weights is not None and (len(self.weights) != len(self.wavelengths) or not any(self.weights)):
            raise Fault(f"needs {len(self.wavelengths)} weights, one per wavelength, not all 0", "weights")
        if sum([self.angles != ((0.0, 0.0),), bool(self.heights), bool(self.points)]) > 1:
            raise Fault("give only one of `angles`, `heights` and `points`")
        if self.distance is not None and (self.distance < 1e-9 or self.points):
            raise Fault("must be above 0, and does not go with `points`", "distance")
        for number, point in enumerate(self.points or ()):
            if point[2] > -1e-9:
                raise Fault("the point must lie before the first vertex (z below 0)", "points", number)
        return self

    @property
    def field_count(self) -> int:
        return len(self.points or self.heights or self.angles)


class Sensor(Model):
    """Where the fields are wanted."""

    pixels: (
        Annotated[
            tuple[PixelCount, PixelCount],
            BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value, value]),
        ]
        | None
    ) = None
    """[width, height]. Default: 64 a side, or as many as the PSF needs."""
    pitch: Size | None = None
    """Default: chosen so that the window holds and resolves the PSF."""
    center: Center = "chief"
    point: tuple[Length, Length, Length] | None = None
    """A point of the sensor's plane. Default: on the axis, after the last gap."""
    forward: Direction = (0.0, 0.0, 1.0)
    """The sensor's normal. Its x axis is up × forward."""
    up: Direction = (0.0, 1.0, 0.0)
    focus: Annotated[Literal["paraxial", "best"], Lower] | None = None
    """Move the sensor along z to this focus of the first field and wavelength."""
    integrate: bool = False
    """Average the PSF over each pixel's area."""
    analyzer: Analyzer | None = None
    """An ideal polariser on the sensor."""
    stokes: bool = False
    """Add Stokes images to the result."""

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
    """Sizes the stop, paraxially and at the first wavelength, from one of these."""

    diameter: Size | None = None
    """Of the entrance pupil."""
    f_number: Positive | None = None
    object_na: Annotated[Positive, between(0, 0.999)] | None = None

    @model_validator(mode="after")
    def _one(self) -> "Pupil":
        if sum(value is not None for _, value in self) != 1:
            raise Fault("give exactly one of `diameter`, `f_number` and `object_na`")
        return self
