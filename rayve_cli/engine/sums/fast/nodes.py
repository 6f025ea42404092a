"""The fast sum's kernel that radiates its nodes to the skeleton's points, with its reverse."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import drjit as dr

from rayve_cli.engine.device.arrays import Index, Single, SinglePacket, SingleVector, packet, pull, root, tracked
from rayve_cli.engine.device.recording import Kernel, filling
from rayve_cli.engine.physics.currents import flat, moments_from
from rayve_cli.engine.physics.dipole_field import falloff, radiated, sight
from rayve_cli.engine.physics.layout import MomentParts
from rayve_cli.engine.sums.fast.horizon import rounded_square
from rayve_cli.engine.sums.fast.spread import Box
from rayve_cli.engine.sums.fast.threads import Threads, put


@dataclass
class NodePlaces:
    """Of one layer, for some boxes and some terms."""

    boxes: Single  # all of the tile's
    numbers: Index  # of those that radiate
    coordinates: Single  # the layer's depth, then the u nodes and the v nodes
    points: Single  # [box, term, 2]


class _Node:
    """What it radiates lacks its plane wave, and the phase common to its box."""

    def __init__(self, places: NodePlaces, box: Index, v: Index, u: Index, rows: Index, columns: Index) -> None:
        number = dr.gather(Index, places.numbers, box)
        self.places, self.box, self.row = places, Box.read(places.boxes, number), (number * rows + v) * columns + u
        depth, across, up = (dr.gather(Single, places.coordinates, at) for at in (Index(0), 1 + u, 1 + columns + v))
        middle, half = self.box.middle, self.box.half
        across, up = dr.fma(across, half[0], middle.x), dr.fma(up, half[1], middle.y)
        cosine = root(rounded_square(1 - across * across - up * up, self.box.rounding))
        self.direction = SingleVector(across, up, dr.copysign(cosine, middle.z))
        self.nearness = self.box.nearness_towards(self.direction) + self.box.thickness * depth

    def field(self, moments: SinglePacket, point: Index, parts: MomentParts) -> list[Single]:
        x, y = packet(SinglePacket, self.places.points, point, 2)
        seen, central = sight(self.direction, self.nearness, x, y), sight(self.box.middle, self.box.nearness, x, y)
        factor = falloff(seen, self.box.wavenumber * (seen.curved - central.curved))
        return flat([field * factor for field in radiated(moments_from(moments, parts), seen.direction)])


@cache
def node_radiator(parts: MomentParts, adds: bool) -> Kernel:
    """Threads run over [box, term, v, u]. If it `adds`, the fields come on top of the earlier layers'."""

    def radiate(out: Single, earlier: Single | None, moments: Single, places: NodePlaces, threads: Threads) -> Single:
        out, (box, term, v, u) = Single(out), threads.place(4)
        node = _Node(places, box, v, u, threads.size(2), threads.size(3))
        fields = node.field(packet(SinglePacket, moments, node.row, parts.width), box * threads.size(1) + term, parts)
        if adds:
            fields = list(SinglePacket(fields) + packet(SinglePacket, earlier, threads.number, parts.field_width))
        put(out, fields, threads.number)
        return out

    return filling(radiate)


def summed_over(count: Index, width: int, terms: Callable[[Index], list[Single]]) -> list[Single]:
    """A loop within a kernel."""

    def add(number: Index, sums: list[Single]) -> tuple[Index, list[Single]]:
        return number + 1, [old + new for old, new in zip(sums, terms(number))]

    start = (Index(0), [Single(0) for _ in range(width)])
    return list(dr.while_loop(start, lambda number, _: number < count, add, mode="symbolic")[1])


@cache
def node_radiator_pullback(parts: MomentParts) -> Kernel:
    """Threads run over [box, v, u], and are told the number of terms. It adds to the gradient so far."""

    def back(of_moments: Single, of_out: Single, places: NodePlaces, threads: Threads) -> Single:
        (box, v, u), rows, columns, terms = threads.place(3), threads.size(1), threads.size(2), threads.size(3)
        of_moments, node = Single(of_moments), _Node(places, box, v, u, rows, columns)

        def of_term(term: Index) -> list[Single]:
            point = box * terms + term
            moments = tracked(SinglePacket([Single(u + term)] * parts.width))  # it is linear: any values serve
            given = packet(SinglePacket, of_out, (point * rows + v) * columns + u, parts.field_width)
            return list(pull(node.field(moments, point, parts), list(given), moments))

        for part, value in enumerate(summed_over(terms, parts.width, of_term)):
            dr.scatter_add(of_moments, value, node.row * parts.width + part, mode=dr.ReduceMode.Direct)
        return of_moments

    return filling(back)
