"""Planning where a wave stops on its way through the lens, and how large and fine its grids must be."""

from dataclasses import dataclass, replace

import numpy as np

from rayve_cli import limits
from rayve_cli.engine.waves.gates import Disc, Gate, Passageway, choose_stations, corridor, neighbours
from rayve_cli.engine.waves.stages import SHARP_SAMPLING, Family, Stage, Station, WavePlan, pattern_band
from rayve_cli.optics import first_order
from rayve_cli.optics.first_order import IMAGE_SPACE, SHIFT, least_stretch, most_stretch

EDGE_RESOLUTION = 60  # radians over its radius to which an edge's wave is followed, beyond what the window sees
MOST_SEEN = 600  # radians of what the window sees that earlier edges get too
MOST_SEEN_FROM_BACK = 150  # where the wave cannot radiate from its last edge, each radian takes five samples a side
STEEPEST_EDGE_WAVE = 0.25  # index × sine; beyond it a scalar envelope is a poor model
PATTERN_SPREAD = 6  # radii, by which a pattern's widest light may spread on a near leg
FAR_LEG_COST = 4  # for each sample, over a near leg's
SOFT_RIM = 1.5  # an opening this many times wider than the light is not covered by the grid
LEADING_LIMIT = 8  # beam radii: the most of an unbounded incident wave that is followed

# In Fresnel lengths √(λd): how far a sharp edge blurs; and the clearance and the width of a fade that acts as no edge.
BLUR, CLEARANCE, FADE = 2.0, 1.5, 3.0
LEAST_FADE = 0.11  # of the rest of the grid's radius
EDGE_CELLS = 6  # to each side of an edge, over which it is band-limited

RADIUS_CELLS, SHADOW_CELLS = 24, 6  # at least, over the radius of the light and of an obscuration

MOST_EXIT_RADIANS = 3000  # over the radius of the plane that radiates; with more, the wave radiates from farther back
NEAREST_EXIT = 100  # wavelengths from the sensor, for a plane that is no surface
BACK_SPREAD = 0.6  # of its radius, by which the wave then spreads on the way; less would need finer sampling


def fineness_at(level: int) -> float:
    """The second level only shows the first one's error; each later one nearly doubles the samples."""
    return 1.25 ** min(level, 1) * 1.35 ** max(level - 1, 0)


def plan_wave(way: Passageway, seen: float, level: int) -> WavePlan:
    """`seen` is the phase, over the beam's radius, of the highest frequency that reaches the window."""
    fineness = fineness_at(level)

    def planned(most_seen: float) -> WavePlan:
        resolution = (EDGE_RESOLUTION + min(seen, most_seen)) * fineness
        planner = _Planner(way, choose_stations(way, resolution), resolution, fineness, guard_growth=1.2**level)
        plans = [planner.plan()]
        # A stage's bands are known only once it is closed. Where they spread the light widely, a far leg may pay.
        while overspread := plans[-1].overspread - planner.far:
            planner = replace(planner, far=planner.far | overspread)
            plans.append(planner.plan())
        cheapest = min(plans, key=lambda one: one.samples)
        if len(cheapest.stages) > 1 and any(gate.band for gate in planner.gates):
            # A far leg carries all that a pattern scatters; a near one only what a later pattern can scatter back.
            near = replace(planner, far=frozenset(), most_spread=PATTERN_SPREAD).plan()
            if near.samples < FAR_LEG_COST * cheapest.samples and near.side <= max(cheapest.side, limits.WAVE_SIDE):
                return near
        return cheapest

    plan = planned(MOST_SEEN)
    if plan.exit_is_image:
        return plan
    is_lone_mask = plan.masked is not None and len(plan.stages) == 1 and len(plan.stages[0].stations) == 2
    return planned(0 if is_lone_mask else MOST_SEEN_FROM_BACK)


