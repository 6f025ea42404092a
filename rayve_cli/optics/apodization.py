"""A taper of the incident amplitude over the entrance pupil."""

from collections.abc import Sequence

import numpy as np

from rayve_cli.optics.chief_rays import ChiefRays
from rayve_cli.optics.first_order import inverse_or_zero
from rayve_cli.optics.paraxial import pupil_height
from rayve_cli.optics.prescription import Prescription
from rayve_cli.spec.formula import Array, Maths

TAPER_NUMBERS = 7


def taper(maths: Maths, x: Array, y: Array, numbers: Sequence[Array]) -> Array:
    """At launch coordinates: a Gaussian, and what undoes a point source's own fall. All zeros make it 1."""
    center_x, center_y, ux, uy, vx, vy, vergence = numbers
    u, v = ux * (x - center_x) + uy * (y - center_y), vx * (x - center_x) + vy * (y - center_y)
    farther = maths.root(1 + (x * x + y * y) * vergence * vergence)
    return maths.exp(-(u * u + v * v)) * farther * maths.root(farther)


def tapers(prescription: Prescription, chiefs: ChiefRays) -> np.ndarray:
    """[field, TAPER_NUMBERS]. ρ is a ray's place on the stop, to first order, over that of the axial beam's rim."""
    lens, fields = prescription.given, chiefs.fields
    if isinstance(lens.source.apodization, str):
        return np.zeros((len(fields.launch), TAPER_NUMBERS))
    as_axial = inverse_or_zero(chiefs.axial.growth[0, lens.stop]) @ fields.growth[:, lens.stop]
    scaled = as_axial * np.sqrt(lens.source.apodization) / pupil_height(lens, prescription.paraxial)
    return np.column_stack([fields.launch, scaled.reshape(-1, 4), fields.sources.vergence])
