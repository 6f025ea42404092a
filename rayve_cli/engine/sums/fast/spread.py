"""The fast sum's kernel that spreads currents on a grid of directions, with its reverse."""

from dataclasses import dataclass
from functools import cache
from math import prod

import drjit as dr

from rayve_cli.engine.beams.stratified import BUNCH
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
from rayve_cli.engine.device.recording import Kernel, filling, frozen
from rayve_cli.engine.physics.currents import Currents, Dipoles, PackedCurrents, flat
from rayve_cli.engine.physics.dipole_field import falloff, sight
from rayve_cli.engine.physics.layout import MomentParts
from rayve_cli.engine.sums.fast.horizon import CLEAR, NO_ROUNDING
from rayve_cli.engine.sums.fast.interpolation import spline_series, spline_weights
from rayve_cli.engine.sums.fast.plan import BOX, PASS
from rayve_cli.engine.sums.fast.threads import pick, repeat
from rayve_cli.engine.sums.protocol import Emitted

_POWERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))  # of u and v, in a bunch's series

Singles = list[Single]


@dataclass(frozen=True)
class Box:
    """A row of BOX."""

    middle: SingleVector
    half: Singles
    radius: Single
    nearness: Single
    nearness_slope: SingleVector
    thickness: Single
    wavenumber: Single
    rounding: Single

    @staticmethod
    def read(boxes: Single, number: Index) -> "Box":
        row = BOX.unpack(packet(SinglePacket, boxes, number, BOX.width))
        return Box(**row | {name: SingleVector(row[name]) for name in ("middle", "nearness_slope")})

    def nearness_towards(self, direction: SingleVector) -> Single:
        return self.nearness + dr.dot(self.nearness_slope, direction - self.middle)


@dataclass(frozen=True)
class _Located:
    """A current as seen from one tile."""

    place: Singles  # along u and v, in cells
    moments: Singles
    reach: Single  # above 1, it is outside its box


@dataclass(frozen=True, kw_only=True)
class _SplineGrid:
    """The grids of one tile and one layer, one for each emitter. The last four fields are a row of PASS."""

    parts: MomentParts
    taps: int
    center: Singles
    intervals: Singles
    bunch_width: Single
    layer: Singles

    @staticmethod
    def of(row: Single, parts: MomentParts, taps: int, alone: bool = False) -> "_SplineGrid":
        """A grid that is `alone` has no other tile or layer, and most of `locate` folds away."""
        values = PASS.unpack([dr.gather(Single, row, Index(n)) for n in range(PASS.width)])
        if alone:
            values |= {"center": [Single(0)] * 2, "layer": [Single(1)]}
        return _SplineGrid(parts=parts, taps=taps, **values)

    def locate(self, dipoles: Dipoles, box: Box) -> _Located:
        seen = sight(dipoles.direction, dipoles.nearness, *self.center)
        depth = dr.detach(dipoles.nearness * seen.shrink - box.nearness_towards(seen.direction)) * (1 / box.thickness)
        share = Single(0)
        for coefficient in self.layer:
            share = dr.fma(share, depth, coefficient)
        factor = falloff(seen, box.wavenumber * (seen.straight + seen.curved)) * share
        too_low = CLEAR * box.rounding / (dr.square(dr.detach(seen.direction.z)) + NO_ROUNDING)
        reach, places = dr.maximum(dr.abs(depth), too_low), []
        square = Single(0)
        for axis, count in enumerate(self.intervals):
            place = (seen.direction[axis] - box.middle[axis]) * (1 / box.half[axis])
            reach, square = dr.maximum(reach, dr.abs(dr.detach(place))), square + dr.square(dr.detach(place))
            places.append((dr.clip(place, -1, 1) + 1) * (0.5 * count))
        numbers = flat([moment * factor for moment in dipoles.moments])
        return _Located(places, [numbers[n] for n in self.parts.kept], dr.maximum(reach, dr.sqrt(square) / box.radius))

    def interval(self, place: Singles) -> Singles:
        return [dr.minimum(dr.floor(dr.detach(part)), count - 1) for part, count in zip(place, self.intervals)]

    def weights(self, place: Singles, interval: Singles) -> list[Singles]:
        return [spline_weights(part - start, self.taps) for part, start in zip(place, interval)]

    def cell(self, emitter: Index, interval: Singles, row: Index, column: int) -> Index:
        columns, rows = (Index(count) + (self.taps - 1) for count in self.intervals)
        first_column, first_row = map(Index, interval)
        return (emitter * rows + first_row + row) * columns + first_column + column


def _plus(sums: Singles, factor: Single, values: Singles) -> Singles:
    return [dr.fma(factor, value, old) for value, old in zip(values, sums)]


def _add(cells: Real, cell: Index, values: list[Real]) -> None:
    # Float64 sums do not show the order in which threads happened to add, so runs repeat exactly.
    dr.scatter_add(cells, RealPacket(values + [0] * (-len(values) % 4)), cell, mode=dr.ReduceMode.Expand)


def _note_reach(farthest: Single, reach: Single, live: Mask) -> None:
    dr.scatter_reduce(dr.ReduceOp.Max, farthest, reach, 0, live & (reach > 1), dr.ReduceMode.Direct)


