"""Ranking a lens's tolerances by what each alone does to a metric, and what refocusing takes."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics.prescribing import prescribe
from rayve_cli.results.metrics import HIGHER_IS_BETTER
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.study import Points
from rayve_cli.spec.task import with_values
from rayve_cli.studies.sweep.store import Store


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    """Of one entry of `vary`. Pairs are at its low and its high end; each is a change from the nominal lens."""

    path: str
    by: tuple[float, float]  # of its first path
    change: tuple[float, float]  # of the metric, in the PSF that suffers most
    refocus: tuple[float, float]  # mm
    harm: float  # the worse of the two changes, above 0 if it is for the worse; NaN if either is unknown


def refocusing(lens: Lens, points: Points, store: Store) -> np.ndarray:
    """[point]: how far the sensor has moved along its normal from where the gaps put it, but for a constant."""
    normals, centers = np.array([0, 0, 1.0]), store.read("center")[:, 0].copy()
    if "sensor_x" in store.places:
        normals = np.cross(store.read("sensor_x")[:, 0], store.read("sensor_y")[:, 0])
    if any(column.key[-1] == "d_next" for column in points.columns):
        for number in np.flatnonzero(np.isfinite(centers[:, 0])).tolist():
            unfocused = with_values(lens, points.changes(number) | {("sensor", "focus"): None})
            centers[number] -= prescribe(unfocused).arrangement.sensor.origin
    return np.asarray((centers * normals).sum(1))


def ranked(points: Points, store: Store, metric: str, places: np.ndarray) -> list[Sensitivity]:
    """The most harmful first; one whose metric is unknown comes before all. `places` are the `refocusing`."""
    values = store.read(f"metrics/{metric}").reshape(points.count, -1)
    worse = values[0] - values if metric in HIGHER_IS_BETTER else np.abs(values) - np.abs(values[0])
    changes = np.take_along_axis(values - values[0], worse.argmax(1)[:, None], axis=1)[:, 0]
    shown, found = {column.name: column.shown for column in points.columns}, []
    for number, path in enumerate(points.entries):
        low, high, varied = 1 + 2 * number, 2 + 2 * number, shown[path.split(";")[0]]
        sensitivity = Sensitivity(
            path=path,
            by=(varied[low] - varied[0], varied[high] - varied[0]),
            change=(changes[low], changes[high]),
            refocus=(places[low] - places[0], places[high] - places[0]),
            harm=float(worse[[low, high]].max()),
        )
        found.append(sensitivity)
    return sorted(found, key=lambda one: -np.nan_to_num(one.harm, nan=np.inf))
