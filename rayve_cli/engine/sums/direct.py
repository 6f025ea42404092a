"""The radiation integral summed over every pair of current and pixel. It defines what the fast sum must give."""

from functools import cache

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.chunks import Chunk
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.device.arrays import (
    Index,
    Real,
    RealPacket,
    Single,
    SinglePacket,
    opaque,
    packet,
    pull,
    tracked,
    upload,
)
from rayve_cli.engine.device.recording import Kernel, frozen
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.engine.physics.currents import PLACE_PARTS, Currents, Dipoles, flat
from rayve_cli.engine.physics.dipole_field import falloff, radiated, sight
from rayve_cli.engine.physics.layout import MOMENT_PARTS, VECTOR_PARTS, MomentParts
from rayve_cli.engine.sums.fast.threads import Threads
from rayve_cli.engine.sums.protocol import Emitted, RayCounter

SEGMENT_RAYS = 512  # currents that one thread adds up in Float32
SERVED = 4  # pixels that one thread serves with each current it fetches
PAIRS_PER_LAUNCH = 2**28  # keeps a launch short enough for Ctrl-C

_SEGMENT = Columns("beam first end", block=1)


def _field(dipoles: Dipoles, k: Single, x: Single, y: Single) -> list[Single]:
    seen = sight(dipoles.direction, dipoles.nearness, x, y)
    factor = falloff(seen, k * (seen.straight + seen.curved))
    return flat([field * factor for field in radiated(dipoles.moments, seen.direction)])


def _places(window: Window) -> Single:
    """[pixel, (x, y)], filled up to a multiple of SERVED."""
    places = np.stack(np.meshgrid(window.x.points, window.y.points), axis=-1).reshape(-1, 2)
    return upload(np.resize(places, (window.size + -window.size % SERVED, 2)), Single)


@cache
def _packer(parts: MomentParts) -> Kernel:
    def pack(dipoles: Dipoles, table: Single) -> Single:
        table = Single(table)
        dr.scatter(table, SinglePacket(dipoles.packed(parts)), dr.arange(Index, dr.width(dipoles.nearness)))
        return table

    return frozen(pack)


@cache
def _adder(parts: MomentParts) -> Kernel:
    def add(
        total: Real, table: Single, segments: Index, ks: Single, places: Single, thread: Index, sets: Index
    ) -> Real:
        """Threads run over [segment, set of pixels]."""
        number = thread // sets
        pixel_set = thread - number * sets
        segment = _SEGMENT.unpack(
            [dr.gather(Index, segments, _SEGMENT.width * number + n) for n in range(_SEGMENT.width)]
        )
        k, place = dr.gather(Single, ks, segment["beam"]), list(packet(SinglePacket, places, pixel_set, 2 * SERVED))

        def add_one(ray: Index, sums: list[Single]) -> tuple[Index, list[Single]]:
            dipoles = Dipoles.unpacked(packet(SinglePacket, table, ray, PLACE_PARTS + parts.width), parts)
            fields = [part for x, y in zip(place[::2], place[1::2]) for part in _field(dipoles, k, x, y)]
            return ray + 1, [old + new for old, new in zip(sums, fields)]

        start = (segment["first"], [Single(0) for _ in range(parts.field_width * SERVED)])
        _, sums = dr.while_loop(start, lambda ray, _: ray < segment["end"], add_one, mode="symbolic")
        total, values = Real(total), RealPacket([Real(value) for value in sums])
        dr.scatter_add(total, values, segment["beam"] * sets + pixel_set, mode=dr.ReduceMode.Direct)
        return total

    return frozen(add)


