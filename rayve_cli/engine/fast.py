"""The fast radiation sum: its cost is rays + pixels, not rays × pixels.

Seen from a window, a current is a plane wave in its direction (u, v), times a correction that changes slowly
with both the direction and the pixel. So:

1. spread the currents on a B-spline grid in (u, v), in one pass;
2. move that grid to the few Chebyshev nodes that the window can tell apart;
3. evaluate each node's exact vector correction at a few Chebyshev points of the window;
4. sum the plane waves and interpolate the correction, in two matrix products.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import Any

import drjit as dr
import numpy as np

from rayve_cli.engine.chunks import Chunk
from rayve_cli.engine.currents import Currents, Packed, padded
from rayve_cli.engine.device.arrays import Index, Real, Single, upload
from rayve_cli.engine.device.threads import matmul
from rayve_cli.engine.fast_nodes import node_radiator, node_radiator_pullback
from rayve_cli.engine.fast_plan import HALF, MIDDLE, MODEL, MOST_LAYERS, WAVENUMBER, Plan
from rayve_cli.engine.fast_spread import spreader, spreader_pullback
from rayve_cli.engine.fast_waves import Waves, turn
from rayve_cli.engine.interpolation import cells_to_nodes, chebyshev_nodes
from rayve_cli.engine.rules import BUNCH
from rayve_cli.engine.window import extra_distance

BATCH = 2**20  # nodes × terms, or pixels, handled at once


class Overflow(Exception):
    """Some currents fell outside their box; `reach` is how far, in half widths."""

    def __init__(self, reach: float) -> None:
        self.reach = reach


_SIZES = (3 * 2**14, 3 * 2**16, *(3 * 2**power for power in range(17, 40)))
_capacities: set[int] = set()


def _capacity(numbers: int) -> int:
    """Each size of grid is its own kernel. So there are few sizes, with room to grow, and those in use come first."""
    in_use = [size for size in _capacities if numbers <= size <= max(3 * numbers, 2**18)]
    size = min(in_use or [next(size for size in _SIZES if size >= 1.2 * numbers)])
    _capacities.add(size)
    return size


class FastSum:
    def __init__(self, plan: Plan, beams: int, states: int) -> None:
        self.plan, self.beams, self.states, self.width = plan, beams, states, padded(len(plan.kept))
        self.depths = chebyshev_nodes(plan.layers)
        shares = np.linalg.inv(np.vander(self.depths)).T
        self.passes = list(product(range(len(plan.boxes)), range(plan.layers)))
        self.boxes = [upload(boxes, Single) for boxes in plan.boxes]
        unused = np.zeros(MOST_LAYERS - plan.layers)
        self.settings = {
            (tile, layer): upload(
                [*plan.offsets[tile], *plan.intervals, plan.bunch_width, *unused, *shares[layer]], Single
            )
            for tile, layer in self.passes
        }
        self.grid_shape = (len(plan.used), plan.cells[1], plan.cells[0], self.width)
        self.capacity = _capacity(int(np.prod(self.grid_shape)))
        self.grids = {key: dr.zeros(Real, self.capacity) for key in self.passes}
        self.reach = dr.zeros(Single, 3)
        self.sheets: list[Currents] | list[Packed] = []
        self.bunches: Index | None = None
        self.to_nodes = [
            cells_to_nodes(plan.intervals[n], plan.taps, plan.nodes[n]).astype(np.float32) for n in range(2)
        ]

    def add(self, sheets: list[Currents] | list[Packed], chunk: Chunk) -> None:
        """The last chunk waits for `fields`. If it is the only one, one tile's grid is in memory at a time."""
        self.sheets = sheets
        self.bunches = dr.arange(Index, chunk.count // BUNCH) if self.plan.bunch_width else None
        if not chunk.last:
            self.grids, self.sheets = {key: self._spread(key) for key in self.passes}, []

    def _spread(self, key: tuple[int, int]) -> Real:
        plan, grid = self.plan, self.grids.pop(key)
        spread = spreader(plan.kept, plan.taps, bool(plan.bunch_width) and len(self.passes) == 1, self.capacity)
        for first in range(0, len(self.sheets), 3):
            some = self.sheets[first : first + 3]
            grid, self.reach = spread(grid, some, self.boxes[key[0]], self.settings[key], self.reach, self.bunches)
        return grid

    def fields(self) -> np.ndarray:
        """[beam, state, y, x, 3]"""
        plan, radiate = self.plan, node_radiator(self.plan.kept)
        whole = self._canvas()
        for tile, part in enumerate(self._tiles(whole)):
            nodes = [self._to_nodes(self._spread((tile, layer)).numpy()) for layer in range(plan.layers)]
            if (reach := float(self.reach.numpy()[0])) > 1:
                raise Overflow(reach)
            for some in self._batches():
                size = len(some) * int(np.prod([*plan.nodes, *plan.terms])) * 6 * self.states
                pairs = reduce(
                    np.add,
                    (
                        radiate(
                            dr.empty(Single, size),
                            upload(moments[some], Single),
                            *self._node_arguments(tile, layer, some),
                        ).numpy()
                        for layer, moments in enumerate(nodes)
                    ),
                )
                across, up, common = self._waves(tile, some)
                rows = up.sum(pairs.view(np.complex64).reshape(len(some), up.terms * up.nodes, -1))
                rows = rows.reshape(len(some), plan.tile.y.size, -1, 3 * self.states).transpose(0, 2, 3, 1)
                fields = across.sum(rows.reshape(*rows.shape[:2], -1))
                fields = fields.reshape(len(some), plan.tile.x.size, 3 * self.states, -1).transpose(0, 2, 3, 1)
                for beam, field, phase in zip(some // (len(plan.used) // self.beams), fields, common):
                    part[beam] += field * phase
        height, width = plan.window.shape
        return np.moveaxis(whole[..., :height, :width].reshape(self.beams, self.states, 3, height, width), 2, -1)

    def expect(self, of_fields: np.ndarray) -> None:
        """Take the gradient of `fields`, as ∂/∂re + j·∂/∂im, back to the grids: each step's adjoint in turn."""
        plan, back = self.plan, node_radiator_pullback(self.plan.kept)
        whole, (height, width) = self._canvas(), plan.window.shape
        whole[..., :height, :width] = np.moveaxis(of_fields, -1, 2).reshape(self.beams, -1, height, width)
        for tile, part in enumerate(self._tiles(whole)):
            nodes = np.zeros((plan.layers, len(plan.used), plan.nodes[1], plan.nodes[0], self.width), np.float32)
            for some in self._batches():
                *waves, common = self._waves(tile, some)
                across, up = (one.matrix() for one in waves)
                fields = part[some // (len(plan.used) // self.beams)] * common.conj()[:, None]
                rows = fields.reshape(len(some), -1, across.shape[1]) @ across.conj()
                rows = rows.reshape(len(some), -1, up.shape[1], across.shape[2]).transpose(0, 2, 3, 1)
                pairs = up.conj().transpose(0, 2, 1) @ rows.reshape(len(some), up.shape[1], -1)
                given = upload(pairs.view(np.float32), Single)
                shape = (len(some), plan.terms[1], plan.nodes[1], plan.terms[0], plan.nodes[0], self.width)
                for layer in range(plan.layers):
                    moments = back(
                        dr.empty(Single, int(np.prod(shape))), given, *self._node_arguments(tile, layer, some)
                    )
                    nodes[layer, some] = moments.numpy().reshape(shape).sum((1, 3))
            for layer, moments in enumerate(nodes):
                self.grids[tile, layer] = upload(self._apply(self.to_nodes[0].T, self.to_nodes[1].T, moments), Single)

    def pullback(self, currents: Currents, chunk: Chunk) -> Any:
        gather, total = spreader_pullback(self.plan.kept, self.plan.taps), list[Any]()
        for key in self.passes:
            total = gather(self.grids[key], currents, self.boxes[key[0]], self.settings[key], total)
        return total

    def _canvas(self) -> np.ndarray:
        (xs, ys), (height, width) = self.plan.tile_centers, self.plan.tile.shape
        return np.zeros((self.beams, 3 * self.states, len(ys) * height, len(xs) * width), np.complex64)

    def _tiles(self, whole: np.ndarray) -> list[np.ndarray]:
        xs, ys = self.plan.tile_centers
        return [tile for band in np.split(whole, len(ys), axis=2) for tile in np.split(band, len(xs), axis=3)]

    def _batches(self) -> Iterator[np.ndarray]:
        used = np.flatnonzero(self.plan.used)
        count = max(1, BATCH // max(int(np.prod([*self.plan.nodes, *self.plan.terms])), self.plan.tile.size))
        return (used[first : first + count] for first in range(0, len(used), count))

    def _to_nodes(self, grid: np.ndarray) -> np.ndarray:
        return self._apply(
            self.to_nodes[0],
            self.to_nodes[1],
            grid[: np.prod(self.grid_shape)].reshape(self.grid_shape).astype(np.float32),
        )

    @staticmethod
    def _apply(along_u: np.ndarray, along_v: np.ndarray, values: np.ndarray) -> np.ndarray:
        boxes, rows, columns, width = values.shape
        half = matmul(along_v, values.reshape(boxes, rows, -1)).reshape(boxes, -1, columns, width)
        whole = matmul(along_u, half.transpose(0, 2, 1, 3).reshape(boxes, columns, -1))
        return whole.reshape(boxes, len(along_u), -1, width).transpose(0, 2, 1, 3)

    def _node_arguments(self, tile: int, layer: int, some: np.ndarray) -> tuple[Any, ...]:
        plan = self.plan
        counts = [plan.nodes[0], plan.terms[0], plan.nodes[1], plan.terms[1]]
        scales = [1, plan.tile.x.reach, 1, plan.tile.y.reach]
        places = [[self.depths[layer]], *(scale * chebyshev_nodes(count) for scale, count in zip(scales, counts))]
        threads = dr.arange(Index, len(some) * int(np.prod(counts)))
        return (
            upload(plan.boxes[tile, some], Single),
            upload(np.concatenate(places), Single),
            upload(counts, Index),
            threads,
        )

    def _waves(self, tile: int, some: np.ndarray) -> tuple[Waves, Waves, np.ndarray]:
        """Along x and along y; and the phase common to a box's nodes, [box, y, x]."""
        plan, box = self.plan, self.plan.boxes[tile, some].T
        across, up = (
            Waves(axis.points / axis.reach, box[WAVENUMBER] * half * axis.reach, terms, nodes)
            for axis, half, terms, nodes in zip((plan.tile.x, plan.tile.y), box[HALF], plan.terms, plan.nodes)
        )
        box = box[..., None, None]
        extra = extra_distance(box[MIDDLE], box[MODEL][0], plan.tile.x.points, plan.tile.y.points[:, None])
        return across, up, turn(box[WAVENUMBER] * extra)
