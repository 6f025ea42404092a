"""Carrying an envelope along a course. It ends as a weight on each guide ray, so the last leg is the usual sum."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.quadrature import LaunchPoints, Listed
from rayve_cli.engine.beams.smooth import Smooth
from rayve_cli.engine.beams.survey import SampledBeam
from rayve_cli.engine.device.arrays import Complex, Real, Single, opaque, upload
from rayve_cli.engine.device.pictures import evaluated, to_device, to_host
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.waves.course import Course, MeasuredStage
from rayve_cli.engine.waves.grid import fade
from rayve_cli.engine.waves.legs import FarLeg, NearLeg, Pairs
from rayve_cli.engine.waves.operators import Adjoint, Edged, Multiply, Operator, open_part
from rayve_cli.engine.waves.sensor_mask import SensorMask, wide_open
from rayve_cli.engine.waves.stages import Family, Station
from rayve_cli.engine.waves.strays import onward_share
from rayve_cli.engine.waves.thin_screen import ScreenPoints, ThinScreen, fineness_for_cells
from rayve_cli.optics.apodization import taper
from rayve_cli.spec.formula import HOST

SAME_PLACE = 0.05  # radians at the Nyquist frequency: a leg this short leaves an edge as sharp as the grid can hold


@dataclass(frozen=True)
class WaveStep:
    """An operator, and what becomes of the light that it takes out of the envelope without absorbing it."""

    operator: Operator
    onward: float  # the share of that which still leaves the lens
    passes: Single | None = None  # if it stands for an opening: the share of each sample's power that gets through


@dataclass(frozen=True, kw_only=True)
class _Taken:
    """A step, as reverse mode needs it."""

    step: WaveStep
    adjoint: Adjoint
    arriving: Complex
    leaving: Complex


@dataclass(frozen=True, kw_only=True)
class CarriedWave:
    """The envelope at the end of its course."""

    course: Course
    beam: SampledBeam  # the guides, with the envelope as their weights
    stray_power: float  # that leaves the lens outside the envelope, before Fresnel's losses
    source_admittance: float  # the envelope's power is in units of it
    used: np.ndarray  # [y, x]: which samples have a ray
    scale: float  # from a sample to its ray's weight
    taken: tuple[_Taken, ...]  # from the first that uses maps; none unless it was carried for a gradient

    def pullback(self, of_weights: np.ndarray, of_stray_power: float) -> np.ndarray:
        """The gradient of the lens's maps."""
        of_samples = np.zeros(self.used.shape, np.complex64)
        of_samples[self.used] = of_weights * self.scale
        gradient, total = to_device(of_samples), np.zeros(1)
        for one in reversed(self.taken):
            of_power = opaque(2 * one.step.onward * of_stray_power, Single)
            gradient, of_maps = one.adjoint(evaluated(gradient - one.leaving * of_power))
            gradient = gradient + _unabsorbed(one.step, one.arriving) * of_power
            if of_maps is not None:
                total = total + of_maps
        return total


def _unabsorbed(step: WaveStep, envelope: Complex) -> Complex:
    return envelope if step.passes is None else envelope * step.passes


def carry(lens: PlacedLens, course: Course, kept: Iterable[WaveStep] | None = None) -> CarriedWave:
    """`kept` are the course's steps, for a wave that will be taken back. Otherwise one at a time is in memory."""
    envelope, stray_power, taken = to_device(_incident(lens, course)), Real(0), list[_Taken]()
    for step in steps(course) if kept is None else kept:
        applied = step.operator.apply(envelope, lens)
        dr.eval(applied.envelope)
        if step.onward:
            lost = _overlap(envelope, _unabsorbed(step, envelope)) - _overlap(applied.envelope, applied.envelope)
            stray_power += opaque(step.onward, Real) * lost
            dr.eval(stray_power)
        if kept is not None and (taken or isinstance(step.operator, ThinScreen)):
            taken.append(_Taken(step=step, adjoint=applied.adjoint, arriving=envelope, leaving=applied.envelope))
        envelope = applied.envelope
        del applied

    last, masked = course.stages[-1], course.plan.masked
    grid, labelling = last.grid, last.guides.labelling
    used = (grid.radius < last.planned.last_reach / last.planned.flat) & last.guides.reaches_on(last.guides.exit, grid)
    rows, columns = np.nonzero(used)
    x, y = labelling.launch(np.column_stack([grid.line[columns], grid.line[rows]])).T
    cell = abs(np.linalg.det(labelling.matrix)) * (2 / grid.side) ** 2
    scale = float(1 / np.sqrt(cell))
    points = LaunchPoints(x, y, np.broadcast_to(cell, x.shape), envelope=to_host(envelope)[used] * scale)
    return CarriedWave(
        course=course,
        beam=SampledBeam(
            course.guides, Listed(points), mask=None if masked is None else SensorMask(last.guides, masked)
        ),
        stray_power=float(stray_power.numpy()[0]),
        source_admittance=float(lens.compiled.source_admittances[course.geometric.key.wavelength]),
        used=used,
        scale=scale,
        taken=tuple(taken),
    )


def _incident(lens: PlacedLens, course: Course) -> np.ndarray:
    grid, source = course.stages[0].grid, lens.spec.source
    envelope = np.full((grid.side, grid.side), grid.spacing, np.complex64)
    key, tapered = course.geometric.key, lens.layout(course.geometric.key).tapered
    if source.beam or tapered:
        launch = course.stages[0].guides.labelling.launch(np.stack(np.meshgrid(grid.line, grid.line), axis=-1))
        x, y = launch[..., 0], launch[..., 1]
        envelope *= source.beam.amplitude(x, y, source.wavelengths[key.wavelength] * 1e-3) if source.beam else 1
        envelope *= taper(HOST, x, y, lens.compiled.tapers[key.field]) if tapered else 1
    return envelope


