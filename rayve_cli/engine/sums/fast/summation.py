"""The fast radiation sum: its cost is rays + pixels, not rays × pixels.

Seen from a window, a current is a plane wave in its direction (u, v), times a correction that changes slowly
with both the direction and the pixel. So:

1. spread the currents on a B-spline grid in (u, v), in one pass;
2. move that grid to the few nodes that the window can tell apart;
3. evaluate each node's exact vector correction at a few points of the window, its skeleton;
4. for each of those terms, sum the plane waves in two matrix products, at as many knots as the field needs;
5. mix the terms, and interpolate from the knots to the pixels.
"""

from itertools import product
from math import prod

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.chunks import Chunk
from rayve_cli.engine.beams.smooth import chebyshev_nodes
from rayve_cli.engine.beams.stratified import BUNCH
from rayve_cli.engine.device.arrays import Index, Real, Single, upload
from rayve_cli.engine.physics.currents import Currents, Dipoles
from rayve_cli.engine.sums import costs
from rayve_cli.engine.sums.fast.interpolation import cells_to_nodes
from rayve_cli.engine.sums.fast.plan import MOST_LAYERS, PASS, SpreadPlan
from rayve_cli.engine.sums.fast.products import Products
from rayve_cli.engine.sums.fast.spread import spreader, spreader_pullback
from rayve_cli.engine.sums.fast.transform import Transform
from rayve_cli.engine.sums.protocol import Emitted, RayCounter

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


def _passes(plan: SpreadPlan) -> dict[Pass, Single]:
    """Their rows of PASS."""
    polynomials = np.linalg.inv(np.vander(chebyshev_nodes(plan.layers))).T
    table = np.zeros((len(plan.boxes), plan.layers, PASS.width))
    PASS.write(
        table,
        center=plan.offsets[:, None],
        intervals=plan.intervals,
        bunch_width=plan.bunch_width,
        layer=np.pad(polynomials, ((0, 0), (MOST_LAYERS - plan.layers, 0))),
    )
    return {key: upload(table[key], Single) for key in product(range(len(plan.boxes)), range(plan.layers))}


def _to_nodes(plan: SpreadPlan) -> Products:
    """From [box, row, column, moment] of the grids. The last product makes each node one packet."""
    to_u, to_v = (cells_to_nodes(count, plan.taps, nodes).T for count, nodes in zip(plan.intervals, plan.nodes))
    return Products.of([to_v, to_u, np.eye(plan.parts.width)])


class FastSum:
    """A `RadiationSum`, for some of the plan's tiles. Its fields are 0 on the others."""

    def __init__(self, plan: SpreadPlan, tiles: range, count_rays: RayCounter, currents: int) -> None:
        self._tiles, self._count_rays, self._rays = tiles, count_rays, 0.0
        # Of the work, the share that is left when the last chunk has been added.
        self._late = plan.seconds(min(currents, plan.chunk)) / (plan.seconds(currents) + currents * costs.TRACING_RAY)
        self._plan, self._transform, self._passes = plan, Transform(plan), _passes(plan)
        self._to_nodes = _to_nodes(plan)
        self._capacity = _capacity(prod(plan.grid_shape))
        self._grids = {key: dr.zeros(Real, self._capacity) for key in product(tiles, range(plan.layers))}
        self._reach = dr.zeros(Single, 3)  # only the first is used; an array of width 1 would compile anew
        self._waiting: Emitted = []
        self._bunches: Index | None = None

    def add(self, emitted: Emitted, chunk: Chunk) -> None:
        """The last chunk waits for `fields`. If it is the only one, one tile's grid is in memory at a time."""
        rays = chunk.count * len(self._tiles) / len(self._plan.boxes)
        self._waiting, self._rays = emitted, self._rays + rays
        self._count_rays(rays * (1 - self._late))
        self._bunches = dr.arange(Index, chunk.count // BUNCH) if self._plan.bunch_width else None
        if not chunk.is_last:
            self._grids = {key: self._spread(key) for key in list(self._grids)}
            self._waiting = []

    def _spread(self, key: Pass) -> Real:
        """Takes the grid out of `_grids`."""
        plan, grid, (tile, _) = self._plan, self._grids.pop(key), key
        spread = spreader(plan.parts, plan.taps, bool(plan.bunch_width) and plan.passes == 1, self._capacity)
        for first in range(0, len(self._waiting), EMISSIONS_AT_ONCE):
            some, boxes = self._waiting[first : first + EMISSIONS_AT_ONCE], self._transform.boxes[tile]
            grid, self._reach = spread(grid, some, boxes, self._passes[key], self._reach, self._bunches)
        return grid

    def _at_nodes(self, grid: Real) -> Single:
        cells = Single(dr.gather(Real, grid, dr.arange(Index, prod(self._plan.grid_shape))))
        return self._to_nodes.forward(cells, len(self._plan.used))

    def fields(self) -> Single:
        plan, transform = self._plan, self._transform
        fields = transform.dark_fields()
        for tile in self._tiles:
            layers = [self._at_nodes(self._spread((tile, layer))) for layer in range(plan.layers)]
            if (reach := float(self._reach.numpy()[0])) > 1:
                raise OutsideBox(reach)
            fields = transform.fill_in(fields, tile, layers)
            self._count_rays(self._rays * self._late / len(self._tiles))
        return fields


class FastAdjoint:
    """A `SumAdjoint`."""

    def __init__(self, plan: SpreadPlan, of_fields: Single) -> None:
        self._plan, self._transform, self._passes = plan, Transform(plan), _passes(plan)
        to_nodes = _to_nodes(plan)
        self._of_grids = {
            (tile, layer): to_nodes.back(of_nodes, len(plan.used))
            for tile in range(len(plan.boxes))
            for layer, of_nodes in enumerate(self._transform.of_nodes(tile, of_fields))
        }

    def pullback(self, currents: Currents, chunk: Chunk) -> Dipoles:
        gather, total = spreader_pullback(self._plan.parts, self._plan.taps), None
        for (tile, layer), of_grid in self._of_grids.items():
            total = gather(of_grid, currents, self._transform.boxes[tile], self._passes[tile, layer], total)
        assert total is not None
        return total
