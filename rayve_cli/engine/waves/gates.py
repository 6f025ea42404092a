"""The lens as one beam's wave meets it, to first order; and which of its surfaces the wave must stop at.

A ray is a point of phase space: the shift and the kick of `optics.first_order`. An opening is a strip of that space.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics import first_order, orders
from rayve_cli.optics.first_order import HIT, IMAGE_SPACE, KICK, MOMENTUM, SHIFT, FirstOrder, most_stretch
from rayve_cli.optics.frames import FlatSurface
from rayve_cli.optics.openings import Opening
from rayve_cli.optics.structure import Treatment
from rayve_cli.spec.patterns.pixels import Pixels

# A map's spectrum is taken to reach this many times its typical wavenumber beyond its steepest slope, and a
# sinusoid's so many orders beyond its swing.
DETAIL_TAIL, RIPPLE_TAIL = 1.5, 2.5
POWER_RADIANS = 120  # over its radius; beyond that, an edge's wave holds half a per cent of the power


@dataclass(frozen=True)
class Disc:
    """A region of a plane. An ellipse is stood in for by the circle round it."""

    center: np.ndarray
    radius: float

    @property
    def reach(self) -> float:
        """From the origin."""
        return self.reach_from(np.zeros(2))

    def reach_from(self, point: np.ndarray) -> float:
        return float(np.hypot(*(self.center - point)) + self.radius)


@dataclass(frozen=True, kw_only=True, eq=False)
class Gate:
    """A surface or a plane that the light crosses. Positions on it are from the base ray's hit."""

    surface: int
    position: np.ndarray  # [2, 4]: of a ray
    push: np.ndarray  # [4, 2]: how added momentum there changes a ray
    opening: Disc
    edges: Opening = field(default_factory=Opening)  # about the surface's vertex
    base_hit: np.ndarray = field(default_factory=lambda: np.zeros(2))  # from there
    shadow: Disc | None = None  # holds its obscurations, as far as light gets
    band: float = 0.0  # radians per mm that its fine patterns add
    cell: float = np.inf  # their finest flat cell
    has_patterns: bool = False
    is_soft: bool = False  # its rim lies where the source's beam has faded out

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.opening.radius))

    @property
    def has_edge(self) -> bool:
        return self.is_bounded or self.shadow is not None

    @property
    def diffracts(self) -> bool:
        """By an edge."""
        return self.has_edge and not self.is_soft

    @property
    def half_width(self) -> float:
        """Of the opening, at its narrowest."""
        return self.edges.half_width

    @property
    def finest_shadow(self) -> float:
        """The least radius of an obscuration. A rectangle's is left out, as a grid need not resolve it."""
        return min((float(one.half_widths.min()) for one in self.edges.shadows if not one.is_rectangle), default=np.inf)

    def lever_to(self, other: "Gate") -> np.ndarray:
        """[2, 2]: how far momentum added here moves a ray there."""
        return np.asarray(other.position @ self.push)


@dataclass(frozen=True, kw_only=True, eq=False)
class Passageway:
    """All the gates of one beam."""

    optics: FirstOrder  # about the ray at the centre of its outline
    k0: float
    beam_radius: float  # at launch
    limiters: frozenset[int]  # the surfaces that make its outline
    source: Gate
    source_band: float  # radians per mm, of the source's own beam and polarisation
    first_met: int
    surfaces: list[Gate]
    sensor_distance: float  # along the base ray from its last hit
    window: Gate

    def plane(self, distance: float) -> Gate:
        """Across the base ray, at a distance from its last hit."""
        return _plane(self.optics, distance, np.inf)


def _plane(optics: FirstOrder, distance: float, radius: float) -> Gate:
    onward = np.eye(4)
    onward[HIT, MOMENTUM] = np.eye(2) * distance / optics.image_index
    matrix = onward @ optics.matrices[0, IMAGE_SPACE]
    number = optics.hits.shape[1]
    return Gate(surface=number, position=matrix[HIT], push=_pushes(matrix), opening=Disc(np.zeros(2), radius))


