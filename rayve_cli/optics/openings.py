"""The openings and obscurations of surfaces. The same formulas clip rays, cut waves and are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, sqrt

import numpy as np

from rayve_cli.optics.frames import spokes
from rayve_cli.spec.formula import HOST, Array, Maths
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.surfaces.edges import Circle, Oblong, Spider

ARM_LENGTH = 1e5  # mm, for a spider's arms, which have no end
ON_RIM = 1e-9  # a margin


def rim_margin(maths: Maths, x: Array, y: Array, inverse_radius: Array, is_square: Array) -> Array:
    """−1 at the centre, 0 on the rim and above 0 outside. A square's radius is half its diagonal."""
    square = maths.maximum(maths.abs(x), maths.abs(y)) * sqrt(2)
    return maths.where(is_square, square, maths.root(x * x + y * y)) * inverse_radius - 1


def rim_side(maths: Maths, x: Array, y: Array, is_square: Array) -> Array:
    """1 where a square's left or right side is the nearest, else 0. The rim has a corner where this changes."""
    return maths.where(is_square & (maths.abs(x) > maths.abs(y)), 1, 0)


def shadow_margin(maths: Maths, x: Array, y: Array, radius: Array) -> Array:
    """1 at an obscuration's centre, 0 on its edge and below 0 outside."""
    return 1 - maths.root(x * x + y * y) / maths.maximum(radius, 1e-12)


def shape_margin(maths: Maths, x: Array, y: Array, numbers: Sequence[Array], is_rectangle: bool) -> tuple[Array, Array]:
    """`rim_margin` and `rim_side` of any `Edge`, from its numbers."""
    center_x, center_y, ux, uy, vx, vy, u_weight, v_weight, hole = numbers
    x, y = x - center_x, y - center_y
    u, v = ux * x + uy * y, vx * x + vy * y
    if is_rectangle:
        beyond_end, beyond_side = (maths.abs(u) - 1) * u_weight, (maths.abs(v) - 1) * v_weight
        return maths.maximum(beyond_end, beyond_side), maths.where(beyond_end > beyond_side, 1, 0)
    radius = maths.root(u * u + v * v)
    return maths.where(hole > 0, maths.maximum(radius - 1, hole - radius), radius - 1), 0


@dataclass(frozen=True, eq=False)
class Edge:
    """The border of an ellipse or a rectangle on a surface."""

    center: np.ndarray
    semi_axes: np.ndarray  # [2, 2], as columns
    is_rectangle: bool = False
    hole: float = 0.0  # makes an ellipse a ring, from this share of its size outwards

    @staticmethod
    def circle(radius: float, center: Sequence[float] = (0.0, 0.0), hole: float = 0.0) -> "Edge":
        return Edge(np.array(center), radius * np.eye(2), hole=hole)

    @cached_property
    def half_widths(self) -> np.ndarray:
        """Along its own two axes."""
        return np.hypot(*self.semi_axes) if self.is_rectangle else np.linalg.svd(self.semi_axes, compute_uv=False)

    @property
    def radius(self) -> float:
        """Of the circle round it."""
        return float(np.hypot(*self.half_widths) if self.is_rectangle else self.half_widths.max())

    @property
    def is_arm(self) -> bool:
        """Of a spider."""
        return self.radius >= ARM_LENGTH / 4

    @cached_property
    def to_unit(self) -> np.ndarray:
        """[2, 2]: takes a place from its centre to where it is the unit circle or square."""
        return np.linalg.inv(self.semi_axes)

    @cached_property
    def numbers(self) -> tuple[float, ...]:
        """A rectangle's margin is in its lesser half width, so that it grows as fast beyond each side."""
        weights = self.half_widths / self.half_widths.min() if self.is_rectangle else (1.0, 1.0)
        return (*self.center, *self.to_unit.ravel(), *weights, self.hole)

    def margin(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray(shape_margin(HOST, x, y, self.numbers, self.is_rectangle)[0])

    def outwards(self, points: np.ndarray) -> np.ndarray:
        """[..., 2]: the gradient of the margin."""
        step = 1e-6 * self.half_widths.min()
        slopes = [self.margin(*(points + along).T) - self.margin(*(points - along).T) for along in step * np.eye(2)]
        return np.transpose(slopes) / (2 * step)

    def polygons(self, corners: int) -> list[np.ndarray]:
        """[corner, 2]: its border, and then its hole's."""
        if self.is_rectangle:
            return [self.center + np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) @ self.semi_axes.T]
        border = spokes(corners) @ self.semi_axes.T
        return [self.center + share * border for share in (1, self.hole) if share]


