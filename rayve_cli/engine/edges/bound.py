"""A quick bound on the edges' error, for a sharp focus behind one clear stop. It spares most lenses the streaks."""

import numpy as np

from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.edges.folds import may_fold
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics.first_order import HIT, IMAGE_SPACE, MOMENTUM, least_stretch, most_stretch

SHARP = 0.5  # the least Strehl ratio for which the bound holds
NEGLIGIBLE = 5e-4  # a bound above this is worth the streaks
PUPIL_ABERRATION = 4  # × sine² × the length of the lens is the most by which it misplaces the stop's image
CLEAR = 3  # times the window's highest frequency, that every other rim must pass
DISTORTION = 2  # × sine²: the share by which real rays may lie farther out than first-order ones


def negligible_edges(lens: PlacedLens, beam: SurveyedBeam, window: Window, strehl: float) -> float | None:
    """The bound, for rays that radiate from the exit pupil; None unless it holds and is negligible."""
    compiled, outline, field = lens.compiled, beam.outline, beam.key.field
    limiter, surfaces = int(outline.limiters[0]), lens.spec.surfaces
    is_plain = (
        limiter >= 0
        and (outline.limiters == limiter).all()
        and not any(one.carried or one.departure() for one in surfaces)
        and not lens.incident(beam.key)
        and all(one.is_plain and not one.has_shadow for one in compiled.prescription.openings)
    )
    if not (is_plain and strehl > SHARP and compiled.chiefs.found[field]) or may_fold(lens, limiter):
        return None

    chiefs, radius, k0 = compiled.chiefs.fields, float(outline.outer.max()), beam.k0
    heights, pushes = chiefs.heights[field], np.linalg.inv(chiefs.matrices[field, limiter])[:, MOMENTUM]
    levers = most_stretch(chiefs.matrices[field, :IMAGE_SPACE, HIT] @ pushes) / heights[limiter]
    curvatures = np.abs([one.curvature for one in surfaces])
    sine = (chiefs.sines[field] + radius * (chiefs.slopes[field] + heights * curvatures)).max()
    distances = levers / heights + radius * sine  # with room for the surfaces' sags
    size = float(least_stretch(chiefs.growth[field, limiter]) / heights[limiter] * outline.outer.min())
    misplaced = PUPIL_ABERRATION * sine**2 * distances.max() * 2 / (k0 * size**2)

    widths = np.array([one.half_width for one in compiled.prescription.openings])
    lit = (np.linalg.norm(chiefs.hits[field], axis=1) + heights * radius) * (1 + DISTORTION * sine**2)
    gaps, distances = np.delete((widths - lit) / heights, limiter), np.delete(distances, limiter)
    if (k0 * gaps / distances < CLEAR * max(beam.phase_slopes(window)) / size).any():
        return None
    fringes = np.sqrt(distances / k0)
    rims = np.nan_to_num(np.sqrt(np.minimum(gaps, 1e9) + radius) / size**1.5 * 4 * fringes**3 / gaps**2).sum()
    bound = float(misplaced + rims) / np.sqrt(strehl)
    return bound if bound < NEGLIGIBLE else None
