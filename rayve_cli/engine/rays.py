"""A ray with its tube and its field; launching it, and moving it in a straight line."""

from dataclasses import dataclass, replace

import drjit as dr

from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Integer,
    Mask,
    Phasor,
    Real,
    Single,
    SingleVector,
    Vector,
    away_from_zero,
    root,
)
from rayve_cli.engine.tables import Row


@dataclass
class Launch:
    """Rays, by where they cross the plane through the first vertex that faces the source."""

    x: Real
    y: Real
    beam: Index  # row of the tables
    area: Real  # of that plane, which the ray stands for
    rim: Real  # on the beam's outline, the area gained for each unit that `margin` falls; else 0
    chance: Real  # uniform in [0, 1): decides between reflection and refraction on a walk
    envelope: Complex  # the diffracted wave that the ray carries, or 1


@dataclass
class Medium:
    index: Real
    loss: Single  # the index is `index` − j·`loss`
    mu: Complex


@dataclass
class Ray:
    """`points` and `directions` hold the ray, then two neighbours that span its tube.

    A field is scaled so that |field|² × launch area is the tube's power. A bare probe has neither.
    """

    points: list[Vector]
    directions: list[Vector]
    fields: list[Phasor]
    normal: Vector  # of the surface last met
    medium: Medium
    path: Real  # optical, in mm
    caustics: Integer  # passed so far; each adds a quarter turn of phase
    margin: Real  # the most that ρ/r − 1 has been at any surface: above 0 the ray is vignetted
    hole: Real  # likewise 1 − ρ/r_inner
    limiter: Real  # which edge set `margin`
    aimed: Vector  # where it met the surface `aim_at`, in that surface's frame
    intact: Mask  # has met every surface so far, and got out
    forward: Mask
    ghost: Mask  # has been reflected
    odds: Real  # 1 / the probability of its random choices
    chance: Real


def turned(vector: SingleVector, start: SingleVector, end: SingleVector) -> SingleVector:
    """A `vector` across `start`, after the least rotation that takes `start` to `end`."""
    return vector - (start + end) * (dr.dot(vector, end) / dr.maximum(1 + dr.dot(start, end), 1e-6))


def across(direction: Vector) -> tuple[Vector, Vector]:
    """The x and y axes after the least rotation that takes z to `direction`."""
    x, y, z = direction
    h = 1 / (1 + z)
    return Vector(1 - h * x * x, -h * x * y, -x), Vector(-h * x * y, 1 - h * y * y, -y)


def launch(rays: Launch, head: Row, states: int) -> Ray:
    """A plane wave, or a spherical one of amplitude 1 and phase 0 at the first vertex."""
    axis, vergence = head.vector("direction"), head["vergence"]
    first, second = across(axis)
    points = [first * rays.x + second * rays.y]
    if states:
        points += [points[0] + first * head["offset"], points[0] + second * head["offset"]]
    aims = [axis + point * vergence for point in points]
    aims[1:] = [dr.fma(point - points[0], head["splay"], aim) for point, aim in zip(points[1:], aims[1:])]
    directions = [dr.normalize(aim) for aim in aims]
    square = rays.x * rays.x + rays.y * rays.y
    farther = dr.sqrt(1 + square * vergence * vergence)
    ex, ey = (SingleVector(part) * Single(dr.rsqrt(farther) / farther) for part in across(directions[0]))
    fields = [
        Phasor.along(ex, head.complex("jones", 2 * n)) + Phasor.along(ey, head.complex("jones", 2 * n + 1))
        for n in range(states)
    ]
    return Ray(
        points=points,
        directions=directions,
        fields=fields,
        normal=Vector(0, 0, 1),
        medium=Medium(Real(1), Single(0), Complex(1)),
        path=square * vergence / (1 + farther),
        caustics=Integer(0),
        margin=Real(-1),
        hole=Real(-1),
        limiter=Real(-1),
        aimed=Vector(0),
        intact=Mask(True),
        forward=Mask(True),
        ghost=Mask(False),
        odds=Real(1),
        chance=rays.chance,
    )


def cross_section(ray: Ray) -> Real:
    """The tube's signed area across the ray, for a launch area of `offset`²."""
    here, first, second = ray.points
    return dr.dot(dr.cross(first - here, second - here), ray.directions[0])


def advance(ray: Ray, distance: Real, normal: Vector, k0: Real | None = None) -> Ray:
    """Move by `distance`, which may be negative; the neighbours stop on the plane there with `normal`.

    Give `k0` where the medium may absorb.
    """
    end = dr.fma(ray.directions[0], distance, ray.points[0])
    points = [end] + [
        dr.fma(direction, dr.dot(end - point, normal) / away_from_zero(dr.dot(direction, normal)), point)
        for point, direction in zip(ray.points[1:], ray.directions[1:])
    ]
    moved = replace(ray, points=points, normal=normal, path=dr.fma(ray.medium.index, distance, ray.path))
    if ray.fields:
        moved.caustics = ray.caustics + _caustics_between(ray, moved, distance)
    if ray.fields and k0 is not None:
        moved.fields = [field * dr.exp(-ray.medium.loss * Single(k0 * distance)) for field in ray.fields]
    return moved


def _caustics_between(start: Ray, end: Ray, distance: Real) -> Integer:
    """The area is A₀·(1 + κ₁t)(1 + κ₂t): count the negative factors from their product and their sum."""
    before, after = cross_section(start), cross_section(end)
    (p, p1, p2), (d, d1, d2) = start.points, start.directions
    growth = dr.dot(dr.cross(d1 - d, p2 - p) + dr.cross(p1 - p, d2 - d), d)
    both = (dr.fma(growth, distance, 2 * before) < 0) != (before < 0)
    count = dr.select((before < 0) != (after < 0), Integer(1), dr.select(both, Integer(2), Integer(0)))
    return dr.select(distance < 0, -count, count)


def lose(ray: Ray, lost: Mask) -> Ray:
    """Rays that miss a surface or cannot leave it count as outside the beam."""
    newly = lost & ray.intact & (ray.margin <= 0)
    margin, limiter = dr.select(newly, 1, ray.margin), dr.select(newly, -2, ray.limiter)
    return replace(ray, intact=ray.intact & ~lost, margin=margin, limiter=limiter)


def clip(ray: Ray, row: Row, x: Real, y: Real) -> Ray:
    """Note how near the ray is to the surface's edges. It travels on, so that the outline can be found."""
    radius = root(x * x + y * y)
    square = row.flag("square")
    margin = dr.select(square, dr.maximum(dr.abs(x), dr.abs(y)) * dr.sqrt_two, radius) * row["inverse_r"] - 1
    edge = 2 * row["number"] + dr.select(square & (dr.abs(x) > dr.abs(y)), 1, 0)
    nearer = ray.intact & (margin > ray.margin)
    hole = dr.select(ray.intact & (row["r_inner"] > 0), 1 - radius / away_from_zero(row["r_inner"]), -1)
    return replace(
        ray,
        margin=dr.select(nearer, margin, ray.margin),
        limiter=dr.select(nearer, edge, ray.limiter),
        hole=dr.select(ray.hole == -1, hole, dr.select(row["r_inner"] > 0, dr.maximum(hole, ray.hole), ray.hole)),
    )
