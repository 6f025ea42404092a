"""The paper's sampling: one random ray in each cell of a square grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rayve_cli.engine.beams.outline import Outline
from rayve_cli.engine.beams.quadrature import CHUNK, LaunchPoints, rim_of_arc, rim_points

BUNCH_SIDE = 8  # the rays are listed in bunches, each from a square this many cells wide
BUNCH = BUNCH_SIDE**2 // 2
STRIPS = 24  # at least, across the beam, so that few rays fall outside its outline
JITTER = 2**16  # places along each side of a cell; short random numbers are quick to draw


@dataclass(frozen=True, kw_only=True)
class Stratified:
    """One random point in each black, or each white, cell of a chequerboard. The two halves add up."""

    outline: Outline
    spacing: float
    half: int
    seed: tuple[int, ...]
    walks: bool

    @property
    def count(self) -> int:
        return int(np.pi * np.mean(self.outline.outer**2) / self.spacing**2 / 2) + 1

    @property
    def bunches_across(self) -> float:
        if self.walks:
            return 0.0
        return float(np.ptp(self.outline.boundary, axis=0).min() / (BUNCH_SIDE * self.spacing))

    def points(self) -> Iterator[LaunchPoints]:
        jitter, choices = np.random.default_rng([*self.seed, self.half]).spawn(2)
        for lefts, bottoms in self._strips():
            points = self._scatter(lefts, bottoms, jitter)
            yield self._for_walk(points, choices) if self.walks else points

    def _strips(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The corners of the bunches in each strip of the beam, in cells from its centre."""
        edge = (self.outline.boundary - self.outline.center) / self.spacing
        x, y = edge.T
        low, high = int(np.floor(y.min())), int(np.ceil(y.max())) + 1
        slack = np.linalg.norm(edge - np.roll(edge, 1, axis=0), axis=1).max()
        tallest = min((high - low) / STRIPS, CHUNK / 2 / (np.ptp(x) + BUNCH_SIDE))
        height = BUNCH_SIDE * int(max(1, tallest / BUNCH_SIDE))
        for first in range(low, high, height):
            near = x[(y > first - slack) & (y < first + height + slack)]
            if near.size:
                leftmost = 2 * np.floor(near.min() / 2)  # even, so that the colours line up
                yield (
                    np.arange(leftmost, near.max() + 1, BUNCH_SIDE),
                    np.arange(first, min(first + height, high), BUNCH_SIDE),
                )

    def _scatter(self, lefts: np.ndarray, bottoms: np.ndarray, random: np.random.Generator) -> LaunchPoints:
        up, right = _CELLS[self.half]
        steps = random.integers(JITTER, size=(2, len(bottoms), len(lefts) * BUNCH), dtype=np.uint16)
        x, y = steps * (self.spacing / JITTER)
        origin_x, origin_y = self.outline.center + self.spacing / (2 * JITTER)
        x += origin_x + self.spacing * (lefts[:, None] + right).ravel()
        y += origin_y + self.spacing * np.tile(up, len(lefts))
        y += self.spacing * bottoms[:, None]
        return LaunchPoints(x.ravel(), y.ravel(), np.broadcast_to(self.spacing**2, x.size))

    def _for_walk(self, points: LaunchPoints, random: np.random.Generator) -> LaunchPoints:
        """Only those within the outline: a walk cannot tell a ray that was never in the beam from one that it lost."""
        outline = self.outline
        x, y = points.x - outline.center[0], points.y - outline.center[1]
        radius, azimuth = np.hypot(x, y), np.arctan2(y, x)
        inside = (radius >= outline.along(outline.inner, azimuth)) & (radius <= outline.along(outline.outer, azimuth))
        return replace(points, chance=random.random(len(x)))[inside]

    def rim(self) -> Iterator[LaunchPoints]:
        """About one for each cell that the outline cuts, and 64 more."""
        count = int(min(CHUNK, 64 + 2 * np.pi * self.outline.outer.max() / self.spacing))
        if border := self.outline.border:
            shares = (np.arange(count) + 0.25 + self.half / 2) / count
            return (rim_of_arc(arc, shares, np.full(count, 0.5 / count)) for arc in border.arcs)
        azimuth = (np.arange(count) + self.half / 2) * (2 * np.pi / count)
        return rim_points(self.outline, azimuth, np.full(count, np.pi / count))


def _cells_of(half: int) -> np.ndarray:
    """Rows and columns of one colour within a bunch, from its middle outwards."""
    cells = np.argwhere(np.indices((BUNCH_SIDE, BUNCH_SIDE)).sum(0) % 2 == half)
    distances = ((cells - (BUNCH_SIDE - 1) / 2) ** 2).sum(1)
    return cells[np.argsort(distances, kind="stable")].T


_CELLS = _cells_of(0), _cells_of(1)
