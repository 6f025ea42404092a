"""The fast sum's kernel that radiates its Chebyshev nodes, with its reverse."""

from collections.abc import Callable
from functools import cache
from typing import Any

import drjit as dr

from rayve_cli.engine import currents as cur
from rayve_cli.engine.device.arrays import Index, Single, SinglePacket, SingleVector, packet, pull, root, tracked
from rayve_cli.engine.device.recording import filling
from rayve_cli.engine.fast_plan import HALF, MIDDLE, MODEL, THICKNESS, WAVENUMBER
from rayve_cli.engine.fast_spread import box_of, modelled_nearness


def _node_fields(
    moments: Callable[[Index], Any], boxes: Single, places: Single, sizes: Index, thread: Index, kept: tuple[int, ...]
) -> list[Single]:
    """What a node radiates to one Chebyshev point of the tile, less its plane wave and the phase common to all.

    Threads run over [box, y term, v node, x term, u node]. `sizes` holds those four counts, and `places` their
    coordinates, in the opposite order, after the layer's depth.
    """
    counts = [dr.maximum(dr.gather(Index, sizes, Index(n)), 1) for n in range(4)]  # idle lanes read 0
    numbers, coordinates, start = [], [], Index(1)
    for count in counts:
        rest = thread // count
        numbers.append(thread - rest * count)
        coordinates.append(dr.gather(Single, places, start + numbers[-1]))
        thread, start = rest, start + count
    box, (u, x, v, y) = box_of(boxes, thread), coordinates
    middle = SingleVector(box[MIDDLE])
    u, v = dr.fma(u, box[HALF][0], middle.x), dr.fma(v, box[HALF][1], middle.y)
    direction = SingleVector(u, v, dr.copysign(root(1 - u * u - v * v), middle.z))
    nearness = modelled_nearness(box, direction) + box[THICKNESS] * dr.gather(Single, places, Index(0))
    seen, central = cur.sight(direction, nearness, x, y), cur.sight(middle, box[MODEL][0], x, y)
    factor = cur.falloff(seen, box[WAVENUMBER] * (seen.curved - central.curved))
    node = moments((thread * counts[2] + numbers[2]) * counts[0] + numbers[0])
    return cur.flat([field * factor for field in cur.radiated(cur.moments_from(node, kept), seen.direction)])


@cache
def node_radiator(kept: tuple[int, ...]) -> Any:
    def radiate(out: Single, moments: Single, boxes: Single, places: Single, sizes: Index, thread: Index) -> Single:
        out = Single(out)

        def fetch(node: Index) -> Any:
            return packet(SinglePacket, moments, node, cur.padded(len(kept)))

        dr.scatter(out, SinglePacket(_node_fields(fetch, boxes, places, sizes, thread, kept)), thread)
        return out

    return filling(radiate)


@cache
def node_radiator_pullback(kept: tuple[int, ...]) -> Any:
    def back(result: Single, of_out: Single, boxes: Single, places: Single, sizes: Index, thread: Index) -> Single:
        moments = tracked(SinglePacket([Single(thread)] * cur.padded(len(kept))))  # linear: any values serve
        result = Single(result)
        given = list(packet(SinglePacket, of_out, thread, 6 * (kept[-1] // 12 + 1)))
        fields = _node_fields(lambda _: moments, boxes, places, sizes, thread, kept)
        dr.scatter(result, pull(fields, given, moments), thread)
        return result

    return filling(back)
