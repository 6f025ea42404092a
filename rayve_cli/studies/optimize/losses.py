"""A job's diffraction losses, made ready for one lens and one camera."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rayve_cli.engine.api import Window, differentiate
from rayve_cli.optics.polarization import intensity
from rayve_cli.results.peak import true_peak
from rayve_cli.spec.agenda import JobPart, Lenses, chosen
from rayve_cli.spec.losses.base import DiffractionLoss, Evaluate
from rayve_cli.spec.losses.observed import Observed, Samples, Setting
from rayve_cli.spec.model import Fault
from rayve_cli.studies.camera import Camera


def _samples(window: Window, per_mm: float) -> Samples:
    return Samples(window.x.points * per_mm, window.y.points * per_mm, window.x.pitch * per_mm)


class Losses:
    """Those that count in one configuration. A fault of any is an error that names its place in the job file."""

    def __init__(self, part: JobPart, lenses: Lenses, configuration: int, camera: Camera, start: Observed) -> None:
        self._part, source = part, lenses[configuration].source
        self.setting = Setting(
            pixels=_samples(camera.pixels, camera.units.per_mm),
            fine=_samples(camera.grid, camera.units.per_mm),
            wavelengths=np.array(source.wavelengths),
            spectrum=np.array(source.weights or [1.0] * len(source.wavelengths)),
            start=start,
            folder=part.job.path.parent,
            peak_of=lambda fields: true_peak(fields, intensity(fields), camera.chirp),
            differentiate=differentiate,
        )
        self._each: dict[int, Evaluate] = {}
        for number, loss in enumerate(part.losses):
            if isinstance(loss, DiffractionLoss) and configuration in (mine := chosen(loss, len(lenses))):
                with self._naming(number):
                    shared = loss.model_copy(update={"weight": loss.weight / len(mine)})
                    self._each[number] = shared.prepare(self.setting)

    def __len__(self) -> int:
        return len(self._each)

    @contextmanager
    def _naming(self, number: int) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            raise self._part.error(("losses", number, *fault.key), str(fault)) from None

    def terms(self, seen: Observed, of: Observed) -> np.ndarray:
        """This configuration's share of each of the job's losses. Their sum's gradient is added to `of`."""
        values = np.zeros(len(self._part.losses))
        for number, evaluate in self._each.items():
            with self._naming(number), np.errstate(all="ignore"):  # a loss that is not finite is reported by the run
                values[number] = evaluate(seen, of)
        return values
