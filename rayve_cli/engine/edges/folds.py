"""Light that an edge diffracts steeply, and that the outer zones of a strongly curved lens bend back into the window.

First-order optics cannot see it, so real rays are pushed across the edge by every angle.
"""

import numpy as np

from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.edges.rim_rays import AZIMUTHS, RimRays
from rayve_cli.engine.edges.streaks import TURN, Streaks
from rayve_cli.engine.kernels.bare_rays import Push, RayTracer
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics.frames import FlatSurface, turned_towards, unit

STEEP = 0.5  # the sine of a surface's slope within its rim, from which it may fold an edge's wave
SINES = np.outer([-1, 1], np.geomspace(0.01, 1.6, 96))  # × the index; [inwards or outwards, push]
LEAST_SINE = 0.01


def may_fold(lens: PlacedLens, limiter: int) -> bool:
    later = slice(limiter + 1, None)
    each = zip(lens.spec.surfaces[later], lens.compiled.prescription.reaches[later])
    return lens.spec.meshed or any(one.curvature and abs(one.curvature) * radius > STEEP for one, radius in each)


def folded_streaks(lens: PlacedLens, beam: SurveyedBeam, rays: RimRays, sensor: FlatSurface) -> Streaks:
    """One for each step of the push, beyond that at which the landing turns back."""
    limiter = int(np.bincount(rays.limiter).argmax())
    shape, per_mm = (AZIMUTHS, *SINES.shape, 2), np.linalg.norm(rays.push, axis=1)[:, None, None]
    pushes = unit(rays.push)[:, None, None] * SINES[..., None]
    places = np.broadcast_to(rays.launch[:, None, None], shape)
    pushed = RayTracer(lens, [beam.key], records=True)(places, np.zeros(shape[:-1], int), Push(limiter, pushes))
    landing = (
        np.nan_to_num(sensor.crossing(pushed.point, pushed.direction) - sensor.point)
        @ turned_towards(sensor.normal)[:2].T
    )
    passes = pushed.intact & (np.maximum(pushed.margin, pushed.shadow) <= 0) & (pushed.direction @ sensor.normal > 0)

    steps = np.diff(landing, axis=2)
    is_whole = passes[..., 1:] & passes[..., :-1]
    has_turned = np.logical_or.accumulate(((steps * steps[:, :, :1]).sum(3) < 0) & is_whole, axis=2)
    counts = is_whole & has_turned & (rays.is_sound & (rays.limiter == limiter))[:, None, None]
    frequencies = beam.k0 * np.abs(SINES) / per_mm
    power = rays.radius[:, None, None] * TURN / (2 * np.pi) * -np.diff(1 / frequencies, axis=2)
    sines = np.linalg.norm(np.cross(pushed.direction[:, :, 1:], unit(rays.direction.mean(0))), axis=3)
    return Streaks.of(
        start=(landing[:, :, 1:] - steps / 2).reshape(AZIMUTHS, -1, 2),
        heading=steps.reshape(AZIMUTHS, -1, 2),
        strength=(power * counts / (2 * np.pi)).reshape(AZIMUTHS, -1),
        core=0.5,
        blur=1 / (beam.sensor_k * np.maximum(sines, LEAST_SINE)).reshape(AZIMUTHS, -1),
        other=limiter,
    )
