"""Light that an edge diffracts steeply, and that the outer zones of a strongly curved lens bend back into the window.

First-order optics cannot see it, so real rays are pushed across the edge by every angle.
"""

from collections.abc import Sequence

import numpy as np

from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.edges.rim_rays import AZIMUTHS, RimRays
from rayve_cli.engine.edges.streaks import TURN, Streaks
from rayve_cli.engine.kernels.bare_rays import Push, RayTracer
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics.frames import turned_towards, unit

STEEP = 0.5  # the sine of a surface's slope within its rim, from which it may fold an edge's wave
SINES = np.outer([-1, 1], np.geomspace(0.01, 1.6, 96))  # × the index; [inwards or outwards, push]
LEAST_SINE, LEAST_CLOSING = 0.01, 1e-6


def may_fold(lens: PlacedLens, limiter: int) -> bool:
    later = slice(limiter + 1, None)
    each = zip(lens.spec.surfaces[later], lens.compiled.prescription.reaches[later])
    return lens.spec.meshed or any(one.curvature and abs(one.curvature) * radius > STEEP for one, radius in each)


def folded_streaks(
    lens: PlacedLens, beams: Sequence[SurveyedBeam], rings: Sequence[RimRays], sensors: np.ndarray
) -> list[Streaks | None]:
    """For each ring, with its beam and its window's centre; None if none of its light turns back."""
    limiters = np.array([np.bincount(ring.limiter).argmax() for ring in rings])
    shape, normal = (len(rings), AZIMUTHS, *SINES.shape, 2), lens.placement.exit_pupils.normal[0]
    pushes = unit(np.array([ring.push for ring in rings]))[:, :, None, None] * SINES[..., None]
    places = np.broadcast_to(np.array([ring.launch for ring in rings])[:, :, None, None], shape)
    tracer = RayTracer(lens, [beam.key for beam in beams], pushes=True)
    pushed = tracer(places, push=Push(limiters[:, None, None, None], pushes))
    closing = pushed.direction @ normal
    passes = pushed.intact & (np.maximum(pushed.margin, pushed.shadow) <= 0) & (closing > 0)

    found = []
    for number, (beam, ring, center) in enumerate(zip(beams, rings, sensors)):
        start, direction, axes = pushed.point[number] - center, pushed.direction[number], turned_towards(normal)[:2].T
        distance = -(start @ normal) / np.maximum(closing[number], LEAST_CLOSING)
        landing = np.nan_to_num(start @ axes + distance[..., None] * (direction @ axes))
        found.append(_turning_back(beam, ring, int(limiters[number]), landing, direction, passes[number]))
    return found


def _turning_back(
    beam: SurveyedBeam, rays: RimRays, limiter: int, landing: np.ndarray, direction: np.ndarray, passes: np.ndarray
) -> Streaks | None:
    """One for each step of the push, beyond that at which the landing turns back. Arrays are [azimuth, *SINES]."""
    steps = np.diff(landing, axis=2)
    is_whole = passes[..., 1:] & passes[..., :-1]
    goes_back = np.einsum("aspc,asc->asp", steps, steps[:, :, 0]) < 0
    has_turned = np.logical_or.accumulate(goes_back & is_whole, axis=2)
    counts = is_whole & has_turned & (rays.is_sound & (rays.limiter == limiter))[:, None, None]
    if not (some := counts.any(0)).any():
        return None
    frequencies = beam.k0 * np.abs(SINES) / np.linalg.norm(rays.push, axis=1)[:, None, None]
    power = rays.radius[:, None, None] * TURN / (2 * np.pi) * -np.diff(1 / frequencies, axis=2)
    sines = np.linalg.norm(np.cross(direction[:, :, 1:][:, some], unit(rays.direction.mean(0))), axis=2)
    return Streaks.of(
        start=(landing[:, :, 1:] - steps / 2)[:, some],
        heading=steps[:, some],
        strength=(power * counts / (2 * np.pi))[:, some],
        core=0.5,
        blur=1 / (beam.sensor_k * np.maximum(sines, LEAST_SINE)),
        other=limiter,
    )
