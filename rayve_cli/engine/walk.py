"""The paper's tracer: the scene says what is hit next, and chance says whether the ray reflects there."""

from dataclasses import dataclass, replace
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Integer,
    Mask,
    Real,
    RealPacket,
    Single,
    SinglePacket,
    SingleVector,
    Vector,
    away_from_zero,
    choose,
    packet,
    upload,
)
from rayve_cli.engine.device.tape import Tape
from rayve_cli.engine.fresnel import principal_root
from rayve_cli.engine.interact import arrive, leave, medium_beyond
from rayve_cli.engine.rays import Medium, Ray, lose
from rayve_cli.engine.scene import COORDINATES, CORNERS, FACE, NORMALS, OWNER, Paint, Scene
from rayve_cli.engine.surfaces import Frame, Hit, intersect
from rayve_cli.engine.tables import Kind, Numbers, Row
from rayve_cli.engine.trace import Watcher, repeat


@dataclass
class Walker:
    ray: Ray
    gap: Integer  # the number of the next surface forwards that is not a mesh
    last: Index  # the surface last met
    hits: Real
    inside: Integer  # how many bodies it is in
    going: Mask


def walk(ray: Ray, numbers: Numbers, scene: Scene, unrolled: bool | Tape, watch: Watcher | None) -> tuple[Ray, Index]:
    count, kind = len(scene.meshed), numbers.layout.steps[0]
    solid = np.flatnonzero(~scene.meshed)
    # For each gap, shifted by one: the surface behind it, the one ahead, and the gap beyond that one.
    behind = [max([-1, *solid[solid < gap]]) + 1 for gap in range(count + 1)]
    ahead = [min([count, *solid[solid > gap]]) + 1 for gap in range(count + 1)]
    behind, ahead, listed = (upload(table, Index) for table in (behind, ahead, [*scene.listed, 0]))

    def step(walker: Walker, number: Any) -> Walker:
        ray, head = walker.ray, numbers.head
        previous = Integer(dr.gather(Index, behind, Index(walker.gap))) - 1
        in_order = dr.select(ray.forward, walker.gap, previous)
        exists = (in_order >= 0) & (in_order < count)
        ordered = Index(dr.clip(in_order, 0, count - 1))
        distance, face = _look(ray, scene, walker.going, number)
        owner = Index(face[OWNER])
        seen = numbers.step(owner)
        on_mesh = (distance > 0) & seen.flag("meshed") & (Integer(owner) > previous) & (Integer(owner) < walker.gap)
        # A surface may be met again from the side that the ray is on; a stray hit on its facets comes from behind.
        upward = dr.dot(_facet(face), Frame.of(seen, kind).inward(ray.directions[0])) > 0
        bounds_gap = Integer(owner) == dr.select(upward, walker.gap, previous)
        order_rules = exists & (dr.gather(Index, listed, ordered) == 0)
        on_surface = (distance > 0) & ~seen.flag("meshed") & bounds_gap & ~order_rules
        target = dr.select(on_mesh | on_surface, owner, ordered)
        ray = replace(ray, forward=dr.select(on_surface, upward, ray.forward))

        row = numbers.step(target)
        hit = intersect(ray, row, kind, numbers, dr.select(on_surface, distance, 0))
        beyond, entering = medium_beyond(row, kind, ray.forward), Mask(False)
        if scene.meshed.any():
            hit, beyond, entering = _on_mesh(ray, on_mesh, hit, beyond, face, row, kind, scene)
        active = walker.going & (on_mesh | on_surface | exists)
        hits = walker.hits + row["counts"]
        arriving = arrive(lose(ray, hits > head["bounces"]), hit, row, kind, numbers)
        leaving = leave(arriving, hit, beyond, row, kind, numbers, on_mesh | (head["chance_of_ghosts"] > 0))
        if watch:
            leaving = watch(number, row, kind, arriving, leaving, active)

        crossed = leaving.forward == arriving.forward
        leaving.forward = dr.select(on_mesh, leaving.directions[0].z > 0, leaving.forward)
        beyond_gap = dr.select(ray.forward, Integer(dr.gather(Index, ahead, target)) - 1, Integer(target))
        stopped = (dr.maximum(leaving.margin, leaving.hole) > 0.01) if ray.fields else Mask(False)
        moved = Walker(
            ray=leaving,
            gap=dr.select(crossed & ~on_mesh, beyond_gap, walker.gap),
            last=target,
            hits=hits,
            inside=walker.inside + dr.select(crossed & on_mesh, dr.select(entering, Integer(1), Integer(-1)), 0),
            going=leaving.intact & ~stopped,
        )
        return choose(active, moved, replace(walker, going=Mask(False)))

    start = Walker(ray, Integer(int(solid.min(initial=count))), Index(0), Real(0), Integer(0), Mask(True))
    end = repeat(start, step, 0, len(numbers.layout.steps), unrolled)
    return lose(end.ray, (end.gap < count) | (end.inside != 0) | ~end.ray.forward), end.last


