"""The fast sum's kernels on the tile's side: mixing the terms, and putting in the common phase. With their reverses.

The plane waves are summed as cosines and sines, from a quarter of the nodes to a quarter of the tile, which quarters
the products. So `waves` has four symmetric parts, and a thread serves four points that mirror each other.
"""

from dataclasses import dataclass
from functools import cache

import drjit as dr

from rayve_cli.engine.device.arrays import Complex, Index, Phasor, Real, Single, SinglePacket, delayed, packet
from rayve_cli.engine.device.recording import Kernel, filling
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.engine.physics.layout import VECTOR_PARTS
from rayve_cli.engine.sums.fast.spread import Box
from rayve_cli.engine.sums.fast.threads import QUARTERS, Threads, summed_over

MEMBER = Columns("picture box beam", block=1)  # a box's place in its batch, its number, and its beam's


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


@dataclass(frozen=True)
class _Four:
    """Where four complex numbers lie in a flat array."""

    places: list[Index]
    to_imaginary: Index | int

    def read(self, values: Single) -> list[Complex]:
        return [
            Complex(dr.gather(Single, values, place), dr.gather(Single, values, place + self.to_imaginary))
            for place in self.places
        ]

    def write(self, target: Single, values: list[Complex]) -> None:
        for value, place in zip(values, self.places):
            dr.scatter(target, value.real, place, mode=dr.ReduceMode.Permute)
            dr.scatter(target, value.imag, place + self.to_imaginary, mode=dr.ReduceMode.Permute)


@dataclass(frozen=True, kw_only=True)
class _Knots:
    """A thread's four points. Along each axis of the tile the near half comes first."""

    box: Index
    component: Index
    y: Index
    x: Index
    terms: Index
    components: Index
    rows: Index  # of a quarter
    columns: Index

    @property
    def _on_tile(self) -> list[Index]:
        return [
            (self.y + below * self.rows) * 2 * self.columns + self.x + left * self.columns for below, left in QUARTERS
        ]

    def in_waves(self, term: Index) -> _Four:
        """[box, symmetric part, term, component, (re, im), y, x]"""
        size, place = self.rows * self.columns, self.y * self.columns + self.x
        parts = (self.box * len(QUARTERS) + part for part in range(len(QUARTERS)))
        pictures = ((part * self.terms + term) * self.components + self.component for part in parts)
        return _Four([2 * picture * size + place for picture in pictures], size)

    def in_mixes(self, term: Index) -> _Four:
        """[box, term, (re, im), y, x]"""
        size = 4 * self.rows * self.columns
        return _Four([2 * (self.box * self.terms + term) * size + place for place in self._on_tile], size)

    def in_fields(self) -> _Four:
        """[box, y, x, component, (re, im)]"""
        first = self.box * 4 * self.rows * self.columns
        return _Four([2 * ((first + place) * self.components + self.component) for place in self._on_tile], 1)


@cache
def mixer(adds: bool) -> Kernel:
    """Threads run over [box, component, y, x], and are told the number of terms."""

    def mix(fields: Single, earlier: Single | None, waves: Single, mixes: Single, threads: Threads) -> Single:
        fields, (box, component, y, x) = Single(fields), threads.place(4)
        components, rows, columns, terms = map(threads.size, range(1, 5))
        knots = _Knots(
            box=box, component=component, y=y, x=x, terms=terms, components=components, rows=rows, columns=columns
        )

        def of_term(term: Index) -> list[Single]:
            sides, weights = _mirrored(knots.in_waves(term).read(waves)), knots.in_mixes(term).read(mixes)
            return [part for side, weight in zip(sides, weights) for part in side * weight]

        sums = summed_over(terms, 2 * len(QUARTERS), of_term)
        sides = [Complex(*pair) for pair in zip(sums[::2], sums[1::2])]
        if adds:
            sides = [new + old for new, old in zip(sides, knots.in_fields().read(earlier))]
        knots.in_fields().write(fields, sides)
        return fields

    return filling(mix)


