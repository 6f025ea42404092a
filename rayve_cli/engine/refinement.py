"""Deciding how finely to sample some PSFs, from how they change between levels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from rayve_cli import limits
from rayve_cli.engine.beams.psf_beams import PsfBeams
from rayve_cli.engine.beams.pupil import FittedPupil
from rayve_cli.engine.beams.survey import SampledBeam, SurveyedBeam
from rayve_cli.engine.beams.window import Axis, Window
from rayve_cli.engine.budget import PowerBudget, power_budget
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.radiation import Radiation, radiate
from rayve_cli.engine.sampling import Followed, Sampling, SideBySide, is_stratified, sample, too_many
from rayve_cli.engine.sums.groups import SUM_SHARE, one_group
from rayve_cli.engine.tracing import TracedCurrents
from rayve_cli.errors import InputError
from rayve_cli.optics.omission import Omission, model_error
from rayve_cli.optics.polarization import analyzed, intensity

MOST_LEVELS = 12
MOST_WAVE_LEVELS = 5
REFINED_WAVE_SIDE = 0.7  # of the limit; refinement, unlike the first two levels, is not worth over half the memory
EDGE_SAMPLES = 6e6  # at one level, of a wave that is only there for its edges: some three seconds
# A wave's error falls as the square of its grid's spacing, so it is this many times its change from the level before.
FIRST_WAVE_STEP, LATER_WAVE_STEP = 1 / (1.25**2 - 1), 1 / (1.35**2 - 1)
FLOAT32_ERROR = 2e-6
DARK = 1e-9  # a PSF that an analyser leaves with less than this of the light is compared with that much
SPOTS = 12  # rows, and columns, of a spot check
# The coarsest level is only spot-checked if the window has this many times the spots, and its sum takes so long.
SPOTTED_SIZE, SPOTTED_SECONDS = 64, 0.5


@dataclass(frozen=True, kw_only=True)
class Solved:
    """One PSF."""

    fields: np.ndarray  # [state, y, x, 3] in the sensor's axes, before any analyser
    intensity: np.ndarray  # [y, x], of those
    budget: PowerBudget
    error: float  # of the PSF, relative
    level: int
    rays: int
    # What it was solved with:
    lens: PlacedLens
    psf: PsfBeams
    followed: Followed | None  # for a wave
    fields_on: Callable[[Window], np.ndarray]  # the same rays' fields, at other points
    omissions: tuple[Omission, ...] = ()

    @property
    def brightest(self) -> SurveyedBeam:
        return self.psf.beams[self.psf.brightest]

    @property
    def curvature(self) -> float:
        return (self.followed or self.brightest).curvature

    @property
    def stated_error(self) -> float:
        return self.error + model_error(self.omissions)


def _fields_on(lens: PlacedLens, psf: PsfBeams, level: int, solved_on: Window, window: Window) -> np.ndarray:
    beams = sample(lens, psf, max(solved_on, window, key=lambda one: one.x.reach + one.y.reach), level).beams
    method = "direct" if window.x.is_scattered or window.y.is_scattered else None
    return np.asarray(radiate(TracedCurrents(lens, beams), window, method).fields.sum(0))


def wave_levels(lens: PlacedLens, psf: PsfBeams, window: Window) -> range:
    """Refuses a grid that would outgrow the limit."""
    from rayve_cli.engine.waves.course import plan_for, too_large

    highest = 0
    for level in range(MOST_WAVE_LEVELS + 1):
        plans = [plan_for(lens, beam, window, level) for beam in psf.beams]
        largest = max(plans, key=lambda plan: plan.side)
        if level == 0 and largest.side > limits.WAVE_SIDE:
            raise too_large(lens, largest, largest.side)
        is_for_edges = lens.compiled.follows_edges or not any(gate.has_patterns for gate in largest.way.surfaces)
        is_dear = is_for_edges and sum(plan.samples for plan in plans) > EDGE_SAMPLES
        if largest.side > REFINED_WAVE_SIDE * limits.WAVE_SIDE or is_dear:
            break
        highest = level
    return range(min(0, highest - 1), highest + 1)


class Refinement:
    """Asks for rays, is told their fields, and asks again until every PSF meets the tolerance or can do no better."""

    def __init__(self, lens: PlacedLens, psfs: list[PsfBeams], window: Window) -> None:
        self._lens, self._psfs, self._window = lens, psfs, window
        self._halves = is_stratified(lens)
        self._levels = range(1 if lens.spec.solver.density else MOST_LEVELS + 1)
        if lens.compiled.has_waves:
            self._levels = wave_levels(lens, psfs[0], window)
        self._best: dict[int, Solved] = {}
        self._last_psf: dict[int, np.ndarray] = {}
        self._spotted = [self._is_costly(psf) for psf in psfs]
        # Both of the first two levels are always needed, so they share their launches. Halves check each other.
        first_levels = self._levels[: 1 if self._halves else 2]
        self._wanted = [(n, level) for n, spotted in enumerate(self._spotted) for level in first_levels[spotted:]]
        self._asked: dict[tuple[int, int], Sampling] = {}

    @property
    def solved(self) -> list[Solved]:
        return [self._best[number] for number in range(len(self._psfs))]

    def next_beams(self) -> list[SampledBeam]:
        """None are left once the refinement is over."""
        self._asked = {}
        for number, level in self._wanted:
            is_optional = number in self._best
            try:
                sampling = sample(self._lens, self._psfs[number], self._window, level)
            except InputError:
                if not is_optional:
                    raise
                continue
            if not (is_optional and too_many(self._lens, sampling)):
                self._asked[number, level] = sampling
        self._wanted = []
        return SideBySide(list(self._asked.values())).beams

    def judge(self, radiation: Radiation) -> None:
        """`radiation` is that of the last `next_beams`."""
        together = SideBySide(list(self._asked.values()))
        for (number, level), images, beams in zip(self._asked, together.image_slices, together.beam_slices):
            self._judge(number, level, radiation.fields[images], radiation.budgets[beams], radiation.is_traced[beams])

    def _judge(self, number: int, level: int, images: np.ndarray, budgets: np.ndarray, is_traced: np.ndarray) -> None:
        sampling, tolerance = self._asked[number, level], self._lens.spec.solver.tolerance
        fields = images[0] + images[1] if self._halves else images[0]
        change = self._change(number, fields, images[0], bool(is_traced.any()))
        if change is None:
            return
        if self._halves:
            change = max(change, sampling.rim_noise)
        if sampling.waves:
            change *= FIRST_WAVE_STEP if level <= 1 else LATER_WAVE_STEP
        fitted = [beam.pupil for beam, traced in zip(sampling.beams, is_traced) if beam.pupil and not traced]
        fixed = sampling.psf.neglected + _misfit(fitted) + max(tolerance * SUM_SHARE, FLOAT32_ERROR)
        if not sampling.waves:
            fixed += sampling.psf.main.outline.error
        followed, best = sampling.followed, self._best.get(number)
        if followed and best and best.followed and followed.error + change + fixed > best.followed.error + best.error:
            return  # a wider grid has outrun the model of its rays
        budget = power_budget(self._lens, sampling, budgets)
        self._best[number] = Solved(
            fields=fields,
            intensity=intensity(fields) if self._lens.spec.sensor.analyzer else self._last_psf[number],
            budget=budget,
            error=change + fixed,
            level=level,
            rays=sum(map(len, fitted)) + sum(one.quadrature.count for one in compress(sampling.beams, is_traced)),
            lens=self._lens,
            psf=sampling.psf,
            followed=sampling.followed,
            fields_on=partial(_fields_on, self._lens, sampling.psf, level, self._window),
        )
        floor = fixed + (followed.error if followed else 0.0)  # no finer sampling gets below it
        if change > max(tolerance - fixed, floor / 2) and level + 1 in self._levels:
            self._wanted.append((number, level + 1))

    def _psf(self, fields: np.ndarray) -> np.ndarray:
        return intensity(analyzed(fields, self._lens.spec.sensor.analyzer))

    def _change(self, number: int, fields: np.ndarray, first_half: np.ndarray, is_traced: bool) -> float | None:
        """The PSF's relative distance from a coarser one; None if there is none yet."""
        psf = self._psf(fields)
        # The halves of a stratified rule differ by twice the error of their sum.
        coarser = self._psf(2 * first_half) if self._halves else self._last_psf.get(number)
        self._last_psf[number] = psf
        if not is_traced:  # a fitted pupil has no levels
            return 0.0
        if coarser is not None:
            distance = float(np.linalg.norm((psf - coarser).astype(float)))
        elif self._spotted[number]:
            distance = self._spot_check(number, psf)
        else:
            return None
        darkest = DARK * float(np.vdot(fields, fields).real) / np.sqrt(psf.size) + 1e-300
        return distance / max(float(np.linalg.norm(psf.astype(float))), darkest)

    def _is_costly(self, psf: PsfBeams) -> bool:
        """Whether the coarsest level, which serves only to estimate the error, is worth no more than a spot check."""
        lens, window = self._lens, self._window
        if psf.pupils:
            return len(psf.pupils) == len(psf.beams)
        if self._halves or lens.compiled.has_waves or window.size < SPOTTED_SIZE * SPOTS**2:
            return False
        beams = sample(lens, psf, window, 0).beams

        def seconds(window: Window, method: str) -> float:
            return one_group(lens, beams, list(range(len(beams))), window, method).seconds

        spots = Axis(SPOTS, window.x.pitch)
        enough = max(SPOTTED_SECONDS, 2 * seconds(Window(spots, spots), "direct"))
        return all(seconds(window, method) > enough for method in ("direct", lens.spec.solver.sum))

    def _spot_check(self, number: int, psf: np.ndarray) -> float:
        """The L2 distance from `psf` to the coarsest level's, from a few rows and columns."""
        (columns, column_weights), (rows, row_weights) = (_spots(psf.sum(axis)) for axis in (0, 1))
        across, up = (
            Axis(1, 1.0, tuple(axis.points[picks]))
            for axis, picks in ((self._window.x, columns), (self._window.y, rows))
        )
        beams = sample(self._lens, self._psfs[number], self._window, 0).beams
        fields = radiate(TracedCurrents(self._lens, beams), Window(across, up), "direct").fields[0]
        miss = self._psf(fields).astype(float) - psf[np.ix_(rows, columns)]
        return float(np.sqrt(row_weights @ miss**2 @ column_weights))


def _misfit(pupils: list[FittedPupil]) -> float:
    """Of a PSF, which errs by twice as much as its field."""
    return 2 * max((pupil.central.error for pupil in pupils), default=0.0)


def _spots(light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices along one axis, half of them spread evenly and half by the light; and how many each stands for."""
    density = 0.5 / len(light) + 0.5 * light / (light.sum() or 1)
    picks = np.minimum(np.searchsorted(np.cumsum(density), np.linspace(0, 1, SPOTS)), len(light) - 1)
    return picks, 1 / (SPOTS * density[picks])
