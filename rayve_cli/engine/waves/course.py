"""A wave's course through the lens: its plan, with the guides and the legs measured by real rays."""

from dataclasses import dataclass, replace

import numpy as np

from rayve_cli import limits
from rayve_cli.engine.beams.framing import nyquist_pitch
from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.lens.keys import Guidance
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.waves.gates import passageway
from rayve_cli.engine.waves.grid import Grid
from rayve_cli.engine.waves.guides import CannotFollow, GuideRays, Labelling
from rayve_cli.engine.waves.handover import Handover, hand_over
from rayve_cli.engine.waves.legs import FarKernel, NearKernel
from rayve_cli.engine.waves.plan import plan_wave
from rayve_cli.engine.waves.stages import Stage, WavePlan, pattern_band
from rayve_cli.engine.waves.transport import Transport
from rayve_cli.errors import InputError
from rayve_cli.optics.frames import FlatSurface

WORST_ERROR = 0.1  # of the legs' model; beyond it the wave is refused
LEG_SHARE = 1 / 4  # of the tolerance, for each leg's blend
BYTES_PER_SAMPLE = 190  # at the peak of a run


class WaveRefused(InputError):
    """This wave cannot be followed, or not within the limits."""


@dataclass(frozen=True, kw_only=True)
class MeasuredStage:
    """A stage, and how the wave gets into it and through it."""

    planned: Stage
    guides: GuideRays
    grid: Grid
    entry: tuple[Handover, FarKernel] | None  # from the stage before
    legs: tuple[NearKernel | None, ...]  # from each station to the next; None where they coincide
    transports: dict[int, Transport]  # to the surfaces that polarise the wave


@dataclass(frozen=True, kw_only=True)
class Course:
    """All of a wave that does not depend on the lens's maps."""

    geometric: SurveyedBeam  # the same beam as rays
    plan: WavePlan
    stages: tuple[MeasuredStage, ...]
    guides: SurveyedBeam  # of the last stage
    error: float  # of the legs and the handovers, relative to the field
    pitch: float  # that samples its PSF without loss


def plan_for(lens: PlacedLens, beam: SurveyedBeam, window: Window, level: int) -> WavePlan:
    return plan_wave(passageway(lens, beam, window), max(beam.phase_slopes(window)), level)


def too_large(lens: PlacedLens, plan: WavePlan, side: int) -> WaveRefused:
    need = f"a grid of {side:,}² samples (about {BYTES_PER_SAMPLE * float(side) ** 2 / 2**30:,.1f} GB)"
    advice = "Use a smaller stop or window, coarser features or shorter gaps, or `propagation: rays`"
    problem = f"to avoid aliasing the wave needs {need}; the limit is {limits.WAVE_SIDE}². {advice}"
    return WaveRefused(lens.spec.reading.origin.say(("surfaces", plan.stages[0].stations[0].gate.surface), problem))


def measure_course(lens: PlacedLens, beam: SurveyedBeam, window: Window, plan: WavePlan) -> Course:
    """Raises WaveRefused."""
    if plan.side > limits.WAVE_SIDE:
        raise too_large(lens, plan, plan.side)
    surveyor = _Surveyor(lens, beam, plan)
    try:
        return surveyor.course(window)
    except (CannotFollow, np.linalg.LinAlgError):
        problem = (
            "the wave cannot be followed to this surface: the rays that carry it cross or fold on the way, or it "
            "scatters too widely for the lenses between. Try coarser features, a smaller stop, or rays"
        )
        surface = min(surveyor.reached, len(lens.spec.surfaces) - 1)
        raise WaveRefused(lens.spec.reading.origin.say(("surfaces", surface), problem)) from None


