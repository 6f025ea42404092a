"""The simulation as a differentiable function of the variables.

Reverse mode gives the gradient of the engine's tables. Maps are in those tables as they are. For other
variables the tables' own change is found by central differences on the host, which traces only chief rays.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rayve_cli.engine import patterns, solve
from rayve_cli.engine.compiler import compile_lens
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.placement import main_beams, place
from rayve_cli.engine.radiate import Gradient, Radiation, pullback, radiate
from rayve_cli.engine.routes import views_of
from rayve_cli.engine.sampling import (
    Sampling,
    check_rays,
    combined_tally,
    is_stratified,
    sample,
    side_by_side,
    tally_shares,
)
from rayve_cli.engine.system import System
from rayve_cli.errors import InputError
from rayve_cli.optics import structure
from rayve_cli.spec.job import Variable
from rayve_cli.spec.lens import Lens
from rayve_cli.studies.optimize.observed import Camera, Observed, lens_power
from rayve_cli.studies.optimize.variables import Slot, Space
from rayve_cli.studies.simulate import Setup, main_efficiency, set_up

NUDGE = 1e-3  # waves, for differences of the tables
STRIDE = 5e-3  # waves, for differences of whole simulations
KEPT_SAMPLES = 2**22  # of wave grids that stay in memory between the passes; beyond it they are built again


@dataclass
class Batch:
    """Views that radiate together: all of them, or one wave."""

    views: list[int]
    samplings: list[Sampling]
    radiations: list[Radiation]  # [window]


@dataclass
class Pass:
    vector: np.ndarray
    setup: Setup
    seen: Observed
    found: list[np.ndarray]
    tallies: np.ndarray
    batches: list[Batch]


class Model:
    """The window, the sum and the choice of rays or waves are settled once, from the starting lens."""

    @engine_call
    def __init__(self, lens: Lens, variables: Sequence[Variable], fine: bool) -> None:
        self.space = space = Space(lens, variables)
        self.start = start = set_up(space.base, free=space.free)
        start.views = list(start.views)  # every step comes back to each
        pins: dict[Any, Any] = {
            ("sensor", "pixels"): start.window.shape[::-1],
            ("sensor", "pitch"): start.window.x.pitch,
        }
        if lens.sensor.focus == "best" and space.maps:
            pins |= {("sensor", "focus"): None, ("sensor", "point"): start.system.sensor_point.tolist()}
        space.base = space.base.changed(pins)
        space.calibrate(start)
        self.camera, self.method, self.level = Camera(start, fine), lens.solver.sum, 0
        self.kept: dict[int, Sampling] = {}
        if not start.system.has_waves and not lens.solver.density:
            # A Gauss rule's estimate is the error of the level before it.
            level = max(one.level for one in solve.solve(start.system, start.views, self.camera.grid))
            self.level = level if is_stratified(start.system) else level - 1
        elif start.system.has_waves:
            from rayve_cli.engine.wave import levels

            for view in start.views:
                levels(start.system, view, self.camera.grid)  # refuses a grid that is too large

    def _system(self, lens: Lens, like: System) -> System:
        system = place(compile_lens(lens, structures=like.structures))
        system.longest_ghost = like.longest_ghost
        return system

    def _set_up(self, vector: np.ndarray) -> Setup:
        lens, first = self.space.lens(vector), self.start.system
        if first.has_waves and not self.space.scalars:  # the carrier rays stay as they are
            return replace(self.start, system=self._system(lens, first))
        system = self._system(lens, first)
        if self.space.maps:  # a rougher map needs more rays, though fewer than its one steepest slope suggests
            now = structure.survey(lens, system.optics, system.clips, self.space.free)
            system.structures = [
                replace(old, texture=replace(new.texture, slope=0.55 * new.texture.slope))
                for old, new in zip(first.structures, now)
            ]
        mains = main_beams(system)
        return replace(self.start, system=system, mains=mains, views=list(views_of(system, mains, self.start.window)))

    def _radiate(self, setup: Setup, views: list[int]) -> Batch:
        widest, samplings = max(self.camera.windows, key=lambda window: window.x.reach), []
        for number in views:
            if (sampling := self.kept.get(number)) is None:
                sampling = sample(setup.system, setup.views[number], widest, self.level, keep=True)
                check_rays(setup.system, sampling)
                samples = sum(wave.grid.side**2 for wave in sampling.waves)
                if 0 < samples * len(setup.views) <= KEPT_SAMPLES and not self.space.scalars:
                    self.kept[number] = sampling
            else:
                jobs = [wave.run(setup.system) for wave in sampling.waves]
                sampling = replace(sampling, system=sampling.waves[0].system, jobs=jobs)
            samplings.append(sampling)
        jobs, _ = side_by_side(samplings)
        radiations = [radiate(samplings[0].system, jobs, window, self.method) for window in self.camera.windows]
        if self.method == "auto":
            self.method = "fast" if any(group.plan for group in radiations[-1].groups) else "direct"
            return self._radiate(setup, views)
        return Batch(views, samplings, radiations)

    @engine_call
    def forward(self, vector: np.ndarray) -> Pass:
        setup = self._set_up(vector)
        everything, waves = list(range(len(setup.views))), setup.system.has_waves
        found: list[list[np.ndarray]] = [[] for _ in self.camera.windows]
        tallies, batches = [], []
        for views in [[n] for n in everything] if waves else [everything]:
            batch = self._radiate(setup, views)
            firsts, own = side_by_side(batch.samplings)[1], iter(batch.radiations[0].tallies)
            for parts, done in zip(found, batch.radiations):
                parts.append(np.add.reduceat(done.fields, firsts[:-1]))
            for number, one in zip(views, batch.samplings):
                tallies.append(combined_tally(setup.views[number], one, np.array([next(own) for _ in one.jobs])))
            batches.append(Batch(views, [], []) if waves else batch)
            if waves and views[0] in self.kept:
                batches[-1] = batch
        fields, totals = [np.concatenate(parts) for parts in found], np.array(tallies)
        self.latest = Pass(vector, setup, self.camera.observe(setup, fields, totals), fields, totals, batches)
        return self.latest

    @engine_call
    def backward(self, done: Pass, of: Observed) -> np.ndarray:
        """The gradient of the vector, from that of what was observed."""
        if self.kept and done is not self.latest:  # the kept waves hold a later pass
            done = self.forward(done.vector)
        system, result = done.setup.system, np.zeros(self.space.size)
        of_found, of_tallies = self.camera.pullback(done.seen, of, done.found, done.tallies)
        tables, of_maps = [], np.zeros(system.maps.size)
        for batch in done.batches:
            batch = batch if batch.samplings else self._radiate(done.setup, batch.views)
            for gradient in self._replay(done.setup, batch, of_found, of_tallies):
                of_maps += gradient.maps
                tables.append(replace(gradient, maps=np.empty(0), envelopes=[]))
        for slot in self.space.maps:
            pattern = system.placed[int(slot.key[1]), str(slot.key[2])]
            part = of_maps[pattern.map_start :][: slot.start.size].reshape(slot.start.shape)
            result[slot.place] = (
                slot.unit * (part if pattern.model == "steps" else patterns.spline_coefficients(part)).ravel()
            )

        of_efficiency = -np.nan_to_num(of.ideal * done.seen.ideal).ravel()

        def through_tables(vector: np.ndarray) -> float:
            moved = self._system(self.space.lens(vector), system)
            if abs(moved.exit_z - system.exit_z) > 1e-2 * abs(system.exit_z - system.sensor_point[2]):
                moved.exit_z = system.exit_z  # a pupil near infinity jumps about, to no effect
            total = float(of.power) * lens_power(moved) + of_maps @ moved.maps
            total += sum(
                g * np.log(main_efficiency(moved, view)) for g, view in zip(of_efficiency, done.setup.views) if g
            )
            for one in tables:
                head, steps = moved.host_tables(one.group.lights)
                total += np.vdot(one.head, head) + np.vdot(one.steps, steps)
            return float(total)

        def through_simulation(vector: np.ndarray) -> float:
            moved, total = self.forward(vector), 0.0
            # A gap turns the whole field's phase many times for one wave of defocus, so that part is made linear.
            piston = (_pistons(moved.setup) - _pistons(done.setup)).reshape(*of.ideal.shape, 1, 1, 1, 1)
            for name, gradient in vars(of).items():
                value = np.nan_to_num(getattr(moved.seen, name))
                if np.iscomplexobj(value):
                    value = value * np.exp(1j * piston) - 1j * piston * getattr(done.seen, name)
                total += np.vdot(gradient.astype(complex), value).real
            return float(total)

        last_medium = ("surfaces", len(system.clips) - 1, "mat2")
        for slot in self.space.scalars:
            # Waves between surfaces, and the sums' wavenumber, have no reverse mode for geometry.
            whole = system.has_waves or slot.key[:3] == last_medium
            result[slot.place] = _slope(
                through_simulation if whole else through_tables, done.vector, slot, STRIDE if whole else NUDGE
            )
        return result

    def _replay(self, setup: Setup, batch: Batch, of_found: list[np.ndarray], of_tallies: np.ndarray) -> Any:
        firsts = side_by_side(batch.samplings)[1]
        pairs = zip(batch.views, batch.samplings)
        of_jobs = np.concatenate([tally_shares(setup.views[n], one) * of_tallies[n] for n, one in pairs])
        for window, radiation, of_fields in zip(self.camera.windows, batch.radiations, of_found):
            of_images = np.repeat(of_fields[batch.views], np.diff(firsts), axis=0)
            gradient: Gradient
            for gradient in pullback(
                batch.samplings[0].system, radiation, window, of_images, of_jobs, bool(self.space.scalars)
            ):
                for number, of_weights in zip(gradient.group.numbers, gradient.envelopes):
                    if waves := batch.samplings[0].waves:
                        gradient.maps += waves[number].pullback(of_weights)
                yield gradient
            of_jobs = 0 * of_jobs


def _pistons(setup: Setup) -> np.ndarray:
    """[view]: the main beam's mean delay at the window's centre, in radians."""
    beams, microns = [view.beams[0] for view in setup.views], setup.system.lens.source.wavelengths
    paths = [np.average(beam.to_center[-1, : len(beam.area)], weights=beam.power) for beam in beams]
    return 2e3 * np.pi * np.array(paths) / [microns[beam.light.wavelength] for beam in beams]


def _slope(function: Callable[[np.ndarray], float], vector: np.ndarray, slot: Slot, step: float) -> float:
    """A central difference; one-sided where the lens would not be valid on the other side."""
    values: dict[float, float] = {}
    for change in (step, -step, 0.0):
        if len(values) < 2:
            moved = vector.copy()
            moved[slot.place] += change
            try:
                values[change] = function(moved)
            except InputError:
                if not values and change < 0:
                    raise
    (a, at_a), (b, at_b) = values.items()
    return (at_a - at_b) / (a - b)
