"""From a lens to its prescription: which way the light faces, how large the stop is, and where the sensor lies."""

from dataclasses import replace

import numpy as np

from rayve_cli.optics import aiming, orders, paraxial
from rayve_cli.optics.arrangement import Arrangement, arrange
from rayve_cli.optics.beam_rim import with_beam_rim
from rayve_cli.optics.openings import Edge, opening_of
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.smooth_rays import SmoothRays, trace_smooth
from rayve_cli.optics.sources import Sources
from rayve_cli.spec.lens import Lens

SAME_RADIUS = 0.995  # prescriptions round a stop's radius
_CENTER_AND_RIM = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])


def prescribe(lens: Lens, arrangement: Arrangement | None = None) -> Prescription:
    """`arrangement` stands in for the lens file's own."""
    openings = tuple(map(opening_of, lens.surfaces))
    found = Prescription(
        given=lens,
        lens=lens,
        arrangement=arrangement or arrange(lens),
        paraxial=paraxial.model(lens),
        openings=openings,
        stop_center=np.zeros(2) if lens.pupil else openings[lens.stop].center,
        passed_by=frozenset(n for n, surface in enumerate(lens.surfaces) if orders.is_ripple(surface.phase)),
    )
    if any(surface.is_break for surface in lens.surfaces):
        found = _facing_the_light(found)
    return _at_paraxial_focus(with_beam_rim(_with_pupil(found) if lens.pupil else found))


def axial_source(prescription: Prescription) -> Sources:
    return Sources.about_origin(prescription.arrangement.entrance, np.eye(3)[2:], [prescription.paraxial.vergence])


def _axial_rays(prescription: Prescription, places: np.ndarray, faces_any_way: bool = False) -> SmoothRays:
    microns, starts = prescription.lens.source.wavelengths[0], axial_source(prescription).rays(places)
    return trace_smooth(prescription, microns, *starts, faces_any_way=faces_any_way)


def axial_launch(prescription: Prescription, faces_any_way: bool = False) -> np.ndarray:
    """[1, 2]: of the axial source's ray through the stop's centre. Where there is none, of the axis itself."""
    lens, stop, on_axis = prescription.lens, prescription.lens.stop, np.zeros((1, 2))
    is_in_line = not prescription.stop_center.any() and not any(one.is_break for one in lens.surfaces[:stop])
    if is_in_line or prescription.has_soft_rim:
        return on_axis

    def misses(places: np.ndarray) -> np.ndarray:
        rays = _axial_rays(prescription, places, faces_any_way)
        return np.where(rays.arrived[..., stop, None], rays.hits[..., stop, :] - prescription.stop_center, np.nan)

    radius = paraxial.pupil_height(prescription.given, prescription.paraxial)
    return np.nan_to_num(aiming.aim(misses, on_axis, radius, prescription.reaches))


def _facing_the_light(prescription: Prescription) -> Prescription:
    """A break can turn z round as a mirror does. Counting the mirrors serves only where the axial ray is lost."""
    rays = _axial_rays(prescription, axial_launch(prescription, faces_any_way=True)[None], faces_any_way=True)
    counted, facing, agreement = prescription.arrangement.facing, [], 1
    for surface, by_count, by_ray, arrived in zip(
        prescription.lens.surfaces, counted, rays.facing[0, 0], rays.arrived[0, 0]
    ):
        if arrived and not surface.is_break:
            agreement = int(by_count * by_ray)
        facing.append(by_count * agreement)
    return replace(prescription, arrangement=replace(prescription.arrangement, facing=tuple(facing)))


def _with_pupil(prescription: Prescription) -> Prescription:
    lens, openings, warning = prescription.lens, list(prescription.openings), None
    assert lens.pupil is not None
    own, radius, center = openings[lens.stop], paraxial.stop_radius(lens, prescription.paraxial), np.zeros(2)
    sizing = "paraxial" if lens.pupil.telecentric else lens.pupil.sizing
    footprint = None if sizing == "paraxial" else _footprint(prescription)
    if sizing != "paraxial" and not footprint:
        warning = "the real ray through the entrance pupil's rim does not reach the stop, which is sized paraxially"
    if footprint and sizing == "footprint" and not _is_round_up_to_stop(lens):
        rim, center = footprint
        radius, openings[lens.stop] = rim.radius, replace(own, shaped_rims=(*own.shaped_rims, rim))
    else:
        if footprint:
            radius = float(np.hypot(*footprint[0].semi_axes[:, 1]))
        openings[lens.stop] = replace(own, plain_radius=min(own.plain_radius, radius))
    if own.radius < radius * SAME_RADIUS:
        given = f"surface {lens.stop} has r = {own.radius:g}"
        warning = f"`pupil` asks for a stop of radius {radius:.4g} mm, but {given}, which wins"
    return replace(prescription, openings=tuple(openings), stop_center=center, pupil_warning=warning)


def _footprint(prescription: Prescription) -> tuple[Edge, np.ndarray] | None:
    """On the stop, of the real axial beam that fills the paraxial entrance pupil; and its middle ray's hit."""
    lens = prescription.lens
    rays = _axial_rays(prescription, paraxial.pupil_height(lens, prescription.paraxial) * _CENTER_AND_RIM[None])
    center, right, left, top, bottom = rays.hits[0, :, lens.stop]
    semi_axes = np.column_stack([right - left, top - bottom]) / 2
    if not rays.arrived[0, :, lens.stop].all() or abs(np.linalg.det(semi_axes)) < 1e-18:
        return None
    return Edge((right + left + top + bottom) / 2 - center, semi_axes), center


def _is_round_up_to_stop(lens: Lens) -> bool:
    """By its kinds of keys and not their values, so that the answer holds while an optimiser changes those."""
    if any(element.surfaces[0] <= lens.stop for element in lens.elements):
        return False
    for number, surface in enumerate(lens.surfaces[: lens.stop + 1]):
        is_placed = surface.is_break or surface.tilt or surface.vec_local or "pos_xy" in surface.model_fields_set
        patterns = [surface.relief, surface.phase if number < lens.stop else None]
        is_round = surface.departure() is None or surface.type in ("OddAspheric", "QType")
        if is_placed or not is_round or any(one and not one.fine and one.model != "radial" for one in patterns):
            return False
    return True


def _at_paraxial_focus(prescription: Prescription) -> Prescription:
    """`focus: best` starts from there too, and image heights are measured there."""
    lens, model = prescription.lens, prescription.paraxial
    if not lens.sensor.focus or (lens.sensor.is_focused_by_rays and lens.meshed):
        return prescription
    if (
        lens.sensor.is_focused_by_rays
        and any(one.is_break for one in lens.surfaces)
        and abs(model.image_z) >= paraxial.FAR
    ):
        return prescription
    if lens.meshed:
        raise lens.error(("sensor", "focus"), "a mesh has no paraxial focus; use `best`")
    if abs(model.image_z) >= paraxial.FAR:
        raise lens.error(("sensor", "focus"), "this lens forms no image")
    sensor = prescription.focused(model.image_z - model.last_z)
    return replace(prescription, arrangement=replace(prescription.arrangement, sensor=sensor))
