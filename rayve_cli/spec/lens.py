"""The lens file."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PrivateAttr, model_validator

from rayve_cli import limits
from rayve_cli.errors import InputError
from rayve_cli.spec import overrides
from rayve_cli.spec.document import Key, Origin
from rayve_cli.spec.maps import DataFile
from rayve_cli.spec.materials import Medium
from rayve_cli.spec.model import Fault, Model, validate
from rayve_cli.spec.setting import Pupil, Sensor, Solver, Source
from rayve_cli.spec.surfaces import AnySurface
from rayve_cli.spec.surfaces.base import Coating
from rayve_cli.spec.units import Text


@dataclass
class Reading:
    """How a lens was read. It is no part of the lens, so it never makes two lenses unequal."""

    origin: Origin = field(default_factory=lambda: Origin(Path("lens")), compare=False)
    assumed: list[str] = field(default_factory=list, compare=False)


class Lens(Model):
    """A prescription, with its light and its sensor."""

    info: Text = ""
    coating: Coating = "none"
    """For every surface without its own: `none` has Fresnel's losses, `ideal` loses nothing."""
    pupil: Pupil | None = None
    surfaces: Annotated[tuple[AnySurface, ...], Field(min_length=1, max_length=limits.SURFACES)]
    source: Source = Field(default_factory=Source)
    sensor: Sensor = Field(default_factory=Sensor)
    solver: Solver = Field(default_factory=Solver)

    _reading: Reading = PrivateAttr(default_factory=Reading)

    @model_validator(mode="after")
    def _beam_is_bounded(self) -> "Lens":
        if not self.pupil and not self.surfaces[self.stop].r:
            raise Fault("the stop needs a semi-diameter (or give `pupil`)", "surfaces", self.stop, "r")
        if self.pupil and self.pupil.object_na and not (self.source.distance or self.source.points):
            raise Fault("needs a source at a finite distance", "pupil", "object_na")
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
            (not s.is_aperture, not s.is_aperture and s.type != "Aperture", s.r or float("inf")) for s in self.surfaces
        ]
        best = min(ranks)
        return ranks.index(best) if best[1] else [rank[:2] for rank in ranks].index(best[:2])

    def counts_as_hit(self, number: int) -> bool:
        """Whether a surface counts towards `bounces`; a stop within one medium does not."""
        before = self.surfaces[number - 1].mat2 if number else "air"
        return self.surfaces[number].type != "Aperture" or self.surfaces[number].mat2 != before

    @property
    def direct_hits(self) -> int:
        return sum(self.counts_as_hit(n) + (s.type == "Mesh") for n, s in enumerate(self.surfaces))

    @property
    def interfaces(self) -> list[int]:
        """The surfaces between two different media, meshes aside."""
        before = ["air", *(surface.mat2 for surface in self.surfaces)]
        return [n for n, one in enumerate(self.surfaces) if one.type != "Mesh" and one.mat2 != before[n]]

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
        return (self.solver.bounces or 0) >= self.direct_hits + (1 if self.meshed else 2)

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
        data = as_data(self)
        for key, value in changes.items():
            overrides.put(data, key, value, DEFAULTS)
        lens = validate(Lens, data, self._reading.origin)
        lens._reading = self._reading
        return lens


DEFAULTS = {"source": {"wavelengths": [0.55], "angles": [[0.0, 0.0]]}, "sensor": {"pixels": [64, 64]}}


def as_data(value: Any) -> Any:
    """A model as the lists and mappings it could be read from, without the keys at their defaults."""
    if isinstance(value, Model):
        fields = type(value).model_fields
        data = {name: as_data(part) for name, part in value if part is not None and part != fields[name].default}
        if "wavelengths" in data:  # a bare 550 is refused as a slip, so a long wavelength keeps its unit
            data["wavelengths"] = [um if um < 100 else f"{um!r} um" for um in data["wavelengths"]]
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
