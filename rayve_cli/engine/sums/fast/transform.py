"""The fast sum from its grids to one tile's fields, and back. All of it runs on the device."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.window import Axis
from rayve_cli.engine.device import backend
from rayve_cli.engine.device.arrays import Index, Real, Single, upload
from rayve_cli.engine.sums.fast.correction import Skeleton, skeleton
from rayve_cli.engine.sums.fast.interpolation import Nodes, cells_to_nodes, chebyshev_nodes, lagrange
from rayve_cli.engine.sums.fast.mixing import mixer, mixer_pullback, phaser
from rayve_cli.engine.sums.fast.nodes import NodePlaces, node_radiator, node_radiator_pullback
from rayve_cli.engine.sums.fast.plan import BOX, FastPlan
from rayve_cli.engine.sums.fast.products import Products
from rayve_cli.engine.sums.fast.threads import Threads

# Pairs of a node and a term, or pixels, in one launch: what fits a CPU's cache, and what keeps a GPU busy.
AT_ONCE = {"llvm": 2**18, "cuda": 2**22}


def _knots(axis: Axis, nodes: Nodes | None) -> tuple[np.ndarray, np.ndarray]:
    """The points at which the waves are summed, within [−1, 1]; and [knot, pixel], which takes them to the pixels.

    The second half of the points mirrors the first.
    """
    pixels = axis.points / axis.reach
    if nodes:
        order = np.append(np.arange(nodes.count // 2, nodes.count), np.arange(nodes.count // 2)[::-1])
        return nodes.points[order], nodes.lagrange(pixels).T[order]
    near = np.arange(axis.size // 2, axis.size)
    order = np.append(near, axis.size - 1 - near)
    matrix = np.eye(axis.size)[order]
    return pixels[order], matrix / matrix.sum(0)  # a middle pixel comes twice


@dataclass(frozen=True, kw_only=True)
class _SomeBoxes:
    """Those of a tile's boxes that share their launches."""

    numbers: np.ndarray
    on_device: Index  # the same numbers
    waves: Products  # from the nodes to the knots
    skeleton: Skeleton


