"""The true outline of a vignetted beam, in launch coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rayve_cli.engine.beams.lazy_list import pages
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.kernels.bare_rays import BareRays, RayTracer
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.layout import MOST_BEAMS
from rayve_cli.engine.physics.rays import NO_SURFACE
from rayve_cli.optics import aiming
from rayve_cli.optics.frames import spokes

# A centre must lie this far within every rim, as a margin, or the spokes meet the outline too unevenly. One in an
# obscuration has no choice.
WELL_INSIDE, JUST_INSIDE = -0.3, -0.02
SCOUTS = np.array([0.3, 0.5, 0.7, 0.8, 0.9, 0.97, 1.03, 1.1, 1.25, 1.6])  # in radii of the axial beam
SEARCHED = 21  # rays along each side of the grids that look for a beam
ENOUGH_PASSING = 20  # of those, to tell where its middle is
ON_EDGE = 3e-5  # a margin from which one more secant step leaves 1e-7 or less
NEAR_EDGE, FARTHER_IN = 1e-5, 1e-3  # shares of a spoke, between which the margin's slope is taken
SHARP = 1e-3  # radians by which the outline must turn, for a change of edge to be a corner
MOST_CORNERS = 24  # more mean a ragged outline, which equal spokes serve better


@dataclass(frozen=True, kw_only=True, eq=False)
class Arc:
    """A smooth piece of a lit region's border, with the light on its left. Places on it are shares of its length."""

    points: np.ndarray  # [side + 1, 2]
    is_closed: bool
    # [side]:
    steepness: np.ndarray  # how fast the margin changes across it
    limiters: np.ndarray
    is_shadow: np.ndarray

    @cached_property
    def distances(self) -> np.ndarray:
        """Along it, to each point."""
        return np.append(0, np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1)))

    @property
    def length(self) -> float:
        return float(self.distances[-1])

    def at(self, shares: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(shares * self.length, self.distances, part) for part in self.points.T])

    def between_sides(self, values: np.ndarray, shares: np.ndarray) -> np.ndarray:
        middles = (self.distances[1:] + self.distances[:-1]) / 2
        return np.asarray(
            np.interp(shares * self.length, middles, values, period=self.length if self.is_closed else None)
        )

    def heading(self, shares: np.ndarray) -> np.ndarray:
        sides = np.diff(self.points, axis=0) / np.diff(self.distances)[:, None]
        return np.column_stack([self.between_sides(part, shares) for part in sides.T])


@dataclass(frozen=True)
class Border:
    """All of a lit region's arcs. `lit_region` finds them."""

    arcs: tuple[Arc, ...]
    share: float  # of the area between its outline's inner and outer edge that is lit


