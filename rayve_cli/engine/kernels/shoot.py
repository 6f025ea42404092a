"""The kernels that trace rays with their fields, and turn them into currents."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING

import drjit as dr

from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Integer,
    Mask,
    Phasor,
    Real,
    RealPacket,
    Single,
    Vector,
    away_from_zero,
    packet,
    root,
    tracked,
)
from rayve_cli.engine.device.recording import Kernel, bytes_of
from rayve_cli.engine.device.tape import Tape
from rayve_cli.engine.kernels.crossing import as_kernel, cross_lens, start
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.engine.physics.currents import Currents, Dipoles, Emission, PackedCurrents, emit, flat, in_sensor_axes
from rayve_cli.engine.physics.dipole_field import radiated
from rayve_cli.engine.physics.layout import Layout
from rayve_cli.engine.physics.rays import Launch, Ray, advance, cross_section
from rayve_cli.engine.physics.sequence import Passage, looped, taped, unrolled
from rayve_cli.engine.physics.tables import Numbers, Row, Tables

if TYPE_CHECKING:
    from rayve_cli.engine.lens.scene import Scene

# Sums over each beam's rays: the power entering and leaving, the integral of |E|² over an endless sensor, and the
# field of each state at the window's centre if the rays, but for ghosts, all arrived in phase.
BUDGET = Columns("entering leaving on_sensor", "ideal_field:12", block=4)

LEAST_COSINE = 1e-3  # to the exit pupil's normal; a ray that leaves more sideways than this does not count
LEAST_OBLIQUITY = 1e-6  # to the sensor's normal, which a section along the beam would otherwise divide by

CURRENT_BYTES = 144  # at most, for one current with two polarisations; a ray's `ExitRays` takes no more
TAPED_BYTES = 1536  # at most, for one ray at one surface in reverse mode: its state and currents, with their gradients


@dataclass
class ExitRays:
    """Rays as they leave the last surface."""

    point: Vector
    direction: Vector
    path: Real
    caustics: Integer
    fields: list[Phasor]
    passes: Mask
    footprint: Real  # the area on which the last current lies, for a unit of launch area
    to_center: list[Real]  # the optical path by way of each of the emitted currents


class _EverySurface:
    """Collects the currents on every surface, as the paper does.

    A stretch of ray in the sensor's medium radiates from its start, and with the opposite sign from its end.
    """

    def __init__(self, rays: Launch, numbers: Numbers, tape: Tape | None) -> None:
        self.rays, self.beam, self.tape, self.states = rays, numbers.beam, tape, numbers.layout.states
        self.first_emitter = rays.beam * numbers.layout.emitters
        self.sides = pairwise(numbers.layout.outside)
        self.has_started = Mask(False)  # the incident wave's own start is the entrance aperture
        self.emissions: list[Emission] = []

    def __call__(self, step: Passage) -> Ray:
        beam, row = self.beam, step.row
        passes = _passes(step.leaving, self.rays, beam)
        ends = self._is_outside(step.arriving) & step.is_met & self.has_started & step.arriving.intact
        starts = self._is_outside(step.leaving) & step.is_met & passes
        # On a bare surface within one medium, the arriving and the leaving currents cancel.
        cancel = ends & starts & (row["mu_before"] == row["mu_after"]) & step.features.is_bare
        emitter = self.first_emitter + Index(row["surface"])
        may_end, may_start = next(self.sides)
        new = []
        if may_end:
            new.append(emit(_with_states(step.arriving, self.states), beam, emitter, ends & ~cancel).negated())
        if may_start:
            magnetic_only = bool(step.features.multipliers)
            new.append(
                emit(
                    _with_states(step.leaving, self.states),
                    beam,
                    emitter,
                    starts & ~cancel,
                    magnetic_only=magnetic_only,
                )
            )
        self.has_started = dr.select(step.is_met, passes, self.has_started)
        if self.tape:
            new, self.has_started = self.tape.cut((new, self.has_started))
        self.emissions += new
        return step.leaving

    def _is_outside(self, ray: Ray) -> Mask:
        return ray.medium.index == self.beam["last_index"]


def _with_states(ray: Ray, states: int) -> Ray:
    return replace(ray, fields=ray.fields[:states])


def _passes(ray: Ray, rays: Launch, beam: Row) -> Mask:
    return ray.intact & ((ray.outside <= 0) | (rays.rim != 0) | ~beam.flag("clips"))


def _shoot(
    layout: Layout, tables: Tables, rays: Launch, scene: "Scene | None", tape: Tape | None
) -> tuple[list[Currents], list[Real], ExitRays]:
    """The currents, each ray's share of the BUDGET, and the rays themselves."""
    numbers = Numbers(layout, tables, rays.beam)
    beam = numbers.beam
    every_surface = _EverySurface(rays, numbers, tape) if layout.all_currents else None
    repeat = taped(tape) if tape else unrolled if every_surface else looped

    first = start(rays, numbers, layout.states)
    # For the Strehl ratio, the same light goes through the lens once more, and passes its filters by.
    both = replace(first, fields=dr.copy(first.fields * 2)) if any(step.filters for step in layout.steps) else first
    both, last_surface = cross_lens(both, numbers, scene, repeat, every_surface)
    ray = _with_states(both, layout.states)
    normal = beam.vector("pupil_normal")
    closing = dr.dot(ray.directions[0], normal)
    through = _passes(ray, rays, beam) & (closing > LEAST_COSINE)

    radiating = both
    if not layout.from_last_surface:
        distance = dr.dot(beam.vector("pupil_point") - ray.points[0], normal) / away_from_zero(closing)
        radiating = advance(both, dr.select(through, distance, 0), normal)
    emitter = rays.beam * layout.emitters + (last_surface if layout.meshed else 0)
    at_exit, perfect = (
        emit(replace(radiating, fields=fields), beam, emitter, through, beam["side"], layout.magnetic_only)
        for fields in (radiating.fields[: layout.states], radiating.fields[-layout.states :])
    )
    emissions = every_surface.emissions if every_surface else [at_exit]

    # As the outline moves, the beam gains or loses a strip: worth nothing, but with a gradient.
    area = rays.area + dr.maximum(rays.rim, 0) * (dr.detach(ray.outside) - ray.outside)
    currents = [emission.phased(beam["k0"], rays.envelope * Single(area)) for emission in emissions]
    budget = _budget(first, ray, perfect, through, beam, layout, area, rays.envelope)
    paths = [emission.path for emission in emissions]
    footprint = dr.abs(cross_section(radiating) / away_from_zero(closing)) / dr.square(beam["tube_step"])
    leaving = ExitRays(ray.points[0], ray.directions[0], ray.path, ray.caustics, ray.fields, through, footprint, paths)
    return currents, budget, leaving


