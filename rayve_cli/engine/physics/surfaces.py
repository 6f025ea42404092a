"""Where a ray meets a surface, exactly and in Float64."""

from collections.abc import Callable
from dataclasses import dataclass

import drjit as dr

from rayve_cli.engine.device.arrays import DEVICE, Index, Mask, Real, Vector, away_from_zero
from rayve_cli.engine.physics import patterns
from rayve_cli.engine.physics.layout import StepFeatures
from rayve_cli.engine.physics.patterns import Local
from rayve_cli.engine.physics.rays import Frame, Ray
from rayve_cli.engine.physics.tables import Numbers, Row
from rayve_cli.optics import laws, sag

NEWTON_STEPS = 40
FULL_STEPS = 10  # later ones are halved, since by then the method is circling on a ripple
SETTLED = 1e-7  # mm. One more step follows, which squares that
FOUND = 1e-6  # mm; the most that this last step may be
ASTRAY = 1e9  # mm


@dataclass(frozen=True)
class Hit:
    """A ray's meeting with a surface."""

    distance: Real
    found: Mask
    facet: Vector  # normal of the plane that touches the surface there
    normal_at: Callable[[Vector], Vector]  # the unit normal at points of that plane close by


def frame_of(row: Row, features: StepFeatures) -> Frame:
    """A surface's own coordinates: its vertex is the origin and its axis is z."""
    return Frame(row.vector("vertex"), [row.vector("axes", n) for n in range(3)] if features.tilted else None)


def height_near(row: Row, features: StepFeatures, numbers: Numbers, x0: Real, y0: Real) -> Local:
    """The asphere and the reliefs together."""
    c, k, terms, reach = row["c"], row["k"], row.tail(features.terms), row["reach"]
    relief = patterns.near(features.reliefs, numbers, row, x0, y0)
    return lambda x, y: Vector(*sag.asphere(DEVICE, x, y, c, k, terms, reach)) + relief(x, y)


def side_met(ray: Ray, row: Row, features: StepFeatures) -> Real:
    """1 if the ray crosses the surface along its z, else −1. A mirror is met on the same face from either way."""
    as_listed = (ray.in_order | row.flag("is_mirror")) if features.mirrors else ray.in_order
    return dr.select(as_listed, row["facing"], -row["facing"])


def intersect(ray: Ray, row: Row, features: StepFeatures, numbers: Numbers, guess: Real | None = None) -> Hit:
    """The crossing nearest the vertex, or, where `guess` is above 0, the one near that distance."""
    frame = frame_of(row, features)
    start, direction = frame.local(ray.points[0]), frame.inward(ray.directions[0])
    distance, found = laws.conic_crossing(DEVICE, start, direction, row["c"], row["k"], side_met(ray, row, features))
    if guess is None and not (features.terms or features.reliefs):
        c, closing = row["c"], row["c"] * (1 + row["k"])

        def normal_at(point: Vector) -> Vector:
            x, y, z = frame.local(point)
            return frame.outward(dr.normalize(Vector(-c * x, -c * y, 1 - closing * z)))

        found &= closing * dr.fma(direction.z, distance, start.z) < 1  # on the half that holds the vertex
    else:
        distance = dr.select(found, distance, -start.z / away_from_zero(direction.z))
        first = distance if guess is None else dr.select(guess > 0, guess, distance)
        distance, found, height = _refine(start, direction, first, row, features, numbers)

        def normal_at(point: Vector) -> Vector:
            x, y, _ = frame.local(point)
            _, along_x, along_y = height(x, y)
            return frame.outward(dr.normalize(Vector(-along_x, -along_y, 1)))

    distance = dr.select(found, distance, 0)
    return Hit(distance, found, normal_at(dr.fma(ray.directions[0], distance, ray.points[0])), normal_at)


def _refine(
    start: Vector, direction: Vector, first: Real, row: Row, features: StepFeatures, numbers: Numbers
) -> tuple[Real, Mask, Local]:
    """Newton's method without gradients, then one more step with them, which makes them exact."""

    def step(distance: Real) -> tuple[Real, Local]:
        x, y, z = dr.fma(direction, distance, start)
        height = height_near(row, features, numbers, x, y)
        value, along_x, along_y = height(x, y)
        closing = direction.z - along_x * direction.x - along_y * direction.y
        return (value - z) / dr.detach(away_from_zero(closing)), height

    def iterate(count: Index, distance: Real, change: Real) -> tuple[Index, Real, Real]:
        change = step(distance)[0]
        return count + 1, distance + dr.select(count > FULL_STEPS, 0.5, 1) * change, change

    row.tail(features.terms)  # fetched here, since a block first read inside the loop ends with it
    row["surface"], row["reach"]
    with dr.suspend_grad():
        _, settled, _ = dr.while_loop(
            (Index(0), dr.detach(first), Real(1)),
            lambda count, _, change: (count < NEWTON_STEPS) & (dr.abs(change) > SETTLED),
            iterate,
            mode="symbolic",
        )
    sane = dr.abs(settled) < ASTRAY
    settled = dr.select(sane, settled, 0)
    change, height = step(settled)
    return settled + change, sane & (dr.abs(change) < FOUND), height
