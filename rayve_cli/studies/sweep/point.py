"""The work that a worker does. Everything it needs comes in the arguments."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rayve_cli.errors import InputError, RunError
from rayve_cli.results import hdf5
from rayve_cli.spec.document import Key
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.task import with_values


@dataclass
class PointOutcome:
    """What one point of a sweep gave, or why it failed."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    failure: str = ""


def frame(lens: Lens, device: str, candidates: list[dict[Key, Any]]) -> PointOutcome:
    """The back end, and the widest window that any of the candidates would choose.

    That is its pixels, its pitch, and one more number if each wavelength is to have its own.
    """
    from rayve_cli.engine.device import backend

    name, windows = backend.select(device, lens.needs_scene), []
    from rayve_cli.studies.sensor_units import SensorUnits
    from rayve_cli.studies.simulate import set_up

    for changes in candidates:
        try:
            setup = set_up(with_values(lens, changes))
        except (InputError, RunError):  # the point will say so itself
            continue
        x, y, per_mm = setup.window.x, setup.window.y, SensorUnits.of(setup.prescription).per_mm
        windows.append((x.reach * per_mm, x.count, y.count, x.pitch * per_mm, *[True] * setup.colors_lie_apart))
    return PointOutcome({"backend": np.array(name), "window": np.array(max(windows, default=(0, 64, 64, 1e-3))[1:])})


def simulate_point(lens: Lens, device: str, work: tuple[dict[Key, Any], list[str]]) -> PointOutcome:
    from rayve_cli.engine.device import backend

    backend.select(device, lens.needs_scene)
    from rayve_cli.studies.simulate import run

    (changes, names), light = work, {}
    try:
        lens = with_values(lens, changes)
        light = {"source_wavelength": np.array(lens.source.wavelengths)}
        if not (lens.source.heights or lens.source.points):
            light |= dict(zip(("polar", "azimuth"), np.transpose(lens.source.angles)))
        result = run(lens)
    except (InputError, RunError, MemoryError) as error:
        return PointOutcome(light, failure=" ".join(str(error).split()) or "out of memory")
    found = hdf5.scales(result) | hdf5.datasets(result) | hdf5.point_datasets(result)
    return PointOutcome({name: np.asarray(found[name].values) for name in names if name in found}, result.warnings)
