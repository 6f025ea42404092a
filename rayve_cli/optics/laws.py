"""The geometry of one ray at one surface, for the host's tracer and the device's alike."""

from rayve_cli.spec.formula import Array, Maths

GRAZING = 1e-12  # a squared cosine, or a divisor, below which a ray runs along a surface


def away_from_zero(maths: Maths, value: Array) -> Array:
    return maths.where(maths.abs(value) < GRAZING, GRAZING, value)


def conic_crossing(
    maths: Maths, start: Array, direction: Array, c: Array, k: Array, side: Array
) -> tuple[Array, Array]:
    """The distance to a conic about z, and whether the ray meets it. `side` is 1 to cross it towards +z, else −1.

    Solved from the point nearest the vertex, in the form that stays exact as the curvature vanishes.
    """
    approach = -maths.dot(start, direction)
    near = maths.fma(direction, approach, start)
    constant = c * (maths.dot(near, near) + k * near[2] * near[2]) - 2 * near[2]
    linear = direction[2] * (1 - c * k * near[2])
    discriminant = linear * linear - c * (1 + k * direction[2] * direction[2]) * constant
    divisor = away_from_zero(maths, linear + side * maths.root(discriminant))
    return approach + constant / divisor, discriminant > 0


def along_surface(maths: Maths, vector: Array, normal: Array) -> Array:
    return vector - normal * maths.dot(vector, normal)


def with_tangent(maths: Maths, tangent: Array, normal: Array) -> tuple[Array, Array]:
    """The unit vector on the side of `normal` with this tangential part, and whether there is one."""
    rest = 1 - maths.dot(tangent, tangent)
    exists = rest > GRAZING
    return maths.where(exists, maths.fma(normal, maths.root(rest), tangent), normal), exists


def refract(maths: Maths, direction: Array, normal: Array, index_ratio: Array) -> tuple[Array, Array]:
    """Snell's law. `normal` points along the light; the mask is false on total reflection."""
    return with_tangent(maths, along_surface(maths, direction, normal) * index_ratio, normal)


def reflect(maths: Maths, vector: Array, normal: Array) -> Array:
    return vector - normal * (2 * maths.dot(vector, normal))


def deflect(maths: Maths, direction: Array, normal: Array, push: Array, index: Array) -> tuple[Array, Array]:
    """The grating equation: `push`, a gradient of optical path, adds to index × direction along the surface."""
    return with_tangent(maths, along_surface(maths, direction + push / index, normal), normal)


def to_far_field(maths: Maths, point: Array, direction: Array, f: Array) -> tuple[Array, Array, Array]:
    """A `FarFieldLens` at the origin: where the ray leaves its plane z = 0, its direction, and the length gained.

    It obeys the sine condition about every direction, as a Luneburg lens does.
    """
    to_nearest = -maths.dot(point, direction)
    sine = maths.fma(direction, to_nearest, point) / f  # a vector, across the ray
    onward = direction * maths.root(1 - maths.dot(sine, sine)) - sine
    to_focus = f * direction[2] / away_from_zero(maths, onward[2])
    return direction * f - onward * to_focus, onward, to_nearest + (f - to_focus)


def slope_of(maths: Maths, direction: Array) -> Array:
    """The direction, scaled to a z of ±1. A thin lens adds to this in proportion to the ray's height."""
    return direction / maths.maximum(maths.abs(direction[2]), 1e-9)


def farther(maths: Maths, place: Array, slope: Array, central: Array) -> Array:
    """How much farther a ray at `place` is than the central one from the point where the two meet."""
    lengths = maths.root(maths.dot(slope, slope)) + maths.root(maths.dot(central, central))
    return maths.dot(place, slope + central) / lengths


def unrefracted(maths: Maths, slope: Array, index_ratio: Array) -> Array:
    """The factor that gives a slope behind a plane, where n·tan θ is conserved, from the one that Snell's law gives.

    `slope` has a z of ±1; `index_ratio` is the index behind the plane over that before it.
    """
    return 1 / maths.root(1 + (maths.dot(slope, slope) - 1) * (1 - index_ratio * index_ratio))
