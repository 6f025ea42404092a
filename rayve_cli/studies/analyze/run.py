"""From a lens to its analysis by rays."""

from dataclasses import replace
from typing import Any

import numpy as np

from rayve_cli.engine.api import engine_call, lit_beams
from rayve_cli.errors import NoLight
from rayve_cli.optics import materials, paraxial
from rayve_cli.optics.analysis import Analysis, analyze
from rayve_cli.optics.sensor_surface import SensorSurface
from rayve_cli.optics.structure import Treatment
from rayve_cli.progress import Progress, unseen
from rayve_cli.results.ray_result import RayResult
from rayve_cli.spec.document import Key
from rayve_cli.spec.lens import Lens
from rayve_cli.studies.analyze.bench import Focused
from rayve_cli.studies.analyze.fields import field_figures, focal_shift, irradiance
from rayve_cli.studies.analyze.pupils import PUPIL_LINE, beam_figures, pupil_pictures
from rayve_cli.studies.describe import lens_warnings

SCAN_POINTS = 21
MOST_BEAMS = 1024  # fields × wavelengths


@engine_call
def run(lens: Lens, progress: Progress = unseen) -> RayResult:
    _check(lens)
    warnings = materials.check_ranges(lens)
    analysis = _by_rays(lens)
    pose, beams = lit_beams(analysis, len(lens.source.wavelengths))
    if not any(any(of_field) for of_field in beams):
        raise lens.error(("source",), "no ray reaches the sensor", NoLight)
    focused = Focused(analysis, SensorSurface.of(analysis.prescription.lens.sensor, pose))
    figures = beam_figures(focused, beams)
    progress(0.25)
    pictures = pupil_pictures(focused)
    progress(0.7)

    scanned = Focused(analysis.of(_scanning(analysis)), focused.sensor)
    along_scan = [first for (first,) in lit_beams(scanned.analysis, 1)[1]]
    on_axis = irradiance(scanned, 0, along_scan[0])
    band, shift = focal_shift(focused)
    return RayResult(
        lens=lens,
        beams=figures,
        pupils=pictures,
        pupil_line=PUPIL_LINE,
        fields=field_figures(focused, [of_field[0] for of_field in beams], on_axis),
        scan=field_figures(scanned, along_scan, on_axis) if len(along_scan) > 1 else {},
        band=band,
        focal_shift=shift,
        first_order=paraxial.summary(lens),
        assumed=lens.reading.assumed,
        warnings=warnings + _warnings(analysis, figures["spot_rms"]),
    )


def _check(lens: Lens) -> None:
    for number, surface in enumerate(lens.surfaces):
        if surface.type == "Mesh":
            raise lens.error(("surfaces", number), "an analysis by rays does not go with a mesh; use rayve simulate")
    if (count := lens.source.field_count * len(lens.source.wavelengths)) > MOST_BEAMS:
        raise lens.error(("source",), f"{count:,} beams of a field and a wavelength; the limit is {MOST_BEAMS:,}")


def _by_rays(lens: Lens) -> Analysis:
    """Without ghosts or waves, and with windows that need no light to place them."""
    plain: dict[Key, Any] = {("solver", "bounces"): None, ("solver", "density"): None, ("sensor", "center"): [0, 0]}
    analysis = analyze(lens.changed(plain))
    structures = tuple(
        replace(one, treatment=Treatment.RAYS, warning=None) if number not in analysis.prescription.passed_by else one
        for number, one in enumerate(analysis.structures)
    )
    return replace(analysis, structures=structures)


def _scanning(analysis: Analysis) -> Lens:
    """With fields in equal steps from the axis to the widest. Its sensor is not moved by their rays."""
    lens, sources = analysis.prescription.given, analysis.chiefs.fields.sources
    x, y, z = sources.to_origin[widest := sources.to_origin[:, 2].argmin()]
    shares = np.linspace(0, 1, SCAN_POINTS if x or y else 1)
    changes: dict[Key, Any] = {("sensor", "focus"): None} if lens.sensor.is_focused_by_rays else {}
    if not sources.vergence[widest]:
        polar, azimuth = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)]).tolist()
        return lens.changed(changes | {("source", "angles"): [[share * polar, azimuth] for share in shares.tolist()]})
    point = analysis.prescription.arrangement.entrance.in_space(-sources.to_origin[widest] / sources.vergence[widest])
    points = np.column_stack([np.outer(shares, point[:2]), np.full(len(shares), -lens.source.depth)]).tolist()
    return lens.changed(changes | {("source", "points"): points, ("source", "distance"): None})


def _warnings(analysis: Analysis, spots: np.ndarray) -> list[str]:
    lens, lines = analysis.prescription.given, lens_warnings(analysis)
    if fine := [str(n) for n, one in enumerate(lens.surfaces) if any(part.fine for part in one.patterns.values())]:
        lines.append(f"these rays pass by the map or the ripple on surface {', '.join(fine)}; rayve simulate sees it")
    if dark := [name for name, its in zip(lens.source.field_names, spots) if np.isnan(its).any()]:
        lines.append(
            f"no light gets through, or there is no chief ray, at {', '.join(dark[:6])}; those figures are NaN"
        )
    return lines
