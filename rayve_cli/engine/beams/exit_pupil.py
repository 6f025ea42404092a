"""The plane that light radiates from: the image of the opening that bounds it, which is where that rim diffracts."""

import numpy as np

from rayve_cli.engine.lens.compiled import CompiledLens
from rayve_cli.optics.first_order import most_stretch
from rayve_cli.optics.frames import FlatSurface, Pose

STEEPEST = np.radians(80)  # that the axial beam may meet a pupil across the lens's last axis
ON_SENSOR = 0.25  # of its radius: an image this near the sensor cannot radiate to it
FRESNEL_NUMBER = 20  # of the plane that serves instead: enough for a recognisable beam, and few rays
LEAST_BACK = 10  # radii from the sensor, so that a small beam too is seen at small angles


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
    """[field]"""
    chiefs, normal = lens.chiefs.fields, pupil_normal(lens)
    limiters, radii = chiefs.limit(lens.clips)
    distance = chiefs.image_distance(limiters)
    image_radius = most_stretch(chiefs.image_growth(distance)) * radii

    to_sensor = FlatSurface(sensor.origin, normal).distance(chiefs.point, chiefs.direction)
    wavelength = lens.spec.source.wavelengths[0] * 1e-3
    back = np.maximum(image_radius**2 / (FRESNEL_NUMBER * wavelength), LEAST_BACK * image_radius)
    is_real = limiters == len(lens.clips) - 1  # the last surface itself, which is as near as the user put it
    on_sensor = (np.abs(distance - to_sensor) < ON_SENSOR * image_radius) & ~is_real
    distance = np.where(on_sensor, to_sensor - back, distance)
    return FlatSurface(chiefs.point + distance[:, None] * chiefs.direction, np.tile(normal, (len(distance), 1)))
