"""Where to launch rays within a beam's outline, and the area that each stands for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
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


@lru_cache(512)
def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """At least `count` nodes and their weights on [0, 1]."""
    panels = -(-count // PANEL)
    each = count if panels == 1 else -(-count // (8 * panels)) * 8  # few sizes, for the cache's sake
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

    azimuth: np.ndarray
    angle: np.ndarray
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

    def _spokes(self, share: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Azimuths and their weights, for that `share` of `around`."""
        corners, around = self.outline.corners, self.around * share
        if not corners.size:
            count = 4 * int(np.ceil(self.fineness * equal_steps_for(around) / 4))  # symmetric in x and in y
            return (np.arange(count) + 0.5) * (2 * np.pi / count), np.full(count, 2 * np.pi / count)
        azimuths, angles = [], []
        for start, arc in zip(corners, np.diff(corners, append=corners[0] + 2 * np.pi)):
            radians = (around + 2) * arc  # even without a phase, the area varies about as the second harmonic
            nodes, weights = gauss_legendre(int(np.ceil(self.fineness * gauss_nodes_for(radians))))
            azimuths.append(start + arc * nodes)
            angles.append(arc * weights)
        return np.concatenate(azimuths), np.concatenate(angles)

    @cached_property
    def _bands(self) -> list[_Band]:
        """In a large rule, the inner rings make do with fewer spokes."""
        nodes, weights = gauss_legendre(int(np.ceil(self.fineness * gauss_nodes_for(self.radial))))
        count = int(np.clip(min(self.around, self.radial) / BAND_RADIANS, 1, MOST_BANDS))
        if count == 1 or self.outline.inner.any():
            return [_Band(*self._spokes(), nodes, weights)]
        bands = zip(np.array_split(nodes, count), np.array_split(weights, count))
        return [_Band(*self._spokes(self._share_within(rings[-1])), rings, shares) for rings, shares in bands]

    def _share_within(self, radius: float) -> float:
        """With a twentieth to spare. Detail that the survey does not see grows with the radius."""
        return min(1, max(radius, self.growth(radius)) + 0.05)

    @property
    def count(self) -> int:
        estimate = self.fineness**2 * rough_count(self.radial, self.around)
        if estimate > COUNTED:
            return int(estimate)
        return sum(len(band.azimuth) * len(band.nodes) for band in self._bands)

    def points(self) -> Iterator[LaunchPoints]:
        for band in self._bands:
            at_once = max(1, CHUNK // 4 // len(band.nodes))  # small pieces fill the chunks well
            for first in range(0, len(band.azimuth), at_once):
                some = slice(first, first + at_once)
                yield polar(self.outline, band.azimuth[some], band.angle[some], band.nodes, band.weights)

    def rim(self) -> Iterator[LaunchPoints]:
        return rim_points(self.outline, *self._spokes())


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
