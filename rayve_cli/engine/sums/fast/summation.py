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
from math import prod

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.chunks import Chunk
from rayve_cli.engine.beams.stratified import BUNCH
from rayve_cli.engine.beams.window import extra_distance
from rayve_cli.engine.device.arrays import Index, Real, Single, upload
from rayve_cli.engine.device.threads import matmul
from rayve_cli.engine.physics.currents import Currents, Dipoles
from rayve_cli.engine.sums.fast.interpolation import cells_to_nodes, chebyshev_nodes
from rayve_cli.engine.sums.fast.nodes import NodePlaces, node_radiator, node_radiator_pullback
from rayve_cli.engine.sums.fast.plan import BOX, MOST_LAYERS, PASS, FastPlan
from rayve_cli.engine.sums.fast.plane_waves import PlaneWaves, turn
from rayve_cli.engine.sums.fast.spread import spreader, spreader_pullback
from rayve_cli.engine.sums.protocol import Emitted

AT_ONCE = 2**20  # node pairs, or pixels
EMISSIONS_AT_ONCE = 3  # in one spreading kernel; more take longer to compile than they save

Pass = tuple[int, int]  # a tile and a layer


class OutsideBox(Exception):
    """Some currents fell outside their box; `reach` is how far, in half widths."""

    def __init__(self, reach: float) -> None:
        self.reach = reach


_SIZES = (3 * 2**14, 3 * 2**16, *(3 * 2**power for power in range(17, 40)))
_sizes_in_use: set[int] = set()  # by this process. It decides which kernels are compiled, and nothing of a result


def _capacity(numbers: int) -> int:
    """Each size of grid is its own kernel. So there are few, with a fifth to spare, and one in use serves if it can."""
    will_do = [size for size in _sizes_in_use if numbers <= size <= max(3 * numbers, 2**18)]
    size = min(will_do or [next(size for size in _SIZES if size >= 1.2 * numbers)])
    _sizes_in_use.add(size)
    return size


