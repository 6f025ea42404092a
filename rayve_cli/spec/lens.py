"""The lens file."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PrivateAttr, model_validator

from rayve_cli import limits
from rayve_cli.errors import InputError
from rayve_cli.spec import overrides
from rayve_cli.spec.coatings import Coating, Film, check_bulk, films_of
from rayve_cli.spec.configurations import Configurations
from rayve_cli.spec.document import Key, Origin
from rayve_cli.spec.elements import LensElement
from rayve_cli.spec.glass_library import GlassLibrary
from rayve_cli.spec.maps import DataFile
from rayve_cli.spec.materials import Material, Medium, is_air
from rayve_cli.spec.model import Fault, Model, validate
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.setting import Pupil, Sensor, Solver, Source
from rayve_cli.spec.surfaces import AnySurface
from rayve_cli.spec.units import Text, with_unit


@dataclass
class Reading:
    """How a lens was read. It is no part of the lens, so it never makes two lenses unequal."""

    origin: Origin = field(default_factory=lambda: Origin(Path("lens")), compare=False)
    assumed: list[str] = field(default_factory=list, compare=False)
    library: GlassLibrary = field(default_factory=GlassLibrary, compare=False)
    configurations: Configurations = field(default_factory=Configurations, compare=False)


class Lens(Model):
    """A prescription, with its light and its sensor."""

    info: Text = ""
    coating: Coating = "none"
    """For every surface without its own: `none` has Fresnel's losses, `ideal` loses nothing.

    Films go on each face between air and another medium."""
    pupil: Pupil | None = None
    surfaces: Annotated[tuple[AnySurface, ...], Field(min_length=1, max_length=limits.SURFACES)]
    elements: Annotated[tuple[LensElement, ...], Field(max_length=limits.SURFACES)] = ()
    """Runs of surfaces that are tilted and decentred as one."""
    source: Source = Field(default_factory=Source)
    sensor: Sensor = Field(default_factory=Sensor)
    solver: Solver = Field(default_factory=Solver)

    _reading: Reading = PrivateAttr(default_factory=Reading)

    @model_validator(mode="after")
    def _beam_is_bounded(self) -> "Lens":
        beam = self.source.beam
        ends_by_itself = beam and self.stop == self.first_met and math.isfinite(beam.radius(1e-3, 0.5))
        if not (self.pupil or self.surfaces[self.stop].size or ends_by_itself):
            raise Fault("the stop needs a semi-diameter (or give `pupil`)", "surfaces", self.stop, "r")
        for key in ("object_na", "object_angle", "telecentric"):
            if self.pupil and getattr(self.pupil, key) and math.isinf(self.source.depth):
                raise Fault("needs a source at a finite distance", "pupil", key)
        if self.pupil and self.pupil.telecentric and not self._starts_with_bare_stop:
            raise Fault(
                "needs the stop to be a first surface {type: Aperture, d_next: …}, with no opening of its own",
                "pupil",
                "telecentric",
            )
        return self

    @property
    def _starts_with_bare_stop(self) -> bool:
        first = self.surfaces[0]
        is_bare = as_data(first).keys() <= {"type", "d_next", "mat2", "is_aperture"}
        return self.stop == 0 and first.type == "Aperture" and is_bare and first.mat2 == self.source.medium

    @model_validator(mode="after")
    def _parts_agree(self) -> "Lens":
        check_bulk(self.coating, is_mirror=False)
        if self.surfaces[self.stop].is_break:
            raise Fault("needs a surface besides its coordinate breaks", "surfaces")
        for number, (surface, before) in enumerate(zip(self.surfaces, self.media)):
            if surface.keeps_medium and surface.mat2 not in ("air", before, getattr(before, "glass", "air")):
                raise Fault("leave it out: the medium stays as it was here", "surfaces", number, "mat2")
        if self.needs_scene and any(surface.mirror or surface.is_break for surface in self.surfaces):
            what = "meshes" if self.meshed else "random bounces (`density` with `bounces`)"
            raise Fault(f"{what} do not go with mirrors or coordinate breaks", "surfaces")
        if self.sensor.afocal and self.source.heights:
            raise Fault("an afocal sensor has no image heights", "source", "heights")
        return self

    @model_validator(mode="after")
    def _screens_know_their_media(self) -> "Lens":
        for surface, media in zip(self.surfaces, pairwise(self.media)):
            if isinstance(surface.phase, Carrier) and surface.phase.rigorous:
                surface.phase.lay_between(*media)
        return self

    @model_validator(mode="after")
    def _elements_exist(self) -> "Lens":
        for number, element in enumerate(self.elements):
            if element.surfaces[1] >= len(self.surfaces):
                raise Fault(
                    f"the lens has {len(self.surfaces)} surfaces, counted from 0", "elements", number, "surfaces"
                )
        return self

    @model_validator(mode="after")
    def _bounces_cross_the_lens(self) -> "Lens":
        bounces = self.solver.bounces
        if bounces is not None and bounces < self.direct_hits:
            problem = f"{bounces} is too few: light needs {self.direct_hits} hits to cross this lens"
            raise Fault(problem, "solver", "bounces")
        return self

    @property
    def stop(self) -> int:
        """The first surface marked `is_aperture`, else the first Aperture, else the smallest."""
        ranks = [
            (not s.is_aperture, not s.is_aperture and s.type != "Aperture", s.size or math.inf, s.is_break)
            for s in self.surfaces
        ]
        best = min(ranks)
        return ranks.index(best) if best[1] else [rank[:2] for rank in ranks].index(best[:2])

    @property
    def media(self) -> list[Material]:
        """The medium before each surface, and then the sensor's."""
        media = [self.source.medium]
        for surface in self.surfaces:
            media.append(media[-1] if surface.keeps_medium else surface.medium)
        return media

    @property
    def films(self) -> list[tuple[Film, ...]]:
        """On each surface."""
        found = []
        for surface, (before, after) in zip(self.surfaces, pairwise(self.media)):
            faces_air = is_air(before) != is_air(surface.media.get("inside", after))
            found.append(films_of(surface.coating or (self.coating if faces_air else None)))
        return found

    @property
    def hits(self) -> list[bool]:
        """Whether each surface counts towards `bounces`; a stop within one medium does not."""
        return [
            not (one.is_break or one.is_virtual) and (one.type != "Aperture" or one.mirror or before != after)
            for one, (before, after) in zip(self.surfaces, pairwise(self.media))
        ]

    @property
    def direct_hits(self) -> int:
        return sum(self.hits) + sum(surface.type == "Mesh" for surface in self.surfaces)

    @property
    def interfaces(self) -> list[int]:
        """The surfaces between two different media, meshes aside."""
        media = self.media
        return [n for n, one in enumerate(self.surfaces) if one.type != "Mesh" and media[n] != media[n + 1]]

    @property
    def first_met(self) -> int:
        """The first surface that is no coordinate break."""
        return next((number for number, surface in enumerate(self.surfaces) if not surface.is_break), 0)

    @property
    def polarization_varies(self) -> bool:
        """Across the light, by its source or by a map."""
        return self.source.polarization_varies or any(one.filters.keys() - {"amplitude"} for one in self.surfaces)

    @property
    def last_met(self) -> int:
        """The last surface that is no coordinate break."""
        return max(number for number, surface in enumerate(self.surfaces) if not surface.is_break)

    @property
    def meshed(self) -> bool:
        return any(surface.type == "Mesh" for surface in self.surfaces)

    @property
    def has_rough_mesh(self) -> bool:
        """Whether a body is textured, and so has detail of its own within the beam."""
        return any(
            isinstance(one, Medium) and one.textured for surface in self.surfaces for one in surface.media.values()
        )

    @property
    def has_ghosts(self) -> bool:
        """Whether `bounces` leaves room for a reflected path to the sensor."""
        bounces = self.solver.bounces
        return bounces is not None and bounces >= self.direct_hits + (1 if self.meshed else 2)

    @property
    def needs_scene(self) -> bool:
        """Whether the prescription's order leaves open what a ray hits next."""
        return self.meshed or (self.has_ghosts and self.solver.density is not None)

    @property
    def reading(self) -> Reading:
        return self._reading

    @property
    def data_paths(self) -> list[Path]:
        """The maps and meshes that the lens was read from."""
        return paths_in(self)

    def error(self, key: Key, problem: str, kind: type[InputError] = InputError) -> InputError:
        return kind(self._reading.origin.say(key, problem))

    def changed(self, changes: dict[Key, Any]) -> "Lens":
        """A checked copy with other values at some dotted paths."""
        data, reading = as_data(self), self._reading
        if ("configuration",) in changes:
            chosen = reading.configurations.changes(changes["configuration",], reading.origin)
            changes = chosen | {key: value for key, value in changes.items() if key != ("configuration",)}
        for key, value in changes.items():
            if key[0] in ("glasses", "catalogs", "configurations"):
                raise self.error(key, "is settled when the file is read; change the surfaces' own keys")
            overrides.put(data, key, value, DEFAULTS)
        if not all(isinstance(value, float | DataFile) for value in changes.values()):
            reading.library.resolve(data)
        lens = validate(Lens, data, self._reading.origin)
        lens._reading = self._reading
        return lens


