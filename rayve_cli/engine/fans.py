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
    local: np.ndarray  # [step, 2]: on each surface
    outgoing: np.ndarray  # direction
    obscured: np.ndarray


@engine_call
def trace_fans(setup: Setup, fields: list[int], across: np.ndarray) -> Fans:
    """Of the first wavelength's beams, along a direction in space."""
    beams, fans = [setup.mains[field * len(setup.spec.source.wavelengths)] for field in fields], []
    azimuth = np.arctan2(across[1], across[0])
    for outline in (beam.outline for beam in beams):
        ends = azimuth + np.array([np.pi, 0])
        back, forth = WITHIN_RIM * outline.along(outline.outer, ends)
        places = np.linspace(-back, forth, FAN)
        if (holes := outline.along(outline.inner, ends) / WITHIN_RIM).any():
            places = np.linspace(holes * [-1, 1], [-back, forth], FAN // 2).ravel()[np.arange(FAN) % (FAN - 1)]
        fans.append(outline.center + places[:, None] * [np.cos(azimuth), np.sin(azimuth)])
    rays = RayTracer(setup.lens, [beam.key for beam in beams], records=True)(np.array(fans))
    return Fans(
        incoming=setup.lens.placement.sources[fields].rays(np.array(fans))[1],
        hits=rays.hits.point,
        local=rays.hits.local,
        outgoing=rays.direction,
        obscured=rays.shadow > 0,
    )
