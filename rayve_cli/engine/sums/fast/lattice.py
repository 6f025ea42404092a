"""From fitted pupils to the moments at the fast sum's nodes, without rays.

A pupil's smooth wave is sampled on a square lattice of directions, and each sample is weighed by how much of it is lit.
That weight is the lit region blurred by a windowed sinc, which keeps every frequency of its sharp border that can reach
the tile. By Green's theorem it is a line integral: the border is spread on the lattice, and summed along each row.
Polarisation varies so slowly that it is put in afterwards, at the nodes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import drjit as dr
import numpy as np
from numpy.polynomial import Polynomial

from rayve_cli.engine.beams.pupil import POLARIZATION_DEGREE, PupilView
from rayve_cli.engine.beams.quadrature import gauss_legendre
from rayve_cli.engine.beams.smooth import chebyshev_basis, chebyshev_nodes
from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Integer,
    Real,
    RealPacket,
    Single,
    SinglePacket,
    SingleTensor,
    Tensor,
    delayed,
    packet,
    upload,
)
from rayve_cli.engine.device.recording import Kernel, filling
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.engine.sums.fast.interpolation import Nodes
from rayve_cli.engine.sums.fast.plan import BOX, FastPlan
from rayve_cli.engine.sums.fast.products import Products
from rayve_cli.engine.sums.fast.threads import Threads, pick, put, repeat

# The sinc reaches so many cells to each side. With Kaiser's window it passes that share of the lattice's band, to 4e-5.
REACH, KAISER, PASSED = 7, 8.7, 0.6
TAP_DEGREE = 9  # of the polynomials that give its values within a cell, to 1e-7
LEAST_SIDE, SIDE_STEP = 192, 16
SPARE_RADIANS = 12  # for the amplitude's own frequencies
NODES_PER_CELL, LEAST_NODES = 1.1, 2.2  # of the Gauss rule along a piece of the border
MOST_PADDING = 1.3  # lattices share a launch while the largest has at most so many times the samples of any

_POINT = Columns("column row rise beam", block=4)  # of a border, in cells; `rise` is its weight in ∮ … dv


def _sinc(cells: np.ndarray) -> np.ndarray:
    return np.asarray(np.sinc(cells) * np.i0(KAISER * np.sqrt(np.maximum(1 - (cells / REACH) ** 2, 0))))


@cache
def _taps() -> tuple[list[Polynomial], list[Polynomial]]:
    """For a point that is t − ½ beyond a sample: the sinc at those about it, and its integral from each to the next."""
    t = chebyshev_nodes(2 * TAP_DEGREE) / 2
    values = [Polynomial.fit(t, _sinc(tap - 0.5 - t), TAP_DEGREE).convert() for tap in range(1 - REACH, REACH + 1)]
    rests = [one.integ(lbnd=-0.5) for one in values]
    wholes = [float(one(0.5)) for one in rests]
    nothing = Polynomial([0])
    steps = [whole - rest + before for whole, rest, before in zip([*wholes, 0], [*rests, nothing], [nothing, *rests])]
    return [one / sum(wholes) for one in values], [one / sum(wholes) for one in steps]


def _evaluated(polynomial: Polynomial, t: Single) -> Single:
    value = Single(0)
    for coefficient in polynomial.coef[::-1]:
        value = dr.fma(value, t, float(coefficient))
    return value


@cache
def _border_spreader() -> Kernel:
    """Threads run over the borders' points, and are told the lattices' rows and columns."""

    def spread(changes: Real, points: Real, threads: Threads) -> Real:
        changes, rows, columns = Real(changes), threads.size(1), threads.size(2)
        point = _POINT.unpack(packet(RealPacket, points, threads.number, _POINT.width))
        column, row = dr.floor(point["column"]), dr.floor(point["row"])
        values, steps = _taps()
        up = [_evaluated(one, Single(point["row"] - row - 0.5)) for one in values]
        across = [Real(_evaluated(one, Single(point["column"] - column - 0.5))) for one in steps]

        def add_row(tap: Index) -> None:
            its_row = Index(Integer(row) + (1 - REACH) + Integer(tap))  # one before the first wraps round
            first = (Index(point["beam"]) * rows + its_row) * columns + Index(column) - (REACH - 1)
            weight = -point["rise"] * Real(pick(up, tap))
            for number, step in enumerate(across):
                dr.scatter_add(changes, weight * step, first + number, its_row < rows, mode=dr.ReduceMode.Direct)

        repeat(add_row, len(up), point["rise"] != 0)
        return changes

    return filling(spread)


@cache
def _sampler() -> Kernel:
    """Threads run over [beam, sample]. `waves` are [beam, (delay, amplitude), sample]; it gives re and im likewise."""

    def sample(out: Single, lit: Real, waves: Real, threads: Threads) -> Single:
        out, (beam, _), samples = Single(out), threads.place(2), threads.size(1)
        places = threads.number + beam * samples, threads.number + (beam + 1) * samples
        delay, amplitude = (dr.gather(Real, waves, place) for place in places)
        for part, place in zip(delayed(delay) * Single(amplitude * lit), places):
            dr.scatter(out, part, place, mode=dr.ReduceMode.Permute)
        return out

    return filling(sample)


@cache
def _polarizer(width: int) -> Kernel:
    """Threads run over [beam, node]. It adds the waves [beam, (re, im), node] times their boxes' polarisation."""

    def add(moments: Single, polarization: Single, waves: Single, boxes: Index, threads: Threads) -> Single:
        moments, (beam, node), nodes = Single(moments), threads.place(2), threads.size(1)
        wave = Complex(*(dr.gather(Single, waves, (2 * beam + part) * nodes + node) for part in (0, 1)))
        row = dr.gather(Index, boxes, beam) * nodes + node
        numbers, earlier = (packet(SinglePacket, table, row, width) for table in (polarization, moments))
        products = [part for n in range(0, width, 2) for part in Complex(numbers[n], numbers[n + 1]) * wave]
        put(moments, list(earlier + SinglePacket(products)), row)
        return moments

    return filling(add)


