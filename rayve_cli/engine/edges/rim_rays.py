"""Rays along a beam's outline, each with the two neighbours that tell how its edge diffracts.

One neighbour is the next ray of the beam, across the edge. The other is pushed across it, as the edge's own wave is.
Both are per unit of launch coordinate: a shift of 1 mm, and a slope of 1 for a beam that kept its size at launch.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rayve_cli.engine.beams.outline import Border
from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.kernels.bare_rays import Push, RayTracer
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics import first_order
from rayve_cli.optics.first_order import HIT, IMAGE_SPACE, MOMENTUM, SHIFT
from rayve_cli.optics.frames import spokes, turned_towards, unit
from rayve_cli.optics.openings import Opening

AZIMUTHS = 16
INSET = 1e-5  # of a spoke, so that the ray is surely within the beam
STEP = 1e-6  # for the differences of rays through meshes


@dataclass(frozen=True, kw_only=True)
class Neighbour:
    """How it differs from its ray."""

    hits: np.ndarray  # [azimuth, surface, 2]
    point: np.ndarray  # [azimuth, 3], after the last surface
    direction: np.ndarray


@dataclass(frozen=True, kw_only=True)
class RimRays:
    """Round the outer or the inner edge of one beam, or of several one after another. Arrays are [azimuth, …]."""

    launch: np.ndarray  # [2]
    radius: np.ndarray  # at launch
    push: np.ndarray  # [2]: the momentum on the limiter that gives the pushed neighbour
    limiter: np.ndarray  # the surface whose edge it is
    is_sound: np.ndarray  # there is such a surface, and the ray gets through
    hits: np.ndarray  # [surface, 2]
    sines: np.ndarray  # [surface], as in `FirstOrder`
    point: np.ndarray  # after the last surface
    direction: np.ndarray
    shifted: Neighbour  # towards the dark side
    pushed: Neighbour

    @staticmethod
    def joined(rings: "list[RimRays]") -> "RimRays":
        def join(parts: list[Any]) -> Any:
            if isinstance(parts[0], np.ndarray):
                return np.concatenate(parts)
            return type(parts[0])(**{name: join([vars(one)[name] for one in parts]) for name in vars(parts[0])})

        return rings[0] if len(rings) == 1 else join(rings)


@dataclass(frozen=True, kw_only=True)
class _Ring:
    """Where such rays start."""

    owner: int
    is_inner: bool
    radius: np.ndarray
    launch: np.ndarray
    limiter: np.ndarray


def rim_rays(lens: PlacedLens, beams: Sequence[SurveyedBeam]) -> list[list[RimRays]]:
    """For each beam. None of them may be a ghost."""
    together: dict[object, list[_Ring]] = defaultdict(list)
    for number, beam in enumerate(beams):
        together[beam.key.wavelength, beam.key.route] += _rings(number, beam)
    found: list[list[RimRays]] = [[] for _ in beams]
    for rings in together.values():
        for ring, rays in zip(rings, _trace(lens, beams, rings)):
            found[ring.owner].append(rays)
    return found


def _rings(number: int, beam: SurveyedBeam) -> list[_Ring]:
    outline, count = beam.outline, len(beam.outline.outer)
    if outline.border:
        return [ring for is_inner in (False, True) for ring in _along_border(number, outline.border, is_inner)]
    some = ((np.arange(AZIMUTHS) + 0.5) * count / AZIMUTHS).astype(int)  # clear of a square's corners
    is_lit = outline.outer[some] > outline.inner[some]
    limiter = np.where(is_lit, outline.limiters[some], -1)
    radii = {False: outline.outer[some] * (1 - INSET)}
    if outline.inner.any():
        radii[True] = outline.inner[some] * (1 + INSET)
    return [
        _Ring(
            owner=number,
            is_inner=is_inner,
            radius=radius,
            launch=outline.center + radius[:, None] * spokes(count)[some],
            limiter=limiter,
        )
        for is_inner, radius in radii.items()
    ]


def _along_border(number: int, border: Border, is_inner: bool) -> list[_Ring]:
    """At equal steps along all its rims, or all its shadows' edges. Their radius is that of a circle as long."""
    sides = [(arc.points[:-1], np.diff(arc.points, axis=0), arc.limiters, arc.is_shadow) for arc in border.arcs]
    starts, steps, limiters, is_shadow = map(np.concatenate, zip(*sides))
    lengths = np.linalg.norm(steps, axis=1) * (is_shadow == is_inner)
    if not lengths.any():
        return []
    some = np.searchsorted(np.cumsum(lengths), (np.arange(AZIMUTHS) + 0.5) / AZIMUTHS * lengths.sum())
    ring = _Ring(
        owner=number,
        is_inner=is_inner,
        radius=np.full(AZIMUTHS, lengths.sum() / (2 * np.pi)),
        launch=starts[some] + steps[some] / 2 + INSET * steps[some] @ [[0, 1], [-1, 0]],
        limiter=np.maximum(limiters[some], 0) if is_inner else limiters[some],
    )
    return [ring]


