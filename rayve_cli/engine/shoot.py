"""The kernels that trace: launch rays, take them through the lens, and turn them into currents."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import drjit as dr

from rayve_cli.engine import currents as cur
from rayve_cli.engine.currents import Currents, Emission, Packed
from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Mask,
    Phasor,
    Real,
    RealPacket,
    Single,
    Vector,
    away_from_zero,
    choose,
    tracked,
)
from rayve_cli.engine.device.recording import bytes_of, exact, frozen
from rayve_cli.engine.device.tape import Tape
from rayve_cli.engine.interact import deflect
from rayve_cli.engine.rays import Launch, Ray, advance, launch
from rayve_cli.engine.surfaces import Frame
from rayve_cli.engine.tables import Kind, Layout, Numbers, Row, Tables
from rayve_cli.engine.trace import Watcher, follow

# Sums over each beam's rays: the power entering and leaving, the integral of |E|² over an endless sensor,
# and (from column 4) the field at the window's centre if the direct rays all arrived in phase.
TALLY = 16
CURRENT_BYTES = 144  # at most, for one current with two polarisations; a ray's `Exit` takes no more
TAPED_BYTES = 1536  # at most, for one ray at one surface in reverse mode: its state and currents, with their gradients
RECORD = 8  # for each step of a probe: x, y, z; x, y on the surface; path; cosines arriving and leaving


@dataclass
class Exit:
    """Rays as they leave the last surface."""

    point: Vector
    direction: Vector
    path: Real
    caustics: Any
    fields: list[Phasor]
    passes: Mask
    to_center: list[Real]  # the optical path by way of each of the emitted currents


def _cross_lens(
    ray: Ray, numbers: Numbers, scene: Any, unrolled: bool | Tape, watch: Watcher | None
) -> tuple[Ray, Index]:
    """The rays after their last surface, and that surface's number."""
    if numbers.layout.walks:
        from rayve_cli.engine.walk import walk

        return walk(ray, numbers, scene, unrolled, watch)
    return follow(ray, numbers, unrolled, watch), Index(0)


def _shoot(
    layout: Layout, tables: Tables, rays: Launch, scene: Any, tape: Tape | None
) -> tuple[list[Currents], list[Real], Exit]:
    numbers = Numbers(layout, tables, rays.beam)
    head, first_sheet = numbers.head, rays.beam * layout.sheets
    emissions: list[Emission] = []

    def passes(ray: Ray) -> Mask:
        return ray.intact & ((dr.maximum(ray.margin, ray.hole) <= 0) | (rays.rim > 0) | ~head.flag("clips"))

    def emit_on_surface(number: Any, row: Row, kind: Kind, arriving: Ray, leaving: Ray, active: Any) -> Ray:
        # A stretch of ray outside the glass radiates from its start, and with the opposite sign from its end.
        outside = [(ray.medium.index == head["last_index"]) & active for ray in (arriving, leaving)]
        ends, starts = outside[0] & flying[0] & arriving.intact, outside[1] & passes(leaving)
        untouched = ends & starts & (row["n_before"] == row["n_after"]) & (kind == Kind(kind.terms, kind.tilted))
        sheet = first_sheet + Index(row["number"])
        before, after = next(sides)
        new = [_negated(cur.emit(arriving, head, sheet, ends & ~untouched))] if before else []
        new += [cur.emit(leaving, head, sheet, starts & ~untouched, 1.0, bool(kind.multipliers))] if after else []
        new, flying[0] = (tape.cut if tape else tuple)((new, dr.select(active, passes(leaving), flying[0])))
        emissions.extend(new)
        return leaving

    flying, sides = [Mask(False)], pairwise(layout.outside)
    start = launch(rays, head, layout.states)
    watch = emit_on_surface if layout.all_currents else None
    ray, last = _cross_lens(start, numbers, scene, tape or layout.all_currents, watch)
    through = passes(ray) & (ray.directions[0].z > 1e-3)

    pupil = ray
    if not layout.from_last_surface:
        distance = (head["exit_z"] - ray.points[0].z) / away_from_zero(ray.directions[0].z)
        pupil = advance(ray, dr.select(through, distance, 0), Vector(0, 0, 1))
    sheet = first_sheet + last if layout.meshed else first_sheet
    leaving = cur.emit(pupil, head, sheet, through, head["side"], layout.magnetic_only)

    # As the outline moves, the beam gains or loses a strip: worth nothing, but with a gradient.
    edge = dr.maximum(ray.margin, ray.hole)
    area = rays.area + rays.rim * (dr.detach(edge) - edge)
    sources = emissions or [leaving]
    currents = [cur.phased(emission, head, rays.envelope * Single(area)) for emission in sources]
    tally = _tally(start, ray, leaving, through, head, layout)
    paths = [emission.path for emission in sources]
    state = Exit(ray.points[0], ray.directions[0], ray.path, ray.caustics, ray.fields, through, paths)
    shares = [Real(dr.squared_norm(rays.envelope)) if column in (1, 2) else 1 for column in range(TALLY)]
    return currents, [value * area * share for value, share in zip(tally, shares)], state


def _negated(emission: Emission) -> Emission:
    return replace(emission, currents=replace(emission.currents, moments=[m * -1.0 for m in emission.currents.moments]))


