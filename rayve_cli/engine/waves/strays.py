"""What becomes of light that is scattered too widely for a wave's grid.

It leaves the envelope, but it is not absorbed until it meets an opening's rim. First-order rays tell how much does.
"""

import numpy as np

from rayve_cli.engine.beams.outline import spokes
from rayve_cli.engine.waves.gates import Gate, Passageway
from rayve_cli.engine.waves.stages import Family, Station
from rayve_cli.optics import openings
from rayve_cli.spec.formula import HOST

HEADINGS, STRENGTHS = 32, 12
GOLDEN = (np.sqrt(5) - 1) / 2


def onward_share(way: Passageway, family: Family, scatterer: Station, least_frequency: float) -> float:
    """Of the light that a station scatters beyond a frequency, the share that leaves the lens.

    The power that a step scatters beyond a frequency falls as 1/frequency. An edge sends it both ways across itself.
    """
    gate, growth = scatterer.gate, family.growth(scatterer.gate)
    outwards = np.tile(spokes(HEADINGS), (2 * STRENGTHS, 1))
    frequencies = least_frequency * STRENGTHS / (np.arange(STRENGTHS) + 0.5)
    frequencies = np.repeat([frequencies, -frequencies], HEADINGS)
    if gate.has_patterns:  # from all over the light, in any direction
        turns = np.arange(len(outwards)) * GOLDEN
        anywhere = np.sqrt(turns * np.sqrt(2) % 1)[:, None] * np.column_stack([np.cos(7 * turns), np.sin(7 * turns)])
        labels = scatterer.light.center + scatterer.light.radius * anywhere
    else:
        points = gate.opening.center + _to_edge(gate, scatterer.is_sharp, outwards)[:, None] * outwards
        labels = (points - gate.position @ family.origin) @ np.linalg.pinv(growth).T
    momenta = (frequencies[:, None] * outwards) @ np.linalg.pinv(growth) / way.k0
    rays = family.origin + labels @ family.rays.T + momenta @ gate.push.T

    passes = np.ones(len(rays), bool)
    for later in (one for one in way.surfaces[gate.surface + 1 :] if one.has_edge):
        x, y = (rays @ later.position.T - later.opening.center).T
        passes &= openings.rim_margin(HOST, x, y, 1 / later.opening.radius, later.is_square) <= 0
        passes &= np.hypot(x, y) >= later.shadow
    return float(passes.mean())


def _to_edge(gate: Gate, by_rim: bool, headings: np.ndarray) -> np.ndarray:
    if by_rim or not gate.shadow:
        x, y = headings.T
        return np.asarray(1 / (openings.rim_margin(HOST, x, y, 1 / gate.opening.radius, gate.is_square) + 1))
    return np.full(len(headings), gate.shadow)
