"""What job files and study files share: they name a lens, and may change it."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field, PrivateAttr

from rayve_cli.errors import InputError
from rayve_cli.spec import overrides
from rayve_cli.spec.document import Key, Origin
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.load import read_lens, read_mapping
from rayve_cli.spec.model import Model, suggest, validate
from rayve_cli.spec.preamble import Preamble
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.units import Text

RADII_OF_CURVATURE = ("roc", "roc_x")
ALL_CONFIGURATIONS = "configurations=all"  # a job's key, though a lens has one of that name


class Task(Model):
    """A file that names a lens."""

    info: Text = ""
    lens: str
    """A lens file, relative to this file."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Changes to the lens, by dotted path."""

    _origin: Origin = PrivateAttr(default_factory=lambda: Origin(Path("job")))

    @property
    def path(self) -> Path:
        return self._origin.path

    def error(self, key: Key, problem: str) -> InputError:
        return InputError(self._origin.say(key, problem))


T = TypeVar("T", bound=Task)


def read_task(path: Path, model: type[T], settings: Sequence[str], extra: dict[str, Any]) -> tuple[T, Lens]:
    """The task and its lens. A `--set` path that starts with one of a lens's blocks goes to the lens."""
    data, origin = read_mapping(path)
    if "surfaces" in data:
        raise InputError(f"{path}: this is a lens file; a job file names one with `lens:` (see rayve examples)")
    blocks = {*Lens.model_fields, *Preamble.model_fields} - {"info"} - data.keys()
    own = [one for one in settings if re.split(r"[.=]", one.strip())[0] not in blocks or one == ALL_CONFIGURATIONS]
    overrides.apply(data, own, origin)
    task = validate(model, data | extra, origin)
    task._origin = origin
    lens_path = path.parent / task.lens.replace("\\", "/")
    if not lens_path.is_file():
        raise task.error(("lens",), f"there is no file {lens_path}")
    changes = [overrides.Written(f"{key}={json.dumps(value, ensure_ascii=False)}") for key, value in task.set.items()]
    for key, change in zip(task.set, changes):
        change.where = origin.say(("set", key), "").removesuffix(f".{key}: ") + ":"
    return task, read_lens(lens_path, [*changes, *(one for one in settings if one not in own)])


def value_at(lens: Lens, key: Key) -> Any:
    """What a path holds, with defaults filled in. Raises ValueError if the path names nothing."""
    value: Any = lens
    for depth, part in enumerate(key):
        where = ".".join(map(str, key[:depth])) or "a lens"
        if isinstance(value, Model) and part in type(value).model_fields:
            value = _with_default(lens, value, str(part))
        elif isinstance(value, Model):
            raise ValueError(f"{where} has no key {part}. {suggest(str(part), type(value).model_fields)}")
        elif isinstance(value, tuple) and isinstance(part, int) and part < len(value):
            value = value[part]
        elif part == "*":
            raise ValueError("a path has no wildcards; list each one")
        else:
            size = f"has {len(value)} entries, counted from 0" if isinstance(value, tuple) else f"has no {part}"
            raise ValueError(f"{where} {'is not given' if value is None else size}")
    return value


def _with_default(lens: Lens, owner: Any, name: str) -> Any:
    if name == "c":
        return owner.curvature
    if name == "roc" and isinstance(owner, Surface):
        return owner.roc or (1 / owner.curvature if owner.curvature else float("inf"))
    if name in RADII_OF_CURVATURE:
        return getattr(owner, name) or float("inf")
    if name == "tilt" and isinstance(owner, Surface) and not owner.vec_local:
        return owner.tilt or (0.0, 0.0)
    if name == "point":
        return owner.point or (0.0, 0.0, sum(surface.d_next for surface in lens.surfaces))
    return getattr(owner, name)


def with_values(lens: Lens, values: dict[Key, Any]) -> Lens:
    """`Lens.changed`, where one coordinate of a sensor that the gaps place leaves the others as they are."""
    if any(key[:2] == ("sensor", "point") for key in values):
        values = {("sensor", "point"): list(value_at(lens, ("sensor", "point")))} | values
    return lens.changed(values)