def sides_for(radians: np.ndarray, least: np.ndarray | float = 0.0) -> np.ndarray:
    """[..., 2]: of a lattice for a phase that runs through so many radians over half of it."""
    wanted = np.maximum((radians + SPARE_RADIANS) * 2 / (np.pi * PASSED), least)
    return np.maximum(np.ceil(wanted / SIDE_STEP).astype(int) * SIDE_STEP, LEAST_SIDE)


def _line(side: int) -> np.ndarray:
    return (np.arange(side) + 0.5) * (2 / side) - 1


@lru_cache(32)
def _to_nodes(side: int, nodes: Nodes) -> np.ndarray:
    """[sample, node]"""
    return (nodes.lagrange(_line(side)) * (2 / side)).astype(np.float32)


def _tensor(values: np.ndarray, kind: type = SingleTensor) -> Tensor:
    return kind(upload(values, Single if kind is SingleTensor else Real), values.shape)


@dataclass(frozen=True, kw_only=True)
class _Boxed:
    """A pupil's view, with places that run from −1 to 1 over its box."""

    number: int
    wave: np.ndarray  # coefficients [y, x, (delay, amplitude)]
    polarization: np.ndarray  # [y, x, part]
    border: np.ndarray
    sides: np.ndarray  # that its lattice needs

    def border_points(self, sides: np.ndarray) -> np.ndarray:
        """[point, _POINT]"""
        start, middle, end = np.moveaxis((self.border + 1) * (sides / 2) - 0.5, 1, 0)[..., None]
        chord, bend = end - start, 4 * (start + end - 2 * middle)
        shares, weights = gauss_legendre(int(np.ceil(NODES_PER_CELL * np.abs(chord).max() + LEAST_NODES)))
        t = shares - 0.5
        column, row = np.moveaxis(middle + t * (chord + t / 2 * bend), 1, 0)
        table = np.empty((*row.shape, _POINT.width))
        _POINT.write(table, column=column, row=row, rise=(chord[:, 1] + t * bend[:, 1]) * weights, beam=0)
        return table.reshape(-1, _POINT.width)


def _boxed(number: int, view: PupilView, box: np.ndarray, plan: FastPlan, terms: int) -> _Boxed:
    middle, half = box[BOX["middle"]][:2], box[BOX["half"]]
    rectangle = (middle - view.middle) / view.half, half / view.half
    polarization = view.polarization.within(*rectangle, POLARIZATION_DEGREE + 1)
    border = (view.border - middle) / half
    holding_the_blur = 2 * (REACH + 1) / (1 - np.abs(border).max((0, 1)))
    return _Boxed(
        number=number,
        wave=view.wave.within(*rectangle, terms) * (1, half.prod()),
        polarization=np.pad(polarization, ((0, 0), (0, 0), (0, plan.parts.width - len(plan.parts.kept)))),
        border=border,
        sides=sides_for(plan.radians + view.steepest * half, holding_the_blur),
    )


