"""A job's diffraction losses, made ready for one lens and one camera."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from rayve_cli.engine.api import DEVICE, OfSensed, Sensed, Window, users_value
from rayve_cli.spec.agenda import JobPart, Lenses, chosen
from rayve_cli.spec.losses.base import DiffractionLoss
from rayve_cli.spec.losses.observed import Observed, Samples, Setting, Term
from rayve_cli.spec.model import Fault
from rayve_cli.studies.camera import Camera


def _samples(window: Window, per_mm: float) -> Samples:
    return Samples(window.x.points * per_mm, window.y.points * per_mm, window.x.pitch * per_mm)


class Losses:
    """Those that count in one configuration. A fault of any is an error that names its place in the job file."""

    def __init__(self, part: JobPart, lenses: Lenses, configuration: int, camera: Camera, start: Sensed) -> None:
        self._part, source = part, lenses[configuration].source
        self.setting = Setting(
            pixels=_samples(camera.pixels, camera.units.per_mm),
            fine=_samples(camera.grid, camera.units.per_mm),
            field_count=start.readout.psfs[0],
            wavelengths=np.array(source.wavelengths),
            spectrum=np.array(source.weights or [1.0] * len(source.wavelengths)),
            has_fiber=camera.fiber is not None,
            start=start.seen,
            folder=part.job.path.parent,
            maths=DEVICE,
            call=users_value,
        )
        self._each: dict[int, Term] = {}
        for number, loss in enumerate(part.losses):
            if isinstance(loss, DiffractionLoss) and configuration in (mine := chosen(loss, len(lenses))):
                with self._naming(number):
                    shared = loss.model_copy(update={"weight": loss.weight / len(mine)})
                    self._each[number] = partial(self._named, number, shared.prepare(self.setting))

    def __len__(self) -> int:
        return len(self._each)

    @contextmanager
    def _naming(self, number: int) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            raise self._part.error(("losses", number, *fault.key), str(fault)) from None

    def _named(self, number: int, term: Term, seen: Observed) -> Any:
        with self._naming(number), np.errstate(all="ignore"):  # a loss that is not finite is reported by the run
            return term(seen)

    def _among_all(self, values: np.ndarray) -> np.ndarray:
        every = np.zeros(len(self._part.losses))
        every[list(self._each)] = values
        return every

    def terms(self, sensed: Sensed) -> np.ndarray:
        """This configuration's share of each of the job's losses."""
        return self._among_all(sensed.values(list(self._each.values())) if self._each else np.empty(0))

    def with_gradient(self, sensed: Sensed) -> tuple[np.ndarray, OfSensed]:
        values, gradient = sensed.with_gradient(list(self._each.values()))
        return self._among_all(values), gradient
