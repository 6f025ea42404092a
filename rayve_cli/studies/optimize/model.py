"""The simulation as a differentiable function of the variables."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from rayve_cli.engine import api as engine
from rayve_cli.engine.api import DifferentiableLens, ForwardPass, OfSensed, Sensed
from rayve_cli.errors import InputError
from rayve_cli.progress import Progress, unseen
from rayve_cli.spec.document import Key
from rayve_cli.spec.job import Variable
from rayve_cli.spec.lens import Lens
from rayve_cli.studies.camera import Camera
from rayve_cli.studies.optimize.calibration import calibrated
from rayve_cli.studies.optimize.observed import readout_of
from rayve_cli.studies.optimize.variables import Slot, Space
from rayve_cli.studies.remarks import error_warnings, largest_cause
from rayve_cli.studies.sensor_units import SensorUnits
from rayve_cli.studies.simulate import set_up

NUDGE = 3e-4  # waves, for differences of the tables, which are so nearly linear that one side serves
STRIDE = 5e-3  # waves, for differences of whole simulations, which have Float32's noise


@dataclass(frozen=True)
class Evaluated:
    """The simulation at one vector."""

    vector: np.ndarray
    simulated: ForwardPass
    sensed: Sensed


class LensModel:
    """From a vector of variables to what the losses look at, and back."""

    @engine.engine_call
    def __init__(
        self,
        lens: Lens,
        variables: Sequence[Variable],
        fine: bool,
        units: np.ndarray | None = None,
        progress: Progress = unseen,
    ) -> None:
        """`units` are the slots' own, from an earlier run."""
        space = Space.of(lens, variables)
        start = set_up(space.base, free=space.free)
        pins: dict[Key, object] = {
            ("sensor", "pixels"): start.window.shape[::-1],
            ("sensor", "pitch"): lens.sensor.pitch or start.window.x.pitch * SensorUnits.of(start.prescription).per_mm,
        }
        if start.colors_lie_apart:
            pins["sensor", "center"] = "each"
        if lens.sensor.is_focused_by_rays and space.maps:  # a few rays through a rough map find no focus
            x, y, z = start.prescription.sensor_point(start.sensor)
            pins |= {("sensor", "focus"): None, ("sensor", "point"): [x, y, z - lens.sensor.defocus]}
        self.space = calibrated(space.changed(pins), start, units)
        self._of_lens = start.warnings
        self.camera = Camera.of(start, fine)
        self._lens = DifferentiableLens(start, self.camera.windows, space.free, bool(space.scalars), progress)

    @property
    def warnings(self) -> list[str]:
        """Of the starting lens, and of what the training's model leaves out there."""
        errors = [(one.stated_error, largest_cause(one)) for one in self._lens.by_rays]
        return self._of_lens + error_warnings(errors)

    @property
    def has_waves(self) -> bool:
        return self._lens.has_waves

    @engine.engine_call
    def forward(self, vector: np.ndarray, nudged: bool = False) -> Evaluated:
        done = self._lens.forward(self.space.lens(vector), nudged)
        return Evaluated(vector, done, Sensed(readout_of(done.setup, self.camera), done.fields, done.budgets))

    @engine.engine_call
    def backward(self, done: Evaluated, of: OfSensed) -> np.ndarray:
        """The gradient of the vector, from that of what was sensed."""
        simulated, result = done.simulated, np.zeros(self.space.size)
        gradient = self._lens.backward(simulated, of.fields, of.budgets)
        for slot in self.space.maps:
            result[slot.place] = slot.unit * gradient.of_map(slot.pattern_key).ravel()

        def through_tables(vector: np.ndarray) -> float:
            return gradient.here if vector is done.vector else gradient.at(self.space.lens(vector))

        surfaces = self.space.base.surfaces
        last = max((number for number, one in enumerate(surfaces) if not one.keeps_medium), default=0)
        last_medium = [("surfaces", last, key) for key in ("mat2", "index_offset", "abbe_offset")]
        for slot in self.space.scalars:
            # Waves between surfaces, and the sums' wavenumber, have no reverse mode for geometry.
            if self.has_waves or slot.key[:3] in last_medium:
                result[slot.place] = slope(
                    self._through_simulation(done, of), done.vector, slot, (STRIDE, -STRIDE, 0.0)
                )
            else:
                result[slot.place] = slope(through_tables, done.vector, slot, (0.0, NUDGE, -NUDGE))
        return result

    def _through_simulation(self, done: Evaluated, of: OfSensed) -> Callable[[np.ndarray], float]:
        unmoved, of_fields = done.sensed.on_host(), done.sensed.on_host(of.fields)

        def linearized(vector: np.ndarray) -> float:
            moved, total = self.forward(vector, nudged=True), 0.0
            # A gap turns the whole field's phase many times for one wave of defocus, so that part is made linear.
            piston = engine.pistons(moved.simulated.setup) - engine.pistons(done.simulated.setup)
            piston = piston.reshape(-1, 1, 1, 1)
            for gradient, before, after in zip(of_fields, unmoved, moved.sensed.on_host()):
                total += np.vdot(gradient.astype(complex), after * np.exp(1j * piston) - 1j * piston * before).real
            for of_budget, budget in zip(of.budgets, moved.sensed.budgets):
                total += np.nansum(np.multiply(astuple(of_budget), astuple(budget)))
            return float(total)

        return linearized


def slope(function: Callable[[np.ndarray], float], vector: np.ndarray, slot: Slot, steps: tuple[float, ...]) -> float:
    """The difference between the first two of the steps that give a valid lens."""
    values: dict[float, float] = {}
    for change in steps:
        if len(values) < 2:
            moved = vector + change * (np.arange(len(vector)) == slot.place.start) if change else vector
            try:
                values[change] = function(moved)
            except InputError:
                if change < 0 and not any(values):
                    raise
    (a, at_a), (b, at_b) = values.items()
    return (at_a - at_b) / (a - b)
