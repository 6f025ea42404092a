"""Whether the exit pupil is a fair stand-in for the rim of the stop.

The rim diffracts from where the rest of the lens images it. Real rays may put that image well away from the
pupil's plane, and in a beam of few Fresnel zones the field then differs by about π·(ΔR/R)/(Fresnel number).
"""

import numpy as np

from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.kernels.bare_rays import Push, RayTracer
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics.first_order import most_stretch
from rayve_cli.optics.frames import FlatSurface, unit

WORRYING = 5e-3  # or three times the tolerance, if that is more
MISPLACED = 1 / 5  # of the way from the stop to its image, at most; a lens with worse pupil aberration is rare


def rim_warning(lens: PlacedLens, beams: list[SurveyedBeam]) -> str | None:
    compiled, layout = lens.compiled, lens.layout(beams[0].key)
    if layout.from_last_surface or layout.all_currents or layout.walks or compiled.has_waves:
        return None
    axial = compiled.chiefs.axial
    edge = int(axial.limit(compiled.clips)[0][0])
    distance = axial.image_distance(edge)
    radius = most_stretch(axial.image_growth(distance))[0] * compiled.chiefs.beam_radius
    per_mm = np.pi * max(lens.spec.source.wavelengths) * 1e-3 / (axial.image_index * radius**2 + 1e-300)
    worrying = max(3 * lens.spec.solver.tolerance, WORRYING)
    through_lens = np.linalg.norm(axial.point[0] - compiled.prescription.arrangement.surfaces[edge].origin)
    if per_mm * (abs(distance[0]) + 2 * through_lens) * MISPLACED < worrying:
        return None

    # Push rays on the rim outwards at the stop, and see where they cross the rays that were not pushed.
    fields = [beam.key.field for beam in beams]
    places = np.array([beam.outline.boundary[:: len(beam.outline.outer) // 8] for beam in beams])
    outward = unit(places - places.mean(1, keepdims=True))
    tracer = RayTracer(lens, [beam.key for beam in beams], records=True)
    plain, pushed = (tracer(places, push=Push(edge, size * outward)) for size in (0, 1e-6))
    pupils = lens.placement.exit_pupils[np.array(fields)]
    pupils = FlatSurface(pupils.point[:, None], pupils.normal[:, None])
    first, second = (pupils.crossing(rays.point, rays.direction) for rays in (plain, pushed))
    turn = pushed.direction - plain.direction
    shift = np.nan_to_num(((first - second) * turn).sum(-1) / ((turn**2).sum(-1) + 1e-300))
    to_sensor = ((lens.placement.centers[fields, None] - pupils.point) * pupils.normal).sum(-1)
    misplaced = shift * to_sensor / (to_sensor - shift) * pushed.intact
    error = min(per_mm * np.sqrt(np.mean(misplaced**2, axis=1)).max(), 1.0)
    if error <= worrying:
        return None
    problem = f"the lens images the rim of surface {edge} poorly, so its diffraction may be off by about {error:.2g}"
    return f"{problem}, beyond the error estimate; `propagation: wave` on that surface follows it exactly"