@dataclass(frozen=True, kw_only=True, eq=False)
class Opening:
    """What one surface lets through: the light that is within all its rims, and in none of its shadows.

    A circle or a square about the vertex is plain. Plain edges are columns of the step table, and cost next to nothing.
    """

    plain_radius: float = inf
    is_square: bool = False
    plain_shadow: float = 0.0
    shaped_rims: tuple[Edge, ...] = ()
    shaped_shadows: tuple[Edge, ...] = ()

    @cached_property
    def rims(self) -> tuple[Edge, ...]:
        if self.plain_radius == inf:
            return self.shaped_rims
        half_width = self.plain_radius / sqrt(2) if self.is_square else self.plain_radius
        return Edge(np.zeros(2), half_width * np.eye(2), self.is_square), *self.shaped_rims

    @cached_property
    def shadows(self) -> tuple[Edge, ...]:
        return (Edge.circle(self.plain_shadow), *self.shaped_shadows) if self.plain_shadow else self.shaped_shadows

    @property
    def is_plain(self) -> bool:
        return not (self.shaped_rims or self.shaped_shadows)

    @property
    def has_shadow(self) -> bool:
        return bool(self.plain_shadow or self.shaped_shadows)

    @cached_property
    def smallest(self) -> Edge:
        """Of its rims."""
        return min(self.rims, key=lambda rim: rim.radius)

    @property
    def radius(self) -> float:
        """Of the circle round its smallest rim."""
        return self.smallest.radius if self.shaped_rims else self.plain_radius

    @property
    def center(self) -> np.ndarray:
        """Of that circle."""
        return self.smallest.center if self.shaped_rims else np.zeros(2)

    @property
    def reach(self) -> float:
        """From the vertex."""
        return min([self.plain_radius, *(float(np.hypot(*rim.center)) + rim.radius for rim in self.shaped_rims)])

    @property
    def half_width(self) -> float:
        """The radius about `center` that is surely within all its rims."""
        of_plain = self.plain_radius / sqrt(2) if self.is_square else self.plain_radius
        if not self.shaped_rims:
            return of_plain
        widths = (rim.half_widths.min() - np.hypot(*(rim.center - self.center)) for rim in self.rims)
        return float(max(min(widths), 1e-3 * self.radius))

    @property
    def is_covered(self) -> bool:
        """Whether one shadow holds all of its smallest rim."""
        x, y = self.smallest.polygons(64)[0].T
        return any(not shadow.hole and (shadow.margin(x, y) <= 0).all() for shadow in self.shadows)

    def within(self, rim: Edge) -> "Opening":
        """With one more rim, unless that would cut nothing."""
        is_needless = self.rims and (rim.margin(*self.smallest.polygons(64)[0].T) <= ON_RIM).all()
        return self if is_needless else replace(self, shaped_rims=(*self.shaped_rims, rim))

    def passes(self, x: np.ndarray, y: np.ndarray, slack: float = 0.0) -> np.ndarray:
        margins = [*(rim.margin(x, y) for rim in self.rims), *(-shadow.margin(x, y) for shadow in self.shadows)]
        return np.asarray(np.max([np.full(np.shape(x), -1.0), *margins], axis=0) <= slack)


def _turned(half_widths: Sequence[float], degrees: float) -> np.ndarray:
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.asarray(np.array([[cosine, -sine], [sine, cosine]]) * half_widths)


def _edges(shape: Circle | Oblong | Spider) -> list[Edge]:
    center = np.array(shape.center)
    if isinstance(shape, Circle):
        return [Edge.circle(shape.r, shape.center, shape.r_inner / shape.r)]
    if isinstance(shape, Oblong):
        return [Edge(center, _turned(shape.half_widths, shape.angle), shape.shape == "rectangle")]
    angles = shape.angle + 360 / shape.arms * np.arange(shape.arms)
    arms = [_turned((ARM_LENGTH / 2, shape.width / 2), degrees) for degrees in angles]
    return [Edge(center + axes[:, 0], axes, is_rectangle=True) for axes in arms]


def opening_of(surface: Surface) -> Opening:
    rims, shadows = [], [edge for shape in surface.obscurations for edge in _edges(shape)]
    if isinstance(shape := surface.opening, Circle):
        rims = [Edge.circle(shape.r, shape.center)]
        shadows += [Edge.circle(shape.r_inner, shape.center)] if shape.r_inner else []
    elif shape:
        rims = _edges(shape)
    opening = Opening(
        plain_radius=surface.r or inf,
        is_square=surface.is_square,
        plain_shadow=surface.r_inner,
        shaped_rims=tuple(rims),
        shaped_shadows=tuple(shadows),
    )
    if not surface.amplitude:
        return opening
    return opening.within(Edge(np.zeros(2), np.diag(surface.amplitude.sides) / 2, is_rectangle=True))
