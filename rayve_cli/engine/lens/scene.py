"""The lens as a Mitsuba scene, which answers "what does this ray hit next?"."""

from dataclasses import dataclass
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from rayve_cli.engine.device import backend
from rayve_cli.engine.device.arrays import Index, Real, Single, upload
from rayve_cli.engine.device.recording import exact
from rayve_cli.engine.lens.compiled import CompiledLens
from rayve_cli.engine.lens.mesh_normals import corner_normals
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.engine.physics.layout import BEAM
from rayve_cli.engine.physics.surfaces import height_near
from rayve_cli.engine.physics.tables import Numbers, Tables
from rayve_cli.optics import materials
from rayve_cli.spec.maps import sides_of
from rayve_cli.spec.materials import Medium, Texture
from rayve_cli.spec.surfaces.mesh import Mesh

# One row for each triangle, in its surface's frame.
FACE = Columns("corners:9 normals:9 uv:6 surface")

CLEARANCE = 2e-6  # of the lens's size: some sixteen of Float32's steps, in which the scene works
APART = 100  # clearances between two surfaces, for the scene to tell which comes first
BEYOND_RIM = 1.02  # of its radius, to which a surface is tessellated, so that its polygon holds the rim
RIMLESS = 3  # times the widest opening, for a surface without one
# Rings and spokes. The scene only picks the surface; Newton's method then finds the hit.
SMOOTH_FACETS, RELIEF_FACETS = (32, 96), (192, 384)


@dataclass(frozen=True)
class Paint:
    """ε or μ on one side of a mesh."""

    texels: Single  # real and imaginary parts, row by row
    shape: tuple[int, int]
    sides: tuple[float, float] | None  # else it goes by the texture coordinates


@dataclass(frozen=True, kw_only=True)
class Scene:
    """Mitsuba's scene, and what is needed to make sense of its answers."""

    mitsuba: Any
    faces: Real
    size: float  # every surface is within this of the first vertex
    clearance: float  # how far a ray moves off a surface before it looks for the next
    listed: np.ndarray  # [surface]: whether it is in the scene; the others are met in the prescription's order
    meshed: np.ndarray  # [surface]
    paints: dict[tuple[int, str], tuple[Paint, Paint]]  # by (surface, "inside" or "mat2")


def build_scene(lens: CompiledLens) -> Scene:
    backend.require_scenes()
    mi.set_variant(f"{backend.select()}_ad_mono")
    surfaces, arrangement = lens.spec.surfaces, lens.prescription.arrangement
    meshed = np.array([isinstance(surface, Mesh) for surface in surfaces])
    size = max(*(np.abs(pose.origin).max() for pose in arrangement.surfaces), lens.chiefs.beam_radius)
    listed = meshed | _well_apart(lens, APART * CLEARANCE * size)
    tables, corners = [], []
    for number in np.flatnonzero(listed).tolist():
        surface = surfaces[number]
        table = _body(surface) if isinstance(surface, Mesh) else _tessellate(lens, number)
        FACE.write(table, surface=number)
        tables.append(table)
        corners.append(arrangement.surfaces[number].in_space(table[:, FACE["corners"]].reshape(-1, 3)))
    paints = {
        (number, side): (_paint(medium.eps_r), _paint(medium.mu_r))
        for number, surface in enumerate(surfaces)
        for side, medium in surface.media.items()
        if isinstance(medium, Medium) and medium.textured
    }
    return Scene(
        mitsuba=_load(corners),
        faces=upload(np.concatenate(tables) if tables else np.zeros(FACE.width)),
        size=float(size),
        clearance=float(CLEARANCE * size),
        listed=listed,
        meshed=meshed,
        paints=paints,
    )


def _load(corners: list[np.ndarray]) -> Any:
    description: dict[str, Any] = {"type": "scene"}
    if backend.select() == "llvm":  # else rays along an edge slip between two triangles
        description["embree_use_robust_intersections"] = True
    if corners:
        points = np.concatenate(corners)
        description["lens"] = mesh = mi.Mesh("lens", len(points), len(points) // 3)
        buffers = mi.traverse(mesh)
        buffers["vertex_positions"] = upload(points, Single)
        buffers["faces"] = upload(np.arange(len(points)), Index)
        buffers.update()
    return mi.load_dict(description)


def _paint(value: Texture | complex) -> Paint:
    values, size = (value.file.values, value.size) if isinstance(value, Texture) else (np.full((2, 2), value), None)
    texels = np.ascontiguousarray(materials.passive(values))
    return Paint(upload(texels.view(float), Single), texels.shape, sides_of(size) if size else None)


def _extent(lens: CompiledLens, number: int) -> float:
    radius = lens.openings[number].reach
    if np.isinf(radius):
        radius = RIMLESS * lens.clips[np.isfinite(lens.clips)].max()
    return float(min(BEYOND_RIM * radius, lens.spec.surfaces[number].conic_reach))


def _well_apart(lens: CompiledLens, least: float) -> np.ndarray:
    """The refracting surfaces that no neighbour touches or crosses. Only for those does space decide the order."""
    interfaces = lens.spec.interfaces
    apart = np.isin(np.arange(len(lens.clips)), interfaces) & np.isfinite(lens.clips)
    for first, second in zip(interfaces, interfaces[1:]):
        radius = min(_extent(lens, first), _extent(lens, second))
        if lens.prescription.thinnest_gap(first, second, radius) < least:
            apart[[first, second]] = False
    return apart


def _tessellate(lens: CompiledLens, number: int) -> np.ndarray:
    rings, spokes = RELIEF_FACETS if lens.features[number].reliefs else SMOOTH_FACETS
    radius = np.linspace(0, _extent(lens, number), rings + 1)
    azimuth = np.linspace(0, 2 * np.pi, spokes + 1)[:, None]
    x, y = radius * np.cos(azimuth), radius * np.sin(azimuth)
    grid = np.stack([x, y, _heights(lens, number, x, y)], axis=-1)
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    halves = (a, b, c), (a[:, 1:], c[:, 1:], d[:, 1:])  # the innermost ring's quadrilaterals are triangles
    corners = np.concatenate([np.concatenate(three, axis=-1).reshape(-1, 9) for three in halves])
    table = np.zeros((len(corners), FACE.width))
    FACE.write(table, corners=corners)
    return table


@exact
def _heights(lens: CompiledLens, number: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """On the device, which alone interpolates maps."""
    layout = lens.layout(lens.routes[0].main, guides=False, turned=False, faces_sensor=False)
    beam = np.zeros(layout.beam_width)
    BEAM.write(beam, patterns=lens.patterns.numbers)
    tables = Tables(upload(beam), upload(lens.rows[0]), lens.patterns.device_maps)
    numbers, place = Numbers(layout, tables, dr.zeros(Index, x.size)), (upload(x), upload(y))
    height = height_near(numbers.step(dr.opaque(Index, number)), lens.features[number], numbers, *place)
    return np.asarray(height(*place).x.numpy().reshape(x.shape))


def _body(mesh: Mesh) -> np.ndarray:
    faces = mesh.arrays["faces"]
    corners = mesh.arrays["vertices"][faces] * mesh.scale
    table = np.zeros((len(faces), FACE.width))
    FACE.write(
        table, corners=corners.reshape(-1, 9), normals=corner_normals(corners, faces, mesh.smooth).reshape(-1, 9)
    )
    if "uv" in mesh.arrays:
        FACE.write(table, uv=mesh.arrays["uv"].reshape(-1, 6))
    return table
