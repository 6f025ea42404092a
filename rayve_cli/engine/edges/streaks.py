"""The light that the exit pupil's one edge gets wrong, as streaks on the sensor.

A length dl of a lit edge sends the power dl·dκ/(2πκ²) into the frequencies dκ across it, and that lands along a line.
Three things can be wrong with it: the edge is not where the model has it, so its phase is off; another edge blocks
it; or another edge diffracts it again. Lengths and frequencies are those at launch, and a `distance` is the free
one over which the beam at launch would diffract as much.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.edges.rim_rays import AZIMUTHS, Neighbour, RimRays
from rayve_cli.optics.frames import FlatSurface, turned_towards, unit
from rayve_cli.optics.openings import Edge, Opening

TURN = 2 * np.pi / AZIMUTHS
TINY = 1e-30
NEVER = 1e30
FAR = 1e9  # so that squares and quotients stay within Float32
MOST_OBLONG = 4  # of its half width: the most of a long edge that acts together, as its radius


@dataclass(frozen=True, kw_only=True)
class Edges:
    """A lens's rims and obscurations. Arrays are [edge]."""

    surface: np.ndarray
    radius: np.ndarray
    center: np.ndarray  # [2]
    to_unit: np.ndarray  # [2, 2]
    is_rectangle: np.ndarray

    @staticmethod
    def of(openings: Sequence[Opening]) -> "Edges":
        each = [(number, edge) for number, one in enumerate(openings) for edge in (*one.rims, *one.shadows)]
        each += [(number, Edge(edge.center, edge.hole * edge.semi_axes)) for number, edge in each if edge.hole]
        surfaces, edges = zip(*each)
        return Edges(
            surface=np.array(surfaces),
            radius=np.array([min(edge.radius, MOST_OBLONG * edge.half_widths.min()) for edge in edges]),
            center=np.array([edge.center for edge in edges]),
            to_unit=np.array([edge.to_unit for edge in edges]),
            is_rectangle=np.array([edge.is_rectangle for edge in edges]),
        )


@dataclass(frozen=True, kw_only=True)
class Modelled:
    """What a simulation did about the edges."""

    from_exit_pupil: bool  # they all diffract there; else on the last surface
    stations: frozenset[int] = frozenset()  # or else: the surfaces whose edges cut a wave,
    radians: float = 0.0  # which was followed up to so many radians over the beam's radius


@dataclass(frozen=True, kw_only=True)
class Planes:
    """Each has a point for each azimuth, and one normal."""

    sensor: FlatSurface
    emitter: FlatSurface


@dataclass(frozen=True, kw_only=True)
class Streaks:
    """[azimuth, streak, …]. At `start` + t × `heading` lies the power `strength`·dt/(t² + `core`²).

    All of that is wrong outside `least` < t < `most`. Within, its phase is off by `lag` × (t² + `core`²).
    """

    start: np.ndarray
    heading: np.ndarray
    strength: np.ndarray
    core: np.ndarray
    least: np.ndarray
    most: np.ndarray
    lag: np.ndarray
    blur: np.ndarray  # its half width, from diffraction along the edge
    other: np.ndarray  # the surface that is to blame beside the limiter

    @staticmethod
    def of(**given: np.ndarray | float) -> "Streaks":
        """From parts that broadcast to the shape of `strength`. By default all of a streak is wrong."""
        shape = np.shape(given["strength"])
        parts = {"least": 0.0, "most": 0.0, "lag": 0.0} | given
        return Streaks(
            **{
                name: np.broadcast_to(part, (*shape, 2) if name in ("start", "heading") else shape)
                for name, part in parts.items()
            }
        )


@dataclass(frozen=True, kw_only=True)
class _Crossings:
    """[azimuth, 2 × edge]: where the limiter's wave, followed forwards or backwards, meets each edge."""

    surface: np.ndarray
    radius: np.ndarray
    exists: np.ndarray
    gap: np.ndarray  # on that surface, from the ray
    growth: np.ndarray  # of the beam there; above 0
    lever: np.ndarray


