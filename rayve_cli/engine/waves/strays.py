"""What becomes of light that is scattered too widely for a wave's grid.

It leaves the envelope, but it is not absorbed until it meets an opening's rim. First-order rays tell how much does.
"""

import numpy as np

from rayve_cli.engine.waves.gates import Gate, Passageway
from rayve_cli.engine.waves.stages import Family, Station
from rayve_cli.optics.frames import spokes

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
        points, outwards = (np.tile(part, (2 * STRENGTHS, 1)) for part in _on_edge(gate, scatterer))
        labels = (points - gate.position @ family.origin) @ np.linalg.pinv(growth).T
    momenta = (frequencies[:, None] * outwards) @ np.linalg.pinv(growth) / way.k0
    rays = family.origin + labels @ family.rays.T + momenta @ gate.push.T

    passes = np.ones(len(rays), bool)
    for later in (one for one in way.surfaces[gate.surface + 1 :] if one.has_edge):
        passes &= later.edges.passes(*(rays @ later.position.T + later.base_hit).T)
    return float(passes.mean())


def _on_edge(gate: Gate, station: Station) -> tuple[np.ndarray, np.ndarray]:
    """[HEADINGS, 2]: points of the edge that scatters most, and the directions across it."""
    edges, headings = gate.edges, spokes(HEADINGS)
    if station.is_sharp or not gate.shadow:
        margins = np.max([rim.margin(*(edges.center + edges.radius * headings).T) for rim in edges.rims], axis=0)
        return gate.opening.center + edges.radius * headings / (margins[:, None] + 1), headings
    is_round = len(edges.shadows) == 1 and not edges.shadows[0].is_rectangle
    shares = 1.0 if is_round else np.sqrt((np.arange(HEADINGS) * GOLDEN + 0.5) % 1)[:, None]  # else all over them
    return gate.shadow.center + gate.shadow.radius * shares * headings, headings
