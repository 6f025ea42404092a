"""The fast sum from its nodes to one tile's fields, and back. All of it runs on the device."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.smooth import chebyshev_nodes
from rayve_cli.engine.beams.window import Axis
from rayve_cli.engine.device.arrays import Index, Single, upload
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.sums.fast.correction import Skeleton, skeleton
from rayve_cli.engine.sums.fast.interpolation import Nodes, lagrange
from rayve_cli.engine.sums.fast.mixing import MEMBER, TilePlaces, mixer, mixer_pullback, phaser, phaser_pullback
from rayve_cli.engine.sums.fast.nodes import NodePlaces, node_radiator, node_radiator_pullback
from rayve_cli.engine.sums.fast.plan import BOX, FastPlan
from rayve_cli.engine.sums.fast.products import Products
from rayve_cli.engine.sums.fast.threads import Threads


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
    waves: Products  # from the nodes to the knots, for each box and each of its four symmetric parts
    skeleton: Skeleton

    def __len__(self) -> int:
        return len(self.numbers)


@dataclass(frozen=True, kw_only=True)
class _SomeTerms:
    """Those of their terms that do."""

    count: int
    places: list[NodePlaces]  # [layer]
    mixes: Single  # [box, term, (re, im), y, x], at the knots


def _half_waves(radians: np.ndarray, nodes: Nodes, knots: np.ndarray) -> np.ndarray:
    """[box, (cosine, sine), node, knot], for the upper half of the nodes and the first half of the knots."""
    delays = np.multiply.outer(radians, np.outer(np.split(nodes.points, 2)[1], np.split(knots, 2)[0]))
    delays = (delays - 2 * np.pi * np.rint(delays / (2 * np.pi))).astype(np.float32)
    return np.stack([np.cos(delays), np.sin(delays)], axis=1)


class Transform:
    """What all the tiles of a plan share."""

    def __init__(self, plan: FastPlan) -> None:
        self._plan, self.boxes = plan, [upload(boxes, Single) for boxes in plan.boxes]
        u_nodes, v_nodes = plan.nodes
        self._node_shape = v_nodes.count, u_nodes.count
        self._node_quarter = v_nodes.count // 2, u_nodes.count // 2
        depths = chebyshev_nodes(plan.layers)
        self._coordinates = [upload([depth, *u_nodes.points, *v_nodes.points], Single) for depth in depths]

        (self._x_knots, to_x), (self._y_knots, to_y) = map(_knots, (plan.tile.x, plan.tile.y), plan.knots)
        self._knot_quarter = len(self._y_knots) // 2, len(self._x_knots) // 2
        self._to_pixels = Products.of([to_y, to_x])
        along_x, along_y = plan.terms
        self._to_knots = Products.of([lagrange(self._y_knots, along_y).T, lagrange(self._x_knots, along_x).T])
        self._pixels = upload(np.append(plan.tile.x.points, plan.tile.y.points))

    def _batches(self, tile: int) -> Iterator[_SomeBoxes]:
        plan, used = self._plan, np.flatnonzero(self._plan.used)
        boxes = plan.as_on_device(tile)[used]
        whole = skeleton(boxes, plan.tile, plan.terms, plan.accuracy)
        count = max(1, SIZES.threads // max(whole.points.shape[1] * prod(self._node_shape), plan.tile.size))
        for some in (slice(first, first + count) for first in range(0, len(used), count)):
            box = BOX.read(boxes[some])
            across, up = (box["wavenumber"][:, None] * box["half"] * (plan.tile.x.reach, plan.tile.y.reach)).T
            along_x = _half_waves(across, plan.nodes[0], self._x_knots)
            along_y = _half_waves(up, plan.nodes[1], self._y_knots)
            yield _SomeBoxes(
                numbers=used[some],
                on_device=upload(used[some], Index),
                waves=Products.of([along_y[:, [0, 0, 1, 1]], along_x[:, [0, 1, 0, 1]]]),
                skeleton=Skeleton(whole.points[some], whole.mixes[some]),
            )

    def _terms(self, tile: int, batch: _SomeBoxes) -> Iterator[_SomeTerms]:
        count = batch.skeleton.points.shape[1]
        at_once = max(1, SIZES.threads // (len(batch) * prod(self._node_shape)))
        for some in np.array_split(np.arange(count), -(-count // at_once)):
            points = upload(batch.skeleton.points[:, some], Single)
            mixes = np.ascontiguousarray(batch.skeleton.mixes[:, some].transpose(2, 3, 0, 1))
            yield _SomeTerms(
                count=len(some),
                places=[NodePlaces(self.boxes[tile], batch.on_device, its, points) for its in self._coordinates],
                mixes=self._to_knots.forward(upload(mixes.view(float), Single)),
            )

    def _placed(self, tile: int, batch: _SomeBoxes, pictures: np.ndarray) -> tuple[TilePlaces, Threads]:
        plan, boxes = self._plan, batch.numbers[pictures]
        members = np.empty((len(pictures), MEMBER.width))
        MEMBER.write(members, picture=pictures, box=boxes, beam=boxes // plan.emitters)
        corner = np.multiply(divmod(tile, len(plan.tile_centers[0])), plan.tile.shape)
        threads = Threads.over((len(pictures), *plan.tile.shape), *plan.window.shape, *corner)
        return TilePlaces(self.boxes[tile], upload(members, Index), self._pixels), threads

    def dark_fields(self) -> Single:
        """[beam, state, y, x, 3], of the whole window."""
        return dr.zeros(Single, self._plan.beams * self._plan.window.size * self._plan.parts.field_width)

    def fill_in(self, fields: Single, tile: int, layers: list[Single]) -> Single:
        """One tile of the `fields`, from each layer's moments [box, v, u]."""
        parts, components = self._plan.parts, self._plan.parts.field_width // 2
        for batch in self._batches(tile):
            mixed = None
            for terms in self._terms(tile, batch):
                threads, radiated = Threads.over((len(batch), *self._node_quarter, terms.count)), None
                for moments, places in zip(layers, terms.places):
                    out = dr.empty(Single, 4 * len(threads.number) * parts.field_width)
                    radiated = node_radiator(parts, radiated is not None)(out, radiated, moments, places, threads)
                waves = batch.waves.forward(radiated)
                threads = Threads.over((len(batch), components, *self._knot_quarter), terms.count)
                out = dr.empty(Single, len(waves) // terms.count)
                mixed = mixer(mixed is not None)(out, mixed, waves, terms.mixes, threads)
            at_pixels = self._to_pixels.forward(mixed, len(batch))
            emitters, phase = batch.numbers % self._plan.emitters, phaser(parts.states, self._plan.emitters > 1)
            for emitter in np.unique(emitters):  # in turn, so that runs repeat exactly
                fields = phase(fields, at_pixels, *self._placed(tile, batch, np.flatnonzero(emitters == emitter)))
        return fields

    def of_nodes(self, tile: int, of_fields: Single) -> list[Single]:
        """The gradient of each layer's moments, from that of the window's fields."""
        plan, parts = self._plan, self._plan.parts
        layers = [dr.zeros(Single, len(plan.used) * prod(self._node_shape) * parts.width) for _ in range(plan.layers)]
        for batch in self._batches(tile):
            out = dr.empty(Single, len(batch) * plan.tile.size * parts.field_width)
            of_pixels = phaser_pullback(parts.states)(out, of_fields, *self._placed(tile, batch, np.arange(len(batch))))
            of_mixed = self._to_pixels.back(of_pixels, len(batch))
            for terms in self._terms(tile, batch):
                threads = Threads.over((len(batch), terms.count, parts.field_width // 2, *self._knot_quarter))
                out = dr.empty(Single, len(of_mixed) * terms.count)
                of_radiated = batch.waves.back(mixer_pullback()(out, of_mixed, terms.mixes, threads))
                threads = Threads.over((len(batch), *self._node_shape), terms.count)
                back = node_radiator_pullback(parts)
                layers = [back(so_far, of_radiated, places, threads) for so_far, places in zip(layers, terms.places)]
        return layers
