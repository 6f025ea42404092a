"""Views through a lens that changes from step to step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rayve_cli.engine import api as engine
from rayve_cli.errors import InputError
from rayve_cli.progress import unseen
from rayve_cli.spec.job import Variable
from rayve_cli.spec.lens import Lens, as_data
from rayve_cli.spec.losses.observed import Observed
from rayve_cli.studies.image.arrays import NUMPY, Array, Arrays
from rayve_cli.studies.image.frame import SceneFrame
from rayve_cli.studies.image.spreads import Spreader
from rayve_cli.studies.image.view import LensView, View, ViewPlan
from rayve_cli.studies.optimize.model import NUDGE, Evaluated, LensModel, slope
from rayve_cli.studies.optimize.variables import Slot, Space

SHIFT_OF_A_WAVE = 8  # pitches of the window, by which a tilt of one wave RMS moves a PSF
OFF_AXIS = {"tilt", "vec_local", "pos_xy", "shift", "forward", "point"}  # keys that can make a round lens otherwise


@dataclass(frozen=True, kw_only=True)
class ViewOptions:
    """As `rayve_cli.torch.Imaging` explains them."""

    is_polarized: bool
    distorts: bool
    tolerance: float
    radius: float


class TrainedView:
    """From a vector of variables to the arrays that a view is made of, and back."""

    @engine.engine_call
    def __init__(
        self, frame: SceneFrame, variables: Sequence[Variable], options: ViewOptions, units: np.ndarray | None
    ) -> None:
        space, tolerance = Space.of(frame.lens, variables), options.tolerance
        if any(slot.key[:2] == ("sensor", "defocus") for slot in space.slots):
            raise InputError("sensor.defocus: vary the last surface's d_next instead")
        stays_round = not any(OFF_AXIS & set(slot.key) for slot in space.slots)
        self._spreader = Spreader(frame, options.is_polarized, tolerance, space.free, stays_round, options.radius)
        self.view = View(plan := ViewPlan.of(self._spreader, tolerance, unseen, options.distorts), tolerance)
        if not self._spreader.is_by_diffraction:
            raise InputError("a PSF of this lens is too wide to be computed by diffraction; start nearer its focus")
        self.model = LensModel(self._spreader.lens_for(plan.table.places), variables, fine=False, units=units)
        if units is None:
            self.model.space = replace(self.model.space, slots=tuple(map(self._with_its_shift, self.model.space.slots)))
        self._names = ["E_real", "E_imag"] * self._spreader.needs_fields + ["psf", "whole", "leaving"]

    def _with_its_shift(self, slot: Slot) -> Slot:
        """A PSF's window follows its chief ray, but a picture does not. So a wavefront's tilt counts in a unit too."""
        if slot.is_map:
            return slot
        plan, start = self.view.plan, np.zeros(self.model.space.size)

        def shift(vector: np.ndarray) -> float:
            before, after = (plan.distortions(NUMPY, one) for one in (plan.chiefs.landings, self._landings(vector)))
            return float(np.sqrt(np.mean([(a.landings - b.landings) ** 2 for a, b in zip(before, after)])))

        waves = slope(shift, start, slot, (0.0, NUDGE, -NUDGE)) / (SHIFT_OF_A_WAVE * self._spreader.scales.pitch)
        return replace(slot, unit=slot.unit / float(np.hypot(1, waves)))

    def _landings(self, vector: np.ndarray) -> np.ndarray:
        chiefs = self.view.plan.chiefs
        if not self.model.space.scalars:
            return chiefs.landings
        prescription = chiefs.analysis.prescription_of(self.model.space.lens(vector))
        if np.isnan(found := chiefs.frame.landings(chiefs.analysis, prescription)).any():
            raise InputError("the lens has changed so much that some chief rays are lost; try a lower rate, or bounds")
        return found.reshape(chiefs.landings.shape)

    def forward(self, vector: np.ndarray) -> tuple[Evaluated, list[np.ndarray]]:
        done = self.model.forward(vector)
        return done, [*(done.sensed.read(partial(_read, name)) for name in self._names), self._landings(vector)]

    def backward(self, done: Evaluated, of_arrays: list[np.ndarray]) -> np.ndarray:
        *of_sensed, of_landings = of_arrays
        _, of = done.sensed.with_gradient([partial(_weighed, *each) for each in zip(self._names, of_sensed)])
        gradient, here = self.model.backward(done, of), float(np.vdot(of_landings, self._landings(done.vector)))

        def of_rays(vector: np.ndarray) -> float:
            return here if vector is done.vector else float(np.vdot(of_landings, self._landings(vector)))

        for slot in self.model.space.scalars:
            gradient[slot.place] += slope(of_rays, done.vector, slot, (0.0, NUDGE, -NUDGE))
        return gradient

    def seen(self, arrays: Arrays, parts: Sequence[Array]) -> LensView:
        """From what `forward` gave."""
        *fields, psf, whole, leaving, landings = parts
        spreader, start = self._spreader, self.view.plan.start
        psf, whole, leaving = (
            psf.reshape(*start.power.shape, *psf.shape[-2:]),
            *(one.reshape(start.power.shape) for one in (whole, leaving)),
        )
        light = psf[:, :, None]
        if fields:
            light = spreader.parts_of(arrays, arrays.of(fields[0]) + 1j * arrays.of(fields[1]))
        inner, missing = spreader.of_window(arrays, arrays.of(light), psf, whole)
        power = leaving * arrays.double(spreader.frame.intensities(self.view.plan.table.places))[:, None]
        spread = replace(start, inner=spreader.stored(arrays, inner), missing=missing, power=power)
        return self.view.changed(arrays, spread, landings)

    def lens(self, given: Lens, vector: np.ndarray) -> Lens:
        """With the light and the window of the lens that was `given`. Its sensor stays where it was trained."""
        trained = self.model.space.lens(vector)
        window = {key: value for key, value in as_data(given.sensor).items() if key not in ("focus", "defocus")}
        placed = {
            key: value for key, value in as_data(trained.sensor).items() if key not in ("pixels", "pitch", "center")
        }
        changes = {"source": as_data(given.source), "sensor": window | placed, "solver": as_data(given.solver)}
        return trained.changed({(key,): value for key, value in changes.items()})


def _read(name: str, seen: Observed) -> Any:
    return seen.as_in_result()[name] if name.startswith("E_") else getattr(seen, name)


def _weighed(name: str, weights: np.ndarray, seen: Observed) -> Any:
    return _read(name, seen) * seen.tensor(weights)
