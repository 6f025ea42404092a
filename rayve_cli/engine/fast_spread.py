"""The fast sum's kernel that spreads currents on a grid of directions, with its reverse."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

import drjit as dr

from rayve_cli.engine import currents as cur
from rayve_cli.engine.currents import Currents, Packed
from rayve_cli.engine.device.arrays import (
    Index,
    Mask,
    Real,
    RealPacket,
    Single,
    SinglePacket,
    SingleVector,
    packet,
    pull,
    tracked,
)
from rayve_cli.engine.device.recording import filling, frozen
from rayve_cli.engine.fast_plan import BOX, HALF, MIDDLE, MODEL, MOST_LAYERS, THICKNESS, WAVENUMBER
from rayve_cli.engine.interpolation import spline_series, spline_weights
from rayve_cli.engine.rules import BUNCH
from rayve_cli.engine.shoot import differentiable_parts

_POWERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))  # of u and v, in a bunch's series


def box_of(boxes: Single, number: Index) -> list[Single]:
    return list(packet(SinglePacket, boxes, number, BOX))


def modelled_nearness(box: list[Single], direction: SingleVector) -> Single:
    constant, *slopes = box[MODEL]
    return constant + dr.dot(SingleVector(slopes), direction - SingleVector(box[MIDDLE]))


@dataclass
class _Spot:
    """A current as seen from one tile."""

    place: list[Single]  # along u and v, in cells
    moments: list[Single]
    reach: Single  # above 1, it is outside its box


@dataclass
class _Grid:
    """The grids of one tile and one layer: one for each sheet, whose cells hold the `kept` parts of the moments."""

    kept: tuple[int, ...]
    taps: int
    center: list[Single]  # of the tile
    intervals: list[Single]
    bunch_width: Single
    layer: list[Single]  # its Lagrange polynomial

    @staticmethod
    def of(setting: Single, kept: tuple[int, ...], taps: int, alone: bool = False) -> "_Grid":
        """A grid that is `alone` has no other tile or layer, and most of `spot` folds away."""
        values = [dr.gather(Single, setting, Index(n)) for n in range(5 + MOST_LAYERS)]
        center, layer = ([Single(0)] * 2, [Single(1)]) if alone else (values[:2], values[5:])
        return _Grid(kept, taps, center, values[2:4], values[4], layer)

    def spot(self, parts: list[Any], box: list[Single]) -> _Spot:
        direction, nearness, moments = parts
        seen = cur.sight(direction, nearness, *self.center)
        depth = dr.detach(nearness * seen.shrink - modelled_nearness(box, seen.direction)) * (1 / box[THICKNESS])
        share = Single(0)
        for coefficient in self.layer:
            share = dr.fma(share, depth, coefficient)
        factor = cur.falloff(seen, box[WAVENUMBER] * (seen.straight + seen.curved)) * share
        reach, places = dr.abs(depth), []
        for axis, count in enumerate(self.intervals):
            place = (seen.direction[axis] - box[MIDDLE][axis]) * (1 / box[HALF][axis])
            reach = dr.maximum(reach, dr.abs(dr.detach(place)))
            places.append((dr.clip(place, -1, 1) + 1) * (0.5 * count))
        numbers = cur.flat([moment * factor for moment in moments])
        return _Spot(places, [numbers[n] for n in self.kept], reach)

    def interval(self, place: list[Single]) -> list[Single]:
        return [dr.minimum(dr.floor(dr.detach(part)), count - 1) for part, count in zip(place, self.intervals)]

    def weights(self, spot: _Spot, interval: list[Single]) -> list[list[Single]]:
        return [spline_weights(part - start, self.taps) for part, start in zip(spot.place, interval)]

    def cell(self, sheet: Index, interval: list[Single], row: Any, column: int) -> Index:
        columns, rows = (Index(count) + (self.taps - 1) for count in self.intervals)
        return (sheet * rows + Index(interval[1]) + row) * columns + Index(interval[0]) + column


def _pick(values: list[Single], which: Index) -> Single:
    picked = values[0]
    for number, value in enumerate(values[1:], 1):
        picked = dr.select(which == number, value, picked)
    return picked


def _plus(sums: list[Single], factor: Single, values: list[Single]) -> list[Single]:
    return [dr.fma(factor, value, old) for value, old in zip(values, sums)]


def _repeat(body: Callable[[Index], None], count: int, active: Mask) -> None:
    def step(number: Index) -> tuple[Index]:
        body(number)
        return (number + 1,)

    dr.while_loop((dr.select(active, Index(0), count),), lambda number: number < count, step, mode="symbolic")


def _add(cells: Real, cell: Index, values: list[Real]) -> None:
    # Float64 sums do not show the order in which threads happened to add, so runs repeat exactly.
    dr.scatter_add(cells, RealPacket(values + [0] * (-len(values) % 4)), cell, mode=dr.ReduceMode.Expand)


def _note_reach(farthest: Single, reach: Single, live: Mask) -> None:
    dr.scatter_reduce(dr.ReduceOp.Max, farthest, reach, 0, live & (reach > 1), dr.ReduceMode.Direct)


def _spread(grid: _Grid, currents: Currents, boxes: Single, cells: Real, farthest: Single) -> None:
    spot = grid.spot(differentiable_parts(currents), box_of(boxes, currents.sheet))
    interval, moments = grid.interval(spot.place), [Real(value) for value in spot.moments]
    across, up = grid.weights(spot, interval)

    def add_row(row: Index) -> None:
        for column, weight in enumerate(across):
            share = Real(_pick(up, row) * weight)
            _add(cells, grid.cell(currents.sheet, interval, row, column), [value * share for value in moments])

    _repeat(add_row, grid.taps, currents.live)
    _note_reach(farthest, spot.reach, currents.live)


def _spread_bunch(grid: _Grid, packed: Packed, boxes: Single, cells: Real, farthest: Single, bunch: Index) -> None:
    """Neighbouring rays are summed into a Taylor series about the first that is live, which is spread once.

    If they are too far apart for that, they are spread one by one.
    """

    def member(number: Any) -> Currents:
        return packed.read(bunch * BUNCH + number, grid.kept)

    def add_member(number: Index, series: list[Any], middle: list[Single], width: Single, reach: Single) -> Any:
        one = member(number)
        spot = grid.spot(differentiable_parts(one), box)
        middle = [dr.select(one.live & (old < 0), new, old) for old, new in zip(middle, spot.place)]
        u, v = (part - start for part, start in zip(spot.place, middle))
        width = dr.select(one.live, dr.maximum(width, dr.abs(u) + dr.abs(v)), width)
        reach = dr.select(one.live, dr.maximum(reach, spot.reach), reach)
        powers = [prod([u] * along_u + [v] * along_v, start=Single(1)) for along_u, along_v in _POWERS]
        series = [_plus(term, power, spot.moments) for term, power in zip(series, powers)]  # the dead have no moments
        return number + 1, series, middle, width, reach

    def nothing() -> list[Single]:
        return [Single(0) for _ in grid.kept]

    sheet = member(0).sheet
    box = box_of(boxes, sheet)
    start = (Index(0), [nothing() for _ in _POWERS], [Single(-1), Single(-1)], Single(0), Single(0))
    _, series, middle, width, reach = dr.while_loop(
        start, lambda number, *_: number < BUNCH, add_member, mode="symbolic"
    )
    apart, interval = width > grid.bunch_width, grid.interval(middle)
    across, up = (spline_series(part - start, grid.taps) for part, start in zip(middle, interval))

    def add_row(row: Index) -> None:
        heights, in_u = [_pick(weights, row) for weights in up], [nothing() for _ in across]
        for (along_u, along_v), term in zip(_POWERS, series):
            in_u[along_u] = _plus(in_u[along_u], heights[along_v], term)
        for column in range(grid.taps):
            values = nothing()
            for weights, term in zip(across, in_u):
                values = _plus(values, weights[column], term)
            _add(cells, grid.cell(sheet, interval, row, column), [Real(value) for value in values])

    _repeat(add_row, grid.taps, ~apart & (middle[0] >= 0))
    _note_reach(farthest, reach, ~apart)
    _repeat(lambda number: _spread(grid, member(number), boxes, cells, farthest), BUNCH, apart)


@cache
def spreader(kept: tuple[int, ...], taps: int, alone: bool, capacity: int) -> Any:
    """For grids of exactly `capacity` numbers. Rays that come in `bunches` are `Packed`."""

    def spread_all(
        cells: Real, sheets: list[Any], boxes: Single, setting: Single, farthest: Single, bunches: Index | None
    ) -> tuple[Real, Single]:
        cells, farthest, grid = Real(cells), Single(farthest), _Grid.of(setting, kept, taps, alone)
        for currents in sheets:
            if bunches is None:
                _spread(grid, currents, boxes, cells, farthest)
            else:
                _spread_bunch(grid, currents, boxes, cells, farthest, bunches)
        dr.eval(cells, farthest)
        return cells, farthest

    return filling(spread_all)


@cache
def spreader_pullback(kept: tuple[int, ...], taps: int) -> Any:
    width = cur.padded(len(kept))

    def gather(of_cells: Single, currents: Currents, boxes: Single, setting: Single, so_far: list[Any]) -> list[Any]:
        grid, parts = _Grid.of(setting, kept, taps), tracked(differentiable_parts(currents))
        spot = grid.spot(parts, box_of(boxes, currents.sheet))
        interval = grid.interval(spot.place)
        outputs = [*grid.weights(spot, interval), spot.moments]
        across, up, moments = dr.detach(outputs)

        def read_row(row: Index, of_across: list, of_up: list, of_moments: list) -> tuple[Any, ...]:
            height, along = _pick(up, row), Single(0)
            for column, weight in enumerate(across):
                cell = packet(SinglePacket, of_cells, grid.cell(currents.sheet, interval, row, column), width)
                overlap = sum(part * moment for part, moment in zip(cell, moments))
                of_moments = [dr.fma(part, height * weight, old) for part, old in zip(cell, of_moments)]
                of_across[column], along = of_across[column] + overlap * height, along + overlap * weight
            of_up = [dr.select(row == number, along, old) for number, old in enumerate(of_up)]
            return row + 1, of_across, of_up, of_moments

        start = (dr.select(currents.live, Index(0), taps), *([Single(0) for _ in part] for part in outputs))
        _, *given = dr.while_loop(start, lambda row, *_: row < taps, read_row, mode="symbolic")
        direction, nearness, of_moments = pull(outputs, given, parts)
        if so_far:
            direction, nearness = direction + so_far[0], nearness + so_far[1]
            of_moments = [new + old for new, old in zip(of_moments, so_far[2])]
        return [direction, nearness, of_moments]

    return frozen(gather)