def _spread(grid: _SplineGrid, currents: Currents, boxes: Single, cells: Real, farthest: Single) -> None:
    located = grid.locate(currents.dipoles, Box.read(boxes, currents.emitter))
    interval, moments = grid.interval(located.place), [Real(value) for value in located.moments]
    across, up = grid.weights(located.place, interval)

    def add_row(row: Index) -> None:
        for column, weight in enumerate(across):
            share = Real(pick(up, row) * weight)
            _add(cells, grid.cell(currents.emitter, interval, row, column), [value * share for value in moments])

    repeat(add_row, grid.taps, currents.live)
    _note_reach(farthest, located.reach, currents.live)


def _spread_bunch(
    grid: _SplineGrid, packed: PackedCurrents, boxes: Single, cells: Real, farthest: Single, bunch: Index
) -> None:
    """Neighbouring rays are summed into a Taylor series about the first that is live, which is spread once.

    If they are too far apart for that, they are spread one by one.
    """

    def member(number: Index) -> Currents:
        return packed.read(bunch * BUNCH + number, grid.parts)

    def add_member(
        number: Index, series: list[Singles], middle: Singles, width: Single, reach: Single
    ) -> tuple[Index, list[Singles], Singles, Single, Single]:
        one = member(number)
        located = grid.locate(one.dipoles, box)
        middle = [dr.select(one.live & (old < 0), new, old) for old, new in zip(middle, located.place)]
        u, v = (part - start for part, start in zip(located.place, middle))
        width = dr.select(one.live, dr.maximum(width, dr.abs(u) + dr.abs(v)), width)
        reach = dr.select(one.live, dr.maximum(reach, located.reach), reach)
        powers = [prod([u] * along_u + [v] * along_v, start=Single(1)) for along_u, along_v in _POWERS]
        series = [_plus(term, power, located.moments) for term, power in zip(series, powers)]  # the dead add 0
        return number + 1, series, middle, width, reach

    def nothing() -> Singles:
        return [Single(0) for _ in grid.parts.kept]

    emitter = member(0).emitter
    box = Box.read(boxes, emitter)
    no_middle_yet = [Single(-1), Single(-1)]
    start = (Index(0), [nothing() for _ in _POWERS], no_middle_yet, Single(0), Single(0))
    _, series, middle, width, reach = dr.while_loop(
        start, lambda number, *_: number < BUNCH, add_member, mode="symbolic"
    )
    apart, interval = width > grid.bunch_width, grid.interval(middle)
    across, up = (spline_series(part - start, grid.taps) for part, start in zip(middle, interval))

    def add_row(row: Index) -> None:
        heights, in_u = [pick(weights, row) for weights in up], [nothing() for _ in across]
        for (along_u, along_v), term in zip(_POWERS, series):
            in_u[along_u] = _plus(in_u[along_u], heights[along_v], term)
        for column in range(grid.taps):
            values = nothing()
            for weights, term in zip(across, in_u):
                values = _plus(values, weights[column], term)
            _add(cells, grid.cell(emitter, interval, row, column), [Real(value) for value in values])

    repeat(add_row, grid.taps, ~apart & (middle[0] >= 0))
    _note_reach(farthest, reach, ~apart)
    repeat(lambda number: _spread(grid, member(number), boxes, cells, farthest), BUNCH, apart)


@cache
def spreader(parts: MomentParts, taps: int, alone: bool, capacity: int) -> Kernel:
    """For grids of exactly `capacity` numbers. Packed currents come in `bunches`."""

    def spread_all(
        cells: Real, emitted: Emitted, boxes: Single, setting: Single, farthest: Single, bunches: Index | None
    ) -> tuple[Real, Single]:
        farthest, grid = Single(farthest), _SplineGrid.of(setting, parts, taps, alone)
        for currents in emitted:
            if isinstance(currents, PackedCurrents):
                _spread_bunch(grid, currents, boxes, cells, farthest, bunches)
            else:
                _spread(grid, currents, boxes, cells, farthest)
        dr.eval(cells, farthest)
        return cells, farthest

    return filling(spread_all)


@cache
def spreader_pullback(parts: MomentParts, taps: int) -> Kernel:
    def gather(of_cells: Single, currents: Currents, boxes: Single, setting: Single, so_far: Dipoles | None) -> Dipoles:
        grid, dipoles = _SplineGrid.of(setting, parts, taps), tracked(currents.dipoles)
        located = grid.locate(dipoles, Box.read(boxes, currents.emitter))
        interval = grid.interval(located.place)
        outputs = [*grid.weights(located.place, interval), located.moments]
        across, up, moments = dr.detach(outputs)

        def read_row(
            row: Index, of_across: Singles, of_up: Singles, of_moments: Singles
        ) -> tuple[Index, Singles, Singles, Singles]:
            height, along = pick(up, row), Single(0)
            for column, weight in enumerate(across):
                cell = packet(SinglePacket, of_cells, grid.cell(currents.emitter, interval, row, column), parts.width)
                overlap = sum(part * moment for part, moment in zip(cell, moments))
                of_moments = [dr.fma(part, height * weight, old) for part, old in zip(cell, of_moments)]
                of_across[column] = of_across[column] + overlap * height
                along = along + overlap * weight
            of_up = [dr.select(row == number, along, old) for number, old in enumerate(of_up)]
            return row + 1, of_across, of_up, of_moments

        start = (dr.select(currents.live, Index(0), taps), *([Single(0) for _ in part] for part in outputs))
        _, *given = dr.while_loop(start, lambda row, *_: row < taps, read_row, mode="symbolic")
        gradient = pull(outputs, given, dipoles)
        return gradient + so_far if so_far else gradient

    return frozen(gather)
