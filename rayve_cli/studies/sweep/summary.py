"""What is made of a sweep's metrics: percentiles, yield, and the CSV."""

import csv
import operator
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.files import replacing
from rayve_cli.results.metrics import HIGHER_IS_BETTER, UNITS, metric_names
from rayve_cli.spec import units
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.model import suggest
from rayve_cli.spec.study import CASES, Points, Study
from rayve_cli.studies.sweep.sensitivity import ranked, refocusing
from rayve_cli.studies.sweep.store import Store

POINTS_AT_ONCE = 1024
FLAT = 1e-5  # at most: the errors of neighbouring points are much alike
_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_PERCENTILES = {"min": 0, "5%": 5, "50%": 50, "95%": 95, "max": 100}

Limit = tuple[str, Callable[[Any, Any], Any], float]


def read_limits(study: Study, has_fiber: bool) -> list[Limit]:
    """Also checks the name of the metric to show."""

    def known(name: str, *key: Any) -> str:
        if name not in UNITS:
            raise study.error(key, f'there is no metric "{name:.40}". {suggest(name, UNITS)}')
        if name not in metric_names(has_fiber):
            raise study.error(key, f"{name} needs a fibre: give the lens `sensor.fiber: {{mode_diameter: …}}`")
        return name

    known(study.metric, "metric")
    found = []
    for number, text in enumerate(study.limits):
        try:
            if not (match := re.fullmatch(r"\s*(\w+)\s*([<>]=?)(.*)", text)):
                raise ValueError(f'expected a limit such as strehl>=0.8, not "{text:.40}"')
            value = units.length(match[3]) if UNITS.get(match[1].lower()) == "mm" else units.number(match[3])
        except ValueError as error:
            raise study.error(("limits", number), str(error)) from None
        found.append((known(match[1].lower(), "limits", number), _COMPARISONS[match[2]], value))
    return found


def _stored_metrics(store: Store) -> list[str]:
    return metric_names("metrics/coupling" in store.places)


def worst(store: Store, metric: str) -> np.ndarray:
    """[point]: the metric of each point's worst PSF."""
    values = store.read(f"metrics/{metric}").reshape(store.count, -1)
    pick = values.argmin(1) if metric in HIGHER_IS_BETTER else np.abs(values).argmax(1)
    return values[np.arange(store.count), pick]


def _is_flat(values: np.ndarray, store: Store, metric: str) -> bool:
    """Whether they differ by less than their errors from sampling. Those figures themselves are taken as they are."""
    noise = (
        0.0 if metric in ("error_estimate", "model_error", "rays") else np.nanmin(store.read("metrics/error_estimate"))
    )
    return bool(np.isfinite(values).all() and np.ptp(values) <= min(noise, FLAT) * np.abs(values).max())


def summarize(study: Study, lens: Lens, points: Points, store: Store, limits: list[Limit]) -> dict[str, Any]:
    percentiles = {}
    for name in _stored_metrics(store):
        values = worst(store, name)
        values = values[np.isfinite(values)]
        percentiles[name] = {
            label: np.percentile(values, at) if values.size else np.nan for label, at in _PERCENTILES.items()
        }
    values = worst(store, study.metric)
    merit = values if study.metric in HIGHER_IS_BETTER else -np.abs(values)
    is_grid = np.isfinite(merit).any() and not {"draw", CASES} & points.axes.keys()
    is_flat = is_grid and points.count > 1 and _is_flat(values, store, study.metric)
    best = points.changes(int(np.nanargmax(merit))) if is_grid and not is_flat else {}
    meets = [compare(store.read(f"metrics/{name}"), value).all((1, 2)) for name, compare, value in limits]
    further: dict[str, Any] = {}
    places = refocusing(lens, points, store) if study.refocus else np.zeros(points.count)
    if study.sensitivity:
        further["sensitivities"] = [vars(one) for one in ranked(points, store, study.metric, places)]
        further["nominal"] = values[0]
    if study.refocus and np.isfinite(places).any():
        further["refocus"] = {
            label: np.nanpercentile(places - np.nanmedian(places), at) for label, at in _PERCENTILES.items()
        }
    return further | {
        "metric": study.metric,
        "flat": bool(is_flat),
        "percentiles": percentiles,
        "best": {".".join(map(str, key)): value for key, value in best.items()},
        "limits": study.limits,
        "yield": float(np.all(meets, axis=0).mean()) if limits else None,
    }


def as_text(value: str) -> str:
    """A spreadsheet takes a cell that starts with one of = + - @ for a formula, unless an apostrophe comes first."""
    return "'" + value if re.match(r"\s*[=+\-@＝＋－＠]|[\t\r\n]", value) else value


def write_csv(path: Path, points: Points, store: Store) -> None:
    """Scripts count columns, so new ones go at the end."""
    stored = _stored_metrics(store)
    first_metrics, last_metrics = stored[: stored.index("model_error")], stored[stored.index("model_error") + 1 :]
    varied = [as_text(column.name) for column in points.columns]
    header = ["point", *varied, "angle", "polar", "azimuth", "wavelength", *first_metrics, "reason"]
    names = ["polar", "azimuth", "source_wavelength", "reason", "error_cause", *(f"metrics/{name}" for name in stored)]
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as stream:
        table = csv.writer(stream)
        table.writerow([*header, "model_error", "error_cause", *last_metrics])
        for first in range(0, points.count, POINTS_AT_ONCE):
            some = zip(*(store.read(name, first, POINTS_AT_ONCE) for name in names))
            for number, (polar, azimuth, microns, reason, causes, *arrays) in enumerate(some, first):
                place, metrics = np.unravel_index(number, points.shape), dict(zip(stored, arrays))
                swept = [column.shown[place[column.axis]].item() for column in points.columns]
                swept = [as_text(value) if isinstance(value, str) else value for value in swept]
                for psf in np.ndindex(causes.shape):
                    angle, wave = psf
                    values = (
                        polar[angle],
                        azimuth[angle],
                        microns[wave],
                        *(metrics[name][psf] for name in first_metrics),
                    )
                    row = [number, *swept, angle, *(f"{value:.9g}" for value in values), as_text(reason.decode())]
                    row += [f"{metrics['model_error'][psf]:.9g}", causes[psf].decode()]
                    table.writerow([*row, *(f"{metrics[name][psf]:.9g}" for name in last_metrics)])
