"""Cutting a lens, and some fans of its rays, for its picture."""

import numpy as np

from rayve_cli.engine.api import Fans, Setup, trace_fans
from rayve_cli.optics import openings
from rayve_cli.optics.frames import FlatSurface, Pose
from rayve_cli.optics.prescription import Prescription
from rayve_cli.results.section import Section
from rayve_cli.spec.surfaces.mesh import Mesh

PROFILE_POINTS = 101
ALONG_BEAM = 0.1  # the cosine below which a sensor is a section along the beam
OFF_VERTICES = 1e-9  # mm by which a mesh is cut beside its axis, where its own vertices often lie
# Proportions of the drawing: the rays' lead, of the lens's length or its beam's radius; a stop's blades, of the widest
# surface; how far a surface without `r` and the sensor reach beyond their rays.
LEAD_OF_LENGTH, LEAD_OF_BEAM, BLADE, BEYOND_RAYS, BEYOND_IMAGES = 0.08, 0.6, 0.2, 1.05, 1.15


def cut(setup: Setup, fields: list[int]) -> Section:
    """In the plane, xz or yz, in which the fields lean most."""
    lens, prescription = setup.spec, setup.prescription
    lean_x, lean_y, _ = np.abs(setup.directions[fields]).max(0)
    axis = int(lean_y >= lean_x)
    shown = [2, axis]
    fans = trace_fans(setup, fields, axis)
    radii = _radii(prescription, fans)
    solid = [number for number, surface in enumerate(lens.surfaces) if not isinstance(surface, Mesh)]
    profiles = {number: _profile(prescription, number, axis, radii[number])[:, shown] for number in solid}
    meshes = [
        (one, pose) for one, pose in zip(lens.surfaces, prescription.arrangement.surfaces) if isinstance(one, Mesh)
    ]
    widest = max(radii[number] for number in solid)
    return Section(
        axis="xy"[axis],
        bodies=[_body(profiles[a], profiles[b]) for a, b in zip(solid, solid[1:]) if lens.surfaces[a].mat2 != "air"],
        outlines=[profiles[number] for number in solid if lens.surfaces[number].type != "Aperture"]
        + [line[:, shown] for mesh in meshes for line in _mesh_cut(*mesh, axis)],
        diffractive=[profiles[number] for number in solid if lens.surfaces[number].patterns],
        stops=[line for number in solid for line in _blades(prescription, number, profiles[number], widest)],
        sensor=_sensor(setup, fields, axis)[:, shown],
        rays={field: [line[:, shown] for line in _rays(setup, fans, n)] for n, field in enumerate(fields)},
    )


def _radii(prescription: Prescription, fans: Fans) -> list[float]:
    used = np.nan_to_num(fans.heights).max((0, 1))
    radii = []
    for number, (surface, radius) in enumerate(zip(prescription.lens.surfaces, prescription.radii)):
        if np.isinf(radius):  # on a walk the steps are not the surfaces
            radius = BEYOND_RAYS * (used.max() if prescription.lens.needs_scene else used[number]) + 1e-6
        radii.append(min(openings.half_width(surface, radius), surface.conic_reach))
    return radii


def _profile(prescription: Prescription, number: int, axis: int, radius: float) -> np.ndarray:
    x, y = np.linspace(-radius, radius, PROFILE_POINTS) * np.eye(2)[axis, :, None]
    return prescription.arrangement.surfaces[number].in_space(
        np.column_stack([x, y, prescription.height(number, x, y)])
    )


def _rays(setup: Setup, fans: Fans, number: int) -> list[np.ndarray]:
    arrangement, source = setup.prescription.arrangement, setup.spec.source
    length = np.linalg.norm(arrangement.last_frame.origin - arrangement.entrance.origin)
    nearest_source = min(-z for *_, z in source.points) if source.points else source.distance or np.inf
    lead = min(max(LEAD_OF_LENGTH * length, LEAD_OF_BEAM * setup.beam_radius), nearest_source)
    before = FlatSurface(arrangement.entrance.origin - lead * arrangement.entrance.z, arrangement.entrance.z)
    lines = []
    for incoming, hits, outgoing, obscured in zip(
        fans.incoming[number], fans.hits[number], fans.outgoing[number], fans.obscured[number]
    ):
        hits = hits[np.isfinite(hits[:, 0])]
        if len(hits) and not obscured:
            normal = setup.sensor.z if abs(outgoing @ setup.sensor.z) > ALONG_BEAM else arrangement.last_frame.z
            end = FlatSurface(setup.sensor.origin, normal).crossing(hits[-1], outgoing)
            lines.append(np.array([before.crossing(hits[0], incoming), *hits, end]))
    return lines


def _sensor(setup: Setup, fields: list[int], axis: int) -> np.ndarray:
    sensor = setup.sensor
    half = max(BEYOND_IMAGES * np.abs(setup.centers[fields] - sensor.origin)[:, axis].max(), setup.beam_radius / 2)
    along = np.cross(sensor.z, np.eye(3)[1 - axis])
    return sensor.origin + np.array([[-half], [half]]) * along / (np.linalg.norm(along) or 1)


def _body(front: np.ndarray, back: np.ndarray) -> np.ndarray:
    """The smaller face is carried out flat to the rim of the larger."""
    low, high = min(front[0, 1], back[0, 1]), max(front[-1, 1], back[-1, 1])
    front, back = (np.array([(face[0, 0], low), *face, (face[-1, 0], high)]) for face in (front, back))
    return np.concatenate([front, back[::-1]])


def _blades(prescription: Prescription, number: int, profile: np.ndarray, widest: float) -> list[np.ndarray]:
    surface, lines = prescription.lens.surfaces[number], []
    if surface.type == "Aperture" and np.isfinite(prescription.radii[number]):
        for end, side in ((profile[0], -1), (profile[-1], 1)):
            lines.append(np.array([end, end + (0, side * BLADE * widest)]))
    if surface.r_inner:
        lines.append(profile[PROFILE_POINTS // 2] + np.array([[0, -1], [0, 1]]) * surface.r_inner)
    return lines


def _mesh_cut(mesh: Mesh, pose: Pose, axis: int) -> np.ndarray:
    """[line, 2, 3]"""
    start = pose.in_space(mesh.arrays["vertices"] * mesh.scale)[mesh.arrays["faces"]]
    end, off = np.roll(start, -1, axis=1), 1 - axis
    crosses = (start[..., off] > OFF_VERTICES) != (end[..., off] > OFF_VERTICES)
    a, b = start[crosses], end[crosses]
    return np.asarray(a + (b - a) * ((a[:, off] - OFF_VERTICES) / (a - b)[:, off])[:, None]).reshape(-1, 2, 3)
