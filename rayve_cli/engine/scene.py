"""The lens as a Mitsuba scene, which answers "what does this ray hit next?"."""

from dataclasses import dataclass
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from rayve_cli.engine.device import backend
from rayve_cli.engine.device.arrays import Index, Real, Single, upload
from rayve_cli.engine.device.recording import exact
from rayve_cli.engine.surfaces import height_near
from rayve_cli.engine.system import Light, System
from rayve_cli.engine.tables import Numbers
from rayve_cli.optics import materials, shapes
from rayve_cli.spec.materials import Medium, Texture
from rayve_cli.spec.surface import Surface

CREASE = np.radians(30)
# One row for each triangle, in its surface's frame: three corners, their normals, their texture coordinates,
# then the surface's number.
CORNERS, NORMALS, COORDINATES, OWNER, FACE = 0, 9, 18, 24, 32


@dataclass(frozen=True)
class Paint:
    """ε or μ on one side of a mesh."""

    texels: Single  # real and imaginary parts, row by row
    shape: tuple[int, int]
    size: float | None


@dataclass(frozen=True)
class Scene:
    mitsuba: Any
    faces: Real
    clearance: float  # how far a ray moves off a surface before it looks for the next
    listed: np.ndarray  # [surface]: whether it is in the scene; the others are met in the prescription's order
    meshed: np.ndarray  # [surface]
    paints: dict[tuple[int, str], tuple[Paint, Paint]]  # by (surface, "inside" or "mat2")


def build_scene(system: System) -> Scene:
    backend.require_scenes()
    mi.set_variant(f"{backend.select()}_ad_mono")
    surfaces = system.lens.surfaces
    meshed = np.array([surface.type == "Mesh" for surface in surfaces])
    clearance = 2e-6 * max(np.abs(system.optics.z[:-1]).max(), system.beam_radius)
    listed = meshed | _well_apart(system, 100 * clearance)
    tables, corners = [], []
    for number in np.flatnonzero(listed).tolist():
        table = _body(surfaces[number]) if meshed[number] else _tessellate(system, number)
        table[:, OWNER] = number
        tables.append(table)
        vertex = [*surfaces[number].pos_xy, system.optics.z[number]]
        corners.append(table[:, :9].reshape(-1, 3) @ shapes.rotation(surfaces[number]).T + vertex)
    description: dict[str, Any] = {"type": "scene"}
    if backend.select() == "llvm":  # else rays along an edge slip between two triangles
        description["embree_use_robust_intersections"] = True
    if tables:
        points = np.concatenate(corners)
        description["lens"] = mesh = mi.Mesh("lens", len(points), len(points) // 3)
        buffers = mi.traverse(mesh)
        buffers["vertex_positions"], buffers["faces"] = (upload(points, Single), upload(np.arange(len(points)), Index))
        buffers.update()
    paints = {
        (number, side): (_paint(medium.eps_r), _paint(medium.mu_r))
        for number, surface in enumerate(surfaces)
        for side in ("inside", "mat2")
        if isinstance(medium := getattr(surface, side), Medium) and medium.textured
    }
    faces = upload(np.concatenate(tables) if tables else np.zeros(FACE))
    return Scene(mi.load_dict(description), faces, clearance, listed, meshed, paints)


def _paint(value: Any) -> Paint:
    texels = materials.passive(value.file.values if isinstance(value, Texture) else np.full((2, 2), value))
    return Paint(upload(np.ascontiguousarray(texels).view(float), Single), texels.shape, getattr(value, "size", None))


def _extent(system: System, number: int) -> float:
    radius = (
        system.clips[number]
        if np.isfinite(system.clips[number])
        else np.nanmax(system.clips[np.isfinite(system.clips)]) * 3
    )
    return float(min(1.02 * radius, shapes.conic_reach(system.lens.surfaces[number])))


def _well_apart(system: System, least: float) -> np.ndarray:
    """The refracting surfaces that no neighbour touches or crosses. Only for those does space decide the order."""
    lens = system.lens
    solid = [
        n
        for n, s in enumerate(lens.surfaces)
        if s.type != "Mesh" and s.mat2 != (lens.surfaces[n - 1].mat2 if n else "air")
    ]
    apart = np.isin(np.arange(len(lens.surfaces)), solid) & np.isfinite(system.clips)
    for first, second in zip(solid, solid[1:]):
        if shapes.thinnest_gap(lens, first, second, min(_extent(system, first), _extent(system, second))) < least:
            apart[[first, second]] = False
    return apart


@exact
def _tessellate(system: System, number: int) -> np.ndarray:
    kind = system.kinds[number]
    rings, spokes = (192, 384) if kind.reliefs else (32, 96)
    radius, azimuth = np.meshgrid(
        np.linspace(0, _extent(system, number), rings + 1), np.linspace(0, 2 * np.pi, spokes + 1)
    )
    x, y = radius * np.cos(azimuth), radius * np.sin(azimuth)
    lights = [Light(0, 0, system.main_route(0))]
    numbers = Numbers(system.layout(lights), system.tables(lights), dr.zeros(Index, x.size))
    at = upload(x), upload(y)
    z = height_near(numbers.step(dr.opaque(Index, int(number))), kind, numbers, *at)(*at).x.numpy().reshape(x.shape)
    grid = np.stack([x, y, z], axis=-1)
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    triangles = np.concatenate(
        [np.concatenate(three, axis=-1).reshape(-1, 9) for three in ((a, b, c), (a[:, 1:], c[:, 1:], d[:, 1:]))]
    )
    return np.pad(triangles, ((0, 0), (0, FACE - 9)))


def _body(surface: Surface) -> np.ndarray:
    assert surface.file is not None
    faces = surface.file.arrays["faces"]
    corners = surface.file.arrays["vertices"][faces] * surface.scale
    table = np.zeros((len(faces), FACE))
    table[:, CORNERS:NORMALS] = corners.reshape(-1, 9)
    table[:, NORMALS:COORDINATES] = _corner_normals(corners, faces, CREASE if surface.smooth else 0.0).reshape(-1, 9)
    if "uv" in surface.file.arrays:
        table[:, COORDINATES:OWNER] = surface.file.arrays["uv"].reshape(-1, 6)
    return table


def _corner_normals(corners: np.ndarray, faces: np.ndarray, crease: float) -> np.ndarray:
    """At each corner, the mean over the faces around that vertex which lean less than `crease` from its own.

    The weights, sine over both edge lengths, are exact for vertices on a sphere.
    """
    first, second = np.roll(corners, -1, axis=1) - corners, np.roll(corners, -2, axis=1) - corners
    weighted = (np.cross(first, second) / ((first**2).sum(-1) * (second**2).sum(-1))[..., None]).reshape(-1, 3)
    own = weighted / np.maximum(np.linalg.norm(weighted, axis=1, keepdims=True), 1e-300)
    if not crease:
        return own
    order = np.argsort(faces.ravel(), kind="stable")
    vertex, total = faces.ravel()[order], weighted.copy()
    left, shift = np.arange(len(order)), 1
    while (left := left[left + shift < len(order)]).size:
        left = left[vertex[left] == vertex[left + shift]]
        a, b = order[left], order[left + shift]
        near = ((own[a] * own[b]).sum(1) > np.cos(crease))[:, None]
        total[a] += near * weighted[b]
        total[b] += near * weighted[a]
        shift += 1
    return total / np.maximum(np.linalg.norm(total, axis=1, keepdims=True), 1e-300)
