"""An afocal sensor: a slow, perfect lens after the last gap, and the sphere on which that focuses each direction."""

from dataclasses import replace

import numpy as np

from rayve_cli.optics.chief_rays import ChiefRays
from rayve_cli.optics.first_order import most_stretch
from rayve_cli.optics.frames import FlatSurface
from rayve_cli.optics.openings import Opening
from rayve_cli.optics.prescription import Prescription
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.surfaces.far_field import FarFieldLens

# Its focal length, over the farthest that the light passes from its vertex. The square of the inverse is what its own
# aperture adds to the field; a much slower one would curve the field's phase too fast for Float32.
SLOWNESS = 300
MILLIRADIAN_LENS = 1e3  # mm: the focal length behind which 1 mm is 1 mrad


def focal_length_for(prescription: Prescription, chiefs: ChiefRays) -> float:
    """A power of two, so that like lenses get the same one."""
    fields, vertex = chiefs.fields, prescription.arrangement.sensor.origin
    plane = FlatSurface(vertex, fields.direction)
    distance = plane.distance(fields.point, fields.direction)
    limiters, radii = fields.limit(prescription.radii)
    pupils = fields.image_distance(limiters)
    widths = [most_stretch(fields.image_growth(one)) * radii for one in (distance, 0 * distance)]
    is_near = np.abs(pupils - distance) < SLOWNESS * np.maximum(*widths)
    widths.append(most_stretch(fields.image_growth(pupils)) * radii * is_near)
    off_center = np.linalg.norm(plane.crossing(fields.point, fields.direction) - vertex, axis=1)
    return float(2 ** np.ceil(np.log2(SLOWNESS * max((off_center + np.max(widths, axis=0)).max(), 1e-3))))


def focal_length_of(lens: Lens) -> float | None:
    """Of the lens that `with_far_field_lens` has added, if any."""
    return last.f if isinstance(last := lens.surfaces[-1], FarFieldLens) else None


def with_far_field_lens(prescription: Prescription, focal_length: float) -> Prescription:
    lens, arrangement, scale = prescription.lens, prescription.arrangement, focal_length / MILLIRADIAN_LENS
    facing = arrangement.facing[-1] * (-1 if lens.surfaces[-1].mirror else 1)
    in_mm: dict[str, object] = {"roc": -facing * focal_length, "pitch": lens.sensor.pitch and lens.sensor.pitch * scale}
    if not isinstance(lens.sensor.center, str):
        in_mm["center"] = tuple(part * scale for part in lens.sensor.center)
    surfaces = (*lens.surfaces, FarFieldLens(f=focal_length, d_next=facing * focal_length))
    pose = arrangement.sensor
    return replace(
        prescription,
        lens=lens.model_copy(update={"surfaces": surfaces, "sensor": lens.sensor.model_copy(update=in_mm)}),
        arrangement=replace(
            arrangement,
            frames=(*arrangement.frames, pose),
            surfaces=(*arrangement.surfaces, pose),
            facing=(*arrangement.facing, facing),
            sensor=pose.at(pose.origin + facing * focal_length * pose.z),
        ),
        openings=(*prescription.openings, Opening()),
    )
