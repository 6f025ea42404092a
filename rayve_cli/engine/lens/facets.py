"""What a mesh's flat faces cost, beside the smooth body that they stand for."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rayve_cli.engine.lens.mesh_normals import corner_normals
from rayve_cli.optics.frames import unit
from rayve_cli.spec.surfaces.mesh import Mesh

UNEVEN = 1.0  # of the PSF's error, for each radian RMS by which the faces' mean depths differ
WITHIN_FACE = 0.3  # RMS of the depth over a face, over its mean
SAMPLED_ALONG = (np.arange(16) + 0.5) / 16  # an edge, to find how much of it is lit


@dataclass(frozen=True, kw_only=True)
class Facets:
    """Of the part of a mesh that is lit."""

    depth: float  # the mean distance from the faces to the smooth body
    unevenness: float  # its standard deviation from face to face
    creases: np.ndarray  # [crease, (lit length, radians by which the normal jumps)]


@lru_cache(8)
def lit_facets(mesh: Mesh, center: tuple[float, ...], radius: float) -> Facets:
    """Within `radius` of `center`, as seen along z."""
    faces = mesh.arrays["faces"]
    corners = mesh.arrays["vertices"][faces] * mesh.scale
    normals = corner_normals(corners, faces, mesh.smooth).reshape(-1, 3, 3)
    sides, turns = (np.roll(part, -1, axis=1) - part for part in (corners, normals))
    depths = np.abs((sides * turns).sum(2)).sum(1) / 24  # an edge sags by an eighth of that, and a face by ⅓ of three
    is_lit = np.linalg.norm(corners.mean(1)[:, :2] - center, axis=1) < radius + np.linalg.norm(sides, axis=2).max(1) / 2
    areas = np.abs(np.cross(sides[:, 0], sides[:, 1])[:, 2]) * is_lit + 1e-300
    depth = np.average(depths, weights=areas)

    # Each edge is in two faces, once in each direction.
    ends = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1).reshape(-1, 2), axis=1)
    first, second = np.lexsort(ends.T).reshape(-1, 2).T
    middles = unit((normals + turns / 2).reshape(-1, 3) + 1e-100)
    jumps = np.linalg.norm(middles[first] - middles[second], axis=1)
    first, jumps = first[jumps > 1e-6], jumps[jumps > 1e-6]
    starts, steps = corners.reshape(-1, 3)[first, :2], sides.reshape(-1, 3)[first, :2]
    along = starts[:, None] + SAMPLED_ALONG[:, None] * steps[:, None]
    lengths = (np.linalg.norm(along - center, axis=2) < radius).mean(1) * np.linalg.norm(steps, axis=1)
    return Facets(
        depth=float(depth),
        unevenness=float(np.sqrt(np.average((depths - depth) ** 2, weights=areas))),
        creases=np.column_stack([lengths, jumps]),
    )


def facet_error(facets: Facets, radius: float, radians_per_mm: float, fresnel_length: float) -> float:
    """Of the PSF. `fresnel_length` is √(distance/k), from the mesh to where the light radiates from."""
    roughness = UNEVEN * facets.unevenness * radians_per_mm + 2 * (WITHIN_FACE * facets.depth * radians_per_mm) ** 2
    lengths, jumps = facets.creases.T
    wrong_area = lengths @ np.minimum(jumps * radians_per_mm * fresnel_length, 1) ** 2 * fresnel_length
    return float(roughness + np.sqrt(wrong_area / (np.pi * radius**2)))