class DirectSum:
    """A `RadiationSum`."""

    def __init__(self, window: Window, wavenumbers: np.ndarray, parts: MomentParts, count_rays: RayCounter) -> None:
        self._count_rays = count_rays
        self._window, self._parts, self._beams = window, parts, len(wavenumbers)
        self._places, self._ks = _places(window), upload(wavenumbers, Single)
        self._sets = -(-window.size // SERVED)
        self._total = dr.zeros(Real, self._beams * self._sets * SERVED * parts.field_width)

    def add(self, emitted: Emitted, chunk: Chunk) -> None:
        segments = [
            (run.beam, first, min(first + SEGMENT_RAYS, run.rays.stop))
            for run in chunk.runs
            for first in range(run.first, run.rays.stop, SEGMENT_RAYS)
        ]
        at_once = max(1, PAIRS_PER_LAUNCH // (SEGMENT_RAYS * self._window.size))
        for currents in emitted:
            assert isinstance(currents, Currents)
            table = dr.empty(Single, dr.width(currents.dipoles.nearness) * (PLACE_PARTS + self._parts.width))
            table = _packer(self._parts)(currents.dipoles, table)
            for first in range(0, len(segments), at_once):
                some = segments[first : first + at_once]
                self._launch(table, some)
                self._count_rays(sum(end - start for _, start, end in some) / len(emitted))

    def _launch(self, table: Single, segments: list[tuple[int, int, int]]) -> None:
        if len(segments) * self._sets == 1:  # a launch of width 1 would compile anew
            segments = [*segments, (0, 0, 0)]
        threads = dr.arange(Index, len(segments) * self._sets)
        add, sets = _adder(self._parts), opaque(self._sets)
        self._total = add(self._total, table, upload(segments, Index), self._ks, self._places, threads, sets)
        dr.sync_thread()

    def fields(self) -> Single:
        shape = self._beams, self._parts.states, self._window.size
        threads = Threads.over((*shape, VECTOR_PARTS), self._sets * SERVED)
        return _by_state()(self._total, threads)


@cache
def _by_state() -> Kernel:
    """Threads run over [beam, state, pixel, part], and are told how many pixels the totals have."""

    def reorder(total: Real, threads: Threads) -> Single:
        (beam, state, pixel, part), states, filled = threads.place(4), threads.size(1), threads.size(4)
        return Single(dr.gather(Real, total, ((beam * filled + pixel) * states + state) * VECTOR_PARTS + part))

    return frozen(reorder)


@cache
def _puller(states: int) -> Kernel:
    every = MomentParts(states, tuple(range(MOMENT_PARTS * states)))

    def back(of_fields: Single, currents: Currents, beam: Index, ks: Single, places: Single, count: Index) -> Dipoles:
        k, dipoles = dr.gather(Single, ks, beam), currents.dipoles

        def add_pixel(pixel: Index, sums: list[Single]) -> tuple[Index, list[Single]]:
            mine = tracked(dipoles)
            x, y = packet(SinglePacket, places, pixel, 2)
            vectors = ((beam * states + state) * count + pixel for state in range(states))
            given = [part for vector in vectors for part in packet(SinglePacket, of_fields, vector, VECTOR_PARTS)]
            gradient = pull(_field(mine, k, x, y), given, mine)
            return pixel + 1, [old + new for old, new in zip(sums, gradient.packed(every))]

        start = (dr.select(currents.live, Index(0), count), [Single(0) for _ in range(PLACE_PARTS + every.width)])
        _, sums = dr.while_loop(start, lambda pixel, _: pixel < count, add_pixel, mode="symbolic")
        return Dipoles.unpacked(sums, every)

    return frozen(back)


class DirectAdjoint:
    """A `SumAdjoint`."""

    def __init__(self, window: Window, wavenumbers: np.ndarray, states: int, of_fields: Single) -> None:
        self._of_fields, self._states = of_fields, states
        self._places, self._ks, self._pixels = _places(window), upload(wavenumbers, Single), window.size

    def pullback(self, currents: Currents, chunk: Chunk) -> Dipoles:
        back = _puller(self._states)
        return back(self._of_fields, currents, chunk.rays.beam, self._ks, self._places, opaque(self._pixels))
