"""The paper's tracer: the scene says what is hit next, and chance says whether the ray reflects there."""

from dataclasses import dataclass, replace

import drjit as dr
import mitsuba as mi
import numpy as np

from rayve_cli.engine.device.arrays import Index, Integer, Mask, Real, SingleVector, choose, upload
from rayve_cli.engine.kernels.mesh_hits import Triangle, on_mesh
from rayve_cli.engine.lens.scene import Scene
from rayve_cli.engine.physics.interact import arrive, leave, medium_beyond
from rayve_cli.engine.physics.rays import Ray, lose, source_frame
from rayve_cli.engine.physics.sequence import Passage, Repeat, Watcher
from rayve_cli.engine.physics.surfaces import frame_of, intersect
from rayve_cli.engine.physics.tables import Numbers, StepNumber

# A ray stops walking once it is this far outside an opening. Those just outside serve a gradient of the rim.
STOPPING_MARGIN = 0.01
LEAD = 4  # sizes of the lens, by which a new ray starts before its launch plane, and so before everything


@dataclass
class Walker:
    """A ray, and where it is in the lens."""

    ray: Ray
    ahead: Integer  # the next surface in the list that is not a mesh
    last: Index  # the surface last met
    hits: Real
    inside: Integer  # how many bodies it is in
    going: Mask


def walk(ray: Ray, numbers: Numbers, scene: Scene, repeat: Repeat, watch: Watcher | None) -> tuple[Ray, Index]:
    count, features = len(scene.meshed), numbers.layout.steps[0]
    solid = np.flatnonzero(~scene.meshed)
    # For each surface, and for the end of the list: its neighbours that are no meshes. Both count from 1.
    before = upload([max([-1, *solid[solid < number]]) + 1 for number in range(count + 1)], Index)
    after = upload([min([count, *solid[solid > number]]) + 1 for number in range(count + 1)], Index)
    listed = upload([*scene.listed, 0], Index)

    def step(walker: Walker, number: StepNumber) -> Walker:
        ray, beam = walker.ray, numbers.beam
        behind = Integer(dr.gather(Index, before, Index(walker.ahead))) - 1
        by_list = dr.select(ray.in_order, walker.ahead, behind)
        list_goes_on = (by_list >= 0) & (by_list < count)
        by_list = Index(dr.clip(by_list, 0, count - 1))
        list_decides = list_goes_on & (dr.gather(Index, listed, by_list) == 0)

        distance, triangle = _look(ray, scene, walker.going, number)
        seen, owner = numbers.step(triangle.surface), Integer(triangle.surface)
        meets_mesh = (distance > 0) & seen.flag("is_mesh") & (owner > behind) & (owner < walker.ahead)
        # A surface may be met again from the side that the ray is on; a stray hit on its facets comes from behind.
        from_front = dr.dot(triangle.facet, frame_of(seen, features).inward(ray.directions[0])) > 0
        bounds_gap = owner == dr.select(from_front, walker.ahead, behind)
        meets_surface = (distance > 0) & ~seen.flag("is_mesh") & bounds_gap & ~list_decides
        target = dr.select(meets_mesh | meets_surface, triangle.surface, by_list)
        ray = replace(ray, in_order=dr.select(meets_surface, from_front, ray.in_order))

        row = numbers.step(target)
        hit = intersect(ray, row, features, numbers, dr.select(meets_surface, distance, 0))
        beyond, enters = medium_beyond(row, features, ray.in_order), Mask(False)
        if scene.meshed.any():
            hit, beyond, enters = on_mesh(ray, meets_mesh, hit, beyond, triangle, row, features, scene)
        active = walker.going & (meets_mesh | meets_surface | list_goes_on)
        hits = walker.hits + row["counts_as_hit"]
        arriving = arrive(lose(ray, hits > beam["most_hits"]), hit, row, features, numbers)
        leaving = leave(arriving, hit, beyond, row, features, numbers, meets_mesh | beam.flag("ghosts"))
        if watch:
            leaving = watch(
                Passage(number=number, row=row, features=features, arriving=arriving, leaving=leaving, active=active)
            )

        crossed = leaving.in_order == arriving.in_order
        heads_on = source_frame(numbers).inward(leaving.directions[0]).z > 0  # a body has no front and back
        leaving.in_order = dr.select(meets_mesh, heads_on, leaving.in_order)
        next_ahead = dr.select(ray.in_order, Integer(dr.gather(Index, after, target)) - 1, Integer(target))
        stopped = (leaving.outside > STOPPING_MARGIN) if ray.fields else Mask(False)
        moved = Walker(
            ray=leaving,
            ahead=dr.select(crossed & ~meets_mesh, next_ahead, walker.ahead),
            last=target,
            hits=hits,
            inside=walker.inside + dr.select(crossed & meets_mesh, dr.select(enters, Integer(1), Integer(-1)), 0),
            going=leaving.intact & ~stopped,
        )
        return choose(active, moved, replace(walker, going=Mask(False)))

    first = Walker(
        ray,
        ahead=Integer(int(solid.min(initial=count))),
        last=Index(0),
        hits=Real(0),
        inside=Integer(0),
        going=Mask(True),
    )
    end = repeat(first, step, range(len(numbers.layout.steps)))
    return lose(end.ray, (end.ahead < count) | (end.inside != 0) | ~end.ray.in_order), end.last


def _look(ray: Ray, scene: Scene, active: Mask, number: StepNumber) -> tuple[Real, Triangle]:
    """The distance to the next triangle (0 if none), and that triangle."""
    start, direction = dr.detach(ray.points[0]), dr.detach(ray.directions[0])
    offset = dr.select(Index(number) == 0, Real(-LEAD * scene.size), scene.clearance)
    on_front_stop = (Index(number) == 1) & (ray.medium.index == 1)  # which a body may touch
    offset = dr.select(on_front_stop, -scene.clearance, offset)
    query = mi.Ray3f(SingleVector(start + direction * offset), SingleVector(direction))
    found = scene.mitsuba.ray_intersect_preliminary(query, active=active)
    valid = found.is_valid() & active
    triangle = Triangle.read(scene, dr.select(valid, found.prim_index, 0))
    return dr.select(valid, dr.maximum(Real(found.t) + offset, 1e-12), 0), triangle
