"""The fast sum's kernels on the tile's side: mixing the terms, and putting in the common phase. With their reverses.

The plane waves are summed as cosines and sines over a quarter of the tile, which halves the products. So an axis of
`waves` holds the cosines' sums and then the sines', and a thread serves four points that mirror each other.
"""

from functools import cache
from itertools import product

import drjit as dr

from rayve_cli.engine.device.arrays import Complex, Index, Real, Single, SinglePacket, delayed, packet
from rayve_cli.engine.device.recording import Kernel, filling
from rayve_cli.engine.sums.fast.nodes import summed_over
from rayve_cli.engine.sums.fast.spread import Box
from rayve_cli.engine.sums.fast.threads import Threads, put

_QUARTERS = list(product((0, 1), repeat=2))  # along y and x: a cosine or a sine; and the near or the mirrored side


def _mirrored(sums: list[Complex]) -> list[Complex]:
    """cos − j·sin on the near side and cos + j·sin on the other, along both axes."""

    def sides(cosine: Complex, sine: Complex) -> list[Complex]:
        turned = Complex(sine.imag, -sine.real)
        return [cosine + turned, cosine - turned]

    (near, far), (near_sine, far_sine) = sides(*sums[:2]), sides(*sums[2:])
    (first, third), (second, fourth) = sides(near, near_sine), sides(far, far_sine)
    return [first, second, third, fourth]


def _mirrored_back(of_sides: list[Complex]) -> list[Complex]:
    def parts(near: Complex, far: Complex) -> list[Complex]:
        difference = near - far
        return [near + far, Complex(-difference.imag, difference.real)]

    (near, near_sine), (far, far_sine) = parts(*of_sides[::2]), parts(*of_sides[1::2])
    return [*parts(near, far), *parts(near_sine, far_sine)]


class _Quarter:
    """A thread's four points, in arrays of [picture, y, x] that have each axis's near half first."""

    def __init__(self, y: Index, x: Index, rows: Index, columns: Index) -> None:
        self.size = 4 * rows * columns
        self.places = [(y + below * rows) * 2 * columns + x + left * columns for below, left in _QUARTERS]

    def read(self, values: Single, number: Index) -> list[Complex]:
        """Of a complex picture, which is two real ones."""
        return [
            Complex(*(dr.gather(Single, values, (2 * number + part) * self.size + place) for part in (0, 1)))
            for place in self.places
        ]

    def write(self, target: Single, values: list[Complex], number: Index) -> None:
        for (value, place), part in product(zip(values, self.places), (0, 1)):
            dr.scatter(target, value[part], (2 * number + part) * self.size + place, mode=dr.ReduceMode.Permute)


@cache
def mixer(adds: bool) -> Kernel:
    """Threads run over [box, component, y, x], and are told the number of terms.

    `waves` are [box, term, component], `mixes` [box, term] and the fields [box, component].
    """

    def mix(fields: Single, earlier: Single | None, waves: Single, mixes: Single, threads: Threads) -> Single:
        (box, component, y, x), components, terms = threads.place(4), threads.size(1), threads.size(4)
        fields, quarter = Single(fields), _Quarter(y, x, threads.size(2), threads.size(3))

        def of_term(term: Index) -> list[Single]:
            number = box * terms + term
            sides = _mirrored(quarter.read(waves, number * components + component))
            return [part for side, weight in zip(sides, quarter.read(mixes, number)) for part in side * weight]

        sums = summed_over(terms, 2 * len(_QUARTERS), of_term)
        sides, number = [Complex(*pair) for pair in zip(sums[::2], sums[1::2])], box * components + component
        if adds:
            sides = [new + old for new, old in zip(sides, quarter.read(earlier, number))]
        quarter.write(fields, sides, number)
        return fields

    return filling(mix)


@cache
def mixer_pullback() -> Kernel:
    """Threads run over [box, term, component, y, x]."""

    def back(of_waves: Single, of_fields: Single, mixes: Single, threads: Threads) -> Single:
        (box, term, component, y, x), terms, components = threads.place(5), threads.size(1), threads.size(2)
        of_waves, quarter, number = (
            Single(of_waves),
            _Quarter(y, x, threads.size(3), threads.size(4)),
            box * terms + term,
        )
        given = zip(quarter.read(of_fields, box * components + component), quarter.read(mixes, number))
        of_sums = _mirrored_back([of_side * dr.conj(weight) for of_side, weight in given])
        quarter.write(of_waves, of_sums, number * components + component)
        return of_waves

    return filling(back)


@cache
def phaser(width: int, is_reverse: bool) -> Kernel:
    """From [box, number, y, x] to [box, y, x, number], times the wave from each box's middle; or the reverse.

    Threads run over [box, y, x]. `points` are the pixels' x, and then their y.
    """

    def phase(out: Single, given: Single, boxes: Single, numbers: Index, points: Real, threads: Threads) -> Single:
        out, (box, row, column), rows, columns = Single(out), threads.place(3), threads.size(1), threads.size(2)
        its = Box.read(boxes, dr.gather(Index, numbers, box))
        x, y, nearness = dr.gather(Real, points, column), dr.gather(Real, points, columns + row), Real(its.nearness)
        stretch = 2 * (Real(its.middle.x) * x + Real(its.middle.y) * y) + nearness * (x * x + y * y)
        factor = delayed(Real(its.wavenumber) * stretch / (1 + dr.sqrt(1 + nearness * stretch)))
        places = [((box * width + number) * rows + row) * columns + column for number in range(width)]

        def times(values: list[Single], factor: Complex) -> list[Single]:
            return [part for pair in zip(values[::2], values[1::2]) for part in Complex(*pair) * factor]

        if is_reverse:
            for value, place in zip(
                times(list(packet(SinglePacket, given, threads.number, width)), dr.conj(factor)), places
            ):
                dr.scatter(out, value, place, mode=dr.ReduceMode.Permute)
        else:
            put(out, times([dr.gather(Single, given, place) for place in places], factor), threads.number)
        return out

    return filling(phase)
