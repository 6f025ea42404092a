"""The study file of `rayve sweep`, and the points that its axes stand for."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from rayve_cli import limits
from rayve_cli.errors import InputError
from rayve_cli.spec import overrides, units
from rayve_cli.spec.document import Key, Origin
from rayve_cli.spec.lens import Lens, as_data
from rayve_cli.spec.load import kind_of, read_lens, read_mapping
from rayve_cli.spec.model import validate
from rayve_cli.spec.task import Task, read_task, value_at, with_values
from rayve_cli.spec.units import Listed, Whole, between

Vary = Annotated[
    tuple[str | dict[str, Any], ...],
    BeforeValidator(lambda value: [{key: value[key]} for key in value] if isinstance(value, dict) else value),
    Field(min_length=1, max_length=256),
]


_DRAW = re.compile(r"(normal|uniform)\s*\((.*),(.*)\)", re.IGNORECASE)
CASES = "case"  # the one axis of a study of sensitivity


class Study(Task):
    """A study file: a lens, and what a sweep varies in it."""

    vary: Vary
    """One axis each: a string as for --vary, or {PATH: VALUES}. Paths in one entry move together."""
    draws: Annotated[Whole, between(1, limits.SWEEP_POINTS)] = 100
    seed: Annotated[Whole, between(0, 2**32 - 1)] = 0
    limits: Annotated[tuple[str, ...], Listed] = ()
    """Such as strehl>=0.8. A point counts towards the yield if all its PSFs meet all of these."""
    metric: str = "strehl"
    metrics_only: bool = False
    refocus: bool = False
    """Moves the sensor to each point's best focus over all its fields and wavelengths."""
    sensitivity: bool = False
    """In place of the grid and the draws: each entry of `vary` alone at its two ends, ranked by what it does."""


@dataclass(frozen=True)
class Column:
    """The values that one path takes along one axis."""

    key: Key
    values: list[Any]
    axis: int

    @property
    def name(self) -> str:
        return ".".join(map(str, self.key))

    @cached_property
    def shown(self) -> np.ndarray:
        """Numbers in the path's default unit, or else text."""
        try:
            return np.array([_quantity(value, self.key) for value in self.values])
        except ValueError:
            return np.array([str(value) for value in self.values])


@dataclass(frozen=True)
class Points:
    """The grid of a sweep, with each varied path's values on it."""

    axes: dict[str, int]  # name and length; all random paths share the axis `draw`
    columns: list[Column]
    entries: tuple[str, ...] = ()  # of a study of sensitivity, by their paths. Its first case is the nominal one

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.axes.values())

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def changes(self, number: int) -> dict[Key, Any]:
        place = np.unravel_index(number, self.shape)
        return {column.key: column.values[place[column.axis]] for column in self.columns}

    def with_files(self, lens: Lens) -> "Points":
        """With the maps and meshes that the values name read in, since workers may not share the disk."""

        def loaded(key: Key, value: Any) -> Any:
            if not _names_file({key[-1]: value}):
                return value
            return overrides.get(as_data(with_values(lens, self.changes(0) | {key: value})), key)

        columns = [replace(one, values=[loaded(one.key, value) for value in one.values]) for one in self.columns]
        return replace(self, columns=columns)


def _names_file(value: Any) -> bool:
    if isinstance(value, dict):
        return "file" in value or any(map(_names_file, value.values()))
    return isinstance(value, list) and any(map(_names_file, value))


