"""Carrying an envelope along a course. It ends as a weight on each guide ray, so the last leg is the usual sum."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.quadrature import LaunchPoints, Listed
from rayve_cli.engine.beams.smooth import Smooth
from rayve_cli.engine.beams.survey import SampledBeam
from rayve_cli.engine.device.arrays import Real, Single, opaque
from rayve_cli.engine.device.pictures import to_device, to_host
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.waves.course import Course, MeasuredStage
from rayve_cli.engine.waves.grid import fade
from rayve_cli.engine.waves.legs import FarLeg, NearLeg, Pairs
from rayve_cli.engine.waves.operators import Applied, Edged, Envelope, Multiply, Operator, of_factors, open_part, times
from rayve_cli.engine.waves.sensor_mask import SensorMask, wide_open
from rayve_cli.engine.waves.stages import Family, Station
from rayve_cli.engine.waves.strays import onward_share
from rayve_cli.engine.waves.thin_screen import ScreenPoints, Screens, ThinScreen, fineness_for_cells
from rayve_cli.optics.apodization import taper
from rayve_cli.spec.formula import HOST, TINY

SAME_PLACE = 0.05  # radians at the Nyquist frequency: a leg this short leaves an edge as sharp as the grid can hold


@dataclass(frozen=True)
class WaveStep:
    """An operator, and what becomes of the light that it takes out of the envelope without absorbing it."""

    operator: Operator
    onward: float  # the share of that which still leaves the lens


@dataclass(frozen=True, kw_only=True)
class _Taken:
    """A step, with its books of power. A filter dims the light that has strayed as it does the envelope."""

    step: WaveStep
    arriving: Envelope
    applied: Applied
    strayed: Real  # before it

    @cached_property
    def _passed(self) -> Real:
        return _overlap(self.arriving, times(self.applied.unabsorbed, self.arriving))

    @cached_property
    def _per_arriving(self) -> Real:
        return 1 / (_overlap(self.arriving, self.arriving) + TINY)

    @property
    def _filters(self) -> bool:
        return isinstance(self.step.operator, ThinScreen) and self.applied.unabsorbed is not None

    def stray_power(self) -> Real:
        """After it."""
        earlier = self.strayed * self._passed * self._per_arriving if self._filters else self.strayed
        if not self.step.onward:
            return earlier
        lost = self._passed - _overlap(self.applied.envelope, self.applied.envelope)
        return earlier + opaque(self.step.onward, Real) * lost

    def back(self, gradient: Envelope, of_strays: Real) -> tuple[Envelope, Real, np.ndarray | None]:
        """The gradients of the arriving envelope, of the stray power before it, and of the maps."""
        of_lost, weighing = opaque(self.step.onward, Real) * of_strays, self.applied.unabsorbed
        of_passed, of_arriving = of_lost, Real(0)
        if self._filters:
            of_share, share = of_strays * self.strayed * self._per_arriving, self._passed * self._per_arriving
            of_passed, of_arriving, of_strays = of_lost + of_share, -of_share * share, of_strays * share
        gradient = [of - part * Single(2 * of_lost) for of, part in zip(gradient, self.applied.envelope)]
        dr.eval(gradient, of_strays)
        squares = of_factors(len(weighing), self.arriving, self.arriving) if weighing else []
        gradient, of_maps = self.applied.adjoint(gradient, [part * Single(of_passed) for part in squares])
        each = zip(gradient, times(weighing, self.arriving), self.arriving)
        gradient = [of + passed * Single(2 * of_passed) + part * Single(2 * of_arriving) for of, passed, part in each]
        return gradient, of_strays, of_maps


@dataclass(frozen=True, kw_only=True)
class CarriedWave:
    """The envelope at the end of its course."""

    course: Course
    beam: SampledBeam  # the guides, with the envelope as their weights
    stray_power: float  # that leaves the lens outside the envelope, before Fresnel's losses
    source_admittance: float  # the envelope's power is in units of it
    used: np.ndarray  # [y, x]: which samples have a ray
    scale: float  # from a sample to its ray's weight
    states: int  # that have envelopes of their own
    taken: tuple[_Taken, ...]  # from the first that uses maps; none unless it was carried for a gradient

    def pullback(self, of_weights: np.ndarray, of_stray_power: float) -> np.ndarray:
        """The gradient of the lens's maps. `of_weights` is [ray, part]."""
        of_samples = np.zeros((of_weights.shape[1], *self.used.shape), np.complex64)
        of_samples[:, self.used] = of_weights.T * self.scale
        gradient, total = list(map(to_device, of_samples)), np.zeros(1)
        of_strays = opaque(of_stray_power / self.states, Real)
        for one in reversed(self.taken):
            gradient, of_strays, of_maps = one.back(gradient, of_strays)
            if of_maps is not None:
                total = total + of_maps
        return total


