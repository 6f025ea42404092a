"""Where a ray meets a surface, exactly and in Float64."""

from collections.abc import Callable
from dataclasses import dataclass

import drjit as dr

from rayve_cli.engine import patterns
from rayve_cli.engine.device.arrays import Index, Mask, Real, Vector, away_from_zero, root
from rayve_cli.engine.patterns import Local
from rayve_cli.engine.rays import Ray
from rayve_cli.engine.tables import Kind, Numbers, Row

NEWTON_STEPS = 40


@dataclass(frozen=True)
class Frame:
    """A surface's own coordinates: its vertex is the origin and its axis is z."""

    origin: Vector
    axes: list[Vector] | None

    @staticmethod
    def of(row: Row, kind: Kind) -> "Frame":
        axes = [row.vector("rotation", 3 * n) for n in range(3)] if kind.tilted else None
        return Frame(Vector(row["x"], row["y"], row["z"]), axes)

    def inward(self, vector: Vector) -> Vector:
        return Vector([dr.dot(axis, vector) for axis in self.axes]) if self.axes else vector

    def outward(self, vector: Vector) -> Vector:
        return sum((axis * part for axis, part in zip(self.axes, vector)), Vector(0)) if self.axes else vector

    def local(self, point: Vector) -> Vector:
        return self.inward(point - self.origin)


@dataclass(frozen=True)
class Hit:
    distance: Real
    found: Mask
    facet: Vector  # normal of the plane that touches the surface there
    normal_at: Callable[[Vector], Vector]  # the unit normal at points of that plane close by


def height_near(row: Row, kind: Kind, numbers: Numbers, x0: Real, y0: Real) -> Local:
    """Conic + even terms + reliefs. Past `reach` the asphere runs on as a paraboloid, which keeps Newton sane."""
    c, k, terms = row["c"], row["k"], row.several("terms", kind.terms)
    relief = patterns.near(kind.reliefs, numbers, row, x0, y0)

    def local(x: Real, y: Real) -> Vector:
        full = x * x + y * y
        square = dr.minimum(full, row["reach"])
        radical = root(1 - (1 + k) * c * c * square)
        value, slope = patterns.even_series(terms, square)
        slope += 0.5 * c / radical
        value += c * square / (1 + radical) + slope * (full - square)
        return Vector(value, 2 * slope * x, 2 * slope * y) + relief(x, y)

    return local


def intersect(ray: Ray, row: Row, kind: Kind, numbers: Numbers, guess: Real | None = None) -> Hit:
    """The crossing nearest the vertex, or, where `guess` is above 0, the one near that distance."""
    frame = Frame.of(row, kind)
    start, direction = frame.local(ray.points[0]), frame.inward(ray.directions[0])
    distance, found = _conic(start, direction, row, ray.forward)
    if guess is None and not (kind.terms or kind.reliefs):
        c, closing = row["c"], row["c"] * (1 + row["k"])

        def normal_at(point: Vector) -> Vector:
            x, y, z = frame.local(point)
            return frame.outward(dr.normalize(Vector(-c * x, -c * y, 1 - closing * z)))

        found &= closing * dr.fma(direction.z, distance, start.z) < 1
    else:
        distance = dr.select(found, distance, -start.z / away_from_zero(direction.z))
        first = distance if guess is None else dr.select(guess > 0, guess, distance)
        distance, found, height = _refine(start, direction, first, row, kind, numbers)

        def normal_at(point: Vector) -> Vector:
            x, y, _ = frame.local(point)
            _, along_x, along_y = height(x, y)
            return frame.outward(dr.normalize(Vector(-along_x, -along_y, 1)))

    distance = dr.select(found, distance, 0)
    return Hit(distance, found, normal_at(dr.fma(ray.directions[0], distance, ray.points[0])), normal_at)


def _conic(start: Vector, direction: Vector, row: Row, forward: Mask) -> tuple[Real, Mask]:
    """Solved from the point nearest the vertex, in the form that stays exact as the curvature vanishes."""
    approach = -dr.dot(start, direction)
    p, c, k = dr.fma(direction, approach, start), row["c"], row["k"]
    constant = c * (dr.squared_norm(p) + k * p.z * p.z) - 2 * p.z
    linear = direction.z * (1 - c * k * p.z)
    discriminant = linear * linear - c * (1 + k * direction.z * direction.z) * constant
    radical = dr.select(forward, 1, -1) * root(discriminant)
    return approach + constant / away_from_zero(linear + radical), discriminant > 0


def _refine(
    start: Vector, direction: Vector, first: Real, row: Row, kind: Kind, numbers: Numbers
) -> tuple[Real, Mask, Local]:
    """Newton's method without gradients, then one more step with them, which makes them exact."""

    def step(distance: Real) -> tuple[Real, Local]:
        x, y, z = dr.fma(direction, distance, start)
        height = height_near(row, kind, numbers, x, y)
        value, along_x, along_y = height(x, y)
        closing = direction.z - along_x * direction.x - along_y * direction.y
        return (value - z) / dr.detach(away_from_zero(closing)), height

    def iterate(count: Index, distance: Real, change: Real) -> tuple[Index, Real, Real]:
        change = step(distance)[0]
        return count + 1, distance + dr.select(count > NEWTON_STEPS // 4, 0.5, 1) * change, change

    row.several("terms", kind.terms)  # fetched here, since a block first read inside the loop ends with it
    row["number"]
    with dr.suspend_grad():
        _, settled, _ = dr.while_loop(
            (Index(0), dr.detach(first), Real(1)),
            lambda count, _, change: (count < NEWTON_STEPS) & (dr.abs(change) > 1e-7),
            iterate,
            mode="symbolic",
        )
    sane = dr.abs(settled) < 1e9
    settled = dr.select(sane, settled, 0)
    change, height = step(settled)
    return settled + change, sane & (dr.abs(change) < 1e-6), height
