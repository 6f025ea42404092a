"""Cutting a lens and tracing fans of rays for its picture."""

import numpy as np

from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.probe import Probe
from rayve_cli.engine.system import System
from rayve_cli.optics import shapes
from rayve_cli.results.section import Section
from rayve_cli.studies.simulate import Setup

FAN = 9


@engine_call
def cut(setup: Setup, fields: list[int]) -> Section:
    """In the plane, xz or yz, in which the fields lean most."""
    system, lens = setup.system, setup.system.lens
    axis = int(np.abs(system.sources[fields, 1]).max() >= np.abs(system.sources[fields, 0]).max())
    beams = [setup.mains[field * len(lens.source.wavelengths)] for field in fields]
    fans = []
    for beam in beams:
        ends = beam.outline.along(beam.outline.outer, np.array([np.pi, 0]) + axis * np.pi / 2) * (-0.999, 0.999)
        fans.append(beam.outline.center + np.linspace(ends[0], ends[1], FAN)[:, None] * np.eye(2)[axis])
    traced = Probe(system, [beam.light for beam in beams], records=True)(np.array(fans))
    used = np.nan_to_num(np.linalg.norm(traced.record[..., 3:5], axis=-1)).max((0, 1))
    radii = [
        clip / (np.sqrt(2) if s.is_square else 1)
        if np.isfinite(clip)
        else s.r or 1.05 * (used.max() if system.walks else used[n]) + 1e-6
        for n, (s, clip) in enumerate(zip(lens.surfaces, system.clips))
    ]
    profiles = [
        _profile(system, n, axis, min(radius, shapes.conic_reach(s)))
        for n, (s, radius) in enumerate(zip(lens.surfaces, radii))
    ]

    forward, lead = system.sensor_axes[2], max(0.08 * abs(system.optics.z[-2]), 0.6 * system.beam_radius)
    rays: dict[int, list[np.ndarray]] = {}
    for n, field in enumerate(fields):
        source, rays[field] = system.sources[field], []
        for record, point, direction, hole in zip(
            traced.record[n], traced.point[n], traced.direction[n], traced.hole[n]
        ):
            hits = record[np.isfinite(record[:, 0]), :3]
            if hole <= 0 and len(hits):
                incoming = source[:3] + hits[0] * source[3]
                start = hits[0] - incoming / incoming[2] * (hits[0, 2] + min(lead, 1 / (source[3] or 1e-9)))
                plane = forward if abs(direction @ forward) > 0.1 else np.eye(3)[2]
                end = point + direction * ((system.sensor_point - point) @ plane / (direction @ plane or 1))
                rays[field].append(np.array([start, *hits, end])[:, [2, axis]])
    half = max(1.15 * np.abs(system.centers[fields] - system.sensor_point)[:, axis].max(), system.beam_radius / 2)
    along = np.array([-forward[axis], forward[2]]) / (np.hypot(forward[axis], forward[2]) or 1)

    solid = [n for n, s in enumerate(lens.surfaces) if s.type != "Mesh"]
    return Section(
        axis="xy"[axis],
        bodies=[_body(profiles[a], profiles[b]) for a, b in zip(solid, solid[1:]) if lens.surfaces[a].mat2 != "air"],
        outlines=[profiles[n] for n in solid if lens.surfaces[n].type != "Aperture"] + _mesh_cuts(system, axis),
        diffractive=[profiles[n] for n in solid if lens.surfaces[n].relief or lens.surfaces[n].phase],
        stops=[line for n in solid for line in _blades(system, n, profiles[n], max(radii[m] for m in solid))],
        sensor=system.sensor_point[[2, axis]] + np.array([[-half], [half]]) * along,
        rays=rays,
    )


def _profile(system: System, number: int, axis: int, radius: float) -> np.ndarray:
    surface = system.lens.surfaces[number]
    x, y = np.linspace(-radius, radius, 101) * np.eye(2)[axis, :, None]
    points = shapes.rotation(surface) @ [x, y, shapes.sag(surface, x, y)]
    return (points.T + [*surface.pos_xy, system.optics.z[number]])[:, [2, axis]]


def _body(front: np.ndarray, back: np.ndarray) -> np.ndarray:
    """The smaller face is carried out flat to the rim of the larger."""
    low, high = min(front[0, 1], back[0, 1]), max(front[-1, 1], back[-1, 1])
    front, back = (np.array([(face[0, 0], low), *face, (face[-1, 0], high)]) for face in (front, back))
    return np.concatenate([front, back[::-1]])


def _blades(system: System, number: int, profile: np.ndarray, widest: float) -> list[np.ndarray]:
    surface, lines = system.lens.surfaces[number], []
    if surface.type == "Aperture" and (surface.r or number == system.lens.stop):
        lines += [np.array([profile[end], profile[end] + (0, side * 0.2 * widest)]) for end, side in ((0, -1), (-1, 1))]
    if surface.r_inner:
        lines.append(profile[50] + np.array([[0, -1], [0, 1]]) * surface.r_inner)
    return lines


def _mesh_cuts(system: System, axis: int) -> list[np.ndarray]:
    lines: list[np.ndarray] = []
    for number, surface in enumerate(system.lens.surfaces):
        if surface.file:
            mesh = surface.file.arrays
            points = mesh["vertices"] * surface.scale @ shapes.rotation(surface).T + [
                *surface.pos_xy,
                system.optics.z[number],
            ]
            start = points[mesh["faces"]]
            end, off = np.roll(start, -1, axis=1), 1 - axis
            crosses = (start[..., off] > 1e-9) != (end[..., off] > 1e-9)
            a, b = start[crosses], end[crosses]
            lines += list(
                (a + (b - a) * ((a[:, off] - 1e-9) / (a - b)[:, off])[:, None])[:, [2, axis]].reshape(-1, 2, 2)
            )
    return lines
