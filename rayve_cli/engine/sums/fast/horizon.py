"""Boxes of directions that reach beyond the horizon, as the square round a beam of NA 0.7 or more does.

The sum interpolates over the whole box, where cos θ = √(1 − u² − v²) has a branch point. But no current lies out there,
so any smooth function serves that agrees with the cosine where the currents are.
"""

import drjit as dr

from rayve_cli.engine.device.arrays import Single

LOWEST = 0.04  # the least cos² θ that the fast sum takes, which is an NA of 0.98. Its nodes grow as the inverse
NO_ROUNDING = 1e-12
CLEAR = 9  # roundings that cos² θ must be at every current, which leaves a relative error of 1e-5 or less


def rounded_square(square: Single, rounding: Single) -> Single:
    """`square` where it is well above `rounding`; below that it falls smoothly to 0."""
    return dr.maximum(square, 0) + rounding * dr.log(1 + dr.exp(-dr.abs(square) / rounding))
