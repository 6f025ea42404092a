"""Each field's source, its real chief ray, and first-order optics about that."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rayve_cli.errors import NoLight
from rayve_cli.optics import aiming, first_order
from rayve_cli.optics.first_order import FirstOrder
from rayve_cli.optics.frames import FlatSurface, Pose
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.smooth_rays import trace_smooth
from rayve_cli.optics.sources import Sources

STEEPEST = np.radians(89)  # field angle, in the search for an image height
SEARCH_STEPS = 50
SLOPE_STEP = 1e-5  # for differences
ON_HEIGHT = 1e-9  # mm, and as much again for each mm of height

# From sources to where their chief rays cross the sensor's plane, [source, 3]; NaN where one does not.
Landings = Callable[[Sources], np.ndarray]
Misses = Callable[[np.ndarray], np.ndarray]  # from the fields' slopes to how far they land from their heights


@dataclass(frozen=True, kw_only=True)
class ChiefRays:
    """At the first wavelength. A field without a chief ray has the ray towards the entrance pupil in its place."""

    fields: FirstOrder
    found: np.ndarray  # [field]
    axial: FirstOrder  # about the ray along the entrance's z, whether or not a field lies there
    beam_radius: float  # of the axial beam at launch

    def landings(self, sensor: Pose) -> np.ndarray:
        """[field, 3]; NaN where there is no chief ray, or it does not get there."""
        points = FlatSurface(sensor.origin, sensor.z).crossing(self.fields.point, self.fields.direction)
        return np.where((self.found & self.fields.intact)[:, None], points, np.nan)


def find_chief_rays(prescription: Prescription) -> ChiefRays:
    lens = prescription.lens
    along_axis = Sources(prescription.arrangement.entrance, np.eye(3)[2:], np.array([prescription.paraxial.vergence]))
    axial = first_order.about(prescription, lens.source.wavelengths[0], along_axis, np.zeros((1, 2)))

    tried: list[ChiefRays] = []

    def landings(sources: Sources) -> np.ndarray:
        tried.append(_aimed(prescription, axial, sources))
        return tried[-1].landings(prescription.arrangement.sensor)

    # Only the engine can follow a chief ray through a mesh. Until then the paraxial heights serve.
    sources = field_sources(prescription, None if lens.meshed else landings)
    return tried[-1] if tried else _aimed(prescription, axial, sources)


def _aimed(prescription: Prescription, axial: FirstOrder, sources: Sources) -> ChiefRays:
    stop, microns = prescription.lens.stop, prescription.lens.source.wavelengths[0]
    beam_radius = float(axial.limit(prescription.radii)[1][0])
    is_axial = len(sources) == 1 and sources.direction[0, 2] == 1 and sources.vergence[0] == axial.sources.vergence[0]
    if is_axial and axial.arrived[0, stop] and not axial.hits[0, stop].any():
        return ChiefRays(fields=axial, found=np.ones(1, bool), axial=axial, beam_radius=beam_radius)

    def hits_of(places: np.ndarray) -> np.ndarray:
        rays = trace_smooth(prescription, microns, *sources.rays(places), last=stop)
        return np.where(rays.arrived[..., stop, None], rays.hits[..., stop, :], np.nan)

    guess = sources.place_through(axial.apparent_center(stop)[0])
    launch = aiming.aim(hits_of, guess, beam_radius, prescription.radii)
    found = ~np.isnan(launch[:, 0])
    fields = first_order.about(prescription, microns, sources, np.where(found[:, None], launch, guess))
    return ChiefRays(fields=fields, found=found, axial=axial, beam_radius=beam_radius)


def field_sources(prescription: Prescription, landings: Landings | None) -> Sources:
    """Without `landings`, image heights are taken as paraxial."""
    source, entrance = prescription.lens.source, prescription.arrangement.entrance
    if source.points:
        points = np.array(source.points)
        return Sources.with_slopes(entrance, points[:, :2] / points[:, 2:], -points[:, 2])
    depths = np.full(source.field_count, source.distance or np.inf)
    if source.heights:
        return _for_heights(prescription, depths, landings if source.heights_are == "real" else None)
    polar, azimuth = np.radians(source.angles).T
    slopes = np.tan(polar)[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    return Sources.with_slopes(entrance, slopes, depths)


def _for_heights(prescription: Prescription, depths: np.ndarray, landings: Landings | None) -> Sources:
    lens, arrangement = prescription.lens, prescription.arrangement
    scale = prescription.paraxial.chief_height(lens.stop, prescription.sensor_distance(arrangement.sensor))
    if abs(scale) < 1e-9:
        raise lens.error(("source", "heights"), "this lens has no image heights; give `angles`")
    heights = np.array(lens.source.heights)
    slopes = heights / scale

    def miss_of(slopes: np.ndarray) -> np.ndarray:
        assert landings is not None
        points = landings(Sources.with_slopes(arrangement.entrance, slopes, depths))
        return np.asarray(arrangement.last_frame.inward(points - arrangement.sensor.origin)[:, :2] - heights)

    if landings is not None:
        allowed = ON_HEIGHT * (1 + np.linalg.norm(heights, axis=1))
        slopes, miss = _along_azimuths(miss_of, heights, scale, allowed)
        slopes, miss = _in_any_direction(miss_of, slopes, miss, allowed)
        for field in np.flatnonzero(~(np.linalg.norm(miss, axis=1) < allowed)).tolist():
            problem = f"no chief ray lands {np.hypot(*heights[field]):g} mm off the axis"
            raise lens.error(("source", "heights", field), problem, NoLight)
    return Sources.with_slopes(arrangement.entrance, slopes, depths)


def _along_azimuths(
    miss_of: Misses, heights: np.ndarray, scale: float, allowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slopes that land best along each height's own azimuth, and their misses. By secants, or bisection."""
    wanted = np.linalg.norm(heights, axis=1)
    towards = heights / np.maximum(wanted, 1e-300)[:, None]
    angle = np.arctan(wanted / abs(scale))
    low, high = np.zeros_like(angle), np.full_like(angle, STEEPEST)
    last, last_beyond = low, -wanted
    for _ in range(SEARCH_STEPS):
        slopes = np.sign(scale) * towards * np.tan(angle)[:, None]
        miss = miss_of(slopes)
        beyond = (miss * towards).sum(1)
        done = (np.abs(beyond) < allowed) | (wanted == 0)
        if done.all():
            break
        low, high = np.where(beyond < 0, angle, low), np.where(beyond < 0, high, angle)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = angle - beyond * (angle - last) / (beyond - last_beyond)
        last, last_beyond = angle, beyond
        following = np.where((secant > low) & (secant < high), secant, (low + high) / 2)
        angle = np.where(done, angle, following)
    return slopes, np.where(wanted[:, None] == 0, np.nan_to_num(miss), miss)


def _in_any_direction(
    miss_of: Misses, slopes: np.ndarray, miss: np.ndarray, allowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method, for a lens without symmetry."""
    for _ in range(SEARCH_STEPS):
        astray = np.linalg.norm(miss, axis=1, keepdims=True) >= allowed[:, None]
        if not astray.any():
            break
        jacobian = np.stack([(miss_of(slopes + step) - miss) / SLOPE_STEP for step in SLOPE_STEP * np.eye(2)], axis=-1)
        change = (first_order.inverse_or_zero(np.nan_to_num(jacobian)) @ np.nan_to_num(miss)[..., None])[..., 0]
        slopes = slopes - change * astray
        miss = np.where(astray, miss_of(slopes), miss)
    return slopes, miss