@cache
def mixer_pullback() -> Kernel:
    """Threads run over [box, term, component, y, x]."""

    def back(of_waves: Single, of_fields: Single, mixes: Single, threads: Threads) -> Single:
        of_waves, (box, term, component, y, x) = Single(of_waves), threads.place(5)
        terms, components, rows, columns = map(threads.size, range(1, 5))
        knots = _Knots(
            box=box, component=component, y=y, x=x, terms=terms, components=components, rows=rows, columns=columns
        )
        given = zip(knots.in_fields().read(of_fields), knots.in_mixes(term).read(mixes))
        knots.in_waves(term).write(of_waves, _mirrored_back([of_side * dr.conj(weight) for of_side, weight in given]))
        return of_waves

    return filling(back)


@dataclass
class TilePlaces:
    """Where some boxes' pictures of one tile lie among the window's fields."""

    boxes: Single  # all of the tile's
    members: Index  # [box, MEMBER]
    points: Real  # the tile's x, and then its y


class _Pixel:
    """Of a thread that runs over [member, y, x], and is told the window's shape and the tile's first row and column."""

    def __init__(self, places: TilePlaces, threads: Threads, states: int) -> None:
        (number, row, column), rows, columns = threads.place(3), threads.size(1), threads.size(2)
        member = MEMBER.unpack(
            [dr.gather(Index, places.members, MEMBER.width * number + n) for n in range(MEMBER.width)]
        )
        box = Box.read(places.boxes, member["box"])
        x, y = dr.gather(Real, places.points, column), dr.gather(Real, places.points, columns + row)
        nearness = Real(box.nearness)
        stretch = 2 * (Real(box.middle.x) * x + Real(box.middle.y) * y) + nearness * (x * x + y * y)
        self.wave = delayed(Real(box.wavenumber) * stretch / (1 + dr.sqrt(1 + nearness * stretch)))  # from its middle

        height, width, y_in_window, x_in_window = (
            threads.size(3),
            threads.size(4),
            threads.told(5) + row,
            threads.told(6) + column,
        )
        self.is_in_window = (y_in_window < height) & (x_in_window < width)  # a last tile may overhang
        self.in_window = [
            ((member["beam"] * states + n) * height + y_in_window) * width + x_in_window for n in range(states)
        ]
        planes = (
            [(member["picture"] * states + n) * VECTOR_PARTS + part for part in range(VECTOR_PARTS)]
            for n in range(states)
        )
        self.in_tile = [[(plane * rows + row) * columns + column for plane in some] for some in planes]


@cache
def phaser(states: int, adds: bool) -> Kernel:
    """From a tile's [picture, state, part, y, x] to the window's fields, times the wave from each box's middle."""

    def phase(fields: Single, pictures: Single, places: TilePlaces, threads: Threads) -> Single:
        pixel = _Pixel(places, threads, states)
        for sources, target in zip(pixel.in_tile, pixel.in_window):
            vector = Phasor.of([dr.gather(Single, pictures, place) for place in sources]) * pixel.wave
            write, mode = (dr.scatter_add, dr.ReduceMode.Direct) if adds else (dr.scatter, dr.ReduceMode.Permute)
            for part, value in enumerate(vector.flat()):
                write(fields, value, target * VECTOR_PARTS + part, pixel.is_in_window, mode=mode)
        dr.eval(fields)
        return fields

    return filling(phase)


@cache
def phaser_pullback(states: int) -> Kernel:
    def back(of_pictures: Single, of_fields: Single, places: TilePlaces, threads: Threads) -> Single:
        pixel = _Pixel(places, threads, states)
        for targets, source in zip(pixel.in_tile, pixel.in_window):
            vector = Phasor.of(packet(SinglePacket, of_fields, source, VECTOR_PARTS, pixel.is_in_window))
            for value, place in zip((vector * dr.conj(pixel.wave)).flat(), targets):
                dr.scatter(of_pictures, value, place, mode=dr.ReduceMode.Permute)
        return of_pictures

    return filling(back)