def _budget(
    first: Ray, last: Ray, at_exit: Emission, through: Mask, beam: Row, layout: Layout, area: Real, envelope: Complex
) -> list[Real]:
    brightness = Real(dr.squared_norm(envelope))

    def power(ray: Ray) -> Real:
        return Real(sum(field.power() for field in ray.fields)) / layout.states * brightness * area

    leaving = dr.select(through, power(last) * last.odds, 0)
    obliquity = dr.maximum(dr.abs(in_sensor_axes(last.directions[0], beam).z), LEAST_OBLIQUITY)
    dipoles = at_exit.currents.dipoles
    weight = dr.select(last.is_ghost, 0, root(brightness) * area)
    in_phase = [Real(part) * weight for part in flat(radiated(dipoles.moments, dipoles.direction))]
    return BUDGET.pack(
        # A walk cannot tell a ray that an edge stopped from one that a reflection sent there; its outline can.
        entering=power(first) if layout.walks else dr.select(through, power(first), 0),
        leaving=leaving,
        on_sensor=leaving * Real(last.medium.mu.real) / (last.medium.index * obliquity),
        ideal_field=in_phase + [Real(0)] * (len(BUDGET.span("ideal_field")) - len(in_phase)),
    )


@lru_cache(64)
def shooter(layout: Layout, with_exit: bool, packed_rays: int = 0) -> Kernel:
    """Gives the currents, the budgets with these rays added, and `ExitRays`.

    With `packed_rays`, the most in a launch, the currents come packed.
    """

    def shoot(
        tables: Tables, rays: Launch, budgets: Real, scene: "Scene | None"
    ) -> tuple[list[Currents] | list[PackedCurrents], Real, ExitRays | None]:
        currents, budget, exit_rays = _shoot(layout, tables, rays, scene, None)
        budgets = Real(budgets)
        dr.scatter_add(budgets, RealPacket([Real(part) for part in budget]), rays.beam)
        packed = [PackedCurrents.of(one, layout.moment_parts, packed_rays) for one in currents if packed_rays]
        result = (packed or currents, budgets, exit_rays if with_exit else None)
        dr.eval(result)
        return result

    def needs(tables: Tables, rays: Launch, *_: object) -> int:
        return max(len(rays.x), packed_rays) * CURRENT_BYTES * 2 * layout.emitters

    return as_kernel(shoot, layout, needs)


@lru_cache(16)
def shooter_pullback(layout: Layout, wanted: tuple[str, ...]) -> Kernel:
    """Replays the rays; takes the gradients of their currents and budgets, and gives those of the tables and envelope.

    `wanted` names the ones to work out, among "beams", "steps", "maps" and "envelope". The others come back as 0.
    Where the rays have Jones vectors, those are the envelope.
    """

    def replay(
        tables: Tables, rays: Launch, of_dipoles: list[Dipoles], of_budgets: Real, scene: "Scene | None"
    ) -> tuple[Tables, list[Complex]]:
        tape = Tape()
        tables = Tables(**{name: tracked(part) if name in wanted else part for name, part in vars(tables).items()})
        envelope = rays.jones or [rays.envelope]
        envelope = tracked(envelope) if "envelope" in wanted else envelope
        rays = replace(rays, jones=envelope) if rays.jones else replace(rays, envelope=envelope[0])
        currents, budget, _ = _shoot(layout, tables, rays, scene, tape)
        of_budget = list(packet(RealPacket, of_budgets, rays.beam, BUDGET.width))
        outputs = [[one.dipoles for one in currents], [Real(part) for part in budget]]
        tape.back(outputs, [of_dipoles, of_budget], (tables, envelope))
        result = dr.grad((tables, envelope))
        dr.eval(result)
        return result

    def needs(tables: Tables, rays: Launch, *_: object) -> int:
        return 2 * bytes_of(tables) + len(rays.x) * TAPED_BYTES * (len(layout.steps) + 1)

    return as_kernel(replay, layout, needs)
