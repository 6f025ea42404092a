"""The sweep's HDF5 file.

It is laid out whole, full of NaN, before the first point. After that HDF5's own structures never change: a
point's bytes go straight to their places, and its `status` follows once they are on the disk. So no kill or power
cut can leave the file unreadable, or a point marked done without its numbers.
"""

import math
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rayve_cli.errors import InputError, RunError
from rayve_cli.files import claim, replacing
from rayve_cli.results import hdf5
from rayve_cli.results.hdf5 import Dataset
from rayve_cli.results.result import Result
from rayve_cli.spec.study import CASES, Points
from rayve_cli.studies.sweep.point import PointOutcome

WAITING, DONE, FAILED = 0, 1, 2
MARK_EVERY = 0.2  # seconds; waiting for the disk after each quick point would take longer than the point
_IMAGES = ("E", "psf", "psf_polychromatic", "stokes", "stokes_parameter", "polarization", "x", "y", "curves", "planes")
_UNITS = {
    "mm": "r r_inner roc roc_x f d_next pos_xy shift thickness width half_widths size period "
    "pitch point center distance defocus pivot",
    "um": "wavelengths wvln0 quarter_wave",
    "degree": "angles angle rotate tilt azimuth polarizer retarder",
}


def create(path: Path, template: Result, points: Points, metrics_only: bool, about: dict[str, Any]) -> None:
    scales = hdf5.scales(template)
    varied = {column.key[:2] for column in points.columns}
    # Where coordinates differ from point to point, the scale counts, and /pitch or /source_wavelength has the rest.
    if varied & {("sensor", "pitch"), ("sensor",)}:
        scales |= {name: Dataset(scales[name].values / template.lens.sensor.pitch, (name,), "pitch") for name in "xy"}
    if varied & {("source", "wavelengths"), ("source",)}:
        scales["wavelength"] = Dataset(np.arange(len(template.wavelengths)), ("wavelength",), "index")
    if ("source", "polarization") in varied and template.E.shape[2] == 1:
        scales["polarization"] = Dataset(["varied"], ("polarization",), "label")
    each = hdf5.datasets(template) | hdf5.point_datasets(template)
    each |= {
        "reason": Dataset(np.zeros((), "S320"), (), "text"),
        "status": Dataset(np.int8(0), (), "0 waiting, 1 done, 2 failed"),
    }
    scales, each = (
        {k: v for k, v in table.items() if not metrics_only or k.split("/")[0] not in _IMAGES}
        for table in (scales, each)
    )
    size, free = (
        points.count * sum(np.asarray(one.values).nbytes for one in each.values()),
        shutil.disk_usage(path.parent).free,
    )
    if size > free:
        raise InputError(
            f"{path}: the sweep takes {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free; try --metrics-only"
        )

    axes = tuple(points.axes)
    for name in {"draw", CASES} & set(axes):
        scales[name] = Dataset(np.arange(points.axes[name]), (name,), "index")
    for column in points.columns:
        units = next(
            (unit for unit, names in _UNITS.items() if set(names.split()) & set(column.key)), "as in the lens file"
        )
        scales[column.name] = Dataset(column.shown, (axes[column.axis],), units)
    with replacing(path) as scratch, scratch.open("w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs.update(about)
        for name, dataset in scales.items():
            hdf5.put(file, name, dataset)
        for name, dataset in each.items():
            sample, early = np.asarray(dataset.values), h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            blank = np.full(
                (), {"f": np.nan, "c": complex(np.nan, np.nan), "S": b""}.get(sample.dtype.kind, 0), sample.dtype
            )
            layout = {"shape": points.shape + sample.shape, "dtype": sample.dtype, "dcpl": early, "fill_time": "alloc"}
            layout["fillvalue"] = None if sample.dtype.kind == "S" else blank
            hdf5.put(file, name, replace(dataset, axes=axes + dataset.axes), **layout)


def read_attributes(path: Path) -> dict[str, Any]:
    """Empty for anything but an HDF5 file."""
    try:
        with path.open("rb") as stream, h5py.File(stream) as file:
            return dict(file.attrs)
    except OSError:
        return {}


class Store:
    """A sweep's file, open for its points to be filled in."""

    def __init__(self, path: Path, points: Points) -> None:
        self.path, self.count, self.stream = path, points.count, path.open("r+b", buffering=0)
        claim(path, self.stream.fileno())
        self.places: dict[str, tuple[int, np.dtype, tuple[int, ...]]] = {}
        self._unmarked, self._marked_at = dict[int, int](), 0.0
        self.orders: dict[str, np.ndarray] = {}
        constant = {"draw", *(column.name for column in points.columns)}

        def note(name: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and name not in constant and not item.is_scale:
                self.places[name] = item.id.get_offset(), item.dtype, item.shape[len(points.shape) :]
            elif name.endswith("/order"):
                self.orders[name] = item[()]

        with h5py.File(self.stream) as file:
            file.visititems(note)

    @property
    def wanted(self) -> list[str]:
        return [*self.places, *self.orders]

    def read(self, name: str, first: int = 0, count: int | None = None) -> np.ndarray:
        """[point, …]. A sweep from an earlier release has no model error, and gives NaN for it."""
        if name == "metrics/model_error" and name not in self.places:
            return self.read("metrics/error_estimate", first, count) * np.nan
        if name == "error_cause" and name not in self.places:
            return np.zeros(self.read("metrics/error_estimate", first, count).shape, "S1")
        offset, dtype, shape = self.places[name]
        count, size = min(count or self.count, self.count - first), math.prod(shape)
        self.stream.seek(offset + first * size * dtype.itemsize)
        return np.frombuffer(self.stream.read(count * size * dtype.itemsize), dtype).reshape(count, *shape)

    def write(self, number: int, outcome: PointOutcome) -> None:
        arrays = dict(outcome.arrays)
        for name, orders in self.orders.items():
            if name in arrays:  # each point lists the orders that matter to it
                efficiency = name.replace("/order", "/efficiency")
                arrays[efficiency] = arrays[efficiency] @ (arrays[name][:, None] == orders)
        arrays["reason"] = np.array(outcome.failure.encode()[:320].decode(errors="ignore").encode())
        with self._naming_failure():
            for name in arrays.keys() & self.places.keys():
                self._put(name, number, arrays[name])
        self._unmarked[number] = FAILED if outcome.failure else DONE
        if time.monotonic() - self._marked_at > MARK_EVERY:
            self.mark()

    def mark(self) -> None:
        """Give the points written so far their status, once their bytes are on the disk."""
        with self._naming_failure():
            os.fsync(self.stream.fileno())
            for number, status in self._unmarked.items():
                self._put("status", number, np.array(status))
        self._unmarked, self._marked_at = {}, time.monotonic()

    def _put(self, name: str, number: int, values: np.ndarray) -> None:
        offset, dtype, shape = self.places[name]
        data = values.astype(dtype).reshape(shape).tobytes()
        self.stream.seek(offset + number * len(data))
        while data:
            data = data[self.stream.write(data) :]

    @contextmanager
    def _naming_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"{self.path}: {error.strerror}; the finished points are kept, and the same command goes on"
            ) from None