def _edges_met(
    openings: Sequence[Opening], hits: np.ndarray, limiter: np.ndarray, is_inner: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The surface whose edge each ray grazes, and the direction there towards the dark. `limiter` knows only rims."""
    surface, to_dark, nearest = limiter.copy(), np.ones((len(hits), 2)), np.full(len(hits), np.inf)
    for number in range(len(openings)) if is_inner.any() else np.unique(limiter):
        on_rim, opening = ~is_inner & (limiter == number), openings[number]
        for edges, may_be, sign in ((opening.rims, on_rim, 1), (opening.shadows, is_inner, -1)):
            for edge in edges if may_be.any() else ():
                miss = np.abs(edge.margin(*hits[:, number].T))
                is_it = may_be & (miss < nearest)
                surface[is_it], nearest[is_it] = number, miss[is_it]
                to_dark[is_it] = sign * edge.outwards(hits[is_it, number])
    return surface, unit(to_dark + 1e-100)


def _trace(lens: PlacedLens, beams: Sequence[SurveyedBeam], rings: list[_Ring]) -> list[RimRays]:
    key = beams[rings[0].owner].key
    sources = lens.placement.sources[np.repeat([beams[ring.owner].key.field for ring in rings], AZIMUTHS)]
    launch, microns = np.concatenate([ring.launch for ring in rings]), lens.spec.source.wavelengths[key.wavelength]
    optics = first_order.about(lens.compiled.prescription, microns, sources, launch, lens.compiled.multiples(key))

    each, is_inner = np.arange(len(launch)), np.repeat([ring.is_inner for ring in rings], AZIMUTHS)
    limiter = np.concatenate([ring.limiter for ring in rings])
    is_sound = limiter >= 0
    limiter, to_dark = _edges_met(lens.compiled.prescription.openings, optics.hits, np.maximum(limiter, 0), is_inner)

    across = np.einsum("rij,ri->rj", optics.growth[each, limiter], to_dark)
    size = np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-100)
    shift, push = across / size, to_dark / size
    on_limiter = optics.matrices[each, limiter]
    solvable = np.abs(np.linalg.det(on_limiter)) > 1e-9
    inverses = np.linalg.inv(np.where(solvable[:, None, None], on_limiter, np.eye(4)))
    changes = (
        optics.matrices[..., SHIFT] @ shift[:, None, :, None],
        optics.matrices @ (inverses[..., MOMENTUM] @ push[..., None])[:, None],
    )
    axes = turned_towards(optics.direction)[:, :2]

    def neighbour(change: np.ndarray, mine: slice) -> Neighbour:
        last = change[mine, IMAGE_SPACE, :, 0]
        return Neighbour(
            hits=change[mine, :IMAGE_SPACE, HIT, 0],
            point=np.einsum("ra,rac->rc", last[:, HIT], axes[mine]),
            direction=np.einsum("ra,rac->rc", last[:, MOMENTUM], axes[mine]) / optics.image_index,
        )

    found = []
    for number, ring in enumerate(rings):
        mine = slice(number * AZIMUTHS, (number + 1) * AZIMUTHS)
        rays = RimRays(
            launch=ring.launch,
            push=push[mine],
            radius=np.maximum(ring.radius, 1e-9),
            limiter=limiter[mine],
            is_sound=(is_sound & solvable & optics.intact)[mine],
            hits=optics.hits[mine],
            sines=optics.sines[mine],
            point=optics.point[mine],
            direction=optics.direction[mine],
            shifted=neighbour(changes[0], mine),
            pushed=neighbour(changes[1], mine),
        )
        if lens.spec.meshed:
            rays = _through_meshes(lens, beams[ring.owner], rays, shift[mine])
        found.append(rays)
    return found


def _through_meshes(lens: PlacedLens, beam: SurveyedBeam, rays: RimRays, shift: np.ndarray) -> RimRays:
    """The host passes meshes by, so the device says how the rays leave the lens."""
    tracer, owners = RayTracer(lens, [beam.key], records=True), np.zeros(AZIMUTHS, int)
    limiter = int(np.bincount(rays.limiter).argmax())
    plain, shifted = (tracer(rays.launch - size * shift, owners) for size in (0, STEP))
    pushed = tracer(rays.launch, owners, Push(limiter, -STEP * rays.push))
    is_sound = rays.is_sound & (rays.limiter == limiter) & plain.intact & shifted.intact & pushed.intact
    neighbours = [
        replace(old, point=(plain.point - new.point) / STEP, direction=(plain.direction - new.direction) / STEP)
        for old, new in ((rays.shifted, shifted), (rays.pushed, pushed))
    ]
    return replace(
        rays,
        is_sound=is_sound,
        point=plain.point,
        direction=plain.direction,
        shifted=neighbours[0],
        pushed=neighbours[1],
    )
