"""Where a ray meets a mesh, in Float64, and the medium that it finds there."""

from dataclasses import dataclass

import drjit as dr

from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Mask,
    Real,
    RealPacket,
    Single,
    SinglePacket,
    Vector,
    choose,
    packet,
)
from rayve_cli.engine.lens.scene import FACE, Paint, Scene
from rayve_cli.engine.physics.fresnel import principal_root
from rayve_cli.engine.physics.interact import medium_beyond
from rayve_cli.engine.physics.layout import StepFeatures
from rayve_cli.engine.physics.rays import Ray, RayMedium
from rayve_cli.engine.physics.surfaces import Hit, frame_of
from rayve_cli.engine.physics.tables import Row

NO_AREA = 1e-60  # (mm²)²; lanes that met no mesh read a face of zeros


@dataclass(frozen=True)
class Triangle:
    """A row of FACE. Each list has one entry for each corner."""

    corners: list[Vector]
    normals: list[Vector]
    uv: list[Vector]
    surface: Index

    @staticmethod
    def read(scene: Scene, number: Index) -> "Triangle":
        row = FACE.unpack(packet(RealPacket, scene.faces, number, FACE.width))
        return Triangle(
            corners=[Vector(row["corners"][3 * n : 3 * n + 3]) for n in range(3)],
            normals=[Vector(row["normals"][3 * n : 3 * n + 3]) for n in range(3)],
            uv=[Vector(*row["uv"][2 * n : 2 * n + 2], 0) for n in range(3)],
            surface=Index(row["surface"]),
        )

    @property
    def facet(self) -> Vector:
        """Its outward normal, as long as twice its area."""
        a, b, c = self.corners
        return dr.cross(b - a, c - a)

    def blend(self, point: Vector, values: list[Vector]) -> Vector:
        """The corners' values, at a point of its plane."""
        (a, b, c), facet = self.corners, self.facet
        squared_area = dr.maximum(dr.squared_norm(facet), NO_AREA)
        u = dr.dot(dr.cross(point - a, c - a), facet) / squared_area
        v = dr.dot(dr.cross(b - a, point - a), facet) / squared_area
        return values[0] * (1 - u - v) + values[1] * u + values[2] * v


def on_mesh(
    ray: Ray,
    meets: Mask,
    hit: Hit,
    beyond: RayMedium,
    triangle: Triangle,
    row: Row,
    features: StepFeatures,
    scene: Scene,
) -> tuple[Hit, RayMedium, Mask]:
    """`hit` and `beyond`, with the triangle's for the rays that meet it; and which of those enter the body."""
    frame, facet = frame_of(row, features), triangle.facet
    closing = dr.dot(frame.inward(ray.directions[0]), facet)
    depth = dr.dot(triangle.corners[0] - frame.local(ray.points[0]), facet)
    distance = dr.select(meets, depth / dr.select(meets, closing, 1), hit.distance)
    enters = closing < 0

    def normal_at(point: Vector) -> Vector:
        smooth = dr.select(meets, triangle.blend(frame.local(point), triangle.normals), Vector(0, 0, 1))
        return dr.select(meets, frame.outward(dr.normalize(smooth)), hit.normal_at(point))

    local = frame.local(ray.points[0] + ray.directions[0] * distance)
    medium = medium_beyond(row, features, enters)
    for (number, side), paints in scene.paints.items():
        eps, mu = (_texel(paint, local, triangle.blend(local, triangle.uv)) for paint in paints)
        index = principal_root(eps) * principal_root(mu)
        mine = (row["surface"] == number) & (enters == (side == "inside"))
        medium = choose(mine, RayMedium(Real(index.real), dr.abs(index.imag), mu), medium)
    plane = frame.outward(facet) * dr.rsqrt(dr.maximum(dr.squared_norm(facet), NO_AREA))
    merged = Hit(distance, meets | hit.found, dr.select(meets, plane, hit.facet), normal_at)
    return merged, choose(meets, medium, beyond), enters


def _texel(paint: Paint, local: Vector, uv: Vector) -> Complex:
    """Bilinear, and constant beyond the outermost samples."""
    rows, columns = paint.shape
    x, y, _ = dr.detach(local / Vector(*paint.sides, 1) + 0.5 if paint.sides else uv)
    column, rightwards = _cell(x, columns)
    row, upwards = _cell(y, rows)

    def at(right: int, up: int) -> Complex:
        return Complex(*packet(SinglePacket, paint.texels, (row + up) * columns + column + right, 2))

    low, high = (at(0, up) * (1 - rightwards) + at(1, up) * rightwards for up in (0, 1))
    return low * (1 - upwards) + high * upwards


def _cell(fraction: Real, count: int) -> tuple[Index, Single]:
    position = dr.clip(fraction * count - 0.5, 0, count - 1)
    cell = dr.minimum(Index(position), count - 2)
    return cell, Single(position - Real(cell))