def carry(lens: PlacedLens, course: Course, kept: Iterable[WaveStep] | None = None) -> CarriedWave:
    """`kept` are the course's steps, for a wave that will be taken back. Otherwise one at a time is in memory."""
    envelope, stray_power, taken = _incident(lens, course), Real(0), list[_Taken]()
    states = max(len(envelope) // 2, 1)
    for step in steps(course) if kept is None else kept:
        one = _Taken(step=step, arriving=envelope, applied=step.operator.apply(envelope, lens), strayed=stray_power)
        dr.eval(envelope := one.applied.envelope)
        dr.eval(stray_power := one.stray_power())
        if kept is not None and (taken or isinstance(step.operator, ThinScreen)):
            taken.append(one)
        del one

    last, masked = course.stages[-1], course.plan.masked
    grid, labelling = last.grid, last.guides.labelling
    used = (grid.radius < last.planned.last_reach / last.planned.flat) & last.guides.reaches_on(last.guides.exit, grid)
    rows, columns = np.nonzero(used)
    x, y = labelling.launch(np.column_stack([grid.line[columns], grid.line[rows]])).T
    cell = abs(np.linalg.det(labelling.matrix)) * (2 / grid.side) ** 2
    scale = float(1 / np.sqrt(cell))
    points = LaunchPoints(x, y, np.broadcast_to(cell, x.shape))
    weights = np.column_stack([to_host(part)[used] * scale for part in envelope])
    points = replace(points, envelope=weights[:, 0]) if len(envelope) == 1 else replace(points, jones=weights)
    return CarriedWave(
        course=course,
        beam=SampledBeam(
            course.guides, Listed(points), mask=None if masked is None else SensorMask(last.guides, masked)
        ),
        stray_power=float(stray_power.numpy()[0]) / states,
        source_admittance=float(lens.compiled.source_admittances[course.geometric.key.wavelength]),
        used=used,
        scale=scale,
        states=states,
        taken=tuple(taken),
    )


def _incident(lens: PlacedLens, course: Course) -> Envelope:
    grid, key = course.stages[0].grid, course.geometric.key
    envelope, jones = np.full((grid.side, grid.side), grid.spacing, np.complex64), None
    incident, tapered = lens.incident(key), lens.layout(key).tapered
    if incident or tapered:
        launch = course.stages[0].guides.labelling.launch(np.stack(np.meshgrid(grid.line, grid.line), axis=-1))
        x, y = launch[..., 0], launch[..., 1]
        amplitude, jones = incident.at(x, y) if incident else (1, None)
        envelope *= amplitude * (taper(HOST, x, y, lens.compiled.tapers[key.field]) if tapered else 1)
    if not lens.compiled.has_vector_wave:
        return [to_device(envelope)]
    return [
        to_device(envelope * part)
        for part in (lens.compiled.jones.ravel() if jones is None else np.moveaxis(jones, -1, 0))
    ]


def _overlap(first: Envelope, second: Envelope) -> Real:
    """Re Σ first*·second, in Float64, since small differences of it matter."""
    return dr.sum(sum(Real(one.real * other.real + one.imag * other.imag) for one, other in zip(first, second)))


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
                yield WaveStep(Multiply.by(wide_open(edged[-1]), open_part(edged[-1:])), 1.0)
                edged.pop()
            if edged and not (stays and later_edge):
                mask = open_part(edged) * guides.reaches_on(gate.surface, grid)
                edged = []
                yield WaveStep(Multiply.by(mask, mask), self._onward(grid.nyquist))
            if gate.has_patterns:
                yield from self._screens(stage, gate.surface)
            if leg:
                distance = planned.family.distance(gate, planned.stations[number + 1].gate)
                lit = station.light.reach_from(planned.center) if station.is_sharp else planned.extent
                room = planned.half - (lit + planned.extent) / 2
                cutoff = max(room * self.way.k0 / max(distance, 1e-300), leg.band)
                pairs = self._remembered(partial(NearLeg.transfers, leg, grid, cutoff))
                yield WaveStep(NearLeg(pairs), self._onward(min(1.5 * cutoff, grid.nyquist)))
        last = planned.stations[-1].gate.surface
        yield WaveStep(Multiply.by(_faded(stage, last, planned.last_reach)), self._onward(min(cutoff, grid.nyquist)))

    def _screens(self, stage: MeasuredStage, surface: int) -> Iterator[WaveStep]:
        compiled, onward = stage.guides.lens.compiled, self._onward(stage.grid.nyquist)
        if patterns := compiled.patterns_of_wave(surface):
            yield WaveStep(self._screen(stage, surface, patterns), onward)
        if polarizer := compiled.polarizer_of_wave(surface):
            yield WaveStep(Multiply.by(stage.transports[surface].on(stage.grid)), 0.0)
            yield WaveStep(self._screen(stage, surface, polarizer), onward)
            yield WaveStep(Multiply.by(stage.transports[surface].undone_on(stage.grid)), 0.0)

    def _screen(self, stage: MeasuredStage, surface: int, screens: Screens) -> ThinScreen:
        compiled, grid = stage.guides.lens.compiled, stage.grid
        finer = fineness_for_cells(grid.side) if compiled.structures[surface].stepped else None
        grid = replace(grid, side=grid.side * (finer or 1))
        places, hits = stage.guides.sampled(surface)
        relief_delay = self.way.k0 * Smooth.fit(places, hits.relief_path[:, None]).on(grid.line)[0]
        x, y = stage.guides.hits(surface).on(grid.line)
        points = ScreenPoints.of(x, y, relief_delay)
        return ThinScreen(self.course.geometric.key, screens, points, finer)


def _faded(stage: MeasuredStage, surface: int, reach: float) -> np.ndarray:
    """1 out to `reach`, then falling over as great a share of that as the grid's own border is."""
    start, end = reach / stage.planned.half, reach / stage.planned.flat
    return np.asarray(fade((stage.grid.radius - start) / (end - start)) * stage.guides.reaches_on(surface, stage.grid))
