"""Tracing rays with no tube and no field, for the host: outlines, guide rays and drawings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Complex, Index, Real, RealPacket, Vector, choose, opaque, upload
from rayve_cli.engine.device.memory import in_chunks_that_fit
from rayve_cli.engine.device.recording import Kernel
from rayve_cli.engine.kernels.crossing import as_kernel, cross_lens, start
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.engine.physics.layout import Layout
from rayve_cli.engine.physics.rays import NO_SURFACE, Launch, Ray
from rayve_cli.engine.physics.sequence import Passage, looped
from rayve_cli.engine.physics.surfaces import frame_of
from rayve_cli.engine.physics.tables import Numbers, Tables
from rayve_cli.engine.physics.thin_elements import deflect

if TYPE_CHECKING:
    from rayve_cli.engine.lens.scene import Scene

_END = Columns("point:3 direction:3 aimed:3 path margin shadow limiter limiter_side intact")
_HIT = Columns("point:3 local:2 path relief_path direction:3", block=4)


@dataclass(frozen=True, kw_only=True)
class HitRecord:
    """[..., step, …]; NaN where a ray did not arrive."""

    point: np.ndarray
    local: np.ndarray  # x and y on the surface
    path: np.ndarray
    relief_path: np.ndarray  # the optical path that each mm of relief there would add
    direction: np.ndarray  # on leaving, with any push


@dataclass(frozen=True, kw_only=True)
class BareRays:
    """After the last surface. `Ray` explains the names; `aimed` is NaN for a ray lost before that surface."""

    point: np.ndarray
    direction: np.ndarray
    aimed: np.ndarray
    path: np.ndarray
    margin: np.ndarray
    shadow: np.ndarray
    limiter: np.ndarray
    limiter_side: np.ndarray
    intact: np.ndarray
    hits: HitRecord  # with no steps, unless they were recorded


@dataclass(frozen=True)
class Push:
    """An added gradient of optical path along one surface."""

    surface: int | np.ndarray  # or one for each ray
    gradient: np.ndarray  # [..., 2], for each ray


class RayTracer:
    """For some beams of one layout. With `records` it keeps every hit. With that or `pushes`, it can push the rays."""

    def __init__(
        self, lens: PlacedLens, keys: Sequence[BeamKey], records: bool = False, pushes: bool = False, aim_at: int = 0
    ) -> None:
        layout = lens.layout(keys[0])
        self._kernel, self._scene = _kernel(layout, records or pushes), lens.scene
        self._tables = lens.tables(keys, aim_at=aim_at)
        self._recorded_steps = len(layout.steps) if records else 0

    def __call__(self, places: np.ndarray, beams: np.ndarray | None = None, push: Push | None = None) -> BareRays:
        """`places` [beam, ..., 2] are launch coordinates, or [..., 2] if `beams` says whose they are."""
        shape, flat = places.shape[:-1], places.reshape(-1, 2)
        owners = np.repeat(np.arange(shape[0]), len(flat) // shape[0]) if beams is None else beams.ravel()

        def attempt(size: int) -> list[tuple[np.ndarray, np.ndarray]]:
            return [self._trace(flat, owners, push, slice(first, first + size)) for first in range(0, len(flat), size)]

        ends, hits = map(np.concatenate, zip(*in_chunks_that_fit(attempt, len(flat))))
        end = _END.read(ends.reshape(*shape, _END.width))
        end["aimed"] = np.where(end["aimed"][..., 2:] > 0, end["aimed"][..., :2], np.nan)
        end["intact"] = end["intact"] > 0
        return BareRays(**end, hits=HitRecord(**_HIT.read(hits.reshape(*shape, self._recorded_steps, _HIT.width))))

    def _trace(
        self, places: np.ndarray, beams: np.ndarray, push: Push | None, some: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        x, y = places[some].T
        pushed = Vector(0, 0, NO_SURFACE)
        if push:
            along_x, along_y = push.gradient.reshape(-1, 2)[some].T
            surfaces = np.broadcast_to(push.surface, push.gradient.shape[:-1]).ravel()[some]
            pushed = Vector(upload(along_x), upload(along_y), upload(surfaces))
        lanes, hit_width = max(len(x), 2), self._recorded_steps * _HIT.width  # `upload` doubles a lone ray
        ends = dr.empty(Real, lanes * _END.width)
        unused = _HIT.width * (2 if lanes == _HIT.width else 1)  # no array may be empty, or have the launch's width
        hits = dr.full(Real, np.nan, lanes * hit_width or unused)
        rays = upload(x), upload(y), upload(beams[some], Index)
        ends, hits = self._kernel(self._tables, *rays, ends, hits, opaque(self._recorded_steps), pushed, self._scene)
        return ends.numpy()[: len(x) * _END.width], hits.numpy()[: len(x) * hit_width] if hit_width else np.empty(0)


@lru_cache(64)
def _kernel(layout: Layout, records: bool) -> Kernel:
    def trace(
        tables: Tables,
        x: Real,
        y: Real,
        beam: Index,
        ends: Real,
        hits: Real,
        kept_steps: Index,
        push: Vector,
        scene: "Scene | None",
    ) -> tuple[Real, Real]:
        numbers, lane = Numbers(layout, tables, beam), dr.arange(Index, dr.width(x))
        ends, hits = Real(ends), Real(hits)
        along_x, along_y, pushed_surface = push

        def record(step: Passage) -> Ray:
            frame, ray = frame_of(step.row, step.features), step.leaving
            normal = ray.normal * dr.sign(dr.dot(ray.normal, ray.directions[0]))
            pushed = deflect(ray, [normal], [frame.outward(Vector(along_x, along_y, 0))])
            onward = choose(pushed_surface == step.row["surface"], pushed, ray)
            before, after = (one.medium.index * dr.dot(one.directions[0], normal) for one in (step.arriving, ray))
            local = frame.local(ray.points[0])
            values = _HIT.pack(
                point=ray.points[0],
                local=(local.x, local.y),
                path=ray.path,
                relief_path=(before - after) * frame.inward(normal).z,
                direction=onward.directions[0],
            )
            is_kept = step.arriving.intact & step.active & (kept_steps > 0)
            dr.scatter(hits, RealPacket(values), lane * kept_steps + step.number, is_kept)
            return onward

        rays = Launch(x, y, beam, area=Real(0), rim=Real(0), chance=Real(0.5), envelope=Complex(1))
        ray, _ = cross_lens(start(rays, numbers, states=0), numbers, scene, looped, record if records else None)
        values = _END.pack(
            point=ray.points[0],
            direction=ray.directions[0],
            aimed=ray.aimed,
            path=ray.path,
            margin=ray.margin,
            shadow=ray.shadow,
            limiter=ray.limiter,
            limiter_side=ray.limiter_side,
            intact=Real(ray.intact),
        )
        dr.scatter(ends, RealPacket(values), lane)
        dr.eval(ends, hits)
        return ends, hits

    return as_kernel(trace, layout)