def _overlap(first: Complex, second: Complex) -> Real:
    """Re Σ first*·second, in Float64, since small differences of it matter."""
    return dr.sum(Real(first.real * second.real + first.imag * second.imag))


def steps(course: Course, keep: bool = False) -> Iterator[WaveStep]:
    """With `keep`, the legs hold their arrays, and need not make them again when they are used again."""
    builder = _StepBuilder(course, keep)
    for number, stage in enumerate(course.stages):
        if number:
            yield from builder.entering(course.stages[number - 1], stage)
        yield from builder.through(stage)


class _StepBuilder:
    """Remembers the last station that scattered light, since that is where any stray light comes from."""

    def __init__(self, course: Course, keep: bool) -> None:
        self.course, self.keep, self.way = course, keep, course.plan.way
        self.scatterer: tuple[Family, Station] | None = None

    def _onward(self, frequency: float) -> float:
        """Before any station scatters, what leaves the grid is incident light that misses the stop."""
        return onward_share(self.way, *self.scatterer, frequency) if self.scatterer else 0.0

    def _remembered(self, make: Pairs) -> Pairs:
        return partial(iter, list(make())) if self.keep else make

    def entering(self, old: MeasuredStage, new: MeasuredStage) -> Iterator[WaveStep]:
        assert new.entry is not None
        handover, kernel = new.entry
        # New labels are frequencies of the old ones. Where a rim bounds the new grid, it absorbs the rest.
        is_absorbed = any(station.is_sharp for station in new.planned.stations)
        onward = 0.0 if is_absorbed else self._onward((new.planned.flat + new.planned.half) / 2)
        yield WaveStep(Multiply.by(handover.leaving(old.grid)), 0.0)
        pairs = self._remembered(partial(FarLeg.factors, kernel, old.grid, new.grid))
        yield WaveStep(FarLeg(pairs, FarLeg.transform_for(kernel, old.grid, new.grid)), onward)
        yield WaveStep(Multiply.by(_faded(new, new.planned.stations[0].gate.surface, new.planned.flat)), onward)
        yield WaveStep(Multiply.by(handover.arriving(new.grid)), 0.0)

    def through(self, stage: MeasuredStage) -> Iterator[WaveStep]:
        planned, guides, grid = stage.planned, stage.guides, stage.grid
        edged = list[Edged]()
        cutoff = grid.nyquist
        for number, station in enumerate(planned.stations):
            gate, leg = station.gate, stage.legs[number] if number < len(stage.legs) else None
            if gate.has_edge or gate.has_patterns:
                self.scatterer = planned.family, station
            if gate.has_edge:
                x, y = guides.hits(gate.surface).on(grid.line)
                edged.append(Edged(guides.lens.compiled.prescription.openings[gate.surface], x, y))
            later_edge = number + 1 < len(planned.stations) and planned.stations[number + 1].gate.has_edge
            stays = leg is None or leg.strength * (grid.nyquist / leg.band) ** 2 < SAME_PLACE
            if gate.surface == self.course.plan.masked:
                yield WaveStep(Multiply.by(wide_open(edged[-1])), 1.0, passes=upload(open_part(edged[-1:]), Single))
                edged.pop()
            if edged and not (stays and later_edge):
                mask = Multiply.by(open_part(edged) * guides.reaches_on(gate.surface, grid))
                edged = []
                yield WaveStep(mask, self._onward(grid.nyquist), passes=mask.factor.real)
            if gate.has_patterns:
                yield WaveStep(self._screen(stage, gate.surface), self._onward(grid.nyquist))
            if leg:
                distance = planned.family.distance(gate, planned.stations[number + 1].gate)
                lit = station.light.reach_from(planned.center) if station.is_sharp else planned.extent
                room = planned.half - (lit + planned.extent) / 2
                cutoff = max(room * self.way.k0 / max(distance, 1e-300), leg.band)
                pairs = self._remembered(partial(NearLeg.transfers, leg, grid, cutoff))
                yield WaveStep(NearLeg(pairs), self._onward(min(1.5 * cutoff, grid.nyquist)))
        last = planned.stations[-1].gate.surface
        yield WaveStep(Multiply.by(_faded(stage, last, planned.last_reach)), self._onward(min(cutoff, grid.nyquist)))

    def _screen(self, stage: MeasuredStage, surface: int) -> ThinScreen:
        compiled, grid = stage.guides.lens.compiled, stage.grid
        finer = fineness_for_cells(grid.side) if compiled.structures[surface].stepped else None
        grid = replace(grid, side=grid.side * (finer or 1))
        places, hits = stage.guides.sampled(surface)
        relief_delay = self.way.k0 * Smooth.fit(places, hits.relief_path[:, None]).on(grid.line)[0]
        x, y = stage.guides.hits(surface).on(grid.line)
        points = ScreenPoints.of(x, y, relief_delay)
        return ThinScreen(self.course.geometric.key, compiled.patterns_of_wave(surface), points, finer)


def _faded(stage: MeasuredStage, surface: int, reach: float) -> np.ndarray:
    """1 out to `reach`, then falling over as great a share of that as the grid's own border is."""
    start, end = reach / stage.planned.half, reach / stage.planned.flat
    return np.asarray(fade((stage.grid.radius - start) / (end - start)) * stage.guides.reaches_on(surface, stage.grid))
