"""Dotted paths into a file's data, and `--set PATH=VALUE`."""

from collections.abc import Iterable
from enum import Enum
from pathlib import Path
from typing import Any

from rayve_cli.errors import InputError
from rayve_cli.spec.document import Key, Origin, parse

# Keys that say one thing in different ways: setting one drops the others.
_RIVALS = (
    {"roc", "c"},
    {"tilt", "vec_local"},
    {"angles", "points", "heights"},
    {"diameter", "f_number", "working_f_number", "object_na", "object_angle"},
    {"thickness", "quarter_wave"},
)


class _Absent(Enum):
    """As a value, it takes its key out."""

    ABSENT = "absent"


ABSENT = _Absent.ABSENT


def split(path: str) -> Key:
    parts = path.strip().split(".")
    if not all(parts):
        raise InputError(f'"{path}" is not a dotted path such as surfaces.2.d_next')
    return tuple(int(part) if part.isdecimal() and len(part) < 10 else part for part in parts)


def get(data: Any, key: Key) -> Any:
    """The value at `key`, or None if there is none."""
    for part in key:
        try:
            data = None if isinstance(data, str) else data[part]
        except (KeyError, IndexError, TypeError):
            return None
    return data


def put(data: Any, key: Key, value: Any, defaults: Any = None) -> None:
    """Set the value at `key`. A list that the file leaves out starts from its entry in `defaults`."""
    if value is ABSENT:
        owner = get(data, key[:-1])
        if isinstance(owner, dict):
            owner.pop(key[-1], None)
        return
    for depth, part in enumerate(key):
        where = ".".join(map(str, key[:depth])) or "the file"
        if isinstance(data, list):
            if not isinstance(part, int) or part > len(data) or part == len(data) and depth < len(key) - 1:
                problem = f"{where} has {len(data)} entries, counted from 0"
                raise InputError(f"{'.'.join(map(str, key))}: {problem}")
            if part == len(data):
                data.append(None)
        elif not isinstance(data, dict) or isinstance(part, int):
            raise InputError(f"{'.'.join(map(str, key))}: {where} has no entry {part}")
        else:
            for rival in next((group for group in _RIVALS if part in group), set()) - {part}:
                data.pop(rival, None)
            data.setdefault(part, None)
        if depth == len(key) - 1:
            data[part] = value
            return
        if isinstance(key[depth + 1], int) and not isinstance(data[part], list | dict):
            given = data[part] if data[part] is not None else get(defaults, key[: depth + 1])
            data[part] = _as_list(given, key[depth])
        elif data[part] is None:
            data[part] = {}
        elif part == "optimizer" and isinstance(data[part], str):
            data[part] = {"type": data[part]}
        data = data[part]


def _as_list(value: Any, name: str | int) -> list[Any]:
    if isinstance(value, list | tuple):
        return [_as_list(item, name) if isinstance(item, list | tuple) else item for item in value]
    if name in ("pos_xy", "tilt", "center") and (value is None or isinstance(value, str)):
        return [0.0, 0.0]
    if name in ("shift", "rotate") and value is None:
        return [0.0] * (2 if name == "shift" else 3)
    return [] if value is None else [value]


def read_value(text: str, flag: str) -> Any:
    return parse(text, Path(flag))[0]


class Written(str):
    """A PATH=VALUE that comes from a file; `where` names the place, for errors."""

    where: str


def apply(data: Any, overrides: Iterable[str], origin: Origin, defaults: Any = None) -> None:
    for override in overrides:
        where = override.where if isinstance(override, Written) else f"{origin.path}: --set"
        path, equals, text = override.partition("=")
        if not equals:
            raise InputError(f'--set "{override}": expected PATH=VALUE, such as surfaces.2.d_next=9.9')
        key = split(path)
        value = read_value(text, f"--set {path}")
        try:
            put(data, key, value, defaults)
        except InputError as error:
            raise InputError(f"{where} {error}") from None
        origin.overridden[key] = where