def _tally(start: Ray, ray: Ray, leaving: Emission, through: Mask, head: Row, layout: Layout) -> list[Real]:
    entering, power = (Real(sum(field.power() for field in one.fields)) / layout.states for one in (start, ray))
    power = dr.select(through, power * ray.odds, 0)
    obliquity = dr.maximum(dr.abs(cur.in_sensor_axes(ray.directions[0], head).z), 1e-6)
    intensity = power * Real(ray.medium.mu.real) / (ray.medium.index * obliquity)
    in_phase = cur.flat(cur.radiated(leaving.currents.moments, leaving.currents.direction))
    entering = entering if layout.walks else dr.select(through, entering, 0)
    values = [entering, power, intensity, Real(0), *(dr.select(ray.ghost, 0, Real(part)) for part in in_phase)]
    return values + [Real(0)] * (TALLY - len(values))


def _compiled(function: Any, layout: Layout, needs: Any = None) -> Any:
    return exact(function) if layout.walks else frozen(function, needs)  # a scene cannot be swapped inside a recording


@lru_cache(64)
def shooter(layout: Layout, with_exit: bool, packing: tuple[tuple[int, ...], int] | None = None) -> Any:
    """With `packing`, the last arguments of `Packed.of`, the currents come packed."""

    def shoot(tables: Tables, rays: Launch, totals: Real, scene: Any) -> tuple[list[Any], Real, Exit | None]:
        currents, tally, state = _shoot(layout, tables, rays, scene, None)
        totals = Real(totals)
        dr.scatter_add(totals, RealPacket(tally), rays.beam)
        sheets: list[Any] = [Packed.of(one, *packing) for one in currents] if packing else currents
        result = (sheets, totals, state if with_exit else None)
        dr.eval(result)
        return result

    def needs(_: Tables, rays: Launch, *__: Any) -> int:
        return max(len(rays.x), packing[1] if packing else 0) * CURRENT_BYTES * 2 * layout.sheets

    return _compiled(shoot, layout, needs)


def differentiable_parts(currents: Currents) -> list[Any]:
    return [currents.direction, currents.nearness, currents.moments]


@lru_cache(16)
def shooter_pullback(layout: Layout, wanted: tuple[str, ...]) -> Any:
    """Replays the rays; takes the gradients of their currents and tallies, gives those of the `wanted` inputs."""

    def replay(
        tables: Tables, rays: Launch, of_currents: list[Any], of_totals: Real, scene: Any
    ) -> tuple[Tables, Complex]:
        given, tape = vars(tables) | {"envelope": rays.envelope}, Tape()
        head, steps, maps, envelope = (tracked(part) if name in wanted else part for name, part in given.items())
        tables = Tables(head, steps, maps)
        currents, tally, _ = _shoot(layout, tables, replace(rays, envelope=envelope), scene, tape)
        of_tally = dr.gather(RealPacket, of_totals, rays.beam, shape=(TALLY, dr.width(rays.beam)))
        outputs = [[differentiable_parts(one) for one in currents], tally]
        tape.back(outputs, [of_currents, list(of_tally)], (tables, envelope))
        result = dr.grad((tables, envelope))
        dr.eval(result)
        return result

    def needs(tables: Tables, rays: Launch, *_: Any) -> int:
        return 2 * bytes_of(tables) + len(rays.x) * TAPED_BYTES * (len(layout.steps) + 1)

    return _compiled(replay, layout, needs)


@lru_cache(64)
def prober(layout: Layout, records: bool) -> Any:
    """Bare rays, with no tube and no field. With `records`, every hit is kept, and one step may push the ray."""

    def probe(tables: Tables, x: Real, y: Real, beam: Index, result: Real, log: Real, push: Vector, scene: Any) -> Any:
        numbers = Numbers(layout, tables, beam)
        log, place = Real(log), dr.arange(Index, dr.width(x)) * len(layout.steps)

        def record(number: Any, row: Row, kind: Kind, arriving: Ray, leaving: Ray, active: Any) -> Ray:
            frame = Frame.of(row, kind)
            normal = leaving.normal * dr.sign(dr.dot(leaving.normal, leaving.directions[0]))
            pushed = deflect(leaving, [normal], [frame.outward(Vector(push.x, push.y, 0))])
            axial = frame.inward(normal).z
            cosines = [ray.medium.index * dr.dot(ray.directions[0], normal) * axial for ray in (arriving, leaving)]
            local = frame.local(leaving.points[0])
            values = RealPacket(*leaving.points[0], local.x, local.y, leaving.path, *cosines)
            dr.scatter(log, values, place + number, arriving.intact & active)
            return choose(push.z == row["number"], pushed, leaving)

        rays = Launch(x, y, beam, Real(0), Real(0), Real(0.5), Complex(1))
        ray, _ = _cross_lens(launch(rays, numbers.head, 0), numbers, scene, False, record if records else None)
        values = [*ray.points[0], *ray.directions[0], *ray.aimed, ray.path, ray.margin, ray.hole, ray.limiter]
        result = Real(result)
        dr.scatter(result, RealPacket(*values, Real(ray.intact), 0, 0), dr.arange(Index, dr.width(x)))
        dr.eval(result, log)
        return result, log

    return _compiled(probe, layout)