class Transform:
    """What all the tiles of a plan share."""

    def __init__(self, plan: FastPlan) -> None:
        self.plan, self.depths = plan, chebyshev_nodes(plan.layers)
        self.boxes = [upload(boxes, Single) for boxes in plan.boxes]
        self._at_once, (u_nodes, v_nodes) = AT_ONCE[backend.select()], plan.nodes
        to_u, to_v = (cells_to_nodes(count, plan.taps, nodes).T for count, nodes in zip(plan.intervals, plan.nodes))
        self._to_nodes = Products.of([to_v, to_u, np.eye(plan.parts.width)])  # the last makes each node one packet
        self._coordinates = [upload([depth, *u_nodes.points, *v_nodes.points], Single) for depth in self.depths]
        (xs, to_x), (ys, to_y) = map(_knots, (plan.tile.x, plan.tile.y), plan.knots)
        self._knots, self._quarter = (xs, ys), (len(ys) // 2, len(xs) // 2)
        self._to_pixels = Products.of([to_y, to_x])
        self._to_knots = Products.of([lagrange(knots, count).T for knots, count in zip((ys, xs), plan.terms[::-1])])
        self._pixels = upload(np.append(plan.tile.x.points, plan.tile.y.points))
        self._components, self._node_shape = plan.parts.field_width // 2, (v_nodes.count, u_nodes.count)

    def _batches(self, tile: int) -> Iterator[_SomeBoxes]:
        plan, used = self.plan, np.flatnonzero(self.plan.used)
        boxes = plan.boxes[tile, used].astype(np.float32).astype(float)  # as the kernels have them
        whole = skeleton(boxes, plan.tile, plan.terms, plan.accuracy)
        count = max(1, self._at_once // max(whole.points.shape[1] * prod(self._node_shape), plan.tile.size))
        for some in (slice(first, first + count) for first in range(0, len(used), count)):
            box, matrices = BOX.read(boxes[some]), list[np.ndarray]()
            for axis, half, nodes, knots in zip((plan.tile.x, plan.tile.y), box["half"].T, plan.nodes, self._knots):
                delays = np.multiply.outer(
                    box["wavenumber"] * half * axis.reach, np.outer(nodes.points, np.split(knots, 2)[0])
                )
                delays = (delays - 2 * np.pi * np.rint(delays / (2 * np.pi))).astype(np.float32)
                matrices.insert(0, np.concatenate([np.cos(delays), np.sin(delays)], axis=-1))
            yield _SomeBoxes(
                numbers=used[some],
                on_device=upload(used[some], Index),
                waves=Products.of(matrices),
                skeleton=Skeleton(whole.points[some], whole.mixes[some]),
            )

    def _terms(self, tile: int, batch: _SomeBoxes) -> Iterator[tuple[int, list[NodePlaces], Single]]:
        """Some terms at a time: how many, their places in each layer, and their mixes at the knots."""
        boxes, count = batch.skeleton.points.shape[:2]
        at_once = max(1, self._at_once // (boxes * prod(self._node_shape)))
        for some in np.array_split(np.arange(count), -(-count // at_once)):
            points = upload(batch.skeleton.points[:, some], Single)
            places = [NodePlaces(self.boxes[tile], batch.on_device, its, points) for its in self._coordinates]
            mixes = upload(np.ascontiguousarray(batch.skeleton.mixes[:, some]).view(float), Single)
            yield len(some), places, self._to_knots.forward(mixes, 1, boxes * len(some))

    def _phased(self, tile: int, batch: _SomeBoxes, given: Single, is_reverse: bool) -> Single:
        threads = Threads.over((len(batch.numbers), *self.plan.tile.shape))
        phase = phaser(self.plan.parts.field_width, is_reverse)
        return phase(dr.empty(Single, len(given)), given, self.boxes[tile], batch.on_device, self._pixels, threads)

    def at_nodes(self, grid: Real) -> Single:
        """[box, v, u, moment]"""
        cells = Single(dr.gather(Real, grid, dr.arange(Index, prod(self.plan.grid_shape))))
        return self._to_nodes.forward(cells, 1, len(self.plan.used))

    def fields(self, tile: int, layers: list[Single]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """From each layer's moments at the nodes: some boxes' numbers, and their fields [box, y, x, state × 3]."""
        parts = self.plan.parts
        for batch in self._batches(tile):
            boxes, mixed = len(batch.numbers), None
            for terms, places, mixes in self._terms(tile, batch):
                threads, radiated = Threads.over((boxes, terms, *self._node_shape)), None
                for moments, its_places in zip(layers, places):
                    out = dr.empty(Single, len(threads.number) * parts.field_width)
                    radiated = node_radiator(parts, radiated is not None)(out, radiated, moments, its_places, threads)
                waves = batch.waves.forward(radiated, boxes, terms)
                threads = Threads.over((boxes, self._components, *self._quarter), terms)
                mixed = mixer(mixed is not None)(dr.empty(Single, len(waves) // terms), mixed, waves, mixes, threads)
            at_pixels = self._to_pixels.forward(mixed, 1, boxes * parts.field_width)
            found = self._phased(tile, batch, at_pixels, is_reverse=False).numpy()
            yield batch.numbers, found.view(np.complex64).reshape(boxes, *self.plan.tile.shape, -1)

    def of_grids(self, tile: int, of_fields: np.ndarray) -> list[Single]:
        """[layer], from the gradient of the tile's fields, [beam, y, x, state × 3]."""
        plan, parts = self.plan, self.plan.parts
        layers = [dr.zeros(Single, len(plan.used) * prod(self._node_shape) * parts.width) for _ in self.depths]
        for batch in self._batches(tile):
            boxes, given = len(batch.numbers), np.ascontiguousarray(of_fields[batch.numbers // plan.emitters])
            of_pixels = self._phased(tile, batch, upload(given.view(np.float32), Single), is_reverse=True)
            of_mixed = self._to_pixels.back(of_pixels, 1, boxes * parts.field_width)
            for terms, places, mixes in self._terms(tile, batch):
                threads = Threads.over((boxes, terms, self._components, *self._quarter))
                of_waves = mixer_pullback()(dr.empty(Single, len(of_mixed) * terms), of_mixed, mixes, threads)
                of_radiated = batch.waves.back(of_waves, boxes, terms)
                threads = Threads.over((boxes, *self._node_shape), terms)
                back = node_radiator_pullback(parts)
                layers = [back(so_far, of_radiated, its_places, threads) for so_far, its_places in zip(layers, places)]
        return [self._to_nodes.back(of_moments, 1, len(plan.used)) for of_moments in layers]