@dataclass(frozen=True)
class _Planner:
    """Goes through the stations in order, and closes a stage wherever the light leaves its guides."""

    way: Passageway
    gates: list[Gate]
    resolution: float
    fineness: float
    guard_growth: float
    most_spread: float = 1.0  # of the light on a near leg, in its own radii
    far: frozenset[int] = frozenset()  # surfaces that are reached by a far leg in any case

    def plan(self) -> WavePlan:
        way, stages = self.way, list[Stage]()
        family, arriving = Family(origin=np.zeros(4), rays=np.eye(4)[:, SHIFT]), way.source_band
        stations = [self._first_station(family)]
        for gate in self.gates[1:]:
            last = stations[-1]
            band = (
                arriving + sum(pattern_band(family, one.gate) for one in stations) + self._edge_band(family, stations)
            )
            spread = family.distance(last.gate, gate) * band / way.k0
            if spread <= self.most_spread * last.light.radius and gate.surface not in self.far:
                stations.append(self._station(family, gate, Disc(last.light.center, last.light.radius + spread)))
                continue
            closed = self._closed(family, stations, arriving)
            following = family.from_point(last.gate, closed.center, way.k0)
            # Each old guide leaves as one new label; that is where its light goes, but for the envelope's band.
            as_new = np.linalg.pinv(following.growth(gate)) @ family.growth(gate)
            swept = float(most_stretch(as_new)) * closed.extent
            first = self._station(following, gate, Disc(np.zeros(2), swept + band))
            stages.append(replace(closed, leaving=swept + first.light.reach + first.fade))
            family, stations, arriving = following, [first], closed.extent if last.is_sharp else closed.half

        distance, is_image = self._exit(family, stations, arriving)
        plane = Station(gate=way.plane(distance), light=stations[-1].light, is_sharp=False)
        stages.append(self._closed(family, [*stations, plane], arriving, radiates=True, from_image=is_image))
        return WavePlan(
            way=way, stages=tuple(stages), exit_distance=distance, exit_is_image=is_image, resolution=self.resolution
        )

    def _edge_band(self, family: Family, stations: list[Station]) -> float:
        bands = [
            min(
                self.resolution / one.light.radius,
                STEEPEST_EDGE_WAVE * self.way.k0 * float(least_stretch(family.growth(one.gate))),
            )
            for one in stations
            if one.gate.diffracts
        ]
        return max(bands, default=0.0)

    def _first_station(self, family: Family) -> Station:
        way, gate = self.way, self.gates[0]
        if way.limiters == {gate.surface}:  # the outline is exact, where first order is not
            return Station(gate=gate, light=Disc(np.zeros(2), way.beam_radius), is_sharp=True)
        limit = np.inf if gate.is_bounded else way.beam_radius * (LEADING_LIMIT if way.limiters else 1)
        return self._station(family, gate, Disc(np.zeros(2), limit))

    def _station(self, family: Family, gate: Gate, arriving: Disc) -> Station:
        """`arriving` holds all the light that is followed to it."""
        opening = family.labels(gate, gate.opening)
        if gate.is_bounded and opening.radius < SOFT_RIM * arriving.radius:
            return Station(gate=gate, light=self._allowing_for_distortion(family, gate, opening), is_sharp=True)
        before, after = neighbours(self.way, self.gates, gate)
        between = corridor(before, gate, after)
        fresnel_length = np.sqrt(2 * np.pi / self.way.k0 * between.lever)
        scatter = between.lever * sum(self._band_on(gate, one) for one in self.gates) / self.way.k0
        clear = between.disc.radius + (scatter + CLEARANCE * fresnel_length) * self.guard_growth
        needed = family.labels(gate, Disc(between.disc.center, clear))
        if needed.radius < arriving.radius:
            fade = FADE * fresnel_length * self.guard_growth / float(least_stretch(family.growth(gate)))
            return Station(gate=gate, light=needed, is_sharp=False, fade=min(fade, arriving.radius))
        return Station(gate=gate, light=arriving, is_sharp=False, fade=arriving.radius / 4)

    def _band_on(self, gate: Gate, patterned: Gate) -> float:
        """A pattern's band as a gate feels it. Those between the same two openings scatter into one corridor."""
        if not patterned.band or neighbours(self.way, self.gates, patterned) != neighbours(self.way, self.gates, gate):
            return 0.0
        heights = self.way.optics.heights[0]
        return float(patterned.band * min(heights[patterned.surface] / heights[gate.surface], 1e3))

    def _allowing_for_distortion(self, family: Family, gate: Gate, opening: Disc) -> Disc:
        """Real rays miss their first-order places by up to about the square of their sines, as a tangent does."""
        if self.way.limiters == {gate.surface} and not family.rays[first_order.KICK].any():
            return Disc(np.zeros(2), self.way.beam_radius)
        momenta = self.way.optics.matrices[0, : gate.surface + 1, first_order.MOMENTUM] @ family.rays
        sine = min(float(most_stretch(momenta).max()) * opening.reach, 1.0)
        return Disc(opening.center, opening.radius * (1 + 0.7 * sine**2))

    def _exit(self, family: Family, stations: list[Station], arriving: float) -> tuple[float, bool]:
        """Where the last station is imaged the wave is most compact. It cannot radiate from on or near the sensor."""
        way, last = self.way, stations[-1]
        optics, matrix = way.optics, way.optics.matrices[0, IMAGE_SPACE]
        pushed, beam = matrix @ last.gate.push, matrix @ family.rays
        distance = float(first_order.image_distance(pushed, family.growth(last.gate), beam, optics.image_index))
        image, nearest = way.plane(distance), NEAREST_EXIT * 2 * np.pi / way.k0
        is_real = last.gate.surface == len(way.surfaces) - 1
        is_clear = is_real or abs(way.sensor_distance - distance) > nearest
        if is_clear and self._seen(family, image, last.light) * last.light.radius < MOST_EXIT_RADIANS:
            return distance, True
        size = float(most_stretch(family.growth(image)))
        band = self._band_of_image(family, stations, arriving)
        back = max(BACK_SPREAD * last.light.radius * way.k0 * optics.image_index * size**2 / band, nearest)
        planes = [way.sensor_distance - back, way.sensor_distance + back]
        return min(planes, key=lambda one: family.distance(last.gate, way.plane(one)) * (1 + (one == planes[1]))), False

    def _band_of_image(self, family: Family, stations: list[Station], arriving: float) -> float:
        patterns = sum(pattern_band(family, one.gate) for one in stations)
        return max(arriving + patterns + self._edge_band(family, stations), 1 / stations[-1].light.radius)

    def _seen(self, family: Family, gate: Gate, light: Disc) -> float:
        """The highest frequency on a gate that reaches the window."""
        window = self.way.window
        lever = gate.lever_to(window)
        if least_stretch(lever) == 0:
            return np.inf
        to_frequency = self.way.k0 * family.growth(gate).T @ np.linalg.pinv(lever)
        central = to_frequency @ window.position @ (family.origin + family.rays @ light.center)
        swept = most_stretch(to_frequency @ family.growth(window)) * light.radius
        seen = np.hypot(*central) + swept + most_stretch(to_frequency) * window.opening.radius
        return float(min(seen, 2 * self.way.k0 * self.way.optics.image_index * most_stretch(family.growth(gate))))

    def _closed(
        self, family: Family, stations: list[Station], arriving: float, radiates: bool = False, from_image: bool = True
    ) -> Stage:
        """Size a stage's grid. Unless it `radiates`, its `leaving` is still to be filled in."""
        real = stations[: len(stations) - radiates]
        bounding = [one for one in stations if one.is_sharp] or real
        center = max(bounding, key=lambda one: one.light.radius).light.center
        extent = max(one.light.reach_from(center) for one in bounding)
        seen = self._seen(family, stations[-1].gate, stations[-1].light) if radiates else 0.0

        patterns = np.array([pattern_band(family, one.gate) for one in stations])
        edges = [one for one in real if one.gate.has_edge]
        needs_edge_band = len(edges) > 1 or not (radiates and from_image)
        edge_band = self._edge_band(family, stations) if needs_edge_band else 0.0
        banded = []
        for number, station in enumerate(stations):
            # What a pattern scatters matters only as far as a later one can scatter it back.
            scattered = min(patterns[: number + 1].sum(), patterns[number + 1 :].sum())
            band = arriving + scattered + max(edge_band, seen)
            if radiates and number >= len(real) - 1:
                band = seen if from_image else self._band_of_image(family, real, arriving)
            banded.append(replace(station, band=max(band, RADIUS_CELLS / 2 / extent)))

        distances = [family.distance(a.gate, b.gate) for a, b in zip(stations, stations[1:])]
        reaches = self._reaches(banded, distances, center, extent)
        guard = max(reaches) - extent
        if radiates and not from_image:
            seen = self._seen(family, stations[-1].gate, Disc(center, extent + guard))

        narrowest = min(one.light.radius for one in bounding)
        cells = [narrowest / RADIUS_CELLS]
        for one in real:
            size = float(most_stretch(family.growth(one.gate)))
            cells += [one.gate.cell / size, one.gate.finest_shadow / size / SHADOW_CELLS]
        resolved = max(2 * np.pi / min(cells), 2 * (patterns.max() + arriving), SHARP_SAMPLING * arriving)
        has_edge_waves = len(edges) > 1 or not from_image
        least_rate = max(self.fineness * resolved, SHARP_SAMPLING * edge_band * has_edge_waves)

        edge_width = EDGE_CELLS * 2 * np.pi / max(least_rate, SHARP_SAMPLING * seen)
        flat = extent + max(guard, edge_width)
        return Stage(
            family=family,
            stations=tuple(banded),
            center=center,
            extent=extent,
            flat=flat,
            half=flat + max(LEAST_FADE * flat, *(one.fade for one in bounding)),
            last_reach=min(reaches[-1] + edge_width, flat) if real[-1].is_sharp and from_image else flat,
            arriving=arriving,
            leaving=seen,
            leaves_from_image=from_image,
            fineness=self.fineness,
            least_rate=least_rate,
        )

    def _reaches(
        self, stations: list[Station], distances: list[float], center: np.ndarray, extent: float
    ) -> list[float]:
        """How far from the grid's middle the light that matters has spread, as it arrives at each station."""
        reaches, since_rim, start, spread = [extent], 0.0, extent, 0.0
        for station, distance in zip(stations, distances):
            if station.is_sharp:
                since_rim, start, spread = 0.0, station.light.reach_from(center), 0.0
            since_rim += distance
            spread += distance * station.band / self.way.k0
            blur = BLUR * np.sqrt(2 * np.pi / self.way.k0 * since_rim)
            reaches.append(float(start + (spread + blur) * self.guard_growth))
        return reaches
