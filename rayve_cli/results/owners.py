"""Telling what kind of work a file holds, so that an output replaces only its own kind."""

import csv
from enum import Enum
from itertools import count
from pathlib import Path

from rayve_cli import limits
from rayve_cli.errors import RunError
from rayve_cli.files import claim
from rayve_cli.spec.text import as_text
from rayve_cli.spec.write import is_as_written


class Work(Enum):
    """What a command writes, in the words of its messages."""

    RESULT = "a simulation's result"
    ANALYSIS = "an analysis by rays"
    IMAGE = "a scene's image"
    SWEEP = "a sweep"
    LENS = "a lens as rayve wrote it"


def move_aside(work: Work, main: Path, *beside: Path) -> list[str]:
    """Make way for a command's files, and say what was moved. Those `beside` the main one are its pictures and tables.

    They are the command's own only if the main file was; a table can also show that by its columns.
    """
    was_own = main.exists() and _work_in(main) is work
    lines = []
    for path in (main, *beside):
        is_own = _is_sweep_table(path) if path.suffix == ".csv" else was_own
        if path.is_file() and path.stat().st_size and not is_own:
            lines.append(f"{path} to {_set_aside(path)}, as it does not belong to {work.value}")
    return lines


def _set_aside(path: Path) -> Path:
    names = (path.with_suffix(f".old{number if number > 1 else ''}{path.suffix}") for number in count(1))
    free = next(name for name in names if not name.exists())
    try:
        with path.open("r+b") as stream:
            claim(path, stream.fileno())  # a sweep may be running in it
        return path.rename(free)
    except OSError as error:
        raise RunError(f"{path}: holds other work, and could not be moved aside: {error.strerror}") from None


def _work_in(path: Path) -> Work | None:
    try:
        return (path.suffix.lower() in (".yaml", ".yml", ".zmx", ".json") and _lens(path)) or _hdf5(path)
    except (OSError, ValueError):
        return None


def _lens(path: Path) -> Work | None:
    is_lens = path.stat().st_size <= limits.FILE_BYTES and is_as_written(as_text(path.read_bytes()), path)
    return Work.LENS if is_lens else None


def _hdf5(path: Path) -> Work | None:
    import h5py

    with path.open("rb") as stream, h5py.File(stream) as file:
        if "rayve_version" not in file.attrs or "job" in file.attrs:
            return None
        marks = {"sweep": Work.SWEEP, "analysis": Work.ANALYSIS, "image": Work.IMAGE}
        return next((work for mark, work in marks.items() if mark in file.attrs), Work.RESULT)


def _is_sweep_table(path: Path) -> bool:
    try:
        with path.open(encoding="utf-8", newline="") as stream:
            header = next(csv.reader([stream.readline(2**16)]), [])
    except (OSError, UnicodeError, csv.Error):
        return False
    return header[:1] == ["point"] and {"error_estimate", "reason"} <= set(header)
