"""Fans of rays through the lens, for its picture."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.kernels.bare_rays import RayTracer
from rayve_cli.engine.preparation import Setup

FAN = 9  # rays
WITHIN_RIM = 0.999


@dataclass(frozen=True, kw_only=True)
class Fans:
    """[field, ray, …], in space."""

    incoming: np.ndarray  # direction
    hits: np.ndarray  # [step, 3]; NaN where a ray did not arrive
    heights: np.ndarray  # [step]: from each surface's axis
    outgoing: np.ndarray  # direction
    obscured: np.ndarray


@engine_call
def trace_fans(setup: Setup, fields: list[int], axis: int) -> Fans:
    """Across the first wavelength's beams, along the launch axis 0 or 1."""
    beams = [setup.mains[field * len(setup.spec.source.wavelengths)] for field in fields]
    fans = []
    for outline in (beam.outline for beam in beams):
        back, forth = WITHIN_RIM * outline.along(outline.outer, np.array([np.pi, 0]) + axis * np.pi / 2)
        fans.append(outline.center + np.linspace(-back, forth, FAN)[:, None] * np.eye(2)[axis])
    rays = RayTracer(setup.lens, [beam.key for beam in beams], records=True)(np.array(fans))
    return Fans(
        incoming=setup.lens.placement.sources[fields].rays(np.array(fans))[1],
        hits=rays.hits.point,
        heights=np.linalg.norm(rays.hits.local, axis=-1),
        outgoing=rays.direction,
        obscured=rays.shadow > 0,
    )