def _turned(values: np.ndarray, steps: int) -> np.ndarray:
    """Those of the azimuth so many steps on, in each ring."""
    rings = values.reshape(-1, AZIMUTHS, *values.shape[1:])
    return np.asarray(rings[:, (np.arange(AZIMUTHS) + steps) % AZIMUTHS].reshape(values.shape))


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.hypot(vectors[..., 0], vectors[..., 1]))


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1])


def _crossings(rays: RimRays, edges: Edges, k0: np.ndarray) -> _Crossings:
    hit, shifted, pushed = (part[:, edges.surface] for part in (rays.hits, rays.shifted.hits, rays.pushed.hits))
    # One of the two vanishes at a focus, and the other on an image of the limiter.
    weight = np.where(_dot(shifted, pushed) < 0, -1, 1) / (k0 * rays.radius[:, None] ** 2)
    along = unit(shifted + weight[..., None] * pushed + TINY)
    start, heading = ((edges.to_unit @ part[..., None])[..., 0] for part in (hit - edges.center, along))
    speed = _dot(heading, heading)
    middle = -_dot(start, heading) / speed
    square = middle**2 - (_dot(start, start) - 1) / speed
    gaps = middle[..., None] + np.sqrt(np.maximum(square, 0))[..., None] * [-1, 1]
    exists = square > 0
    if edges.is_rectangle.any():
        slabs = np.sort(([-1, 1] - start[..., None]) / np.where(heading == 0, TINY, heading)[..., None], axis=-1)
        within = np.stack([slabs[..., 0].max(-1), slabs[..., 1].min(-1)], axis=-1)
        exists = np.where(edges.is_rectangle, within[..., 0] < within[..., 1], exists)
        gaps = np.where(edges.is_rectangle[:, None], np.clip(within, -FAR, FAR), gaps)
    exists &= edges.surface != rays.limiter[:, None]
    lever = _dot(pushed, along)
    return _Crossings(
        surface=np.repeat(edges.surface, 2),
        radius=np.repeat(edges.radius, 2),
        exists=np.repeat(exists, 2, axis=1),
        gap=gaps.reshape(len(hit), -1),
        growth=np.repeat(np.maximum(np.abs(_dot(shifted, along)), 1e-9), 2, axis=1),
        lever=np.repeat(np.where(np.abs(lever) < 1e-12, 1e-12, lever), 2, axis=1),
    )


def _on_plane(rays: RimRays, plane: FlatSurface) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[azimuth, 2]: the rays from the plane's point, and their shifted and pushed neighbours from them."""
    distance = np.nan_to_num(plane.distance(rays.point, rays.direction))[:, None]
    closing = np.maximum(rays.direction @ plane.normal, 1e-3)[:, None]
    axes = turned_towards(plane.normal)[:2].T

    def offset(neighbour: Neighbour) -> np.ndarray:
        apart = neighbour.point + distance * neighbour.direction
        return np.asarray((apart - rays.direction * (apart @ plane.normal)[:, None] / closing) @ axes)

    return (rays.point + distance * rays.direction - plane.point) @ axes, offset(rays.shifted), offset(rays.pushed)


def streaks(rays: RimRays, edges: Edges, planes: Planes, k0: np.ndarray, modelled: Modelled) -> Streaks:
    """For light of intensity 1 at launch. `k0` is [azimuth, 1]. Places on the sensor are from its point."""
    section = _Section(rays, edges, planes, k0, modelled)
    kinds = [section.own_wave(), section.second_diffraction(), section.earlier_waves()]
    every = Streaks(**{name: np.hstack([vars(one)[name] for one in kinds]) for name in vars(kinds[0])})
    is_lit = np.append(True, every.strength[:, 1:].any(0))  # so that there is one
    return Streaks(**{name: part[:, is_lit] for name, part in vars(every).items()})