ASSUMED_WAVELENGTH, ASSUMED_FIELD = "a wavelength of 0.55 µm", "light along the axis"
DEFAULTS: dict[str, Any] = {"source": {"wavelengths": [0.55], "angles": [[0.0, 0.0]]}, "sensor": {"pixels": [64, 64]}}


def as_data(value: Any) -> Any:
    """A model as the lists and mappings it could be read from, without the keys at their defaults."""
    if isinstance(value, Model):
        fields = type(value).model_fields
        data = {name: as_data(part) for name, part in value if part is not None and part != fields[name].default}
        for name in data.keys() & {"wavelengths", "range", "wvln0", "quarter_wave"}:
            data[name] = list(map(with_unit, data[name])) if isinstance(data[name], list) else with_unit(data[name])
        if "table" in data:
            data["table"] = [[with_unit(microns), *rest] for microns, *rest in data["table"]]
        return data
    return [as_data(part) for part in value] if isinstance(value, tuple) else value


def data_files(data: Any, name: str = "") -> list[tuple[dict[str, Any], str]]:
    """Each mapping in `data` that names a map or a mesh, with a name for its place."""
    if isinstance(data, dict) and isinstance(data.get("file"), DataFile):
        return [(data, name), *data_files({key: data[key] for key in data if key != "file"}, name)]
    parts = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    return [found for key, part in parts for found in data_files(part, f"{name}.{key}".lstrip("."))]


def paths_in(value: Any) -> list[Path]:
    """Of the maps and meshes in a model, or in any nest of models and data."""
    if isinstance(value, DataFile):
        return [value.path] if value.path else []
    if isinstance(value, Model | dict):
        return paths_in(list(dict(value).values()))
    return [path for part in value for path in paths_in(part)] if isinstance(value, list | tuple) else []


def fingerprint(data: Any) -> str:
    """Equal for equal data. Maps and meshes count by their contents, not their names."""
    text = json.dumps(
        data, sort_keys=True, default=lambda part: part.digest() if isinstance(part, DataFile) else repr(part)
    )
    return hashlib.sha256(text.encode()).hexdigest()
