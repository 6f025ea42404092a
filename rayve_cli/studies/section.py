"""Cutting a lens, and some fans of its rays, for its picture."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rayve_cli.engine.api import Fans, Setup, trace_fans
from rayve_cli.errors import InputError
from rayve_cli.optics.frames import FlatSurface, Pose, unit
from rayve_cli.optics.openings import Opening
from rayve_cli.optics.paraxial import stop_offset
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.sensor_surface import SensorSurface
from rayve_cli.results.section import Section
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.materials import is_air
from rayve_cli.spec.setting import Source
from rayve_cli.spec.surfaces.mesh import Mesh
from rayve_cli.studies.simulate import set_up

MOST_FIELDS = 4
PROFILE_POINTS = 201
ALONG_BEAM = 0.1  # the cosine below which a sensor is a section along the beam
OFF_VERTICES = 1e-9  # mm by which a mesh is cut beside its axis, where its own vertices often lie
FOLDED = 0.01  # of its length: how far the axial ray must stray from a straight line, to choose the plane
ALIGNED = 0.999  # the cosine from which a direction goes by the name of an axis
# Proportions of the drawing: the rays' lead, of the lens's length or its beam's radius; a stop's blades, of the widest
# surface; how far a surface without `r` and the sensor reach beyond their rays; and at most, one with `r`.
LEAD_OF_LENGTH, LEAD_OF_BEAM, BLADE, BEYOND_RAYS, BEYOND_IMAGES, WIDEST = 0.08, 0.6, 0.2, 1.05, 1.15, 20


@dataclass(frozen=True)
class _Profile:
    """A surface along one line across its opening."""

    points: np.ndarray  # [point, 3], in space
    is_dark: np.ndarray  # [point]: in a shadow


def shown_fields(source: Source) -> list[int]:
    """Up to four; where there are more, at different distances from the axis."""
    places = source.points or source.heights or [(abs(polar), 0) for polar, _ in source.angles]
    distances = np.hypot(*np.transpose(places)[:2])
    distinct = np.arange(len(places)) if len(places) <= MOST_FIELDS else np.unique(distances, return_index=True)[1]
    return [int(distinct[round(at)]) for at in np.linspace(0, len(distinct) - 1, min(len(distinct), MOST_FIELDS))]


def section_of(lens: Lens) -> Section | None:
    """None for a lens that lets no light through."""
    try:
        setup = set_up(lens.changed({("sensor", "pixels"): 1, ("sensor", "pitch"): 1e-3, ("solver", "bounces"): None}))
        return cut(setup, shown_fields(lens.source))
    except InputError:
        return None


def cut(setup: Setup, fields: list[int]) -> Section:
    lens, prescription = setup.spec, setup.prescription
    view = _view(setup, fields)
    fans = trace_fans(setup, fields, np.cross(view.z, [0, 0, 1]) if abs(view.z[2]) < ALIGNED else view.axes[0])
    met = [
        n
        for n, one in enumerate(lens.surfaces)
        if not (one.is_break or one.is_virtual or (not n and stop_offset(lens)))
    ]
    solid = [number for number in met if not isinstance(lens.surfaces[number], Mesh)]
    profiles = {number: _profile(prescription, number, view, fans) for number in solid}
    lines = {number: view.inward(one.points)[:, :2] for number, one in profiles.items()}
    widest = max((np.linalg.norm(line[-1] - line[0]) / 2 for line in lines.values()), default=0.0)
    poses = prescription.arrangement.surfaces
    meshes = [_mesh_cut(one, pose, view) for one, pose in zip(lens.surfaces, poses) if isinstance(one, Mesh)]
    irises = [n for n in solid if lens.surfaces[n].type == "Aperture" and not lens.surfaces[n].mirror]
    mirrors = [number for number in solid if lens.surfaces[number].mirror]
    return Section(
        axes=(_name(view.axes[0]), _name(view.axes[1])),
        bodies=[_body(lines[a], lines[b]) for a, b in pairwise(solid) if not is_air(prescription.media[b])],
        outlines=[lines[n] for n in solid if n not in irises + mirrors] + [line for mesh in meshes for line in mesh],
        mirrors=[line for n in mirrors for line in _runs(lines[n], ~profiles[n].is_dark)],
        diffractive=[lines[number] for number in solid if lens.surfaces[number].carried],
        stops=[
            line
            for n in irises
            if np.isfinite(prescription.built_openings[n].radius)
            for line in _blades(lines[n], widest)
        ]
        + [line for n in solid if n not in mirrors for line in _runs(lines[n], profiles[n].is_dark)],
        sensor=view.inward(_sensor(setup, fields, view))[:, :2],
        rays={field: [view.inward(ray)[:, :2] for ray in _rays(setup, fans, n, met)] for n, field in enumerate(fields)},
    )


def _view(setup: Setup, fields: list[int]) -> Pose:
    """Its x goes right and its y up. It is the plane of the folds; without any, xz or yz as the fields lean most."""
    prescription, x, y, z = setup.prescription, *np.eye(3)
    poses, sensor = prescription.arrangement.surfaces, prescription.arrangement.sensor
    axial = setup.axial_ray
    path = [pose.in_space(np.array([*hit, 0])) for pose, hit in zip(poses, axial.hits[0])][
        bool(stop_offset(setup.spec)) :
    ]
    if not setup.spec.sensor.afocal:
        path.append(axial.point[0] + axial.direction[0] * np.linalg.norm(sensor.origin - axial.point[0]))
    points = np.array([*path, path[0] - z * np.ptp(path, axis=0).max() / 2] if path else [z, -z])
    _, spreads, directions = np.linalg.svd(points - points.mean(0))
    if spreads[1] > FOLDED * spreads[0]:
        normal = directions[2]
        right = z if abs(normal[2]) < ALIGNED else x
        right = unit(right - normal * (right @ normal))
        up = np.cross(normal, right)
        up *= np.sign(up[np.abs(up).argmax()])
    else:
        lean_x, lean_y, _ = np.abs(setup.directions[fields]).max(0)
        right, up = z, y if lean_y >= lean_x else x
    return Pose(np.zeros(3), np.array([right, up, np.cross(right, up)]))


def _name(direction: np.ndarray) -> str:
    if direction.max() > ALIGNED:
        return "xyz"[direction.argmax()]
    return f"along ({', '.join(f'{part + 0:.2f}' for part in direction.round(2))})"


def _across(pose: Pose, view: Pose) -> np.ndarray:
    """[2]: the direction on a surface that lies in the view."""
    along = pose.inward(np.cross(pose.z, view.z))[:2]
    return unit(along) if np.linalg.norm(along) > 1e-3 else np.array([0.0, 1.0])


def _profile(prescription: Prescription, number: int, view: Pose, fans: Fans) -> _Profile:
    pose, opening = prescription.arrangement.surfaces[number], prescription.built_openings[number]
    surface, along = prescription.lens.surfaces[number], _across(pose, view)
    hits = fans.local if prescription.lens.needs_scene else fans.local[:, :, number]  # a walk's steps are no surfaces
    hits = hits.reshape(-1, 2)
    lit = (hits[np.isfinite(hits[:, 0])] - opening.center) @ along
    low, high = lit.min(initial=np.inf), lit.max(initial=-np.inf)
    if low <= 0 <= high or not lit.size or surface.conic[0] and not surface.mirror:
        low, high = -np.abs(lit).max(initial=0), np.abs(lit).max(initial=0)
    middle, half = (low + high) / 2, BEYOND_RAYS * (high - low) / 2 + 1e-6
    if opening.rims:
        margins = np.max([rim.margin(*(opening.center + opening.radius * along)) for rim in opening.rims])
        middle, half = 0.0, min(opening.radius / (margins + 1), WIDEST * prescription.size)
    x, y = (opening.center + (middle + np.linspace(-half, half, PROFILE_POINTS))[:, None] * along).T
    exists = np.hypot(x, y) <= surface.conic_reach
    x, y = (x[exists], y[exists]) if exists.any() else (x, y)
    points = pose.in_space(np.column_stack([x, y, prescription.height(number, x, y)]))
    return _Profile(points, is_dark=~_without_arms(opening).passes(x, y, slack=1e-9))


def _without_arms(opening: Opening) -> Opening:
    """A spider's arm that lies in the view would hide all the light."""
    return replace(opening, shaped_shadows=tuple(one for one in opening.shaped_shadows if not one.is_arm))