class _Section:
    """Across the edge, at each azimuth. Arrays are [azimuth, 1 or crossing, …]."""

    def __init__(self, rays: RimRays, edges: Edges, planes: Planes, k0: np.ndarray, modelled: Modelled) -> None:
        self.rays, self.k0, self.modelled, self.emitter = rays, k0, modelled, planes.emitter
        self.landing, self.per_shift, per_push = (part[:, None] for part in _on_plane(rays, planes.sensor))
        self.per_frequency = per_push / k0[..., None]
        self.radius = rays.radius[:, None]
        self.length = self.radius * TURN * rays.is_sound[:, None]
        self.band = modelled.radians / self.radius

        self.met = met = _crossings(rays, edges, k0)
        self.is_later = met.surface > rays.limiter[:, None]
        self.distance = met.lever / met.growth
        self.frequency = k0 * met.gap / met.lever  # of the wave that joins the two edges
        self.fringe = np.sqrt(1 / self.radius**2 + k0 / np.abs(self.distance))  # within it, the two are as one
        self.reach = np.copysign(np.hypot(self.frequency, self.fringe), self.frequency)
        is_followed = np.isin(met.surface, list(modelled.stations)) & (np.abs(self.reach) < self.band)
        self.counts = met.exists & ~is_followed

    def _blur(self, heading: np.ndarray, radius: np.ndarray) -> np.ndarray:
        return np.asarray(_length(heading) / radius)

    def _core(self, heading: np.ndarray) -> np.ndarray:
        """Near the shadow's boundary, or within a focus, an edge's wave stays finite."""
        return np.asarray(np.sqrt(1 / self.radius**2 + 2 / np.pi * _length(self.per_shift) / (_length(heading) + TINY)))

    def own_wave(self) -> Streaks:
        """The limiter's, both as it is and as the model has it."""
        blocks = self.counts & self.is_later
        bounds = np.stack([np.where(blocks & (side * self.reach > 0), side * self.reach, NEVER) for side in (-1, 1)])
        bounds = bounds.min(2, keepdims=True)
        nearest = self.met.surface[np.where(blocks, np.abs(self.reach), NEVER).argmin(1)]
        other = np.where(blocks.any(1), nearest, self.rays.limiter)[:, None]
        misplaced = np.zeros(self.radius.shape)
        if self.modelled.stations:
            is_cut = np.isin(self.met.surface, list(self.modelled.stations)) & self.met.exists & self.is_later
            passed = (
                np.where(is_cut, np.abs(self.reach), NEVER)
                .reshape(len(self.radius), -1, 2)
                .max(2)
                .min(1, keepdims=True)
            )
            bounds = np.where(passed > self.band, np.minimum(bounds, self.band), bounds)
        else:
            _, shifted, pushed = _on_plane(self.rays, self.emitter)
            misplaced = (_dot(pushed, shifted) / (_dot(shifted, shifted) + TINY))[:, None]

        as_modelled = self.per_frequency - self.per_shift * (misplaced / self.k0)[..., None]
        heading = np.concatenate([self.per_frequency, as_modelled, self.per_frequency], axis=1)
        never = np.full((len(self.radius), 2), NEVER)
        return Streaks.of(
            start=self.landing,
            heading=heading,
            strength=np.tile(self.length / (2 * np.pi), 3),
            core=self._core(heading),
            least=-np.hstack([never, bounds[0]]),
            most=np.hstack([never, bounds[1]]),
            lag=np.abs(misplaced) / (2 * self.k0) * [np.sqrt(0.5), np.sqrt(0.5), 0],
            blur=self._blur(heading, self.radius),
            other=np.hstack([np.tile(self.rays.limiter[:, None], 2), other]),
        )

    def second_diffraction(self) -> Streaks:
        """By a later edge, along the shift of the rays that graze it; or by the limiter, of an earlier edge's wave."""
        met, k0, later = self.met, self.k0, self.is_later
        grazing = self.per_shift - self.per_frequency * (k0 / self.distance)[..., None]
        heading = np.where(later[..., None], grazing, self.per_frequency)
        spread = np.abs(met.lever) / k0
        from_earlier = met.radius / self.radius * spread / (met.gap**2 + spread * met.growth)
        # Where the gap varies along the edge, so does the phase, and the light spreads sideways.
        phase = met.gap**2 / (2 * spread * np.maximum(met.growth, spread / self.radius**2)) * met.exists
        change = np.abs(phase - _turned(phase, -1))
        widening = 1 + np.maximum(change, _turned(change, 1)) / TURN
        return Streaks.of(
            start=self.landing + self.per_frequency * self.frequency[..., None],
            heading=heading,
            strength=self.length / (2 * np.pi) ** 2 * np.where(later, 1 / self.reach**2, from_earlier) * self.counts,
            core=np.where(later, 1 / self.fringe, self.fringe),
            blur=self._blur(heading, np.where(later, met.radius / spread, self.radius)) * widening,
            other=met.surface,
        )

    def earlier_waves(self) -> Streaks:
        """Of edges outside the beam, where they get past the limiter."""
        met = self.met
        outside = met.gap / met.growth
        heading = self.per_frequency - self.per_shift * (self.distance / self.k0)[..., None]
        gets_past = self.counts & ~self.is_later & (outside > 0)
        return Streaks.of(
            start=self.landing + self.per_shift * outside[..., None],
            heading=heading,
            strength=met.radius / met.growth * TURN / (2 * np.pi) * gets_past * self.rays.is_sound[:, None],
            core=self._core(heading),
            least=np.where(self.distance < 0, -np.abs(self.reach), -NEVER),
            most=np.where(self.distance < 0, NEVER, np.abs(self.reach)),
            blur=self._blur(heading, met.radius / met.growth),
            other=met.surface,
        )