class _Steps:
    """What the sum and its adjoint both need."""

    def __init__(self, plan: FastPlan) -> None:
        self.plan, self.depths = plan, chebyshev_nodes(plan.layers)
        self.boxes = [upload(boxes, Single) for boxes in plan.boxes]
        polynomials = np.pad(np.linalg.inv(np.vander(self.depths)).T, ((0, 0), (MOST_LAYERS - plan.layers, 0)))
        table = np.zeros((len(plan.boxes), plan.layers, PASS.width))
        PASS.write(
            table,
            center=plan.offsets[:, None],
            intervals=plan.intervals,
            bunch_width=plan.bunch_width,
            layer=polynomials,
        )
        self.passes = {key: upload(table[key], Single) for key in product(range(len(plan.boxes)), range(plan.layers))}
        self.to_u, self.to_v = (
            cells_to_nodes(intervals, plan.taps, nodes).astype(np.float32)
            for intervals, nodes in zip(plan.intervals, plan.nodes)
        )

    def canvas(self) -> np.ndarray:
        """[beam, state × 3, y, x], as large as the tiles together."""
        (xs, ys), (height, width) = self.plan.tile_centers, self.plan.tile.shape
        return np.zeros((self.plan.beams, 3 * self.plan.parts.states, len(ys) * height, len(xs) * width), np.complex64)

    def tiles(self, canvas: np.ndarray) -> list[np.ndarray]:
        xs, ys = self.plan.tile_centers
        return [tile for band in np.split(canvas, len(ys), axis=2) for tile in np.split(band, len(xs), axis=3)]

    def batches(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Numbers of used boxes, and of their beams."""
        used, emitters = np.flatnonzero(self.plan.used), len(self.plan.used) // self.plan.beams
        count = max(1, AT_ONCE // max(self.plan.node_pairs, self.plan.tile.size))
        return (
            (used[first : first + count], used[first : first + count] // emitters)
            for first in range(0, len(used), count)
        )

    def node_places(self, tile: int, layer: int, boxes: np.ndarray) -> NodePlaces:
        plan = self.plan
        counts = [plan.nodes[0], plan.terms[0], plan.nodes[1], plan.terms[1]]
        scales = [1, plan.tile.x.reach, 1, plan.tile.y.reach]
        coordinates = [[self.depths[layer]], *(scale * chebyshev_nodes(count) for scale, count in zip(scales, counts))]
        return NodePlaces(
            boxes=upload(plan.boxes[tile, boxes], Single),
            coordinates=upload(np.concatenate(coordinates), Single),
            counts=upload(counts, Index),
            thread=dr.arange(Index, len(boxes) * plan.node_pairs),
        )

    def plane_waves(self, tile: int, boxes: np.ndarray) -> tuple[PlaneWaves, PlaneWaves, np.ndarray]:
        """Along x and along y; and the phase common to a box's nodes, [box, y, x]."""
        plan, box = self.plan, BOX.read(self.plan.boxes[tile, boxes])
        across, up = (
            PlaneWaves(axis.points / axis.reach, box["wavenumber"] * half * axis.reach, terms, nodes)
            for axis, half, terms, nodes in zip((plan.tile.x, plan.tile.y), box["half"].T, plan.terms, plan.nodes)
        )
        middle, nearness, k = (box[name].T[..., None, None] for name in ("middle", "nearness", "wavenumber"))
        return across, up, turn(k * extra_distance(middle, nearness, plan.tile.x.points, plan.tile.y.points[:, None]))


def _along_both(along_u: np.ndarray, along_v: np.ndarray, values: np.ndarray) -> np.ndarray:
    """One matrix along the columns, and one along the rows, of [box, row, column, number]."""
    boxes, rows, columns, width = values.shape
    half = matmul(along_v, values.reshape(boxes, rows, -1)).reshape(boxes, -1, columns, width)
    whole = matmul(along_u, half.transpose(0, 2, 1, 3).reshape(boxes, columns, -1))
    return whole.reshape(boxes, len(along_u), -1, width).transpose(0, 2, 1, 3)


class FastSum:
    """A `RadiationSum`."""

    def __init__(self, plan: FastPlan) -> None:
        self._plan, self._steps = plan, _Steps(plan)
        self._capacity = _capacity(prod(plan.grid_shape))
        self._grids = {key: dr.zeros(Real, self._capacity) for key in self._steps.passes}
        self._reach = dr.zeros(Single, 3)  # only the first is used; an array of width 1 would compile anew
        self._waiting: Emitted = []
        self._bunches: Index | None = None

    def add(self, emitted: Emitted, chunk: Chunk) -> None:
        """The last chunk waits for `fields`. If it is the only one, one tile's grid is in memory at a time."""
        self._waiting = emitted
        self._bunches = dr.arange(Index, chunk.count // BUNCH) if self._plan.bunch_width else None
        if not chunk.is_last:
            self._grids = {key: self._spread(key) for key in self._steps.passes}
            self._waiting = []

    def _spread(self, key: Pass) -> Real:
        """Step 1. Takes the grid out of `_grids`."""
        plan, steps, grid = self._plan, self._steps, self._grids.pop(key)
        spread = spreader(plan.parts, plan.taps, bool(plan.bunch_width) and plan.passes == 1, self._capacity)
        tile, _ = key
        for first in range(0, len(self._waiting), EMISSIONS_AT_ONCE):
            some = self._waiting[first : first + EMISSIONS_AT_ONCE]
            grid, self._reach = spread(grid, some, steps.boxes[tile], steps.passes[key], self._reach, self._bunches)
        return grid

    def fields(self) -> np.ndarray:
        plan, steps = self._plan, self._steps
        canvas = steps.canvas()
        for tile, part in enumerate(steps.tiles(canvas)):
            layers = [self._at_nodes(self._spread((tile, layer))) for layer in range(plan.layers)]
            if (reach := float(self._reach.numpy()[0])) > 1:
                raise OutsideBox(reach)
            for boxes, beams in steps.batches():
                each_layer = (self._corrected(tile, layer, boxes, moments) for layer, moments in enumerate(layers))
                across, up, common = steps.plane_waves(tile, boxes)
                for beam, field, phase in zip(beams, self._summed(reduce(np.add, each_layer), across, up), common):
                    part[beam] += field * phase
        height, width = plan.window.shape
        return np.moveaxis(canvas[..., :height, :width].reshape(plan.beams, plan.parts.states, 3, height, width), 2, -1)

    def _at_nodes(self, grid: Real) -> np.ndarray:
        """Step 2: [box, v node, u node, moment]."""
        shape = self._plan.grid_shape
        cells = grid.numpy()[: prod(shape)].reshape(shape).astype(np.float32)
        return _along_both(self._steps.to_u, self._steps.to_v, cells)

    def _corrected(self, tile: int, layer: int, boxes: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """Step 3: [box, y term × v node, x term × u node × state × 3]."""
        plan, places = self._plan, self._steps.node_places(tile, layer, boxes)
        out = dr.empty(Single, len(boxes) * plan.node_pairs * plan.parts.field_width)
        out = node_radiator(plan.parts)(out, upload(moments[boxes], Single), places)
        return np.asarray(out.numpy().view(np.complex64).reshape(len(boxes), plan.terms[1] * plan.nodes[1], -1))

    def _summed(self, corrected: np.ndarray, across: PlaneWaves, up: PlaneWaves) -> np.ndarray:
        """Step 4: [box, state × 3, y, x]."""
        boxes, (height, width), components = len(corrected), self._plan.tile.shape, 3 * self._plan.parts.states
        rows = up.sum(corrected).reshape(boxes, height, -1, components).transpose(0, 2, 3, 1)
        fields = across.sum(rows.reshape(*rows.shape[:2], -1))
        return fields.reshape(boxes, width, components, height).transpose(0, 2, 3, 1)


class FastAdjoint:
    """A `SumAdjoint`. It takes the gradient back to the grids through each step's adjoint in turn."""

    def __init__(self, plan: FastPlan, of_fields: np.ndarray) -> None:
        self._plan, self._steps = plan, _Steps(plan)
        steps, (height, width) = self._steps, plan.window.shape
        canvas = steps.canvas()
        canvas[..., :height, :width] = np.moveaxis(of_fields, -1, 2).reshape(plan.beams, -1, height, width)
        self._of_grids: dict[Pass, Single] = {}
        for tile, part in enumerate(steps.tiles(canvas)):
            for layer, of_nodes in enumerate(self._of_nodes(tile, part)):
                self._of_grids[tile, layer] = upload(_along_both(steps.to_u.T, steps.to_v.T, of_nodes), Single)

    def _of_nodes(self, tile: int, of_tile: np.ndarray) -> np.ndarray:
        """[layer, box, v node, u node, moment]"""
        plan, steps = self._plan, self._steps
        (u_nodes, v_nodes), (x_terms, y_terms) = plan.nodes, plan.terms
        of_nodes = np.zeros((plan.layers, len(plan.used), v_nodes, u_nodes, plan.parts.width), np.float32)
        for boxes, beams in steps.batches():
            across, up, common = steps.plane_waves(tile, boxes)
            of_fields = of_tile[beams] * common.conj()[:, None]
            of_rows = of_fields.reshape(len(boxes), -1, plan.tile.x.size) @ across.matrix().conj()
            of_rows = of_rows.reshape(len(boxes), -1, plan.tile.y.size, x_terms * u_nodes).transpose(0, 2, 3, 1)
            of_corrected = up.matrix().conj().transpose(0, 2, 1) @ of_rows.reshape(len(boxes), plan.tile.y.size, -1)
            given = upload(of_corrected.view(np.float32), Single)
            shape = (len(boxes), y_terms, v_nodes, x_terms, u_nodes, plan.parts.width)
            for layer in range(plan.layers):
                back, places = node_radiator_pullback(plan.parts), steps.node_places(tile, layer, boxes)
                of_pairs = back(dr.empty(Single, prod(shape)), given, places)
                of_nodes[layer, boxes] = of_pairs.numpy().reshape(shape).sum((1, 3))
        return of_nodes

    def pullback(self, currents: Currents, chunk: Chunk) -> Dipoles:
        gather, total = spreader_pullback(self._plan.parts, self._plan.taps), None
        for (tile, layer), of_grid in self._of_grids.items():
            total = gather(of_grid, currents, self._steps.boxes[tile], self._steps.passes[tile, layer], total)
        assert total is not None
        return total
