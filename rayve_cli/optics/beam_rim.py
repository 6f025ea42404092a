"""A beam that ends by itself gets a rim on the first surface, where it has faded out. So it is bounded as any other."""

from dataclasses import replace

import numpy as np

from rayve_cli.optics import incident
from rayve_cli.optics.frames import spokes
from rayve_cli.optics.openings import Edge, Opening
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.smooth_rays import trace_smooth
from rayve_cli.optics.sources import Sources, directions_of

AZIMUTHS = 16
STEEPEST = 0.9  # the sine, of a diverging beam's last ray
ABOUT_VERTEX = 0.2  # of its radius: a beam no farther off than this gets a plain rim
FIELDS_OF_HEIGHTS = [(45, azimuth) for azimuth in (0, 90, 180, 270)]  # degrees; the true ones are not known yet


def with_beam_rim(prescription: Prescription) -> Prescription:
    lens = prescription.lens
    number, beam = lens.first_met, lens.source.beam
    if not beam:
        return prescription
    wavelengths = (incident.wavelength_in_medium(lens, microns) for microns in lens.source.wavelengths)
    radius = max(beam.radius(wavelength, incident.faint(lens)) for wavelength in wavelengths)
    opening = own = prescription.openings[number]
    is_cut = bool(beam.rectangle and 2 * radius > min(beam.rectangle))
    if np.isfinite(radius) and (rim := _footprint(prescription, radius)):
        opening = _within(opening, rim)
    if beam.rectangle and is_cut:
        opening = opening.within(Edge(np.zeros(2), np.diag(beam.rectangle) / 2, is_rectangle=True))
    is_soft = (
        opening is not own
        and not (is_cut or own.has_shadow)
        and bool(own.passes(*opening.smallest.polygons(AZIMUTHS)[0].T).all())
    )
    openings = (*prescription.openings[:number], opening, *prescription.openings[number + 1 :])
    return replace(prescription, openings=openings, own_first_opening=own, has_soft_rim=is_soft)


def _footprint(prescription: Prescription, radius: float) -> Edge | None:
    """A circle round the beams of all the fields."""
    lens, vergence = prescription.lens, prescription.paraxial.vergence
    directions = directions_of(*np.radians(FIELDS_OF_HEIGHTS if lens.source.heights else lens.source.angles).T)
    if not (lens.source.beam and lens.source.beam.is_mode):
        directions = np.eye(3)[2:]  # it lies in the first vertex's plane, whatever the field
    else:
        radius /= np.sqrt(1 - min(abs(radius * vergence), STEEPEST) ** 2)
    sources = Sources.about_origin(prescription.arrangement.entrance, directions, np.full(len(directions), vergence))
    places = np.broadcast_to(radius * spokes(AZIMUTHS), (len(directions), AZIMUTHS, 2))
    rays = trace_smooth(prescription, lens.source.wavelengths[0], *sources.rays(places), last=lens.first_met)
    if not rays.arrived.all():  # the surface itself ends first
        return None
    hits = rays.hits[:, :, lens.first_met].reshape(-1, 2)
    center = (hits.max(0) + hits.min(0)) / 2
    center *= np.hypot(*center) > ABOUT_VERTEX * radius
    return Edge.circle(float(np.linalg.norm(hits - center, axis=1).max()), center)


def _within(opening: Opening, rim: Edge) -> Opening:
    if rim.center.any() or opening.is_square:
        return opening.within(rim)
    return replace(opening, plain_radius=rim.radius) if rim.radius < opening.reach else opening
