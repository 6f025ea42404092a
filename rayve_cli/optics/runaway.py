"""Beams that the stop fails to bound.

With strong pupil aberration, ever steeper rays may turn back into the stop before they reach its rim. A real lens is
too small to pass them, but a prescription that only has a `pupil` does not say so.
"""

from dataclasses import replace

import numpy as np

from rayve_cli.optics.chief_rays import ChiefRays
from rayve_cli.optics.frames import spokes
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.smooth_rays import trace_smooth

AZIMUTHS = 12
RINGS = np.array([0.5, 1.0, 1.25, 1.5, 1.75, 2.0])  # in radii of the axial beam
PUPIL_RIM = 1  # among them
CLEARANCE = 1.02


def with_bounded_beams(prescription: Prescription, chiefs: ChiefRays) -> Prescription:
    """If the stop lets a field's beam run away, one more surface gets a rim: that where the fields coincide best."""
    lens = prescription.lens
    if not lens.pupil or lens.pupil.sizing == "paraxial" or lens.meshed:
        return prescription
    rings = chiefs.beam_radius * RINGS[:, None, None] * spokes(AZIMUTHS)
    places = chiefs.fields.launch[:, None] + rings.reshape(-1, 2)
    rays = trace_smooth(prescription, lens.source.wavelengths[0], *chiefs.fields.sources.rays(places))
    hits = rays.hits.reshape(len(places), len(RINGS), AZIMUTHS, -1, 2)  # [field, ring, azimuth, surface, 2]
    passes = rays.intact.reshape(hits.shape[:3])
    for number, opening in enumerate(prescription.openings):
        passes = passes & replace(opening, plain_shadow=0.0, shaped_shadows=()).passes(*hits[..., number, :].T).T
    passes = np.logical_and.accumulate(passes, axis=1)
    from_chief = np.linalg.norm(hits - chiefs.fields.hits[:, None, None], axis=-1)
    turns_back = ((np.diff(from_chief, axis=1) < 0) & passes[:, 1:, :, None]).any((0, 1, 2))
    if not turns_back[lens.stop]:
        return prescription

    needed = np.linalg.norm(hits[:, PUPIL_RIM], axis=-1).max((0, 1))
    overfill = needed / (from_chief[:, PUPIL_RIM].min((0, 1)) + 1e-300)
    is_unfit = turns_back | np.array([one.is_break or one.is_virtual for one in lens.surfaces])
    if is_unfit.all():
        return prescription
    number, openings = int(np.where(is_unfit, np.inf, overfill).argmin()), list(prescription.openings)
    radius = min(CLEARANCE * float(needed[number]), openings[number].plain_radius)
    openings[number] = replace(openings[number], plain_radius=radius)
    warning = (
        f"steep rays turn back into the stop, so surface {number} is given r = {radius:.4g} mm, "
        "which just passes every field's entrance pupil; give the surfaces their true `r`"
    )
    return replace(prescription, openings=tuple(openings), pupil_warning=warning)
