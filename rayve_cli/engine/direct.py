"""The radiation integral summed over every pair of current and pixel. It defines what `fast` must give."""

from functools import cache
from typing import Any

import drjit as dr
import numpy as np

from rayve_cli.engine import currents as cur
from rayve_cli.engine.chunks import Chunk
from rayve_cli.engine.currents import Currents
from rayve_cli.engine.device.arrays import (
    Index,
    Real,
    RealPacket,
    Single,
    SinglePacket,
    SingleVector,
    opaque,
    packet,
    pull,
    tracked,
    upload,
)
from rayve_cli.engine.device.recording import frozen
from rayve_cli.engine.shoot import differentiable_parts
from rayve_cli.engine.tables import Layout
from rayve_cli.engine.window import Window

SEGMENT = 512  # currents that one thread adds up in Float32
PIXELS = 4  # that one thread serves with each current it fetches
PAIRS_PER_LAUNCH = 2**28  # keeps a launch short enough for Ctrl-C


def _field(
    direction: SingleVector, nearness: Single, moments: list[Any], k: Single, x: Single, y: Single
) -> list[Single]:
    seen = cur.sight(direction, nearness, x, y)
    factor = cur.falloff(seen, k * (seen.straight + seen.curved))
    return cur.flat([field * factor for field in cur.radiated(moments, seen.direction)])


@cache
def _adder(kept: tuple[int, ...]) -> Any:
    states, width = kept[-1] // 12 + 1, cur.padded(4 + len(kept))

    def pack(currents: Currents, table: Single) -> Single:
        values = [*currents.direction, currents.nearness, *(cur.flat(currents.moments)[n] for n in kept)]
        table = Single(table)
        dr.scatter(
            table, SinglePacket(values + [0] * (width - len(values))), dr.arange(Index, dr.width(currents.nearness))
        )
        return table

    def add(
        total: Real, table: Single, segments: Index, ks: Single, places: Single, thread: Index, groups: Index
    ) -> Real:
        segment = thread // groups
        group = thread - segment * groups
        beam, first, end = (dr.gather(Index, segments, 3 * segment + n) for n in range(3))
        k, place = dr.gather(Single, ks, beam), packet(SinglePacket, places, group, 2 * PIXELS)

        def one(source: Index, sums: list[Single]) -> tuple[Index, list[Single]]:
            row = packet(SinglePacket, table, source, width)
            direction, moments = SingleVector(row[0], row[1], row[2]), cur.moments_from(list(row)[4:], kept)
            fields = [_field(direction, row[3], moments, k, place[2 * n], place[2 * n + 1]) for n in range(PIXELS)]
            return source + 1, [old + new for old, new in zip(sums, (part for field in fields for part in field))]

        start = (first, [Single(0) for _ in range(6 * states * PIXELS)])
        _, sums = dr.while_loop(start, lambda source, _: source < end, one, mode="symbolic")
        total = Real(total)
        dr.scatter_add(
            total, RealPacket([Real(value) for value in sums]), beam * groups + group, mode=dr.ReduceMode.Direct
        )
        return total

    return frozen(pack), frozen(add)


@cache
def _puller(states: int) -> Any:
    def back(of_fields: Single, currents: Currents, beam: Index, ks: Single, places: Single, count: Index) -> Any:
        k, parts = dr.gather(Single, ks, beam), differentiable_parts(currents)

        def one(pixel: Index, sums: list[Single]) -> tuple[Index, list[Single]]:
            mine = tracked(parts)
            x, y = packet(SinglePacket, places, pixel, 2)
            given = packet(SinglePacket, of_fields, beam * count + pixel, 6 * states)
            direction, nearness, moments = pull(_field(mine[0], mine[1], mine[2], k, x, y), list(given), mine)
            return pixel + 1, [old + new for old, new in zip(sums, [*direction, nearness, *cur.flat(moments)])]

        start = (dr.zeros(Index, dr.width(beam)), [Single(0) for _ in range(4 + 12 * states)])
        _, sums = dr.while_loop(start, lambda pixel, _: pixel < count, one, mode="symbolic")
        return [SingleVector(sums[:3]), sums[3], cur.phasors(sums, 2 * states, 4)]

    return frozen(back)


class DirectSum:
    def __init__(self, window: Window, wavenumbers: np.ndarray, layout: Layout) -> None:
        self.window, self.states, self.kept, self.beams = window, layout.states, layout.moment_parts, len(wavenumbers)
        self.groups = -(-window.size // PIXELS)
        places = np.stack(np.meshgrid(window.x.points, window.y.points), axis=-1).reshape(-1, 2)
        self.places = upload(np.resize(places, (self.groups * PIXELS, 2)), Single)
        self.ks = upload(wavenumbers, Single)
        self.total = dr.zeros(Real, self.beams * self.groups * PIXELS * 6 * self.states)

    def add(self, sheets: list[Currents], chunk: Chunk) -> None:
        for currents in sheets:
            self._add(currents, chunk)

    def _add(self, currents: Currents, chunk: Chunk) -> None:
        pack, add = _adder(self.kept)
        table = pack(currents, dr.empty(Single, dr.width(currents.nearness) * cur.padded(4 + len(self.kept))))
        segments = [
            (beam, start, min(start + SEGMENT, first + count))
            for beam, first, count in chunk.runs.tolist()
            for start in range(first, first + count, SEGMENT)
        ]
        batch = max(1, PAIRS_PER_LAUNCH // (SEGMENT * self.window.size))
        for first in range(0, len(segments), batch):
            some = [*segments[first : first + batch]]
            some += [(0, 0, 0)] * (len(some) * self.groups == 1)
            threads = dr.arange(Index, len(some) * self.groups)
            self.total = add(self.total, table, upload(some, Index), self.ks, self.places, threads, opaque(self.groups))
            dr.sync_thread()

    def fields(self) -> np.ndarray:
        """[beam, state, y, x, 3]"""
        total = self.total.numpy().view(complex).reshape(self.beams, -1, self.states, 3)[:, : self.window.size]
        return total.transpose(0, 2, 1, 3).reshape(self.beams, self.states, *self.window.shape, 3).astype(np.complex64)

    def expect(self, of_fields: np.ndarray) -> None:
        """Take the gradient of `fields`, as ∂/∂re + j·∂/∂im."""
        by_pixel = np.ascontiguousarray(of_fields.transpose(0, 2, 3, 1, 4), np.complex64)
        self.of_fields = upload(by_pixel.view(np.float32), Single)

    def pullback(self, currents: Currents, chunk: Chunk) -> Any:
        kernel = _puller(self.states)
        return kernel(self.of_fields, currents, chunk.rays.beam, self.ks, self.places, opaque(self.window.size))
