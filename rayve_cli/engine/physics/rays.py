"""A ray with its tube and its field; launching it, and moving it in a straight line."""

from dataclasses import dataclass, field, replace

import drjit as dr

from rayve_cli.engine.device.arrays import (
    DEVICE,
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
)
from rayve_cli.engine.physics.layout import PlacedEdge
from rayve_cli.engine.physics.tables import Numbers, Row
from rayve_cli.optics import openings
from rayve_cli.optics.apodization import taper

NO_SURFACE = -1  # as a ray's `limiter`
DEEP_INSIDE = -1  # the least margin
UNSTOPPED = -1.0  # as a ray's `rim`: it counts even where an edge would stop it


@dataclass
class Launch:
    """Rays, by their launch coordinates."""

    x: Real
    y: Real
    beam: Index  # row of the tables
    area: Real  # of the launch plane, which the ray stands for
    rim: Real  # on the beam's outline, the area gained for each unit that `margin` falls; else 0 or UNSTOPPED
    chance: Real  # uniform in [0, 1): decides between reflection and refraction on a walk
    envelope: Complex  # the source's amplitude there, or the diffracted wave that the ray carries
    jones: list[Complex] = field(default_factory=list)  # x and y of each state, where they vary from ray to ray


@dataclass
class RayMedium:
    """What a ray travels in."""

    index: Real
    loss: Single  # the complex index is `index` − j·`loss`
    mu: Complex


@dataclass
class Ray:
    """`points` and `directions` hold the ray, then two neighbours that span its tube.

    A field is scaled so that |field|² × launch area is the tube's power. A bare ray has neither.
    """

    points: list[Vector]
    directions: list[Vector]
    fields: list[Phasor]
    normal: Vector  # of the surface last met
    medium: RayMedium
    path: Real  # optical, in mm
    caustics: Integer  # passed so far; each adds a quarter turn of phase
    margin: Real  # the greatest `openings.rim_margin` so far: above 0 the ray is vignetted
    shadow: Real  # likewise `openings.shadow_margin`
    limiter: Real  # the surface whose rim set `margin`
    limiter_side: Real  # its `openings.rim_side`
    aimed: Vector  # x and y where it met the surface `aim_at`, and 1 if it did
    intact: Mask  # has met every surface so far, and got out
    in_order: Mask  # meets the surfaces in the order of their list; a ghost goes back for a while
    is_ghost: Mask  # has been reflected by an interface that lets light through
    odds: Real  # 1 / the probability of its random choices
    chance: Real

    @property
    def outside(self) -> Real:
        """Above 0 if any edge has stopped it."""
        return dr.maximum(self.margin, self.shadow)


@dataclass(frozen=True)
class Frame:
    """A pose on the device. Without `axes` it is upright."""

    origin: Vector
    axes: list[Vector] | None

    def inward(self, vector: Vector) -> Vector:
        return Vector([dr.dot(axis, vector) for axis in self.axes]) if self.axes else vector

    def outward(self, vector: Vector) -> Vector:
        return sum((axis * part for axis, part in zip(self.axes, vector)), Vector(0)) if self.axes else vector

    def local(self, point: Vector) -> Vector:
        return self.inward(point - self.origin)


def source_frame(numbers: Numbers) -> Frame:
    if not numbers.layout.turned:
        return Frame(Vector(0), None)
    beam = numbers.beam
    return Frame(beam.vector("origin"), [beam.vector("axes", n) for n in range(3)])


def turned(vector: SingleVector, start: SingleVector, end: SingleVector) -> SingleVector:
    """A `vector` across `start`, after the least rotation that takes `start` to `end`."""
    return vector - (start + end) * (dr.dot(vector, end) / dr.maximum(1 + dr.dot(start, end), 1e-6))


def across(direction: Vector) -> tuple[Vector, Vector]:
    """A frame's x and y after the least rotation that takes its z to `direction`, as in `frames.turned_towards`."""
    x, y, z = direction
    scale = 1 / (1 + z)
    return Vector(1 - scale * x * x, -scale * x * y, -x), Vector(-scale * x * y, 1 - scale * y * y, -y)