def _runs(line: np.ndarray, wanted: np.ndarray) -> list[np.ndarray]:
    changes = np.flatnonzero(np.diff(wanted)) + 1
    return [part for part, mask in zip(np.split(line, changes), np.split(wanted, changes)) if mask[0]]


def _rays(setup: Setup, fans: Fans, number: int, met: list[int]) -> list[np.ndarray]:
    """From a little before the lens, or from the object if that is near."""
    prescription, depth = setup.prescription, setup.spec.source.depth
    steps = slice(None) if setup.spec.needs_scene else met
    length = np.linalg.norm(np.ptp(np.nan_to_num(fans.hits[:, :, steps]).reshape(-1, 3), axis=0)) if met else 0.0
    lead = depth if 0 <= depth < 2 * length else max(LEAD_OF_LENGTH * length, LEAD_OF_BEAM * setup.beam_radius)
    before = FlatSurface(np.array([0, 0, -lead]), np.eye(3)[2])
    are_obscured = fans.obscured[number]
    if not setup.spec.needs_scene:
        passes = [_without_arms(prescription.openings[n]).passes(*fans.local[number, :, n].T) for n in met]
        are_obscured = are_obscured & ~np.all(passes, axis=0)
    lines = []
    for incoming, all_hits, outgoing, obscured in zip(
        fans.incoming[number], fans.hits[number], fans.outgoing[number], are_obscured
    ):
        hits = all_hits[steps][np.isfinite(all_hits[steps][:, 0])]
        if len(hits) and not obscured:
            start = before.crossing(hits[0], incoming) if incoming[2] > 0.5 else hits[0] - 2 * lead * incoming
            end = all_hits[-1] if setup.spec.sensor.afocal else _landing(prescription, setup.sensor, hits[-1], outgoing)
            lines.append(np.array([start, *hits, end]))
    return lines