class _Surveyor:
    """Keeps the error so far, and the surface that it has got to."""

    def __init__(self, lens: PlacedLens, beam: SurveyedBeam, plan: WavePlan) -> None:
        self.lens, self.beam, self.plan = lens, beam, plan
        self.accuracy = lens.spec.solver.tolerance * LEG_SHARE
        self.error, self.reached = 0.0, 0

    def course(self, window: Window) -> Course:
        stages = self.plan.stages
        guides, entries = [self._first_guides()], list[tuple[Handover, FarKernel]]()
        for stage, following in zip(stages, stages[1:]):
            entries.append(self._far_leg(guides[-1], stage, following))
            guides.append(entries[-1][0].guides)

        last = stages[-1]
        lit = last.extent if self.plan.exit_is_image else last.flat
        whole, inner = guides[-1].surveyed(guides[-1].exit, [1.0, lit / last.half])
        if not whole.passes.any():
            raise CannotFollow
        seen = max(inner.phase_slopes(window)) / lit
        leaving = [*(kernel.band / stage.half for (_, kernel), stage in zip(entries, stages)), seen]

        measured = []
        for stage, its_guides, entry, band in zip(stages, guides, [None, *entries], leaving):
            grid = Grid(stage.center, stage.half, stage.side(band))
            if grid.side > limits.WAVE_SIDE:
                raise too_large(self.lens, self.plan, grid.side)
            legs = self._near_legs(its_guides, stage, seen if stage is last else 0.0)
            transports = self._transports(its_guides, stage)
            measured.append(
                MeasuredStage(
                    planned=stage, guides=its_guides, grid=grid, entry=entry, legs=legs, transports=transports
                )
            )
        return Course(
            geometric=self.beam,
            plan=self.plan,
            stages=tuple(measured),
            guides=whole,
            error=self.error,
            pitch=nyquist_pitch(inner),
        )

    def _first_guides(self) -> GuideRays:
        optics, stage, key = self.plan.way.optics, self.plan.stages[0], self.beam.key
        point = optics.point[0] + self.plan.exit_distance * optics.direction[0]
        plane = FlatSurface(point, self.lens.placement.exit_pupils.normal[key.field])
        labelling = Labelling(self.beam.outline.center + stage.center, stage.half * np.eye(2))
        return GuideRays(self.lens, replace(key, guidance=Guidance(plane)), labelling)

    def _far_leg(self, old: GuideRays, stage: Stage, following: Stage) -> tuple[Handover, FarKernel]:
        last, first = stage.stations[-1], following.stations[0]
        self.reached = first.gate.surface
        handover = hand_over(old, stage, following, self.beam.k0)
        lit = _lit(stage, last.is_sharp), _lit(following, first.is_sharp)
        ends, lever = (last.gate.surface, first.gate.surface), last.gate.lever_to(first.gate)
        kernel = FarKernel.measure(old, handover.guides, *ends, lever, self.beam.k0, lit, self.accuracy)
        self._count(np.hypot(handover.error, kernel.error))
        return handover, kernel

    def _near_legs(self, guides: GuideRays, stage: Stage, seen: float) -> tuple[NearKernel | None, ...]:
        """`seen` is the band that real rays show the window to need."""
        legs: list[NearKernel | None] = []
        lit = (stage.extent + stage.flat) / 2 / stage.half
        for station, following in zip(stage.stations, stage.stations[1:]):
            start, end = station.gate.surface, following.gate.surface
            self.reached = end
            if guides.coincide(start, end):
                legs.append(None)
                continue
            band = max(station.band, seen) if self.plan.exit_is_image else station.band
            share = self._ideal_share(stage, start, end, band)
            kernel = NearKernel.measure(guides, start, end, self.beam.k0, stage.half, band, lit, self.accuracy, share)
            self._count(kernel.error)
            legs.append(kernel)
        for gate in (station.gate for station in stage.stations if station.gate.has_patterns or station.gate.has_edge):
            self.reached = gate.surface
            structure = self.lens.compiled.structures[gate.surface]
            slope = (structure.detail.slope + structure.filtering.wavenumber) * gate.has_patterns
            self._count(guides.hits(gate.surface).residual * slope)
        return tuple(legs)

    def _ideal_share(self, stage: Stage, start: int, end: int, band: float) -> float | None:
        """A beam's profile and a filter's pattern go through an ideal lens as its rays do. A delay bends those rays."""
        structures, surfaces = self.lens.compiled.structures, self.lens.spec.surfaces
        if not any(one.thin_power for one in surfaces[start + 1 : end + 1]) or not any(
            one.whole.dimming for one in structures
        ):
            return None
        earlier = (station.gate for station in stage.stations if station.gate.surface <= start)
        return min(
            sum(pattern_band(stage.family, gate) for gate in earlier if structures[gate.surface].detail.bending) / band,
            1.0,
        )

    def _transports(self, guides: GuideRays, stage: Stage) -> dict[int, Transport]:
        compiled, found = self.lens.compiled, {}
        for surface in filter(compiled.polarizer_of_wave, (station.gate.surface for station in stage.stations)):
            self.reached, axes = surface, compiled.prescription.arrangement.surfaces[surface].axes
            found[surface] = Transport.measure(guides, surface, stage.flat / stage.half, axes)
            self._count(found[surface].matrices.residual)
        return found

    def _count(self, error: float) -> None:
        self.error = float(np.hypot(self.error, error))
        if not self.error < WORST_ERROR:
            raise CannotFollow


def _lit(stage: Stage, is_sharp: bool) -> float:
    """The radius of the places that hold light on a station."""
    return (stage.flat if is_sharp else (stage.flat + 3 * stage.half) / 4) / stage.half
