"""The fast sum's kernel that radiates its Chebyshev nodes, with its reverse."""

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


@dataclass
class NodePlaces:
    """Threads run over [box, y term, v node, x term, u node]."""

    boxes: Single
    coordinates: Single  # the layer's depth, then those of the u nodes, x terms, v nodes and y terms
    counts: Index  # of those four
    thread: Index


def _node_fields(moments_at: Callable[[Index], SinglePacket], places: NodePlaces, parts: MomentParts) -> list[Single]:
    """What a node radiates to one Chebyshev point of the tile, less its plane wave and the phase common to all."""
    counts = [dr.maximum(dr.gather(Index, places.counts, Index(n)), 1) for n in range(4)]  # idle lanes read 0
    numbers, coordinates = [], []
    rest, start = places.thread, Index(1)
    for count in counts:
        quotient = rest // count
        numbers.append(rest - quotient * count)
        coordinates.append(dr.gather(Single, places.coordinates, start + numbers[-1]))
        rest, start = quotient, start + count
    (u_count, _, v_count, _), (u_node, _, v_node, _), (u, x, v, y) = counts, numbers, coordinates
    box, depth = Box.read(places.boxes, rest), dr.gather(Single, places.coordinates, Index(0))

    u, v = dr.fma(u, box.half[0], box.middle.x), dr.fma(v, box.half[1], box.middle.y)
    cosine = root(rounded_square(1 - u * u - v * v, box.rounding))
    direction = SingleVector(u, v, dr.copysign(cosine, box.middle.z))
    seen = sight(direction, box.nearness_towards(direction) + box.thickness * depth, x, y)
    central = sight(box.middle, box.nearness, x, y)
    factor = falloff(seen, box.wavenumber * (seen.curved - central.curved))
    moments = moments_from(moments_at((rest * v_count + v_node) * u_count + u_node), parts)
    return flat([field * factor for field in radiated(moments, seen.direction)])


@cache
def node_radiator(parts: MomentParts) -> Kernel:
    def radiate(out: Single, moments: Single, places: NodePlaces) -> Single:
        out = Single(out)
        fields = _node_fields(lambda node: packet(SinglePacket, moments, node, parts.width), places, parts)
        dr.scatter(out, SinglePacket(fields), places.thread)
        return out

    return filling(radiate)


@cache
def node_radiator_pullback(parts: MomentParts) -> Kernel:
    def back(result: Single, of_out: Single, places: NodePlaces) -> Single:
        moments = tracked(SinglePacket([Single(places.thread)] * parts.width))  # it is linear: any values serve
        result = Single(result)
        given = list(packet(SinglePacket, of_out, places.thread, parts.field_width))
        dr.scatter(result, pull(_node_fields(lambda _: moments, places, parts), given, moments), places.thread)
        return result

    return filling(back)