def launch(rays: Launch, numbers: Numbers, medium: RayMedium, states: int) -> Ray:
    """A plane wave, or a spherical one of amplitude 1 and phase 0 at the origin of the source's frame."""
    beam, frame = numbers.beam, source_frame(numbers)
    axis, vergence = beam.vector("direction"), beam["vergence"]
    first, second = across(axis)
    points = [first * rays.x + second * rays.y]
    aims = [axis + points[0] * vergence]
    for sideways in (first, second) if states else ():
        step = sideways * beam["tube_step"]
        points.append(points[0] + step)
        aims.append(dr.fma(step, vergence + beam["splay"], aims[0]))
    directions = [dr.normalize(aim) for aim in aims]

    square = rays.x * rays.x + rays.y * rays.y
    farther = dr.sqrt(1 + square * vergence * vergence)  # from the source than the origin is
    amplitude = Single(dr.rsqrt(farther) / farther)  # 1/distance, and √cosine for the slant of the launch plane
    if numbers.layout.tapered:
        amplitude *= Single(taper(DEVICE, rays.x, rays.y, beam.each("taper")))
    ex, ey = (SingleVector(frame.outward(part)) * amplitude for part in across(directions[0]))
    jones = [(beam.complex("jones", 2 * state), beam.complex("jones", 2 * state + 1)) for state in range(states)]
    if rays.jones:
        scaled = [part * Single(beam["jones_scale"]) for part in rays.jones]
        jones = list(zip(scaled[::2], scaled[1::2]))
    return Ray(
        points=[frame.origin + frame.outward(point) for point in points],
        directions=[frame.outward(direction) for direction in directions],
        fields=[Phasor.along(ex, along_x) + Phasor.along(ey, along_y) for along_x, along_y in jones],
        normal=frame.outward(Vector(0, 0, 1)),
        medium=medium,
        path=medium.index * square * vergence / (1 + farther),
        caustics=Integer(0),
        margin=Real(DEEP_INSIDE),
        shadow=Real(DEEP_INSIDE),
        limiter=Real(NO_SURFACE),
        limiter_side=Real(0),
        aimed=Vector(0),
        intact=Mask(True),
        in_order=Mask(True),
        is_ghost=Mask(False),
        odds=Real(1),
        chance=rays.chance,
    )


def cross_section(ray: Ray) -> Real:
    """The tube's signed area across the ray, for a launch area of `tube_step`²."""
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
        moved.fields = [one * dr.exp(-ray.medium.loss * Single(k0 * distance)) for one in ray.fields]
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
    return replace(
        ray,
        intact=ray.intact & ~lost,
        margin=dr.select(newly, 1, ray.margin),
        limiter=dr.select(newly, NO_SURFACE, ray.limiter),
    )


def clip(ray: Ray, row: Row, edges: tuple[PlacedEdge, ...], beam: Row, x: Real, y: Real) -> Ray:
    """Note how near the ray is to the surface's edges. It travels on, so that the outline can be found."""
    is_square, surface = row.flag("is_square"), row["surface"]
    margin = openings.rim_margin(DEVICE, x, y, row["inverse_radius"], is_square)
    ray = _past_rim(ray, ray.intact, margin, surface, openings.rim_side(DEVICE, x, y, is_square))
    ray = _past_shadow(ray, ray.intact & (row["r_inner"] > 0), openings.shadow_margin(DEVICE, x, y, row["r_inner"]))
    for number, edge in enumerate(edges, 1):
        margin, side = openings.shape_margin(DEVICE, x, y, list(map(beam.at, edge.numbers)), edge.is_rectangle)
        meets = ray.intact & (surface == edge.surface)
        if edge.is_shadow:
            ray = _past_shadow(ray, meets, -margin)
        else:
            ray = _past_rim(ray, meets, margin, surface, 2 * number + side)
    return ray


def _past_rim(ray: Ray, meets: Mask, margin: Real, surface: Real, side: Integer) -> Ray:
    nearer = meets & (margin > ray.margin)
    return replace(
        ray,
        margin=dr.select(nearer, margin, ray.margin),
        limiter=dr.select(nearer, surface, ray.limiter),
        limiter_side=dr.select(nearer, Real(side), ray.limiter_side),
    )


def _past_shadow(ray: Ray, meets: Mask, shadow: Real) -> Ray:
    """The first obscuration sets it outright, so that it keeps its slope however far outside the ray is."""
    darker = meets & ((shadow > ray.shadow) | (ray.shadow == DEEP_INSIDE))
    return replace(ray, shadow=dr.select(darker, shadow, ray.shadow))
