"""What a wave's plan consists of.

The wave goes in stages. Within one it stays near a family of guide rays, and its envelope keeps one grid of their
labels. Where it spreads too far from them, as on its way to a focus or far behind a small opening, a new stage
begins. Its guides start from one point of the last station, and their labels are frequencies of the last grid.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.fft import next_fast_len

from rayve_cli.engine.waves.gates import Disc, Gate, Passageway
from rayve_cli.optics.first_order import least_stretch, most_stretch

LEG_OVERHEAD = 5e4  # samples that take as long as measuring a leg

# Samples for each period of the highest frequency: of a product with an edge, and of one that is only summed.
SHARP_SAMPLING, SMOOTH_SAMPLING = 2.4, 1.2


@dataclass(frozen=True, kw_only=True, eq=False)
class Family:
    """Guide rays, to first order: the label s is the ray `origin` + `rays` @ s."""

    origin: np.ndarray  # [4]
    rays: np.ndarray  # [4, 2]

    def growth(self, gate: Gate) -> np.ndarray:
        return np.asarray(gate.position @ self.rays)

    def labels(self, gate: Gate, disc: Disc) -> Disc:
        """Those that land in a disc on a gate."""
        growth = self.growth(gate)
        center = np.linalg.pinv(growth) @ (disc.center - gate.position @ self.origin)
        return Disc(center, disc.radius / max(float(least_stretch(growth)), 1e-300))

    def distance(self, first: Gate, second: Gate) -> float:
        """Over which the envelope diffracts between two gates, as if its labels were mm in air."""
        try:
            away, onto = np.linalg.inv([self.growth(first), self.growth(second)])
        except np.linalg.LinAlgError:  # one is at a focus
            return np.inf
        return float(most_stretch(onto @ first.lever_to(second) @ away.T))

    def from_point(self, gate: Gate, label: np.ndarray, k0: float) -> "Family":
        """The rays from where a label lands on a gate. Their labels are frequencies of this family's."""
        return Family(origin=self.origin + self.rays @ label, rays=gate.push @ np.linalg.pinv(self.growth(gate)).T / k0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Station:
    """A gate at which the envelope is sampled. Sizes and frequencies are in labels."""

    gate: Gate
    light: Disc  # that leaves it and matters
    is_sharp: bool  # its rim bounds that light
    fade: float = 0.0  # else the width over which the light beyond may be faded out
    band: float = 0.0  # the frequencies that matter on leaving it


@dataclass(frozen=True, kw_only=True, eq=False)
class Stage:
    """Stations that share their guides and their grid."""

    family: Family
    stations: tuple[Station, ...]
    center: np.ndarray
    extent: float  # the radius of the stations' light
    flat: float  # and of the grid before it fades
    half: float
    last_reach: float  # of the light on the last station; at most `flat`
    arriving: float  # the frequencies that come from the stage before
    leaving: float  # and that matter to the next, or to the window
    leaves_from_image: bool  # of its last surface, or from that itself
    fineness: float
    least_rate: float  # 2π / spacing, whatever leaves

    def side(self, leaving: float) -> int:
        patterns = sum(pattern_band(self.family, one.gate) for one in self.stations)
        both = self.arriving + leaving
        needed = max(SHARP_SAMPLING * both, SMOOTH_SAMPLING * (both + patterns))
        if not self.leaves_from_image:  # no edge is cut in what leaves
            needed = SMOOTH_SAMPLING * (leaving + self.stations[-1].band)
        rate = max(self.least_rate, self.fineness * needed)
        side = int(np.ceil(self.half * rate / np.pi))
        return int(next_fast_len(side)) if side < 10**6 else side


@dataclass(frozen=True, kw_only=True, eq=False)
class WavePlan:
    """The last station of the last stage is the plane that the wave radiates from."""

    way: Passageway
    stages: tuple[Stage, ...]
    exit_distance: float  # of that plane, along the base ray from its last hit
    exit_is_image: bool  # of the station before it
    resolution: float  # radians over its radius, to which an edge's wave is followed

    @property
    def side(self) -> int:
        return max(stage.side(stage.leaving) for stage in self.stages)

    @property
    def surfaces(self) -> frozenset[int]:
        """Those that are stations."""
        stations = (station for stage in self.stages for station in stage.stations)
        return frozenset(station.gate.surface for station in stations) - {len(self.way.surfaces)}

    @property
    def overspread(self) -> frozenset[int]:
        """The surfaces on whose near legs the light spreads by more than its own radius."""
        return frozenset(
            following.gate.surface
            for stage in self.stages
            for station, following in pairwise(stage.stations)
            if following.gate in self.way.surfaces
            and stage.family.distance(station.gate, following.gate) * station.band > self.way.k0 * station.light.radius
        )

    @property
    def followed_radians(self) -> float:
        """As `resolution`, for the edges that bound the beam, with all that their grids hold beyond it."""
        bands = [
            max(station.band, stage.leaving if station is stage.stations[-1] else 0) * station.light.radius
            for stage in self.stages
            for station in stage.stations
            if station.gate.surface in self.way.limiters
        ]
        return max(self.resolution, min(bands, default=0.0))

    @property
    def masked(self) -> int | None:
        """The surface of the last edge, if its image on the sensor is sharper than the wave could make it."""
        station = self.stages[-1].stations[-2]
        is_sharp = self._blur_on_sensor * self.resolution < 1
        return station.gate.surface if is_sharp and station.gate.diffracts and not self.exit_is_image else None

    @property
    def _blur_on_sensor(self) -> float:
        """Of the last station's image, over its radius."""
        stage = self.stages[-1]
        station = stage.stations[-2]
        distance = stage.family.distance(station.gate, self.way.window)
        return float(np.sqrt(distance / self.way.k0) / min(station.light.radius, stage.extent))

    @property
    def mask_error(self) -> float:
        """Of the PSF: the fringes of a defocused edge fill about 1.5 of that blur."""
        return 0.0 if self.masked is None else float(np.sqrt(1.5 * self._blur_on_sensor))

    @property
    def samples(self) -> float:
        """Over all its legs, as a measure of the work."""
        return sum(
            (float(stage.side(stage.leaving)) ** 2 + LEG_OVERHEAD) * len(stage.stations) for stage in self.stages
        )


def pattern_band(family: Family, gate: Gate) -> float:
    return float(gate.band * most_stretch(family.growth(gate)))