def read_study(
    path: Path, settings: Sequence[str], vary: Sequence[str] = (), options: dict[str, Any] | None = None
) -> tuple[Study, Lens, Points]:
    """From a study file, or from a lens file and the command line."""
    given = {name: value for name, value in (options or {}).items() if value is not None}
    if (kind := kind_of(path)) == "lens":
        if not vary:
            raise InputError(f"{path}: say what to vary, as in --vary surfaces.2.d_next=9.8:9.9:11")
        lens, study = (
            read_lens(path, settings),
            validate(Study, {"lens": str(path), "vary": vary} | given, Origin(path)),
        )
        study._origin = Origin(path)
    elif kind == "job" and "variables" in read_mapping(path)[0]:
        raise InputError(f"{path}: this is a job for rayve optimize; give a lens file or a study file")
    else:
        study, lens = read_task(path, Study, settings, given)
        study = study.model_copy(update={"vary": (*study.vary, *vary)})
    if study.refocus and not lens.sensor.afocal:
        lens = lens.changed({("sensor", "focus"): "overall"})
    elif study.refocus:
        raise study.error(("refocus",), "an afocal sensor has no focus")
    points = _cases(study, lens) if study.sensitivity else _points(study, lens)
    _check(study, lens, points)
    return study, lens, points


def _quantity(value: Any, key: Key) -> float:
    return units.microns(value) if {"wavelengths", "wvln0", "quarter_wave"} & set(key) else units.any_quantity(value)


def _parts(entry: str | dict[str, Any]) -> list[tuple[str, Any]]:
    """Its paths, with their values as they were written."""
    return [part.partition("=")[::2] for part in entry.split(";")] if isinstance(entry, str) else list(entry.items())


def _cases(study: Study, lens: Lens) -> Points:
    """The nominal lens, and then each entry at its low and at its high end."""
    count, columns, names = 1 + 2 * len(study.vary), list[Column](), list[str]()
    for number, entry in enumerate(study.vary):
        try:
            found = [_ends(path.strip(), text, study, lens, number) for path, text in _parts(entry)]
            for key, (low, nominal, high) in found:
                if any(key[: len(other.key)] == other.key[: len(key)] for other in columns):
                    raise ValueError("this path is varied twice")
                values = [nominal] * count
                values[1 + 2 * number : 3 + 2 * number] = low, high
                columns.append(Column(key, values, axis=0))
        except ValueError as error:
            raise study.error(("vary", number), f"{entry!s:.80}: {error}") from None
        names.append(";".join(column.name for column in columns[-len(found) :]))
    return Points({CASES: count}, columns, tuple(names))


def _ends(path: str, given: Any, study: Study, lens: Lens, number: int) -> tuple[Key, list[float]]:
    """Low, nominal and high. A normal distribution ends one sigma from its mean; a list, at its two ends."""
    key = overrides.split(path.removesuffix("+"))
    if draw := _DRAW.fullmatch(given.strip() if isinstance(given, str) else ""):
        _column(path, given, study, lens, number)  # for its checks
        first, second = _quantity(draw[2], key), _quantity(draw[3], key)
        ends = (
            [first - second, first, first + second]
            if draw[1].lower() == "normal"
            else [first, (first + second) / 2, second]
        )
        return key, _column(path, ends, study, lens, number)[1]
    if not isinstance(nominal := value_at(lens, key), float):
        raise ValueError(f"a sensitivity needs a number to start from, and the lens has {nominal!r:.40} there")
    values = _column(path, given, study, lens, number)[1]
    return key, [_quantity(values[0], key), nominal, _quantity(values[-1], key)]


def _points(study: Study, lens: Lens) -> Points:
    axes: dict[str, int] = {}
    columns: list[Column] = []
    added: list[Key] = []
    for number, entry in enumerate(study.vary):
        try:
            parts = _parts(entry)
            found = [_column(path.strip(), text, study, lens, number) for path, text in parts]
            if len({(len(values), drawn) for _, values, drawn in found}) != 1:
                raise ValueError("paths that move together need the same number of values")
            name = "draw" if found[0][2] else ".".join(map(str, found[0][0]))
            axes[name] = len(found[0][1])
            added += [key for (path, _), (key, _, _) in zip(parts, found) if path.strip().endswith("+")]
            for key, values, _ in found:
                if any(key[: len(other.key)] == other.key[: len(key)] for other in columns):
                    raise ValueError("this path is varied twice")
                columns.append(Column(key, values, list(axes).index(name)))
        except ValueError as error:
            raise study.error(("vary", number), f"{entry!s:.80}: {error}") from None
        if (count := math.prod(axes.values())) > limits.SWEEP_POINTS or len(axes) > 16:
            raise study.error(
                ("vary",), f"{count:,} points on {len(axes)} axes; the limits are {limits.SWEEP_POINTS:,} and 16"
            )
    if any(column.key == ("configuration",) for column in columns):
        for key, other in product(added, lens.reading.configurations.undoing):
            if key[: len(other)] == other:
                problem = f"{'.'.join(map(str, key))} differs between the configurations, so += has no one start"
                raise study.error(("vary",), f"{problem}; sweep each on its own, with --set configuration=N")
    return Points(axes, columns)


