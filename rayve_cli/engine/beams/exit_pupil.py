"""The plane that light radiates from: the image of the opening that bounds it, which is where that rim diffracts."""

import numpy as np

from rayve_cli.engine.kernels.bare_rays import Push, RayTracer
from rayve_cli.engine.lens.compiled import CompiledLens
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics.first_order import most_stretch
from rayve_cli.optics.frames import FlatSurface, Pose
from rayve_cli.optics.paraxial import FAR

STEEPEST = np.radians(80)  # that the axial beam may meet a pupil across the lens's last axis
ON_SENSOR = 0.25  # of its radius: an image this near the sensor cannot radiate to it
FRESNEL_NUMBER = 20  # of the plane that serves instead: enough for a recognisable beam, and few rays
LEAST_BACK = 10  # radii from the sensor, so that a small beam too is seen at small angles

# A chief ray, two neighbours that are shifted at launch, and two that are pushed at the limiter.
STEP = 1e-6
SHIFTED, PUSHED = slice(1, 3), slice(3, 5)
_SHIFTS, _PUSHES = np.eye(5)[:, SHIFTED], np.eye(5)[:, PUSHED]


def pupil_normal(lens: CompiledLens) -> np.ndarray:
    """The last frame's z, along the light; or the axial ray itself, if the beam has been bent far from that."""
    axial, axis = lens.chiefs.axial, lens.prescription.arrangement.last_frame.z
    direction = axial.direction[0]
    axis = axis if direction @ axis >= 0 else -axis
    off_axis = np.arccos(min(direction @ axis, 1))
    spread = np.arctan(axial.image_slope[0] * lens.chiefs.beam_radius)
    has_orders = bool(lens.routes[0].main.orders)  # the others leave on the axis's other side
    is_bent = off_axis > spread and off_axis + spread > STEEPEST and axial.intact[0] and not has_orders
    return direction if is_bent else axis


def exit_pupils(lens: CompiledLens, sensor: Pose) -> FlatSurface:
    """[field]. The host's rays pass meshes by."""
    chiefs = lens.chiefs.fields
    limiters, radii = chiefs.limit(lens.clips)
    distance = chiefs.image_distance(limiters)
    image_radius = most_stretch(chiefs.image_growth(distance)) * radii
    return _clear_of_sensor(lens, sensor, chiefs.point, chiefs.direction, distance, image_radius)


def exit_pupils_through_meshes(lens: PlacedLens) -> FlatSurface:
    """From each field's chief ray and its neighbours. Where those are lost, the placement's own stay."""
    compiled, placement = lens.compiled, lens.placement
    limiters, radii = compiled.chiefs.fields.limit(compiled.clips)
    keys = [compiled.main_key(field, 0) for field in range(len(radii))]
    places = placement.chiefs[:, None] + STEP * radii[:, None, None] * _SHIFTS
    push = Push(int(np.bincount(limiters).argmax()), np.tile(STEP * _PUSHES, (len(keys), 1, 1)))
    rays = RayTracer(lens, keys, records=True)(places, push=push)
    point, direction = rays.point[:, 0], rays.direction[:, 0]
    apart, turn = rays.point - point[:, None], rays.direction - direction[:, None]
    apart -= direction[:, None] * (apart @ direction[..., None])
    distance = -(apart * turn)[:, PUSHED].sum((1, 2)) / ((turn**2)[:, PUSHED].sum((1, 2)) + 1e-300)
    distance = np.clip(distance, -FAR, FAR)
    image_radius = np.linalg.norm(apart + distance[:, None, None] * turn, axis=2)[:, SHIFTED].max(1) / STEP
    found = _clear_of_sensor(compiled, placement.sensor, point, direction, distance, image_radius)
    is_sound = rays.intact.all(1) & (direction @ found.normal[0] > np.cos(STEEPEST))
    return FlatSurface(np.where(is_sound[:, None], found.point, placement.exit_pupils.point), found.normal)


def _clear_of_sensor(
    lens: CompiledLens, sensor: Pose, point: np.ndarray, direction: np.ndarray, distance: np.ndarray, radius: np.ndarray
) -> FlatSurface:
    """The limiter's image has that `radius`, at that `distance` along each chief ray."""
    normal = pupil_normal(lens)
    to_sensor = FlatSurface(sensor.origin, normal).distance(point, direction)
    wavelength = lens.spec.source.wavelengths[0] * 1e-3
    back = np.maximum(radius**2 / (FRESNEL_NUMBER * wavelength), LEAST_BACK * radius)
    limiters, _ = lens.chiefs.fields.limit(lens.clips)
    is_real = limiters == lens.spec.last_met  # the last surface itself, which is as near as the user put it
    on_sensor = (np.abs(distance - to_sensor) < ON_SENSOR * radius) & ~is_real
    distance = np.where(on_sensor, to_sensor - back, distance)
    return FlatSurface(point + distance[:, None] * direction, np.tile(normal, (len(distance), 1)))
