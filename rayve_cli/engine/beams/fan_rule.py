"""A quadrature for a lit region of any shape, by Green's theorem.

Each point of the border stands for the thin sector between it and the centre. Where the border runs backwards round
the centre, as on the near side of a shadow's, that sector counts negative. So rays in the shadows cancel, and none
may be stopped.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rayve_cli.engine.beams.outline import Arc, Outline
from rayve_cli.engine.beams.quadrature import (
    CHUNK,
    COUNTED,
    LaunchPoints,
    equal_steps_for,
    gauss_legendre,
    gauss_nodes_for,
    rim_of_arc,
)
from rayve_cli.engine.physics.rays import UNSTOPPED

SHAPE_RADIANS = 2  # for each radius of its length: even without a phase, an arc's sectors vary about so fast


@dataclass(frozen=True)
class Fan:
    """A `Quadrature`. Its numbers are those of `Gauss`."""

    outline: Outline
    radial: float
    around: float
    fineness: float = 1.0
    bunches_across = 0.0

    @property
    def _arcs(self) -> tuple[Arc, ...]:
        assert self.outline.border is not None
        return self.outline.border.arcs

    def _node_count(self, arc: Arc) -> int:
        outer, inner = self.outline.outer.max(), self.outline.inner[0]
        around = (self.around + SHAPE_RADIANS) / outer  # radians per mm
        radii = np.linalg.norm(arc.points - self.outline.center, axis=1)
        radians = around * arc.length + self.radial / (outer - inner) * np.abs(np.diff(radii)).sum()
        nodes = equal_steps_for(radians / (2 * np.pi)) if arc.is_closed else gauss_nodes_for(radians)
        return int(np.ceil(self.fineness * nodes))

    def _nodes(self, arc: Arc) -> tuple[np.ndarray, np.ndarray]:
        """As shares of its length."""
        count = self._node_count(arc)
        return ((np.arange(count) + 0.5) / count, np.full(count, 1 / count)) if arc.is_closed else gauss_legendre(count)

    @cached_property
    def _ring_count(self) -> int:
        return int(np.ceil(self.fineness * gauss_nodes_for(self.radial)))

    @cached_property
    def count(self) -> int:
        if (estimate := self._ring_count * sum(map(self._node_count, self._arcs))) > COUNTED:
            return estimate
        return len(gauss_legendre(self._ring_count)[0]) * sum(len(self._nodes(arc)[0]) for arc in self._arcs)

    def points(self) -> Iterator[LaunchPoints]:
        center, inner = self.outline.center, self.outline.inner[0]
        ends, turns = [], []
        for arc in self._arcs:
            shares, weights = self._nodes(arc)
            (x, y), (along_x, along_y) = (arc.at(shares) - center).T, arc.heading(shares).T
            ends.append([x, y])
            turns.append((x * along_y - y * along_x) / (x * x + y * y + 1e-300) * weights * arc.length)
        end, turn = np.hstack(ends), np.concatenate(turns)

        nodes, weights = gauss_legendre(self._ring_count)
        at_once = max(1, CHUNK // 4 // len(nodes))
        for some in (slice(first, first + at_once) for first in range(0, len(turn), at_once)):
            outer = np.hypot(*end[:, some])[:, None] + 1e-300
            radius = inner + (outer - inner) * nodes
            x, y = center[:, None, None] + end[:, some, None] * (radius / outer)
            area = radius * (outer - inner) * weights * turn[some, None]
            yield LaunchPoints(x.ravel(), y.ravel(), area.ravel(), rim=np.full(area.size, UNSTOPPED))

    def rim(self) -> Iterator[LaunchPoints]:
        return (rim_of_arc(arc, *self._nodes(arc)) for arc in self._arcs)
