"""The masks of a stepped vortex."""

import numpy as np
import shapely

from rayve_cli.spec.patterns.vortex import Vortex
from rayve_cli.studies.masks.doe import Doe
from rayve_cli.studies.masks.layers import MaskSet, bits_of, etched_steps, polygons_of

ARC_POINTS = 9  # of a sector's far border, which need only lie beyond the opening


def masks_of_vortex(doe: Doe, screen: Vortex) -> MaskSet:
    """Its sectors meet in a point, so it has no least feature."""
    step, etched = etched_steps(doe, screen.levels)
    if not (per_turn := abs(screen.charge) * len(etched)) > 1:
        raise doe.lens.error(doe.place, "it is flat within its opening; there is nothing to etch")
    borders = 2 * np.pi * np.minimum(np.arange(np.ceil(per_turn - 1e-9) + 1) / per_turn, 1)
    azimuths, beyond = np.linspace(borders[:-1], borders[1:], ARC_POINTS).T, 2 * np.abs(doe.region.bounds).max()
    arcs = beyond * np.stack([np.cos(azimuths), np.sin(azimuths)], axis=-1)
    levels = np.rint(doe.values(*arcs[:, ARC_POINTS // 2].T) / (2 * np.pi) * len(etched)).astype(int)
    sectors = shapely.intersection(shapely.polygons(np.pad(arcs, ((0, 0), (1, 0), (0, 0)))), doe.region)
    layers = [polygons_of(shapely.union_all(sectors[etched[levels] & bit > 0])) for bit in bits_of(len(etched))]
    return MaskSet(levels=len(etched), step=step, least_feature=0.0, layers=layers)