@dataclass(frozen=True, kw_only=True)
class Outline:
    """The launch coordinates that get through, along equally spaced spokes from `center`. Arrays are [spoke]."""

    center: np.ndarray
    inner: np.ndarray
    outer: np.ndarray
    inner_steepness: np.ndarray  # how fast the margin changes along the spoke there
    outer_steepness: np.ndarray
    limiters: np.ndarray  # the surface whose rim ends each spoke; below 0 where rays are lost instead
    corners: np.ndarray  # azimuths at which one edge takes over from another
    border: Border | None = None  # if it has one, the spokes only bound the light

    @staticmethod
    def around(center: np.ndarray, outer: np.ndarray) -> "Outline":
        """One that no surface made."""
        none, ones = np.zeros(len(outer)), np.ones(len(outer))
        return Outline(
            center=center,
            inner=none,
            outer=outer,
            inner_steepness=ones,
            outer_steepness=ones,
            limiters=np.full(len(outer), -1),
            corners=np.empty(0),
        )

    def along(self, values: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        """Values on the spokes, at any azimuths."""
        place = azimuth * (len(values) / (2 * np.pi)) % len(values)
        return np.asarray(np.interp(place, np.arange(len(values) + 1), np.append(values, values[0])))

    @property
    def error(self) -> float:
        """Of a PSF, from the straight lines between the spokes. Where they bend much, much of that cancels."""
        bend = np.abs(np.roll(self.outer, 1) - 2 * self.outer + np.roll(self.outer, -1)).mean() / self.outer.mean()
        return float(min(bend, (2 * np.pi / len(self.outer)) ** 2) / 2)

    @property
    def boundary(self) -> np.ndarray:
        return self.center + self.outer[:, None] * spokes(len(self.outer))


def spoke_count(tolerance: float) -> int:
    """Straight lines between 320 spokes miss a few parts in 10⁵ of a beam's area, and that falls as their square."""
    return 64 * int(np.ceil(5 * np.sqrt(1e-3 / min(tolerance, 1e-3))))


def aim_at(lens: PlacedLens, keys: Sequence[BeamKey], surface: int, point: np.ndarray) -> np.ndarray:
    """Launch coordinates [beam, 2] of the rays through a point of a surface; NaN where there is none."""
    tracer, chiefs = RayTracer(lens, keys, aim_at=surface), lens.compiled.chiefs
    sources = lens.placement.sources[[key.field for key in keys]]
    guess = sources.place_through(chiefs.axial.apparent_point(surface, point)[0])
    return aiming.aim(lambda places: tracer(places).aimed - point, guess, chiefs.beam_radius, lens.compiled.clips)


def outlines(lens: PlacedLens, keys: Sequence[BeamKey], count: int) -> list[Outline | None]:
    """With `count` spokes each; None where nothing gets through."""
    at_once = int(np.clip(SIZES.spokes // count, 1, MOST_BEAMS))
    return [one for some in pages(keys, at_once) for one in _outlines(lens, some, count)]


def _outlines(lens: PlacedLens, keys: list[BeamKey], count: int) -> list[Outline | None]:
    tracer = RayTracer(lens, keys)
    centers, central = _centers(lens, keys, tracer)
    lit = np.flatnonzero(central.margin < 0)
    result: list[Outline | None] = [None] * len(keys)
    if not lit.size:
        return result
    # One entry for each spoke of each lit beam.
    beams, headings = np.repeat(lit, count), np.tile(spokes(count), (len(lit), 1))

    def trace(radius: np.ndarray, which: np.ndarray) -> BareRays:
        return tracer(centers[beams[which]] + radius[:, None] * headings[which], beams[which])

    every = np.arange(len(beams))
    guess = np.full(len(beams), lens.compiled.chiefs.beam_radius)
    if SIZES.is_wide:
        guess = _scouted(trace, guess)
    outer = _roots(lambda *ray: trace(*ray).margin, every, central.margin[beams], guess)
    within = trace(np.concatenate([outer * (1 - NEAR_EDGE), outer * (1 - FARTHER_IN)]), np.tile(every, 2))
    near, farther = within.margin.reshape(2, -1)
    outer_steepness = (near - farther) / ((FARTHER_IN - NEAR_EDGE) * outer)
    # Where rays are lost before they reach a rim, the margin jumps from well below 0.
    is_on_rim = -near < np.abs(near - farther) / 2 + NEAR_EDGE
    limiters = np.where(is_on_rim, within.limiter[every], NO_SURFACE).astype(int)

    inner, inner_steepness = np.zeros_like(outer), np.ones_like(outer)
    if (holed := np.flatnonzero(central.shadow[beams] > 0)).size:
        edge = _roots(lambda *ray: -trace(*ray).shadow, holed, -central.shadow[beams[holed]], outer[holed] / 2)
        change = trace(edge, holed).shadow - trace(edge * (1 + FARTHER_IN), holed).shadow
        inner[holed], inner_steepness[holed] = np.minimum(edge, outer[holed]), change / (FARTHER_IN * edge)

    for place, beam in enumerate(lit):
        mine = slice(place * count, (place + 1) * count)
        if (outer[mine] > inner[mine]).any():
            result[beam] = Outline(
                center=centers[beam],
                inner=inner[mine],
                outer=outer[mine],
                inner_steepness=inner_steepness[mine],
                outer_steepness=outer_steepness[mine],
                limiters=limiters[mine],
                corners=_corners(outer[mine], within.limiter[mine], within.limiter_side[mine]),
            )
    return result


def _scouted(trace: Callable[[np.ndarray, np.ndarray], BareRays], guess: np.ndarray) -> np.ndarray:
    """A better guess for each spoke, from one wide launch in place of several narrow ones."""
    every = np.arange(len(guess))
    margins = trace(np.outer(guess, SCOUTS).ravel(), np.repeat(every, len(SCOUTS))).margin.reshape(-1, len(SCOUTS))
    beyond = (margins >= 0).argmax(1)  # 0 if the edge is not among them
    inside, outside = margins[every, beyond - 1], margins[every, beyond]
    share = inside / np.where(beyond > 0, inside - outside, 1)
    return np.asarray(guess * np.where(beyond > 0, SCOUTS[beyond - 1] + share * np.diff(SCOUTS)[beyond - 1], 1))


def _centers(lens: PlacedLens, keys: list[BeamKey], tracer: RayTracer) -> tuple[np.ndarray, BareRays]:
    """A point well within each beam's outer edge, or in its obscuration; and the rays from there."""
    compiled = lens.compiled
    centers = lens.placement.chiefs[[key.field for key in keys]]
    shadows = np.array([one.plain_shadow for one in compiled.openings]) / compiled.chiefs.axial.heights[0]
    if shadows.any():
        shadowed = aim_at(lens, keys, int(np.argmax(shadows)), np.zeros(2))
        centers = np.where(np.isnan(shadowed), centers, shadowed)
    central = tracer(centers)
    astray = np.flatnonzero(central.margin > np.where(central.shadow > 0, JUST_INSIDE, WELL_INSIDE))
    for radius in aiming.search_radii(compiled.chiefs.beam_radius, compiled.clips) if astray.size else ():
        if astray.size:
            middles, is_lit = _middles(tracer, centers[astray], astray, radius)
            centers[astray[is_lit]] = middles[is_lit]
            astray, central = astray[~is_lit], tracer(centers)
    return centers, central


def _middles(tracer: RayTracer, middle: np.ndarray, beams: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """The middle of the rays that pass, on up to four ever finer grids; and whether any do."""
    size = np.full(len(beams), radius)
    for _ in range(4):
        trials = middle[:, None] + size[:, None, None] * aiming.square_grid(SEARCHED)
        margin = tracer(trials, np.repeat(beams, SEARCHED**2)).margin
        passing = (margin < 0).sum(1)
        nearest = trials[np.arange(len(beams)), margin.argmin(1)]
        mean = (trials * (margin < 0)[..., None]).sum(1) / np.maximum(passing, 1)[:, None]
        middle = np.where(passing[:, None] > 0, mean, nearest)
        if (passing > ENOUGH_PASSING).all():
            break
        size = np.where(passing > ENOUGH_PASSING, size, size / 3)
    return np.where(tracer(middle, beams).margin[:, None] < 0, middle, nearest), passing > 0


def _roots(
    function: Callable[[np.ndarray, np.ndarray], np.ndarray], which: np.ndarray, at_zero: np.ndarray, guess: np.ndarray
) -> np.ndarray:
    """Where each of many functions, negative at 0, crosses zero: secants, with bisection where they stray."""
    result, left = np.empty_like(guess), np.arange(len(guess))
    low, high = np.zeros_like(guess), np.full_like(guess, np.inf)
    last, last_value, trial = low, at_zero, guess
    for count in range(60):
        value = function(trial, which[left])
        low, high = np.where(value < 0, trial, low), np.where(value < 0, high, trial)
        with np.errstate(divide="ignore", invalid="ignore"):
            secant = np.where(value == 0, trial, trial - value * (trial - last) / (value - last_value))
        # Where rays are lost the margin jumps, and secants crawl; after eight steps, every other one bisects.
        may_use_secant = count < 8 or count % 2 == 0
        sound = may_use_secant & (secant >= low) & (secant <= np.minimum(high, 4 * trial))
        following = np.where(sound, secant, np.minimum((low + high) / 2, 2 * trial))
        converged = sound & (np.abs(value) < ON_EDGE)
        result[left] = np.where(converged | (low == 0), following, low)
        going = ~converged & (high - low > 1e-7 * low)
        if not going.any():
            break
        left, low, high = left[going], low[going], high[going]
        last, last_value, trial = trial[going], value[going], following[going]
    return result


def _corners(radius: np.ndarray, limiter: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Each lies between two spokes, nearer the one at which the outline bends more."""
    changes = np.flatnonzero((limiter != np.roll(limiter, -1)) | (side != np.roll(side, -1)))
    if not changes.size:
        return np.empty(0)
    step = 2 * np.pi / len(radius)
    bend = np.abs(np.roll(radius, 1) - 2 * radius + np.roll(radius, -1))
    before, after = bend[changes], np.roll(bend, -1)[changes]
    sharp = before + after > SHARP * step * radius[changes]
    corners = (changes + after / np.maximum(before + after, 1e-300))[sharp] * step
    return corners if len(corners) <= MOST_CORNERS else np.empty(0)