def _look(ray: Ray, scene: Scene, active: Mask, number: Any) -> tuple[Real, Any]:
    """The distance to the next triangle (0 if none), and its row. A new ray starts before everything."""
    start, direction = dr.detach(ray.points[0]), dr.detach(ray.directions[0])
    offset = dr.select(Index(number) == 0, Real(-2e6 * scene.clearance), scene.clearance)
    offset -= dr.select(Index(number) == 1, 2 * scene.clearance, 0) * Real(ray.medium.index == 1)  # on a front stop
    query = mi.Ray3f(SingleVector(start + direction * offset), SingleVector(direction))
    found = scene.mitsuba.ray_intersect_preliminary(query, active=active)
    valid = found.is_valid() & active
    face = packet(RealPacket, scene.faces, dr.select(valid, found.prim_index, 0), FACE)
    return dr.select(valid, dr.maximum(Real(found.t) + offset, 1e-12), 0), face


def _triple(face: Any, first: int) -> list[Vector]:
    return [Vector(*(face[first + 3 * corner + axis] for axis in range(3))) for corner in range(3)]


def _facet(face: Any) -> Vector:
    a, b, c = _triple(face, CORNERS)
    return dr.cross(b - a, c - a)


def _on_mesh(
    ray: Ray, on_mesh: Mask, hit: Hit, beyond: Medium, face: Any, row: Row, kind: Kind, scene: Scene
) -> tuple[Hit, Medium, Mask]:
    """For the rays `on_mesh`: the hit, refined in Float64 on the triangle's plane, and the medium behind it."""
    frame, (a, b, c), facet = Frame.of(row, kind), _triple(face, CORNERS), _facet(face)
    closing = dr.dot(frame.inward(ray.directions[0]), facet)
    distance = dr.select(on_mesh, dr.dot(a - frame.local(ray.points[0]), facet) / dr.select(on_mesh, closing, 1), 0)

    def blend(point: Vector, values: list[Any]) -> Any:
        p, area = frame.local(point) - a, dr.maximum(dr.squared_norm(facet), 1e-60)
        u, v = dr.dot(dr.cross(p, c - a), facet) / area, dr.dot(dr.cross(b - a, p), facet) / area
        return values[0] * (1 - u - v) + values[1] * u + values[2] * v

    def normal_at(point: Vector) -> Vector:
        smooth = dr.select(on_mesh, blend(point, _triple(face, NORMALS)), Vector(0, 0, 1))
        return dr.select(on_mesh, frame.outward(dr.normalize(smooth)), hit.normal_at(point))

    point, entering = ray.points[0] + ray.directions[0] * distance, closing < 0
    medium = medium_beyond(row, kind, entering)
    uv = blend(point, [Vector(face[COORDINATES + 2 * n], face[COORDINATES + 2 * n + 1], 0) for n in range(3)])
    for (number, side), paints in scene.paints.items():
        eps, mu = (_texel(paint, frame.local(point), uv) for paint in paints)
        index = principal_root(eps) * principal_root(mu)
        mine = (row["number"] == number) & (entering == (side == "inside"))
        medium = choose(mine, Medium(Real(index.real), dr.abs(index.imag), mu), medium)
    plane = frame.outward(facet) / away_from_zero(dr.norm(facet) * 1e6) * 1e6
    merged = Hit(
        dr.select(on_mesh, distance, hit.distance), on_mesh | hit.found, dr.select(on_mesh, plane, hit.facet), normal_at
    )
    return merged, choose(on_mesh, medium, beyond), entering


def _texel(paint: Paint, local: Vector, uv: Vector) -> Complex:
    """Bilinear, and constant beyond the outermost samples."""
    place = dr.detach(local / paint.size + 0.5 if paint.size else uv)
    cells, fractions = [], []
    for along, size in zip(place, paint.shape[::-1]):
        position = dr.clip(along * size - 0.5, 0, size - 1)
        cells.append(dr.minimum(Index(position), size - 2))
        fractions.append(Single(position - Real(cells[-1])))

    def at(right: int, up: int) -> Complex:
        return Complex(*packet(SinglePacket, paint.texels, (cells[1] + up) * paint.shape[1] + cells[0] + right, 2))

    low, high = (at(0, up) * (1 - fractions[0]) + at(1, up) * fractions[0] for up in (0, 1))
    return low * (1 - fractions[1]) + high * fractions[1]