def _landing(prescription: Prescription, sensor: Pose, point: np.ndarray, direction: np.ndarray) -> np.ndarray:
    if abs(direction @ sensor.z) < ALONG_BEAM:
        return FlatSurface(sensor.origin, prescription.arrangement.last_frame.z).crossing(point, direction)
    return np.asarray(SensorSurface.of(prescription.lens.sensor, sensor).crossing(point[None], direction[None])[0])


def _sensor(setup: Setup, fields: list[int], view: Pose) -> np.ndarray:
    """An afocal one is nowhere."""
    if setup.spec.sensor.afocal:
        return np.empty((0, 3))
    along = _across(setup.sensor, view)
    images = setup.sensor.local(setup.centers[fields].reshape(-1, 3))[:, :2] @ along
    least = min(setup.beam_radius / 2, 0.7 * (abs(setup.spec.sensor.roc) or np.inf))
    half = max(BEYOND_IMAGES * np.abs(images).max(), least)
    if images.min() > np.ptp(images) + 2 * least or images.max() < -np.ptp(images) - 2 * least:  # all to one side
        places = np.linspace(images.min() - least, images.max() + least, PROFILE_POINTS)
    else:
        places = np.linspace(-half, half, PROFILE_POINTS)
    return SensorSurface.of(setup.spec.sensor, setup.sensor).above(places[:, None] * along)


def _body(front: np.ndarray, back: np.ndarray) -> np.ndarray:
    """If the faces are parallel and about one axis, the smaller is carried out flat to the rim of the larger."""
    front_chord, back_chord = front[-1] - front[0], back[-1] - back[0]
    back = back if front_chord @ back_chord > 0 else back[::-1]
    along = unit(front_chord)
    if abs(along @ unit(back_chord)) > ALIGNED:
        low, high = min(front[0] @ along, back[0] @ along), max(front[-1] @ along, back[-1] @ along)
        front, back = (
            np.array([face[0] + (low - face[0] @ along) * along, *face, face[-1] + (high - face[-1] @ along) * along])
            for face in (front, back)
        )
    return np.concatenate([front, back[::-1]])


def _blades(line: np.ndarray, widest: float) -> list[np.ndarray]:
    blade = BLADE * widest * unit(line[-1] - line[0] + 1e-100)
    return [np.array([line[0], line[0] - blade]), np.array([line[-1], line[-1] + blade])]


def _mesh_cut(mesh: Mesh, pose: Pose, view: Pose) -> np.ndarray:
    """[line, 2, 2]"""
    start = view.inward(pose.in_space(mesh.arrays["vertices"] * mesh.scale))[mesh.arrays["faces"]]
    end = np.roll(start, -1, axis=1)
    crosses = (start[..., 2] > OFF_VERTICES) != (end[..., 2] > OFF_VERTICES)
    a, b = start[crosses], end[crosses]
    return np.asarray(a + (b - a) * ((a[:, 2] - OFF_VERTICES) / (a - b)[:, 2])[:, None])[:, :2].reshape(-1, 2, 2)
