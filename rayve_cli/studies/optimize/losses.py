"""A job's losses, made ready for one lens and one camera."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rayve_cli.engine.api import Window, differentiate
from rayve_cli.optics.polarization import intensity
from rayve_cli.results.peak import true_peak
from rayve_cli.spec.job import Job
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.losses.observed import Observed, Samples, Setting
from rayve_cli.spec.model import Fault
from rayve_cli.studies.camera import Camera


def _samples(window: Window, per_mm: float) -> Samples:
    return Samples(window.x.points * per_mm, window.y.points * per_mm, window.x.pitch * per_mm)


class Losses:
    """A fault of any one of them is an error that names its place in the job file."""

    def __init__(self, job: Job, lens: Lens, camera: Camera, start: Observed) -> None:
        self._job = job
        self.setting = Setting(
            pixels=_samples(camera.pixels, camera.units.per_mm),
            fine=_samples(camera.grid, camera.units.per_mm),
            wavelengths=np.array(lens.source.wavelengths),
            spectrum=np.array(lens.source.weights or [1.0] * len(lens.source.wavelengths)),
            start=start,
            folder=job.path.parent,
            peak_of=lambda fields: true_peak(fields, intensity(fields), camera.chirp),
            differentiate=differentiate,
        )
        self._each = []
        for number, loss in enumerate(job.losses):
            with self._naming(number):
                self._each.append(loss.prepare(self.setting))

    @contextmanager
    def _naming(self, number: int) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            raise self._job.error(("losses", number, *fault.key), str(fault)) from None

    def terms(self, seen: Observed, of: Observed) -> np.ndarray:
        """Each loss times its weight. Their sum's gradient is added to `of`."""
        values = []
        for number, evaluate in enumerate(self._each):
            with self._naming(number), np.errstate(all="ignore"):  # a loss that is not finite is reported by the run
                values.append(evaluate(seen, of))
        return np.array(values)
