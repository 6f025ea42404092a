"""The beam of each field and wavelength that goes straight through the lens."""

from collections.abc import Sequence

import numpy as np

from rayve_cli.engine.beams.lazy_list import LazyList
from rayve_cli.engine.beams.lit_region import lit_outlines
from rayve_cli.engine.beams.survey import SurveyedBeam, survey
from rayve_cli.engine.kernels.bare_rays import RayTracer
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.rays import NO_SURFACE
from rayve_cli.errors import NoLight


def main_beams(lens: PlacedLens, wavelengths: Sequence[int] | None = None) -> LazyList[SurveyedBeam]:
    """Field by field, then by wavelength. Raises NoLight."""
    spec, compiled = lens.spec, lens.compiled
    wavelengths = wavelengths or range(len(spec.source.wavelengths))
    keys = [compiled.main_key(field, one) for field in range(spec.source.field_count) for one in wavelengths]
    # Wavelengths that meet the same indices, and no screen, follow the same rays and share an outline.
    alike = len(wavelengths) > 1 and not np.ptp(compiled.rows, axis=0).any() and not any(s.phase for s in spec.surfaces)
    sharing = len(wavelengths) if alike else 1
    found = lit_outlines(lens, keys[::sharing])
    if None in found:
        raise _no_light(lens, keys[sharing * found.index(None)])
    shapes = [outline for outline in found if outline for _ in range(sharing)]

    def make(some: slice) -> list[SurveyedBeam]:
        beams = survey(lens, keys[some], shapes[some])
        for beam in beams:
            if not beam.passes.any():
                raise _no_light(lens, beam.key)
        return beams

    return LazyList(len(keys), make)


def surveyed_again(lens: PlacedLens, beams: Sequence[SurveyedBeam]) -> LazyList[SurveyedBeam]:
    """For a lens whose sensor alone has moved."""

    def make(some: slice) -> list[SurveyedBeam]:
        return survey(lens, [beam.key for beam in beams[some]], [beam.outline for beam in beams[some]])

    return LazyList(len(beams), make)


def _no_light(lens: PlacedLens, key: BeamKey) -> NoLight:
    chief = RayTracer(lens, [key], records=True)(lens.placement.chiefs[[key.field]])
    if chief.limiter[0] != NO_SURFACE and chief.margin[0] > 0:
        cause = f"the chief ray is outside the opening of surface {int(chief.limiter[0])}"
    elif not chief.intact[0]:
        last = max(int(np.isfinite(chief.hits.path[0]).sum()) - 1, 0)
        why = "a miss, total reflection, or an evanescent order"
        cause = f"the chief ray cannot get from surface {last} to the next ({why})"
    else:
        cause = "an obscuration covers the beam, or the light leaves sideways"
    source = lens.spec.source
    name = "points" if source.points else "heights" if source.heights else "angles"
    given, microns = list(getattr(source, name)[key.field]), source.wavelengths[key.wavelength]
    problem = f"no ray reaches the sensor for {given} at {microns:g} µm: {cause}"
    return NoLight(lens.spec.reading.origin.say(("source", name, key.field), problem))
