"""Reliefs and phase screens on the device.

`near` gives a function that holds around one point, so that a ray and its neighbours share one fetch.
"""

from collections.abc import Callable
from dataclasses import dataclass

import drjit as dr

from rayve_cli.engine.device.arrays import DEVICE, Index, Integer, Mask, Real, Vector
from rayve_cli.engine.physics.layout import Interpolation, PlacedPattern
from rayve_cli.engine.physics.tables import Numbers, Row
from rayve_cli.spec.formula import within

Local = Callable[[Real, Real], Vector]  # (x, y) → (value, ∂/∂x, ∂/∂y)

BORDER = 1e-4  # of a map's side: a ray on a rim that the map just fills is still on it


def near(patterns: tuple[PlacedPattern, ...], numbers: Numbers, row: Row, x: Real, y: Real) -> Local:
    """The sum of those `patterns` that lie on the surface of `row`, valid around (x, y)."""
    beam = numbers.beam
    parts = [(row["surface"] == one.surface, _one_near(one, beam, numbers.tables.maps, x, y)) for one in patterns]
    return lambda x, y: sum((dr.select(mine, local(x, y), 0) for mine, local in parts), Vector(0))


def value(pattern: PlacedPattern, numbers: Numbers, x: Real, y: Real) -> Real:
    """At a point of the pattern's own surface."""
    return _one_near(pattern, numbers.beam, numbers.tables.maps, x, y)(x, y).x


def delay(screen: PlacedPattern, numbers: Numbers, row: Row, x: Real, y: Real) -> Real:
    """A screen's delay at a point, in radians, profile and all."""
    carrier = near((screen,), numbers, row, x, y)(x, y).x
    if screen.is_sinusoid:
        carrier = row["depth"] / 2 * dr.sin(carrier)
    return carrier * row["delay_scale"]


def _one_near(pattern: PlacedPattern, beam: Row, maps: Real, x0: Real, y0: Real) -> Local:
    if isinstance(pattern.function, Interpolation):
        samples = SampledMap.of(pattern, beam, maps)
        return samples.cell(x0, y0) if pattern.function is Interpolation.CELLS else samples.spline(x0, y0)
    function, values = pattern.function, [beam.at(column) for column in pattern.numbers]
    inside = within(x0, y0, values.pop()) if pattern.is_bounded else Mask(True)
    return lambda x, y: dr.select(inside, Vector(*function(DEVICE, x, y, values, *pattern.form)), 0)


@dataclass(frozen=True)
class SampledMap:
    """A pixel map: its cells' values, or the coefficients of its cubic B-spline."""

    maps: Real
    first: int
    rows: int
    columns: int
    per_width: Real
    per_height: Real
    runs_on: bool

    @staticmethod
    def of(pattern: PlacedPattern, beam: Row, maps: Real) -> "SampledMap":
        rows, columns = pattern.form
        assert isinstance(rows, int) and isinstance(columns, int)
        per_width, per_height = map(beam.at, pattern.numbers)
        return SampledMap(maps, pattern.first_sample, rows, columns, per_width, per_height, pattern.runs_on)

    def place(self, x: Real, y: Real) -> tuple[Real, Real]:
        """Column and row, with the samples at whole numbers."""
        return (x * self.per_width + 0.5) * self.columns - 0.5, (y * self.per_height + 0.5) * self.rows - 0.5

    def covers(self, x: Real, y: Real) -> Mask:
        return dr.maximum(dr.abs(x) * self.per_width, dr.abs(y) * self.per_height) <= (
            dr.inf if self.runs_on else 0.5 + BORDER
        )

    def sample(self, column: Integer, row: Integer, active: Mask) -> Real:
        place = _mirrored(row, self.rows) * self.columns + _mirrored(column, self.columns)
        return dr.gather(Real, self.maps, Index(place) + self.first, active)

    def cell(self, x0: Real, y0: Real) -> Local:
        column, row = (Integer(dr.floor(part + 0.5)) for part in self.place(x0, y0))
        height = self.sample(column, row, self.covers(x0, y0))
        return lambda x, y: Vector(height, 0, 0)

    def spline(self, x0: Real, y0: Real) -> Local:
        left, low = (dr.floor(dr.detach(part)) for part in self.place(x0, y0))
        on_map, around = self.covers(x0, y0), range(-1, 3)
        stencil = [[self.sample(Integer(left) + i, Integer(low) + j, on_map) for i in around] for j in around]

        def local(x: Real, y: Real) -> Vector:
            column, row = self.place(x, y)
            across, across_slope = _spline_weights(column - left)
            up, up_slope = _spline_weights(row - low)
            lines = [_weigh(across, line) for line in stencil]
            line_slopes = [_weigh(across_slope, line) for line in stencil]
            along_x = _weigh(up, line_slopes) * self.columns * self.per_width
            along_y = _weigh(up_slope, lines) * self.rows * self.per_height
            return Vector(_weigh(up, lines), along_x, along_y)

        return local


def _mirrored(number: Integer, count: int) -> Integer:
    reflected = dr.minimum(dr.maximum(number, -1 - number), 2 * count - 1 - number)
    return dr.clip(reflected, 0, count - 1)


def _spline_weights(t: Real) -> tuple[list[Real], list[Real]]:
    """The four cubic B-spline weights at `t` in a cell, and their derivatives."""
    s = 1 - t
    tt, ss = t * t, s * s
    weights = [ss * s * (1 / 6), 2 / 3 + tt * (0.5 * t - 1), 2 / 3 + ss * (0.5 * s - 1), tt * t * (1 / 6)]
    return weights, [-0.5 * ss, t * (1.5 * t - 2), s * (2 - 1.5 * s), 0.5 * tt]


def _weigh(weights: list[Real], values: list[Real]) -> Real:
    total = weights[0] * values[0]
    for weight, value in zip(weights[1:], values[1:]):
        total = dr.fma(weight, value, total)
    return total
