"""Where to launch rays within a beam's outline, and the area that each stands for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from math import ceil
from typing import Protocol

import numpy as np

from rayve_cli.engine.beams.outline import Arc, Outline

CHUNK = 2**17  # rays in memory at once
PANEL = 96  # nodes; a longer Gauss rule is made of panels, which are quicker to find
BAND_RADIANS = 20  # of phase for each band of rings that has its own spokes...
MOST_BANDS = 10  # ...up to so many, which saves nearly half of the rays
COUNTED = 1e8  # rays; a larger rule is only going to be refused, so its size is estimated


@dataclass(frozen=True)
class LaunchPoints:
    """Host arrays for a `Launch`. Those left as None are 0 (`rim`), 1 (`envelope`) or never chosen (`chance`)."""

    x: np.ndarray
    y: np.ndarray
    area: np.ndarray
    rim: np.ndarray | None = None
    chance: np.ndarray | None = None
    envelope: np.ndarray | None = None
    jones: np.ndarray | None = None  # [ray, state × 2]; else the beam's own

    @staticmethod
    def joined(pieces: "list[LaunchPoints]") -> "LaunchPoints":
        given = [name for name, part in vars(pieces[0]).items() if part is not None]
        return LaunchPoints(**{name: np.concatenate([vars(one)[name] for one in pieces]) for name in given})

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: slice | np.ndarray) -> "LaunchPoints":
        return replace(self, **{name: part[which] for name, part in vars(self).items() if part is not None})


class Quadrature(Protocol):
    """A rule for integrating over a beam."""

    @property
    def count(self) -> int: ...

    @property
    def bunches_across(self) -> float:
        """How many bunches span the beam, or 0 if the rays do not come in bunches."""

    def points(self) -> Iterator[LaunchPoints]:
        """The same points at every call, in pieces no longer than CHUNK."""

    def rim(self) -> Iterator[LaunchPoints]:
        """Rays on the outline, which only a gradient needs."""


def rule_length(count: int) -> int:
    """A long rule has few sizes, for the cache's sake."""
    step = 8 * -(-count // PANEL) if count > PANEL else 1
    return -(-count // step) * step


@lru_cache(512)
def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """At least `count` nodes and their weights on [0, 1]."""
    panels = -(-count // PANEL)
    each = rule_length(count) // panels
    # Golub and Welsch; several times as fast as NumPy's leggauss, and a beam with corners needs many rules.
    degrees = np.arange(1, each)
    nodes, vectors = np.linalg.eigh(np.diag(degrees / np.sqrt(4 * degrees**2 - 1), -1))
    weights = np.tile(vectors[0] ** 2 / panels, panels)
    return ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel(), weights


def gauss_nodes_for(radians: float) -> float:
    """Nodes that integrate a phase running steadily through `radians`.

    The rule starts to converge at a node for every four radians, over a transition that grows as their cube root.
    Panels each have such a transition, and so need a fifth more.
    """
    in_panels = 1.2 if radians > 4 * PANEL else 1
    return radians / 4 * in_panels + 1.1 * radians ** (1 / 3) + 3


def equal_steps_for(harmonic: float) -> float:
    """Steps round a circle that integrate exp(j·harmonic·cos φ): its Bessel series ends a cube root beyond that."""
    return harmonic + 2.2 * harmonic ** (1 / 3) + 6


def rough_count(radial: float, around: float) -> float:
    """Of a large Gauss rule, which has radial/4 rings of 0.6 × around spokes."""
    return radial * around / 7


def polar(
    outline: Outline, azimuth: np.ndarray, angle: np.ndarray, nodes: np.ndarray, weights: np.ndarray
) -> LaunchPoints:
    """Points at the fractions `nodes` of each spoke, spoke by spoke. `angle` is the azimuths' weight."""
    inner, outer = (outline.along(edge, azimuth)[:, None] for edge in (outline.inner, outline.outer))
    radius = inner + (outer - inner) * nodes
    x, y = outline.center[:, None, None] + radius * np.array([np.cos(azimuth), np.sin(azimuth)])[..., None]
    return LaunchPoints(x.ravel(), y.ravel(), (radius * (outer - inner) * weights * angle[:, None]).ravel())


def rim_of_arc(arc: Arc, shares: np.ndarray, weights: np.ndarray) -> LaunchPoints:
    x, y = arc.at(shares).T
    gain = weights * arc.length / np.maximum(np.abs(arc.between_sides(arc.steepness, shares)), 1e-9)
    return LaunchPoints(x, y, np.zeros_like(x), rim=gain)


def rim_points(outline: Outline, azimuth: np.ndarray, angle: np.ndarray) -> Iterator[LaunchPoints]:
    for edge, steepness in ((outline.inner, outline.inner_steepness), (outline.outer, outline.outer_steepness)):
        if edge.any():
            radius = outline.along(edge, azimuth)
            gain = radius * angle / np.maximum(np.abs(outline.along(steepness, azimuth)), 1e-9)
            x, y = outline.center[:, None] + radius * np.array([np.cos(azimuth), np.sin(azimuth)])
            yield LaunchPoints(x, y, np.zeros_like(x), rim=gain)


@dataclass(frozen=True)
class _Band:
    """Some rings, and the spokes that they share."""

    spoke_counts: list[int]
    nodes: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Gauss:
    """Gauss points along spokes. The spokes are equally spaced, or Gauss points between the corners."""

    outline: Outline
    radial: float  # the integrand's steepest phase slope, in radians over a spoke
    around: float  # and in radians per radian of azimuth
    fineness: float = 1.0  # multiplies the nodes along each axis
    growth: Callable[[float], float] = float  # the share of `around` that is reached within a share of the radius
    bunches_across = 0.0

    def _spoke_counts(self, share: float) -> list[int]:
        """For that `share` of `around`: on each arc between corners, or all round."""
        around = self.around * share
        if not self._arcs:
            return [4 * ceil(self.fineness * equal_steps_for(around) / 4)]  # symmetric in x and in y
        # Even without a phase, the area varies about as the second harmonic.
        return [rule_length(ceil(self.fineness * gauss_nodes_for((around + 2) * arc))) for _, arc in self._arcs]

    @cached_property
    def _arcs(self) -> list[tuple[float, float]]:
        """Their starts and their angles."""
        corners = self.outline.corners.tolist()
        return [(start, end - start) for start, end in pairwise([*corners, *(one + 2 * np.pi for one in corners[:1])])]

    def _spokes(self, counts: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Azimuths and their weights."""
        if not self._arcs:
            step = 2 * np.pi / counts[0]
            return (np.arange(counts[0]) + 0.5) * step, np.full(counts[0], step)
        rules = [(start, arc, *gauss_legendre(count)) for (start, arc), count in zip(self._arcs, counts)]
        azimuths = [start + arc * nodes for start, arc, nodes, _ in rules]
        return np.concatenate(azimuths), np.concatenate([arc * weights for _, arc, _, weights in rules])

    @cached_property
    def _bands(self) -> list[_Band]:
        """In a large rule, the inner rings make do with fewer spokes."""
        nodes, weights = gauss_legendre(ceil(self.fineness * gauss_nodes_for(self.radial)))
        count = min(int(min(self.around, self.radial) / BAND_RADIANS), MOST_BANDS)
        if count <= 2 or self.outline.inner.any():
            return [_Band(self._spoke_counts(1.0), nodes, weights)]
        bands = zip(np.array_split(nodes, count), np.array_split(weights, count))
        return [_Band(self._spoke_counts(self._share_within(rings[-1])), rings, shares) for rings, shares in bands]

    def _share_within(self, radius: float) -> float:
        """With a twentieth to spare. Detail that the survey does not see grows with the radius."""
        return min(1, max(radius, self.growth(radius)) + 0.05)

    @property
    def count(self) -> int:
        estimate = self.fineness**2 * rough_count(self.radial, self.around)
        if estimate > COUNTED:
            return int(estimate)
        return sum(sum(band.spoke_counts) * len(band.nodes) for band in self._bands)

    def points(self) -> Iterator[LaunchPoints]:
        for band in self._bands:
            at_once = max(1, CHUNK // 4 // len(band.nodes))  # small pieces fill the chunks well
            azimuth, angle = self._spokes(band.spoke_counts)
            for first in range(0, len(azimuth), at_once):
                some = slice(first, first + at_once)
                yield polar(self.outline, azimuth[some], angle[some], band.nodes, band.weights)

    def rim(self) -> Iterator[LaunchPoints]:
        return rim_points(self.outline, *self._spokes(self._spoke_counts(1.0)))


@dataclass(frozen=True)
class Listed:
    """Points given outright."""

    all: LaunchPoints
    bunches_across = 0.0

    @property
    def count(self) -> int:
        return len(self.all)

    def points(self) -> Iterator[LaunchPoints]:
        return (self.all[first : first + CHUNK] for first in range(0, self.count, CHUNK))

    def rim(self) -> Iterator[LaunchPoints]:
        return iter(())