def moments_at_nodes(plan: FastPlan, tile: int, views: Sequence[PupilView], done: Callable[[float], None]) -> Single:
    """[box, v, u, moment]. `done` is told each further share of the work."""
    terms = max(len(view.wave.coefficients) for view in views)
    pupils = [_boxed(n, view, box, plan, terms) for n, (view, box) in enumerate(zip(views, plan.as_on_device(tile)))]
    to_u, to_v = (chebyshev_basis(nodes.points, POLARIZATION_DEGREE + 1) for nodes in plan.nodes)
    series = upload([one.polarization for one in pupils], Single)
    polarization = Products.of([to_v, to_u, np.eye(plan.parts.width)]).forward(series, len(pupils))
    moments, nodes = dr.zeros(Single, len(polarization)), to_u.shape[1] * to_v.shape[1]
    for some, sides in _alike(pupils):
        boxes, threads = upload([one.number for one in some], Index), Threads.over((len(some), nodes))
        for share, waves in _waves_at_nodes(some, sides, plan):
            moments = _polarizer(plan.parts.width)(moments, polarization, waves, boxes, threads)
            done(share * len(some) / len(pupils))
    return moments


def _alike(pupils: list[_Boxed]) -> Iterator[tuple[list[_Boxed], np.ndarray]]:
    """Those that share a launch, and their lattices' sides."""
    waiting = sorted(pupils, key=lambda one: one.sides.prod())
    while waiting:
        some = [waiting.pop()]
        sides = some[0].sides
        while waiting:
            grown = np.maximum(sides, waiting[-1].sides)
            is_wasteful = grown.prod() > MOST_PADDING * waiting[-1].sides.prod() and not SIZES.is_wide
            if is_wasteful or grown.prod() * (len(some) + 1) > SIZES.lattice:
                break
            some, sides = [*some, waiting.pop()], grown
        yield some, sides


def _waves_at_nodes(pupils: list[_Boxed], sides: np.ndarray, plan: FastPlan) -> Iterator[tuple[float, Single]]:
    """[beam, (re, im), v, u] from each band of the lattices' rows, and the share of them that it has."""
    (columns, height), beams = sides.tolist(), len(pupils)
    points = [one.border_points(sides) for one in pupils]
    for beam, table in enumerate(points):
        _POINT.write(table, beam=beam)
    border, series = np.concatenate(points), np.array([one.wave for one in pupils]).transpose(0, 3, 1, 2)
    along_u = _tensor(chebyshev_basis(_line(columns), series.shape[-1]), Tensor)
    to_u, to_v = _tensor(_to_nodes(columns, plan.nodes[0])), _to_nodes(height, plan.nodes[1])

    for band in np.array_split(np.arange(height), -(-beams * height * columns // SIZES.lattice)):
        dr.sync_thread()  # the host prepares one band ahead, and no further
        rows, shifted = len(band), border[:, _POINT["row"]] - band[0]
        is_near = (shifted > -REACH) & (shifted < rows + REACH)
        near = np.concatenate([border[is_near], np.zeros((2, _POINT.width))])  # no launch may be empty
        _POINT.write(near[:-2], row=shifted[is_near])
        threads = Threads.over((len(near),), rows, columns)
        changes = _border_spreader()(dr.zeros(Real, beams * rows * columns), upload(near), threads)
        lit = dr.block_prefix_sum(changes, columns, exclusive=False)

        in_rows = chebyshev_basis(_line(height)[band], series.shape[-2]).T @ series
        waves = dr.matmul(_tensor(in_rows.reshape(-1, series.shape[-1]), Tensor), along_u).array
        samples = _sampler()(dr.empty(Single, len(waves)), lit, waves, Threads.over((beams, rows * columns)))
        at_u = dr.matmul(SingleTensor(samples, (2 * beams * rows, columns)), to_u).array
        by_row = SingleTensor(at_u, (2 * beams, rows, to_u.shape[1]))
        yield rows / height, dr.matmul(_tensor(to_v[band]), by_row, At=True).array