def _column(path: str, given: Any, study: Study, lens: Lens, number: int) -> tuple[Key, list[Any], bool]:
    """A path, its values, and whether they are random. Paths of one entry share their random numbers."""
    key, text = overrides.split(path.removesuffix("+")), given.strip() if isinstance(given, str) else ""
    if draw := _DRAW.fullmatch(text):
        first, second, normal = _quantity(draw[2], key), _quantity(draw[3], key), draw[1].lower() == "normal"
        if second < (0 if normal else first):
            raise ValueError("expected normal(mean,sigma) with sigma at least 0, or uniform(low,high)")
        random = np.random.default_rng([study.seed, number])
        values = (random.normal if normal else random.uniform)(first, second, study.draws).tolist()
    elif re.fullmatch(r"[-+−.0-9][^:]*:.*", text):
        if text.count(":") != 2:
            raise ValueError("a range is start:stop:count")
        start, stop, count = text.split(":")
        if not count.strip().isdecimal() or not 1 <= float(count) <= limits.SWEEP_POINTS:
            raise ValueError(f"the count in start:stop:count must be a whole number from 1 to {limits.SWEEP_POINTS:,}")
        ends = _quantity(start, key), _quantity(stop, key)
        digits = 14 - int(np.log10(max(map(abs, ends)) or 1))
        values = [round(value, digits) for value in np.linspace(*ends, int(count)).tolist()]
    else:
        values = overrides.read_value(f"[{text}]", "values") if isinstance(given, str) else given
        values = values if isinstance(values, list) else [values]
    if not values:
        raise ValueError("expected PATH=VALUES, with a,b,c or start:stop:count")
    if path.endswith("+"):
        if not isinstance(base := value_at(lens, key), float) or not math.isfinite(base):
            raise ValueError(f"only a finite number can be added to, and the lens has {base!r:.40} there")
        values = [float(f"{base + _quantity(value, key):.15g}") for value in values]
    return key, values, bool(draw)


def _check(study: Study, lens: Lens, points: Points) -> None:
    """Try each value on the lens, up to a thousand an axis. A wild draw is a failed point, not bad input."""

    def form(one: Lens) -> tuple[Any, ...]:
        fields = (len(one.source.jones), one.sensor.pixels, one.sensor.stokes, one.sensor.planes)
        return one.source.field_count, len(one.source.wavelengths), *(() if study.metrics_only else fields)

    first = points.changes(0)
    drawn = list(points.axes).index("draw") if "draw" in points.axes else -1
    first |= {column.key: float(np.median(column.values)) for column in points.columns if column.axis == drawn}
    expected = form(with_values(lens, first))
    for axis, length in enumerate(points.shape):
        for n in np.linspace(0, length - 1, min(length, 1000) * (axis != drawn)).round().astype(int):
            changes = {column.key: column.values[n] for column in points.columns if column.axis == axis}
            if form(with_values(lens, first | changes)) != expected:
                advice = "all points need the same numbers of angles and wavelengths"
                advice += (
                    "" if study.metrics_only else ", and, without --metrics-only, of pixels, polarisations and planes"
                )
                raise study.error(("vary",), f"{list(points.axes)[axis]}: {advice}")
