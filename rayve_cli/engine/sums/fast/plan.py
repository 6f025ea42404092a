"""The sizes of one fast sum."""

from dataclasses import dataclass
from math import prod

import numpy as np

from rayve_cli.engine.beams.quadrature import CHUNK
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.engine.physics.layout import MomentParts
from rayve_cli.engine.sums import costs
from rayve_cli.engine.sums.fast.interpolation import Nodes

MOST_LAYERS = 8
CELLS_AT_ONCE = 2**26  # numbers in the grids that rays are spread on together: 0.5 GB

# A box bounds one emitter's currents, as seen from the centre of one tile. Their directions lie within `half` of
# `middle`, along x and y. Their nearness is within `thickness` of a linear function of direction.
# In units of `half`, they are also within a `radius` of it.
# A box whose corners come near the horizon has a `rounding`, for `rounded_square`.
BOX = Columns("middle:3 half:2 radius nearness nearness_slope:3 thickness wavenumber rounding")
# What the spreading kernel is told of one tile and one layer: `layer` is that layer's Lagrange polynomial.
PASS = Columns(f"center:2 intervals:2 bunch_width layer:{MOST_LAYERS}", block=1)


@dataclass(frozen=True, kw_only=True)
class FastPlan:
    """From the nodes to the window. Pairs are (x, y)."""

    beams: int
    window: Window
    tile: Window
    tile_centers: tuple[np.ndarray, np.ndarray]
    boxes: np.ndarray  # [tile, beam × emitter, BOX]
    used: np.ndarray  # [beam × emitter]
    parts: MomentParts  # that a node holds
    radians: tuple[float, float]  # of phase at a tile's edge, from a box's edge
    nodes: tuple[Nodes, Nodes]  # in direction
    knots: tuple[Nodes | None, Nodes | None]  # across a tile, where they are fewer than its pixels
    terms: tuple[int, int]  # Chebyshev nodes across a tile, for the slowly varying correction
    layers: int  # Chebyshev nodes in nearness
    accuracy: float

    @property
    def offsets(self) -> np.ndarray:
        """[tile, 2]: the tiles' centres."""
        return np.stack(np.meshgrid(*self.tile_centers), axis=-1).reshape(-1, 2)

    def as_on_device(self, tile: int) -> np.ndarray:
        """A tile's boxes, rounded as the kernels have them."""
        return np.asarray(self.boxes[tile].astype(np.float32), float)

    @property
    def emitters(self) -> int:
        return len(self.used) // self.beams

    @property
    def transform_seconds(self) -> float:
        states, (wide, high) = self.parts.states, (one.count for one in self.nodes)
        across, up = (one.count if one else axis.size for one, axis in zip(self.knots, (self.tile.x, self.tile.y)))
        kernels = states * (wide * high * self.layers * costs.NODE_PAIR + across * up * costs.KNOT)
        flops = up * (wide * max(high, costs.SHORTEST_SUM) + across * max(wide, costs.SHORTEST_SUM))
        products = self.parts.field_width * flops * costs.FLOP
        candidates = prod(self.terms)
        order = sum(self.terms) / 2
        terms = min(candidates, order * (order - 1) / 2 + 1)  # a skeleton keeps about the polynomials of a lower degree
        skeleton, pixels = candidates**2 * costs.CANDIDATE_PAIR, self.tile.size * states * costs.PIXEL
        each_box = terms * (kernels + products) + skeleton + pixels
        return float(len(self.boxes) * (costs.TILE + self.used.sum() * each_box))


@dataclass(frozen=True, kw_only=True)
class SpreadPlan(FastPlan):
    """With the grids on which traced currents are spread."""

    taps: int  # of the B-spline
    intervals: tuple[int, int]  # of its grid
    low_share: float  # of the currents: those that are left to the direct sum
    bunch_width: float = 0.0  # in cells: the rays of a bunch no wider than this are spread together

    @property
    def grid_shape(self) -> tuple[int, int, int, int]:
        """For one tile and one layer: boxes, rows, columns, and the numbers of a cell."""
        columns, rows = (count + self.taps - 1 for count in self.intervals)
        return len(self.used), rows, columns, self.parts.width

    @property
    def passes(self) -> int:
        """How often each current is spread."""
        return len(self.boxes) * self.layers

    @property
    def grid_numbers(self) -> int:
        return self.passes * prod(self.grid_shape)

    @property
    def chunk(self) -> int:
        """Rays to spread at once. Each launch copies its grids, so large grids and cheap rays take large chunks."""
        wanted = int(np.clip(self.grid_numbers // (4 * CHUNK), 2 if self.bunch_width else 1, 8)) * CHUNK
        return max(wanted, SIZES.rays)

    def rounds(self, currents: int) -> list[range]:
        """The tiles that take in the rays together. The rays are traced again for each round.

        With a single chunk, each tile's grid is made and used up in turn.
        """
        tiles = len(self.boxes)
        at_once = tiles if currents <= self.chunk // 2 else max(1, CELLS_AT_ONCE * tiles // self.grid_numbers)
        return [range(first, min(first + at_once, tiles)) for first in range(0, tiles, at_once)]

    def seconds(self, currents: int) -> float:
        additions = self.parts.width * self.taps**2 / (costs.BUNCH_GAIN if self.bunch_width else 1)
        each_ray = costs.PLACING_RAY + costs.ADDING_NUMBER * additions
        spreading = self.passes * (currents * each_ray + costs.LAUNCH * (1 + currents / self.chunk))
        tracing_again = (len(self.rounds(currents)) - 1) * currents * costs.TRACING_RAY

        (boxes, rows, columns, width), (wide, high) = self.grid_shape, (one.count for one in self.nodes)
        grids = self.grid_numbers * (costs.CLEARING_NUMBER + costs.COPYING_NUMBER * (currents // self.chunk))
        to_nodes = self.passes * boxes * 2 * width * high * columns * (rows + wide) * costs.FLOP

        low = self.low_share * costs.direct_seconds(currents, self.window.size, self.parts.states)
        return float(low + spreading + tracing_again + grids + to_nodes + self.transform_seconds)
