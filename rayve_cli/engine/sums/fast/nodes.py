"""The fast sum's kernel that radiates its nodes to the skeleton's points, with its reverse."""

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
from rayve_cli.engine.sums.fast.threads import QUARTERS, Threads, put, summed_over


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


def _part_row(box: Index, part: int, v: Index, u: Index, term: Index, sizes: tuple[Index, Index, Index]) -> Index:
    """In the radiated fields, [box, symmetric part, v, u, term], which cover a quarter of the nodes."""
    rows, columns, terms = sizes
    return (((box * len(QUARTERS) + part) * rows + v) * columns + u) * terms + term


@cache
def node_radiator(parts: MomentParts, adds: bool) -> Kernel:
    """Threads run over [box, v, u, term] of a quarter, and each serves four nodes that mirror each other.

    It gives the parts that are even or odd along each axis. If it `adds`, they come on top of the earlier layers'.
    """

    def radiate(out: Single, earlier: Single | None, moments: Single, places: NodePlaces, threads: Threads) -> Single:
        out, (box, v, u, term) = Single(out), threads.place(4)
        sizes = rows, columns, terms = threads.size(1), threads.size(2), threads.size(3)
        fields = []
        for below, left in QUARTERS:
            row, column = rows - 1 - v if below else rows + v, columns - 1 - u if left else columns + u
            node = _Node(places, box, row, column, 2 * rows, 2 * columns)
            its_moments = packet(SinglePacket, moments, node.row, parts.width)
            fields.append(SinglePacket(node.field(its_moments, box * terms + term, parts)))
        upper = fields[0] + fields[1], fields[0] - fields[1]
        lower = fields[2] + fields[3], fields[2] - fields[3]
        for part, (is_odd_in_v, is_odd_in_u) in enumerate(QUARTERS):
            first, second = upper[is_odd_in_u], lower[is_odd_in_u]
            values, place = first - second if is_odd_in_v else first + second, _part_row(box, part, v, u, term, sizes)
            if adds:
                values += packet(SinglePacket, earlier, place, parts.field_width)
            put(out, list(values), place)
        return out

    return filling(radiate)


def _in_quarter(node: Index, half: Index) -> tuple[Index, Single]:
    """Its number from the middle, and its sign in an odd part."""
    return dr.select(node < half, half - 1 - node, node - half), dr.select(node < half, Single(-1), Single(1))


@cache
def node_radiator_pullback(parts: MomentParts) -> Kernel:
    """Threads run over [box, v, u], and are told the number of terms. It adds to the gradient so far."""

    def back(of_moments: Single, of_out: Single, places: NodePlaces, threads: Threads) -> Single:
        (box, v, u), rows, columns, terms = threads.place(3), threads.size(1), threads.size(2), threads.size(3)
        of_moments, node = Single(of_moments), _Node(places, box, v, u, rows, columns)

        sizes = rows // 2, columns // 2, terms
        (row, v_sign), (column, u_sign) = _in_quarter(v, sizes[0]), _in_quarter(u, sizes[1])

        def of_term(term: Index) -> list[Single]:
            point = box * terms + term
            moments = tracked(SinglePacket([Single(u + term)] * parts.width))  # it is linear: any values serve
            given: SinglePacket = sum(
                packet(SinglePacket, of_out, _part_row(box, part, row, column, term, sizes), parts.field_width) * sign
                for part, sign in enumerate([1, u_sign, v_sign, v_sign * u_sign])
            )
            return list(pull(node.field(moments, point, parts), list(given), moments))

        for part, value in enumerate(summed_over(terms, parts.width, of_term)):
            dr.scatter_add(of_moments, value, node.row * parts.width + part, mode=dr.ReduceMode.Direct)
        return of_moments

    return filling(back)
