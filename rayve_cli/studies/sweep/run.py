"""Running a study: open or continue its file, fill in the points that are missing, and sum up."""

import re
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.errors import InputError, RunError
from rayve_cli.files import check_writable, claim
from rayve_cli.results import hdf5
from rayve_cli.results.owners import Work, move_aside
from rayve_cli.results.result import Result
from rayve_cli.spec.lens import Lens, as_data, fingerprint, paths_in
from rayve_cli.spec.study import Points, Study
from rayve_cli.spec.task import with_values
from rayve_cli.spec.write import lens_text
from rayve_cli.studies.sweep import store as storage
from rayve_cli.studies.sweep import summary
from rayve_cli.studies.sweep.executors import InProcess
from rayve_cli.studies.sweep.point import frame, simulate_point

MOST_WARNINGS = 12


def run_study(
    study: Study,
    lens: Lens,
    points: Points,
    output: Path,
    connect: Callable[[], InProcess],
    progress: Callable[[float, str], None],
    overwrite: bool,
    plots: bool,
) -> dict[str, Any]:
    limits = summary.read_limits(study, bool(lens.sensor.fiber or any("fiber" in one.key for one in points.columns)))
    files = {"output": output, "csv": output.with_suffix(".csv"), "plot": output.with_suffix(".png") if plots else None}
    if output.suffix.lower() in (".csv", ".png"):
        raise InputError(f"{output}: -o names the HDF5 file; the CSV and the plot go beside it")
    loaded = points.with_files(lens)
    varied_files = paths_in([list(column.values) for column in loaded.columns])
    for path in filter(None, files.values()):
        check_writable(path, study.path, lens.reading.origin.path, *lens.data_paths, *varied_files)
    identity = fingerprint([as_data(lens), [(c.name, c.axis, c.values) for c in loaded.columns], study.metrics_only])
    continued = output.exists() and output.stat().st_size > 0 and not overwrite
    if continued and (about := storage.read_attributes(output)).get("sweep") != identity:
        what = "a sweep whose lens or axes differ" if "sweep" in about else "something other than a sweep"
        raise InputError(f"{output}: this holds {what}; choose another name with -o, or give --overwrite")

    with closing(connect()) as executor:
        moved = move_aside(Work.SWEEP, *filter(None, files.values()))
        if not continued:
            about = _create(study, lens, points, output, executor, loaded.changes, identity)
        store = storage.Store(output, points)
        left, warnings = np.flatnonzero(store.read("status") != storage.DONE), dict[str, str]()
        window = _window(lens, points, about["window"])
        items = ((number, (loaded.changes(number) | window, store.wanted)) for number in map(int, left))
        progress(0, "")
        try:
            for count, (number, outcome) in enumerate(executor.map(simulate_point, lens, items), 1):
                store.write(number, outcome)
                for warning in outcome.warnings[: max(0, MOST_WARNINGS - len(warnings))]:
                    warnings.setdefault(_without_figures(warning), warning)
                progress(count / len(left), f"{points.count - len(left) + count} of {points.count} points")
        finally:
            store.mark()

    with closing(store.stream):
        summary.write_csv(output.with_suffix(".csv"), points, store)
        figures = summary.summarize(study, lens, points, store, limits)
        if plots and study.sensitivity:
            from rayve_cli.results.plot_sweep import draw_sensitivities

            changes = {one["path"]: one["change"] for one in figures["sensitivities"]}
            draw_sensitivities(changes, study.metric, study.info or lens.info, output.with_suffix(".png"))
        elif plots:
            from rayve_cli.results.plot_sweep import draw_sweep

            values = store.read(f"metrics/{study.metric}")
            marks = [value for name, _, value in limits if name == study.metric]
            title = study.info or lens.info
            draw_sweep(
                points,
                study.metric,
                values,
                summary.worst(store, study.metric),
                marks,
                title,
                lens,
                output.with_suffix(".png"),
            )
        failed = np.flatnonzero(store.read("status") == storage.FAILED).tolist()
        one_window = " ".join(f"--set {key[0]}.{key[1]}={value}".replace(", ", ",") for key, value in window.items())
        return (
            files
            | figures
            | {
                "points": points.count,
                "computed": len(left),
                "axes": points.axes,
                "failed": [
                    {"index": number, "reason": store.read("reason", number, 1)[0].decode()} for number in failed
                ],
                "assumed": lens.reading.assumed + [f"one window for all points, as with {one_window}"] * bool(window),
                "warnings": [*_undone_by_focus(lens, points), *warnings.values()],
                "moved": moved,
            }
        )


def _undone_by_focus(lens: Lens, points: Points) -> list[str]:
    last_gap = ("surfaces", len(lens.surfaces) - 1, "d_next")
    if not lens.sensor.focus or last_gap not in (column.key for column in points.columns):
        return []
    return [f"`focus: {lens.sensor.focus}` undoes any change of the last gap; vary sensor.defocus to go through focus"]


def _without_figures(warning: str) -> str:
    """Points that warn of the same thing differ only in these."""
    return re.sub(r"(?<!surface )(?<![\d.])\d[\d.e+-]*", "", warning)


def _window(lens: Lens, points: Points, chosen: np.ndarray) -> dict[Any, Any]:
    """Whatever of the window neither the lens nor an axis gives."""
    values = {("sensor", "pixels"): [int(side) for side in chosen[:2]], ("sensor", "pitch"): float(chosen[2])}
    varied = {column.key[:2] for column in points.columns}
    left_open = {key: value for key, value in values.items() if getattr(lens.sensor, key[1]) is None}
    centered = {("sensor", "center"): "each"} if chosen[3:].any() else {}
    return {key: value for key, value in (left_open | centered).items() if key not in varied}


def _create(
    study: Study,
    lens: Lens,
    points: Points,
    output: Path,
    executor: InProcess,
    changes: Callable[[int], Any],
    identity: str,
) -> dict[str, Any]:
    if output.exists():
        with output.open("r+b") as stream:
            claim(output, stream.fileno())
    tried = [changes(int(n)) for n in np.unique(np.linspace(0, points.count - 1, 5).astype(int))]
    given = bool(lens.sensor.pixels and lens.sensor.pitch)
    _, framed = next(executor.map(frame, lens, [(0, [] if given else tried)]))
    if framed.failure:
        raise RunError(framed.failure)
    pins, sample = _window(lens, points, framed.arrays["window"]), lens
    for one in reversed(tried):
        try:
            sample = with_values(lens, one | pins)
        except InputError:  # a wild draw
            sample = sample.changed(pins)
    template = Result.empty(sample, str(framed.arrays["backend"]))
    about = hdf5.attributes(template) | {"lens": lens_text(lens.changed(pins))}
    about = {name: value for name, value in about.items() if name not in ("propagation", "assumed", "warnings")}
    about |= {"sweep": identity, "window": framed.arrays["window"], "draw_seed": study.seed}
    storage.create(output, template, points, study.metrics_only, about)
    return about
