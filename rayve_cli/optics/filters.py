"""Maps that act on the amplitude or on the polarisation: their units, and how rough they make the field."""

import numpy as np

from rayve_cli.spec.patterns.base import Detail
from rayve_cli.spec.patterns.factors import detail_of_factor
from rayve_cli.spec.patterns.pixels import Pixels

AMPLITUDE, POLARIZER, RETARDANCE, FAST_AXIS = "amplitude", "polarizer", "retarder.retardance", "retarder.angle"
AXES = (POLARIZER, FAST_AXIS)
PERIODS = {AMPLITUDE: 1.0, POLARIZER: 180.0, RETARDANCE: 360.0, FAST_AXIS: 180.0}  # the change that counts as a wave


def filter_detail(key: str, pixels: Pixels, radius: float) -> Detail:
    """Within `radius` of the vertex."""
    values = pixels.values_within(radius)
    factor = values if key == AMPLITUDE else np.exp(2j * np.pi * values / PERIODS[key])
    found = detail_of_factor(factor[None], pixels.spacings)
    return pixels.unknown_factor() if found.wavenumber and not pixels.is_measurable else found