def _pushes(matrices: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(matrices)[..., MOMENTUM]


def passageway(lens: PlacedLens, beam: SurveyedBeam, window: Window) -> Passageway:
    key, prescription = beam.key, lens.compiled.prescription
    microns, sources = lens.spec.source.wavelengths[key.wavelength], lens.placement.sources[[key.field]]
    optics = first_order.about(prescription, microns, sources, beam.outline.center[None], lens.compiled.multiples(key))
    gates = []
    for number, (edges, push) in enumerate(zip(prescription.openings, _pushes(optics.matrices[0]))):
        band, cell = _patterns_band(lens, number)
        hit, lit = optics.hits[0, number], optics.heights[0, number] * beam.outline.outer.max()
        gate = Gate(
            surface=number,
            position=optics.matrices[0, number, HIT],
            push=push,
            opening=Disc(edges.center - hit, edges.radius),
            edges=edges,
            base_hit=hit,
            shadow=_round_shadows(edges, hit, lit),
            band=band,
            cell=cell,
            has_patterns=bool(lens.compiled.patterns_of_wave(number) or lens.compiled.polarizer_of_wave(number)),
            is_soft=prescription.has_soft_rim and number == lens.spec.first_met,
        )
        gates.append(gate)

    center, point, direction = lens.placement.window(key).origin, optics.point[0], optics.direction[0]
    distance = float(FlatSurface(center, direction).distance(point, direction))
    off_center = np.linalg.norm(point + distance * direction - center)
    light = lens.compiled.structures[lens.spec.first_met].light
    return Passageway(
        optics=optics,
        k0=beam.k0,
        beam_radius=float(beam.outline.outer.max()),
        limiters=frozenset(beam.outline.limiters[beam.outline.limiters >= 0].tolist()),
        source=Gate(surface=-1, position=np.eye(4)[KICK], push=np.eye(4)[:, SHIFT], opening=Disc(np.zeros(2), 0.0)),
        source_band=light.slope + light.wavenumber,
        first_met=lens.spec.first_met,
        surfaces=gates,
        sensor_distance=distance,
        window=_plane(optics, distance, float(off_center + np.hypot(window.x.reach, window.y.reach))),
    )


def _round_shadows(edges: Opening, hit: np.ndarray, lit: float) -> Disc | None:
    """`lit` is the beam's radius there. A spider's arms count only so far."""
    discs = [Disc(0 * hit, lit) if one.is_arm else Disc(one.center - hit, one.radius) for one in edges.shadows]
    return Disc(discs[0].center, max(one.reach_from(discs[0].center) for one in discs)) if discs else None


def _patterns_band(lens: PlacedLens, number: int) -> tuple[float, float]:
    """The frequencies that a surface's patterns add to a wave, and their finest flat cell."""
    surface, structure = lens.spec.surfaces[number], lens.compiled.structures[number]
    if structure.treatment is not Treatment.WAVE:
        return 0.0, np.inf
    stepped = [one for key, one in surface.carried.items() if key in structure.stepped and isinstance(one, Pixels)]
    if stepped:
        cell = min(one.cell for one in stepped)
        return np.pi / cell, cell
    band = structure.detail.slope + DETAIL_TAIL * structure.detail.wavenumber
    band += structure.filtering.slope + structure.filtering.wavenumber
    if structure.stepped:  # a vortex's walls
        band += POWER_RADIANS / structure.footprint
    if orders.is_ripple(surface.phase):
        slope = surface.phase.formula().steepest_slope(structure.footprint)
        band += slope * (RIPPLE_TAIL + orders.swing(surface.phase))
    return band, np.inf


@dataclass(frozen=True)
class Corridor:
    """Where on a gate the rays pass that go from one opening to another without diffracting."""

    disc: Disc
    lever: float  # the distance over which light diffracted at the gate spreads, as far as those two can tell


def corridor(before: Gate, gate: Gate, after: Gate) -> Corridor:
    """Unbounded if the two are images of each other."""
    try:
        shares = np.linalg.solve(np.vstack([before.position, after.position]).T, gate.position.T).T
    except np.linalg.LinAlgError:
        return Corridor(Disc(np.zeros(2), np.inf), np.inf)
    first, second = np.hsplit(shares, 2)
    center = first @ before.opening.center + second @ after.opening.center
    radius = most_stretch(first) * before.opening.radius + most_stretch(second) * after.opening.radius
    return Corridor(Disc(center, float(radius)), float(most_stretch(second @ gate.lever_to(after))))


def neighbours(way: Passageway, stations: list[Gate], gate: Gate) -> tuple[Gate, Gate]:
    """The nearest bounded stations before and after a gate; else the source and the window."""
    bounded = [one for one in stations if one.is_bounded]
    before = [one for one in bounded if one.surface < gate.surface]
    after = [one for one in bounded if one.surface > gate.surface]
    return before[-1] if before else way.source, after[0] if after else way.window


def choose_stations(way: Passageway, resolution: float) -> list[Gate]:
    """The surfaces with fine patterns, and those whose edges count, in order.

    An edge's wave is followed up to `resolution` radians over its radius. So an edge counts if light gets to it, and
    its own wave gets back into the corridor from there.
    """
    stations = [one for one in way.surfaces if one.surface in way.limiters or one.has_patterns or one.shadow]
    if way.source_band and way.surfaces[way.first_met] not in stations:
        stations.insert(0, way.surfaces[way.first_met])
    while True:
        others = (one for one in way.surfaces if one.is_bounded and one not in stations)
        # Diffraction at a newly found one may light others, or make them needless.
        found = next((one for one in others if _counts(way, stations, one, resolution)), None)
        if found is None:
            return stations
        stations = sorted([*stations, found], key=lambda gate: gate.surface)


def _counts(way: Passageway, stations: list[Gate], gate: Gate, resolution: float) -> bool:
    before, after = neighbours(way, stations, gate)
    if before is not way.source and _light_reach(way, stations, gate, resolution) < _nearest_rim(gate, np.zeros(2)):
        return False
    # What a last rim cuts may all miss the window, and still be missing from the power.
    lit = _light_reach(way, stations, gate, min(resolution, POWER_RADIANS))
    if after is way.window and lit > _nearest_rim(gate, np.zeros(2)):
        return True
    # An obscuration or a pattern on the way may send its wave on, so those need to see it too.
    on_the_way = [one for one in stations if gate.surface < one.surface < after.surface]
    shadows = [replace(one, opening=one.shadow) for one in on_the_way if one.shadow]
    for target in (after, *shadows):
        between = corridor(before, gate, target)
        scatter = sum(most_stretch(one.lever_to(gate)) * one.band for one in on_the_way if one.band)
        gap = _nearest_rim(gate, between.disc.center) - between.disc.radius
        if gap < (between.lever * resolution / gate.half_width + scatter) / way.k0:
            return True
    return False


def _nearest_rim(gate: Gate, point: np.ndarray) -> float:
    return float(gate.half_width - np.hypot(*(gate.opening.center - point)))


def _light_reach(way: Passageway, stations: list[Gate], gate: Gate, resolution: float) -> float:
    """How far from the base ray the light on a gate gets, with all that is diffracted before it."""
    heights = way.optics.heights[0] * way.beam_radius
    reach = heights[gate.surface] + most_stretch(way.surfaces[way.first_met].lever_to(gate)) * way.source_band / way.k0
    for one in (one for one in stations if one.surface < gate.surface):
        size = one.half_width if one.is_bounded else max(heights[one.surface], one.shadow.radius if one.shadow else 0)
        band = one.band + (resolution / size if one.diffracts else 0)
        reach += most_stretch(one.lever_to(gate)) * band / way.k0
    return float(reach)
