"""What chief rays and their neighbours show of each field: distortion, the two foci, colour and illumination."""

import numpy as np

from rayve_cli.engine.api import LitBeam
from rayve_cli.optics import first_order
from rayve_cli.optics.far_field import focal_length_of
from rayve_cli.optics.filled_stop import FilledStop, StopRule
from rayve_cli.optics.first_order import HIT, IMAGE_SPACE, MOMENTUM, SHIFT, FirstOrder
from rayve_cli.optics.frames import unit
from rayve_cli.results.ray_result import Quantities
from rayve_cli.studies.analyze.bench import Focused

BAND_POINTS = 31
PARALLEL = 1e-12  # a slope for a unit of height, below which rays have no focus


def _focus(lens: Focused, optics: FirstOrder, along: np.ndarray) -> np.ndarray:
    """[source]: where the neighbours that start `along` [source, 2] meet their chief ray, along z from the sensor.

    Behind an afocal lens it is their vergence in dioptres, above 0 where they converge.
    """
    last = optics.matrices[:, IMAGE_SPACE, :, SHIFT] @ along[..., None]
    height, slope = last[:, HIT, 0], last[:, MOMENTUM, 0] / optics.image_index
    square = (slope**2).sum(1)
    distance = -(height * slope).sum(1) / np.where(square > PARALLEL**2, square, np.nan)
    beyond = distance - ((lens.sensor.crossing(optics.point, optics.direction) - optics.point) * optics.direction).sum(
        1
    )
    if focal_length := focal_length_of(lens.prescription.lens):
        found = -1e3 * beyond / (focal_length * (focal_length + beyond))
    else:
        found = beyond * (optics.direction @ lens.prescription.arrangement.last_frame.z)
    return np.where(optics.intact, found, np.nan)


def focal_shift(lens: Focused) -> tuple[np.ndarray, np.ndarray]:
    """Wavelengths across the lens's band, and the paraxial focus at each from that at its first."""
    axial, wavelengths = lens.analysis.chiefs.axial, lens.wavelengths
    band = np.unique(np.linspace(min(wavelengths), max(wavelengths), BAND_POINTS))

    def focus(microns: float) -> float:
        optics = first_order.about(lens.prescription, microns, axial.sources, axial.launch)
        return float(np.mean([_focus(lens, optics, along[None]) for along in np.eye(2)]))

    return band, np.array([focus(microns) for microns in band.tolist()]) - focus(wavelengths[0])


def irradiance(lens: Focused, field: int, beam: LitBeam | None) -> float:
    """From an even, Lambertian scene, but for a factor: the beam's power, times the solid angle for a unit of image."""
    if beam is None:
        return 0.0
    chiefs = lens.chiefs[0]
    on_stop, last = chiefs.matrices[field, lens.prescription.lens.stop, HIT], chiefs.matrices[field, IMAGE_SPACE]
    distance = (lens.centers[field, 0] - chiefs.point[field]) @ chiefs.direction[field]
    on_sensor = last[HIT] + last[MOMENTUM] * distance / chiefs.image_index
    # For a unit of solid angle, of the rays that keep their place on the stop:
    across_ray = abs(np.linalg.det(np.vstack([on_stop, on_sensor])) / (np.linalg.det(on_stop[:, SHIFT]) or np.nan))
    image_area = across_ray / abs(chiefs.direction[field] @ lens.axes[field, 2])
    power = beam.area * beam.transmission
    if vergence := lens.sources.vergence[field]:  # each ray sees the flat scene at a slant of its own
        cosines = lens.sources[[field]].rays(beam.launch[None])[1][0] @ lens.sources.frame.z
        slant = 1 + (beam.launch**2).sum(1) * vergence**2
        power = power * slant**-1.5 * cosines / lens.sources.to_origin[field, 2]
    return float(power.sum() / (image_area or np.nan))


def field_figures(lens: Focused, beams: list[LitBeam | None], on_axis: float) -> Quantities:
    """`beams` are the first wavelength's; `on_axis` is the `irradiance` there."""
    prescription, pose = lens.prescription, lens.sensor.pose
    rays = FilledStop(prescription, StopRule.of(prescription, lens.analysis.chiefs), sensor=lens.sensor)
    places = (pose.local(lens.centers) - pose.local(lens.axial_landing))[..., :2] * lens.per_mm
    x, y, z = lens.sources.to_origin.T
    is_off_axis = np.hypot(x, y) > 0
    outwards = unit(places[:, 0] + (0, 1e-100))
    sideways = lens.outwards @ [[0, -1], [1, 0]]
    light = np.array([irradiance(lens, field, beam) for field, beam in enumerate(beams)])
    return {
        "field_angle": np.degrees(np.arctan2(np.hypot(x, y), z)),
        "image_height": np.linalg.norm(places[:, 0], axis=1),
        "distortion": np.where(is_off_axis, 100 * rays.distortion, 0),
        "tangential_focus": np.transpose([_focus(lens, optics, lens.outwards) for optics in lens.chiefs]),
        "sagittal_focus": np.transpose([_focus(lens, optics, sideways) for optics in lens.chiefs]),
        "lateral_color": ((places - places[:, :1]) * outwards[:, None]).sum(2),
        "relative_illumination": light / (on_axis or np.nan),
        "chief_ray_angle": rays.chief_ray_angles,
    }