def intensities(found: Streaks, points: np.ndarray) -> np.ndarray:
    """[azimuth, streak, point]: of the wrong light, at `points` [ring, point, 2]."""
    speed = _length(found.heading) + TINY
    along = found.heading / speed[..., None]
    across = along[..., ::-1] * [-1, 1]
    # Each streak stands for those between it and the next azimuth's, so it is at least as wide as their spacing.
    middle = points.mean(1, keepdims=True)
    start, points = found.start - np.repeat(middle, AZIMUTHS, axis=0), np.repeat(points - middle, AZIMUTHS, axis=0)
    offset, before = _dot(start, across), _turned(along, -1)
    apart = np.abs(offset - np.where(_dot(along, before) < 0, -1, 1) * _turned(offset, -1))
    least_width = found.blur**2 + (np.minimum(apart, _turned(apart, 1)) / 2) ** 2
    turning = np.minimum(np.abs(_dot(across, before)), TURN) / 2

    def single(values: np.ndarray, least: float = -FAR) -> np.ndarray:
        return np.clip(values, least, FAR).astype(np.float32)[..., None]

    places = points.transpose(0, 2, 1).astype(np.float32)
    lengthwise, sideways = (axis.astype(np.float32) @ places for axis in (along, across))
    width = single(least_width, 1 / FAR**2) + (lengthwise * single(turning)) ** 2
    profile = np.exp(np.maximum((sideways - single(offset)) ** 2 / width * -0.5, -30)) / np.sqrt(width)
    t = np.clip((lengthwise - single(_dot(start, along))) * single(1 / speed), -FAR, FAR)
    softened = t * t + single(found.core, 1 / FAR) ** 2
    is_right = (found.least < found.most)[..., None] & (t >= single(found.least)) & (t <= single(found.most))
    wrong = np.where(is_right, np.minimum(single(found.lag) * softened, 1) ** 2, 1)
    return np.asarray(single(found.strength / speed / np.sqrt(2 * np.pi)) * wrong / softened * profile)
