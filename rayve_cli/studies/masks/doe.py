"""One surface's pattern as a real relief: where it lies, what it is cut into, and how deep."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import shapely

from rayve_cli.optics import materials
from rayve_cli.optics.openings import Edge
from rayve_cli.optics.prescribing import prescribe
from rayve_cli.optics.prescription import Prescription
from rayve_cli.spec.document import Key
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Carrier, Pattern, Screen
from rayve_cli.spec.patterns.pixels import Pixels

CHORD_ERROR = 2e-5  # mm, of the polygons that stand for round edges
LEAST_INDEX_STEP = 1e-4
LEAST_SOLID_INDEX = 1.35
SLIVER = 1e-5  # mm


@dataclass(frozen=True)
class Doe:
    """`key` is "phase" or "relief"."""

    prescription: Prescription
    number: int
    key: str

    @staticmethod
    def of(lens: Lens, number: int | None) -> "Doe":
        """Without a `number`, the lens's only one."""
        having = [n for n, surface in enumerate(lens.surfaces) if surface.patterns]
        if not having:
            raise lens.error(("surfaces",), "there is nothing to make masks of: no surface has a `phase` or a `relief`")
        if number not in having and (number is not None or len(having) > 1):
            raise lens.error(("surfaces",), f"choose a DOE with --surface {' or '.join(map(str, having))}")
        number = having[0] if number is None else number
        key, *others = lens.surfaces[number].patterns
        if others:
            problem = f"it has a relief and a phase; leave one out, as with --set surfaces.{number}.relief=null"
            raise lens.error(("surfaces", number), problem)
        return Doe(prescribe(lens), number, key)

    @property
    def lens(self) -> Lens:
        return self.prescription.given

    @property
    def pattern(self) -> Pattern:
        return self.lens.surfaces[self.number].patterns[self.key]

    @property
    def place(self) -> Key:
        return "surfaces", self.number, self.key

    @cached_property
    def _indices(self) -> tuple[float, float]:
        """Of the media before and after it."""
        microns = self.pattern.wvln0 if isinstance(self.pattern, Screen) else self.lens.source.wavelengths[0]
        before, after = (materials.index(medium, microns) for medium in self.lens.media[self.number : self.number + 2])
        return before, after

    @property
    def _is_front_mirror(self) -> bool:
        """One behind glass is that glass's own back, etched and then coated."""
        return self.lens.surfaces[self.number].mirror and self._indices[0] < LEAST_SOLID_INDEX

    @property
    def side(self) -> int:
        """1 if its face looks along the surface's z, else −1. A thin plate's looks the way the light goes."""
        before, after = self._indices
        looks_back = self._is_front_mirror or after > before + LEAST_INDEX_STEP
        return int(self.prescription.arrangement.facing[self.number]) * (-1 if looks_back else 1)

    @cached_property
    def height_per_unit(self) -> float:
        """The mm of material for each radian of a phase, or each mm of a relief. At normal incidence."""
        if not isinstance(screen := self.pattern, Screen):
            return self.side
        before, after = self._indices
        if self.lens.surfaces[self.number].mirror:
            step = 2 * before * (-1 if self._is_front_mirror else 1)
        elif screen.material:
            step = materials.index(screen.material, screen.wvln0) - min(before, after)
        else:
            step = abs(before - after)
        if abs(step) < LEAST_INDEX_STEP:
            problem = "there is no step of index here to give it a depth; name the `material` that it is cut into"
            raise self.lens.error(self.place, problem)
        return screen.wvln0 * 1e-3 / (2 * np.pi * step)

    @cached_property
    def region(self) -> shapely.Geometry:
        """Its opening, as far as the pattern reaches. In mm."""
        opening, pattern = self.prescription.built_openings[self.number], self.pattern
        rims = list(opening.rims)
        if not (rims or isinstance(pattern, Pixels) or pattern.formula().radius):
            raise self.lens.error(
                ("surfaces", self.number), "its masks need a border; give the surface an `r` or an `opening`"
            )
        found = reduce(shapely.intersection, map(_shape, rims)) if rims else self.extent
        return reduce(shapely.difference, map(_shape, opening.shadows), found)

    @property
    def extent(self) -> shapely.Geometry:
        """Beyond it the pattern is 0."""
        if isinstance(self.pattern, Pixels):
            return _shape(Edge(np.zeros(2), np.diag(self.pattern.sides) / 2, is_rectangle=True))
        radius = self.pattern.formula().radius
        return _shape(Edge.circle(radius)) if radius else self.region

    @property
    def has_surround(self) -> bool:
        """Whether some of the opening lies beyond the pattern's extent."""
        return not self.region.difference(self.extent).buffer(-SLIVER, join_style="mitre").is_empty

    def values(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Of a pattern with a formula, profile and all."""
        pattern, carrier = self.pattern, self.pattern.formula()(x, y)[0]
        if not isinstance(pattern, Carrier) or pattern.profile == "smooth":
            return np.asarray(carrier)
        if pattern.profile == "ideal":
            raise self.lens.error((*self.place, "profile"), "an ideal profile has no relief; choose `blazed`")
        if pattern.depth is not None:
            return np.asarray(pattern.depth / 2 * np.sin(carrier))
        if pattern.levels:
            return np.floor(in_levels(pattern, carrier)) % pattern.levels * (2 * np.pi / pattern.levels)
        return np.asarray(carrier % (2 * np.pi))


def in_levels(screen: Carrier, carrier: np.ndarray) -> np.ndarray:
    """Its whole part counts the steps. A carrier that lies on a step belongs to the level above."""
    assert screen.levels
    return carrier * (screen.levels / (2 * np.pi)) + (0.5 if screen.rounding == "nearest" else 0) + 1e-9


def _shape(edge: Edge) -> shapely.Polygon:
    corners = 16 + int(np.pi * np.sqrt(edge.radius / (2 * CHORD_ERROR)))
    border, *holes = edge.polygons(corners)
    return shapely.Polygon(border, holes)
