"""The fields of a lens that changes from step to step, and their gradients.

Reverse mode gives the gradient of the engine's tables. Maps are in those tables as they are. For any other variable,
`LensGradient.at` weighs the tables of a changed lens, which takes only chief rays.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rayve_cli.engine.beams.main_beams import main_beams
from rayve_cli.engine.beams.placement import place
from rayve_cli.engine.beams.psf_beams import THOROUGH, psf_beams, thrift_for
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.budget import PowerBudget, power_budget, power_budget_back
from rayve_cli.engine.device.arrays import Single
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.lens.compiler import compile_lens
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.lens_gradient import LensGradient, of_pistons
from rayve_cli.engine.method import again_as_wave, solve
from rayve_cli.engine.omissions import edge_cost
from rayve_cli.engine.preparation import Setup
from rayve_cli.engine.radiation import Summed, radiate_back, radiate_onto
from rayve_cli.engine.refinement import Solved, wave_levels
from rayve_cli.engine.sampling import Sampling, SideBySide, check_rays, is_stratified, of_waves, sample
from rayve_cli.engine.sums.groups import groups
from rayve_cli.engine.sums.images import DeviceImages
from rayve_cli.engine.tracing import GroupGradient, TracedCurrents
from rayve_cli.engine.wave_worth import WaveWorth
from rayve_cli.optics import structure
from rayve_cli.optics.structure import PatternKey
from rayve_cli.progress import Progress
from rayve_cli.spec.lens import Lens

if TYPE_CHECKING:
    from rayve_cli.engine.waves.course import Course
    from rayve_cli.engine.waves.path import WaveStep
    from rayve_cli.engine.waves.stages import WavePlan

KEPT_SAMPLES = 2**22  # of wave grids that stay in memory between the passes; beyond it they are built again
# A map's one steepest slope asks for more rays than its bulk needs. The closing simulation checks the design.
TYPICAL_SLOPE = 0.55
# Of a PSF's error. With waves, each number of the lens costs two simulations a step, so that needs more cause.
EDGES_WORTH_TRAINING = 0.3
# Of a PSF with more routes than these, training leaves out the faintest, up to so many times the tolerance.
MANY_ROUTES, TRAINING_SHARE = 24, 4


@dataclass(frozen=True)
class _Batch:
    """PSFs that radiate together: all of them, or one wave."""

    numbers: list[int]
    together: SideBySide
    sums: list[Summed]  # [window]


@dataclass(frozen=True, kw_only=True)
class ForwardPass:
    """The fields of one lens."""

    setup: Setup
    fields: list[Single]  # for each window: [PSF, state, y, x, 3], complex
    budgets: list[PowerBudget]
    batches: list[_Batch | list[int]]  # only the numbers of one that was too large to keep


def _for_its_edges(start: Setup, solved: list[Solved], window: Window, moves: bool) -> Setup | None:
    """The lens with waves, if its worst PSF would be simulated so and training can afford that."""
    worst = max(range(len(solved)), key=lambda number: edge_cost(solved[number]))
    if edge_cost(solved[worst]) < (EDGES_WORTH_TRAINING if moves else 0):
        return None
    return start.with_edge_waves if again_as_wave(start, worst, solved[worst], WaveWorth(window)).followed else None


class DifferentiableLens:
    """The windows, the level of refinement, the sum and the choice of rays or waves are settled from the start."""

    @engine_call
    def __init__(
        self, start: Setup, windows: list[Window], free: frozenset[PatternKey], moves: bool, progress: Progress
    ) -> None:
        """`free` names the maps that will change; `moves` says whether anything else will."""
        psfs, self._thrift = list(start.psfs), THOROUGH  # every step comes back to each
        if max(len(psf.beams) for psf in psfs) > MANY_ROUTES:
            self._thrift = thrift_for(start.lens, psfs, TRAINING_SHARE)
            psfs = list(psf_beams(start.lens, start.mains, start.window, self._thrift))
        self._start = start = replace(start, psfs=psfs)
        self._windows, self._free, self._moves = windows, free, moves
        self._widest = max(windows, key=lambda window: window.x.reach)
        self._method, self._level = str(start.spec.solver.sum), 0
        self._kept: dict[int, list[tuple[Course, list[WaveStep]]]] = {}
        self._plans: dict[tuple[int, object], WavePlan] = {}
        self.by_rays: list[Solved] = []  # the start, if rays carry it and were refined
        if self.has_waves:
            for psf in start.psfs:
                wave_levels(start.lens, psf, windows[0])  # refuses a grid that is too large
        elif not start.spec.solver.density:
            solved = list(solve(start, windows[0], progress, is_quick=True))
            if as_wave := _for_its_edges(start, solved, windows[0], moves):
                self._start, self._level = (
                    replace(as_wave, psfs=list(as_wave.psfs)),
                    1,
                )  # as the closing figures have it
            else:
                level, self.by_rays = max(one.level for one in solved), solved
                # A Gauss rule's estimate is the error of the level before it.
                self._level = level if is_stratified(start.lens) else level - 1

    @property
    def has_waves(self) -> bool:
        return self._start.lens.compiled.has_waves

    def _set_up(self, spec: Lens) -> Setup:
        first = self._start.lens.compiled
        analysis = first.analysis.of(spec)
        if self.has_waves and not self._moves:  # the guide rays stay as they are
            return replace(self._start, lens=place(compile_lens(analysis, like=first, same_routes=True)))
        if self._free:  # a rougher map needs more rays
            now = structure.judge(analysis.prescription, analysis.chiefs.fields, self._free)
            structures = tuple(
                replace(
                    old, detail=replace(new.detail, slope=TYPICAL_SLOPE * new.detail.slope), filtering=new.filtering
                )
                for old, new in zip(first.structures, now)
            )
            analysis = replace(analysis, structures=structures)
        lens = place(compile_lens(analysis, like=first))
        mains = main_beams(lens)
        psfs = list(psf_beams(lens, mains, self._start.window, self._thrift))
        return replace(self._start, lens=lens, mains=mains, psfs=psfs)

    def _sample(self, setup: Setup, number: int, nudged: bool) -> Sampling:
        lens, psf = setup.lens, setup.psfs[number]
        if not self.has_waves:
            sampling = sample(lens, psf, self._widest, self._level)
            check_rays(lens, sampling)
            return sampling
        from rayve_cli.engine.waves.course import measure_course, plan_for
        from rayve_cli.engine.waves.path import carry, steps

        if (ready := self._kept.get(number)) is None:
            ready = []
            for beam in psf.beams:
                if not nudged or (number, beam.key) not in self._plans:
                    self._plans[number, beam.key] = plan_for(lens, beam, self._widest, self._level)
                course = measure_course(lens, beam, self._widest, self._plans[number, beam.key])
                ready.append((course, list(steps(course, keep=True))))
            samples = sum(stage.grid.side**2 for course, _ in ready for stage in course.stages)
            if samples * len(setup.psfs) <= KEPT_SAMPLES and not self._moves:
                self._kept[number] = ready
        return of_waves(psf, [carry(lens, course, its_steps) for course, its_steps in ready])

    def _dark_images(self, setup: Setup) -> list[DeviceImages]:
        return [DeviceImages(len(setup.psfs), len(setup.lens.compiled.jones), window) for window in self._windows]

    def _radiate(self, setup: Setup, numbers: list[int], images: list[DeviceImages], nudged: bool = False) -> _Batch:
        together = SideBySide([self._sample(setup, number, nudged) for number in numbers])
        beams = [replace(beam, image=n) for n, sampling in zip(numbers, together.samplings) for beam in sampling.beams]
        if self._method == "auto":  # a change of sum between steps would show as a jump in the loss
            planned = groups(setup.lens, beams, list(range(len(beams))), self._windows[-1], "auto")
            self._method = "fast" if any(group.plan for group in planned) else "direct"
        currents = TracedCurrents(setup.lens, beams)
        return _Batch(numbers, together, [radiate_onto(one, currents, self._method) for one in images])

    @engine_call
    def forward(self, spec: Lens, nudged: bool = False) -> ForwardPass:
        """A lens that is only `nudged` from the last one keeps that one's grids, so that differences are smooth."""
        setup = self._set_up(spec)
        everything, images = list(range(len(setup.psfs))), self._dark_images(setup)
        budgets, batches = list[PowerBudget](), list[_Batch | list[int]]()
        for numbers in [[number] for number in everything] if self.has_waves else [everything]:
            batch = self._radiate(setup, numbers, images, nudged)
            for sampling, beams in zip(batch.together.samplings, batch.together.beam_slices):
                budgets.append(power_budget(setup.lens, sampling, batch.sums[0].budgets[beams]))
            batches.append(numbers if self.has_waves and numbers[0] not in self._kept else batch)
        return ForwardPass(setup=setup, fields=[one.fields for one in images], budgets=budgets, batches=batches)

    @engine_call
    def backward(self, done: ForwardPass, of_fields: list[Single], of_budgets: list[PowerBudget]) -> LensGradient:
        lens = done.setup.lens
        of_maps, of_tables = np.zeros(lens.compiled.patterns.maps.size), []
        for batch in done.batches:
            batch = (
                batch if isinstance(batch, _Batch) else self._radiate(done.setup, batch, self._dark_images(done.setup))
            )
            for gradient in self._replay(lens, done, batch, of_fields, of_budgets):
                of_maps += gradient.maps
                of_tables.append((gradient.keys, gradient.tables))
        of_log_efficiency = {
            psf.main.key: -float(np.nan_to_num(of.ideal_peak * budget.ideal_peak))
            for psf, budget, of in zip(done.setup.psfs, done.budgets, of_budgets)
        }
        of_delays = None
        if self._moves and not self.has_waves:
            of_each = sum(of_pistons(*pair, len(done.budgets)) for pair in zip(done.fields, of_fields))
            of_delays = np.reshape(of_each, lens.placement.centers.shape[:2])
        return LensGradient(
            lens=lens, of_maps=of_maps, of_tables=of_tables, of_log_efficiency=of_log_efficiency, of_pistons=of_delays
        )

    def _replay(
        self, lens: PlacedLens, done: ForwardPass, batch: _Batch, of_fields: list[Single], of: list[PowerBudget]
    ) -> Iterator[GroupGradient]:
        together, rows = batch.together, batch.sums[0].budgets
        each = zip(batch.numbers, together.samplings, together.beam_slices)
        backs = [power_budget_back(one, rows[beams], done.budgets[n], of[n]) for n, one, beams in each]
        of_rows, of_strays = (np.concatenate(parts) for parts in zip(*backs))
        waves = [wave for sampling in together.samplings for wave in sampling.waves]
        for summed, of_images in zip(batch.sums, of_fields):
            for gradient in radiate_back(lens, summed, of_images, of_rows, self._moves):
                through_waves = (waves[n].pullback(weights, of_strays[n]) for n, weights in gradient.envelopes.items())
                yield replace(gradient, maps=sum(through_waves, gradient.maps))
            of_rows, of_strays = 0 * of_rows, 0 * of_strays  # the budgets came from the first window alone
