"""The masks of a stepped DOE. Each etches twice as deep as the next, so n masks give 2ⁿ levels."""

from dataclasses import dataclass
from pathlib import Path

import gdstk
import numpy as np
import shapely

from rayve_cli.files import replacing
from rayve_cli.studies.masks.doe import Doe

MICRON, GRID = 1e3, 1e-3  # a layout is in µm, with its corners on whole nm
MOST_LEVELS = 256
MOST_CORNERS = 4000  # of one polygon; GDSII allows 8190


@dataclass(frozen=True, kw_only=True)
class MaskSet:
    """Lengths are mm."""

    levels: int
    step: float  # the depth from one level to the next
    least_feature: float
    layers: list[list[gdstk.Polygon]]  # the deepest first

    @property
    def depths(self) -> list[float]:
        return [self.step * bit for bit in bits_of(self.levels)]


def bits_of(levels: int) -> list[int]:
    """How many steps each mask etches."""
    return [2**power for power in reversed(range((levels - 1).bit_length()))]


def etched_steps(doe: Doe, levels: int | None) -> tuple[float, np.ndarray]:
    """Of a screen with `levels`: the depth of a step, and how many steps deep each level lies."""
    if not levels or levels > MOST_LEVELS:
        ways = f"Give a blazed profile up to {MOST_LEVELS} `levels`, or write its heights with -o NAME.tif"
        raise doe.lens.error(doe.place, f"masks need a stepped DOE. {ways}")
    step = doe.height_per_unit * 2 * np.pi / levels
    return abs(step), np.arange(levels)[::-1] if step > 0 else np.arange(levels)


def polygons_of(region: shapely.Geometry) -> list[gdstk.Polygon]:
    """From mm. A hole is joined to its border by a cut."""
    found = []
    for part in shapely.get_parts(region):
        if isinstance(part, shapely.Polygon) and not part.is_empty:
            border, *holes = (shapely.get_coordinates(ring) * MICRON for ring in shapely.get_rings(part))
            found += gdstk.boolean(gdstk.Polygon(border), [gdstk.Polygon(one) for one in holes], "not", GRID)
    return found


def write_layout(masks: MaskSet, name: str, path: Path) -> None:
    library = gdstk.Library(name, unit=1e-6, precision=GRID * 1e-6)
    cell = library.new_cell(name)
    for number, polygons in enumerate(masks.layers, 1):
        for polygon in polygons:
            polygon.layer = number
        cell.add(*polygons)
    with replacing(path) as scratch:
        if path.suffix.lower() == ".oas":
            library.write_oas(scratch, compression_level=1)
        else:
            library.write_gds(scratch, max_points=MOST_CORNERS)


def rectangles(corners: np.ndarray, sides: np.ndarray) -> list[gdstk.Polygon]:
    """From whole nm, [rectangle, 2]. All of one size are one polygon that is repeated."""
    kinds = sides[:, 0] << 32 | sides[:, 1]
    order, found = np.argsort(kinds, kind="stable"), []
    for alike in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else ():
        first = corners[alike[0]]
        found.append(gdstk.rectangle(tuple(first * GRID), tuple((first + sides[alike[0]]) * GRID)))
        if len(alike) > 1:
            found[-1].repetition = gdstk.Repetition(offsets=(corners[alike[1:]] - first) * GRID)
    return found
