"""Each field's source, its real chief ray, and first-order optics about that."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rayve_cli.errors import NoLight
from rayve_cli.optics import aiming, first_order
from rayve_cli.optics.first_order import FirstOrder
from rayve_cli.optics.prescribing import axial_launch, axial_source
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.sensor_surface import SensorSurface
from rayve_cli.optics.smooth_rays import trace_smooth
from rayve_cli.optics.sources import Sources, directions_of

STEEPEST = np.radians(89)  # field angle, in the search for an image height
WIDE, LEADING_STEPS = np.radians(55), 8  # a wider field is aimed by way of so many narrower ones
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
    axial: FirstOrder  # about the axial source's ray, whether or not a field lies there
    beam_radius: float  # of the axial beam at launch
    are_axes: bool = False  # of the source's beam, which is narrower than the stop

    def landings(self, sensor: SensorSurface) -> np.ndarray:
        """[field, 3]; NaN where there is no chief ray, or it does not get there."""
        points = sensor.crossing(self.fields.point, self.fields.direction)
        return np.where((self.found & self.fields.intact)[:, None], points, np.nan)


def find_chief_rays(prescription: Prescription) -> ChiefRays:
    lens = prescription.lens
    microns = lens.source.wavelengths[0]
    axial = first_order.about(prescription, microns, axial_source(prescription), axial_launch(prescription))

    tried: list[ChiefRays] = []

    def landings(sources: Sources) -> np.ndarray:
        tried.append(_aimed(prescription, axial, sources))
        return tried[-1].landings(SensorSurface.of(lens.sensor, prescription.arrangement.sensor))

    # Only the engine can follow a chief ray through a mesh. Until then the paraxial heights serve.
    sources = field_sources(prescription, None if lens.meshed else landings)
    return tried[-1] if tried else _aimed(prescription, axial, sources)


def _aimed(prescription: Prescription, axial: FirstOrder, sources: Sources) -> ChiefRays:
    stop, microns = prescription.lens.stop, prescription.lens.source.wavelengths[0]
    (limiter,), (beam_radius,) = (part.tolist() for part in axial.limit(prescription.radii))
    if prescription.has_soft_rim and limiter == prescription.lens.first_met:
        fields = first_order.about(prescription, microns, sources, np.zeros((len(sources), 2)))
        found = np.ones(len(sources), bool)
        return ChiefRays(fields=fields, found=found, axial=axial, beam_radius=beam_radius, are_axes=True)
    center = prescription.stop_center
    is_axial = len(sources) == 1 and sources.direction[0, 2] == 1 and sources.vergence[0] == axial.sources.vergence[0]
    if is_axial and axial.arrived[0, stop] and (axial.hits[0, stop] == center).all():
        return ChiefRays(fields=axial, found=np.ones(1, bool), axial=axial, beam_radius=beam_radius)

    def aimed(sources: Sources, guess: np.ndarray) -> np.ndarray:
        def misses(places: np.ndarray) -> np.ndarray:
            rays = trace_smooth(prescription, microns, *sources.rays(places), last=stop)
            return np.where(rays.arrived[..., stop, None], rays.hits[..., stop, :] - center, np.nan)

        return aiming.aim(misses, guess, beam_radius, prescription.reaches)

    pupil = axial.apparent_point(stop, center)[0]
    sources = sources if prescription.lens.source.beam else sources.facing(pupil)
    guess = sources.place_through(pupil)
    if (wide := np.flatnonzero((sources.direction[:, 2] < np.cos(WIDE)) & (sources.vergence == 0))).size:
        guess[wide] = _led_outwards(aimed, sources[wide], pupil)
    launch = aimed(sources, guess)
    found = ~np.isnan(launch[:, 0])
    fields = first_order.about(prescription, microns, sources, np.where(found[:, None], launch, guess))
    return ChiefRays(fields=fields, found=found, axial=axial, beam_radius=beam_radius)


def _led_outwards(
    aimed: Callable[[Sources, np.ndarray], np.ndarray], sources: Sources, pupil: np.ndarray
) -> np.ndarray:
    """A guess at the launch coordinates, by ever wider fields. A fisheye's pupil wanders far from the paraxial one."""
    x, y, z = sources.direction.T
    polar, azimuth = np.arccos(z), np.arctan2(y, x)
    astray = earlier = np.zeros((len(sources), 2))  # from the ray towards the paraxial pupil
    for share in np.arange(1, LEADING_STEPS) / LEADING_STEPS:
        nearer = Sources.about_origin(sources.frame, directions_of(share * polar, azimuth), sources.vergence)
        paraxial, expected = nearer.place_through(pupil), 2 * astray - earlier
        found = aimed(nearer, paraxial + expected) - paraxial
        astray, earlier = np.where(np.isnan(found), expected, found), astray
    return np.asarray(sources.place_through(pupil) + 2 * astray - earlier)


def field_sources(prescription: Prescription, landings: Landings | None) -> Sources:
    """Without `landings`, image heights are taken as paraxial."""
    source, entrance, model = prescription.lens.source, prescription.arrangement.entrance, prescription.paraxial
    if source.points:
        points = np.array(source.points) - (0, 0, model.launch_z)
        return Sources.with_slopes(entrance, points[:, :2] / points[:, 2:], -points[:, 2])
    depths = np.full(source.field_count, 1 / model.vergence if model.vergence else np.inf)
    if source.heights:
        return _for_heights(prescription, depths, landings if source.heights_are == "real" else None)
    directions = directions_of(*np.radians(source.angles).T)
    if not model.vergence:
        return Sources.about_origin(entrance, directions, np.zeros(len(directions)))
    slopes = directions[:, :2] / directions[:, 2:]
    is_at_pupil = source.angles_at == "pupil"
    return Sources.with_slopes(
        entrance, slopes * (model.widening(prescription.lens.stop) if is_at_pupil else 1), depths
    )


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
