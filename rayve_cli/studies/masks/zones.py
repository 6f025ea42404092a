"""The masks of a stepped carrier. Its zones are traced on a grid that need only follow the carrier's curvature."""

from dataclasses import replace
from itertools import pairwise, product

import contourpy
import gdstk
import numpy as np
import shapely

from rayve_cli.progress import Progress
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.studies.masks.doe import Doe, in_levels
from rayve_cli.studies.masks.layers import GRID, MICRON, MaskSet, bits_of, etched_steps, polygons_of

EDGE_ERROR = 0.005  # of a step's own width
TILE = 64  # cells a side; no polygon is larger
SURVEYED = 257  # points a side
MOST_POINTS = 5e7  # of the grid, and of all the polygons


def masks_of_carrier(doe: Doe, screen: Carrier, progress: Progress) -> MaskSet:
    step, etched = etched_steps(doe, screen.levels)
    levels = len(etched)
    region = doe.region.intersection(doe.extent)
    steepest, cell = _survey(doe, screen, region)

    left, low, right, high = region.bounds
    xs, ys = (_tile_edges(start, end, TILE * cell) for start, end in ((left, right), (low, high)))
    layers: list[list[gdstk.Polygon]] = [[] for _ in bits_of(levels)]
    formula, tiles = replace(screen.formula(), radius=None), list(product(pairwise(xs), pairwise(ys)))
    for number, (across, up) in enumerate(tiles):
        progress(number / len(tiles))
        box = shapely.box(across[0], up[0], across[1], up[1])
        if not (part := region.intersection(box)).area:
            continue
        x, y = np.meshgrid(np.linspace(*across, TILE + 1), np.linspace(*up, TILE + 1))
        counted = in_levels(screen, formula(x, y)[0])
        for polygons, bit in zip(layers, bits_of(levels)):
            zones = _zones(x * MICRON, y * MICRON, counted, (etched & bit) > 0)
            polygons += zones if region.covers(box) else gdstk.boolean(zones, polygons_of(part), "and", GRID)
    for polygons, bit in zip(layers, bits_of(levels)):
        polygons += polygons_of(doe.region.difference(doe.extent)) if etched[0] & bit else []
    return MaskSet(levels=levels, step=step, least_feature=2 * np.pi / (levels * steepest), layers=layers)


def _tile_edges(start: float, end: float, longest: float) -> list[float]:
    """On whole nm, so that tiles meet."""
    return np.linspace(start, end, int((end - start) / longest) + 2).round(6).tolist()


def steepest_slope(doe: Doe, region: shapely.Geometry) -> float:
    """Of the pattern's formula, within the region and on its border."""
    x, y = _surveyed(region)
    is_within = shapely.contains_xy(region, x, y)
    border = shapely.get_coordinates(region.boundary).T
    _, along_x, along_y = doe.pattern.formula()(*np.hstack([[x[is_within], y[is_within]], border]))
    return float(np.hypot(along_x, along_y).max())


def _surveyed(region: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    left, low, right, high = region.bounds
    x, y = np.meshgrid(np.linspace(left, right, SURVEYED), np.linspace(low, high, SURVEYED))
    return x, y


def _survey(doe: Doe, screen: Carrier, region: shapely.Geometry) -> tuple[float, float]:
    """The carrier's steepest slope, and the side of a cell across which it is straight enough."""
    if not (steepest := steepest_slope(doe, region)):
        raise doe.lens.error(doe.place, "it is flat within its opening; there is nothing to etch")
    (x, y), per_radian = _surveyed(region), (screen.levels or 1) / (2 * np.pi)
    slopes = replace(screen.formula(), radius=None)(x, y)[1:]
    bending = sum(np.abs(part) for one in slopes for part in np.gradient(one, y[:, 0], x[0]))
    greatest = per_radian * np.max(bending, where=shapely.intersects_xy(region, x, y), initial=0)
    cell = min(np.sqrt(8 * EDGE_ERROR / (greatest + 1e-30)), max(np.ptp(x), np.ptp(y)) / TILE)
    edge_length = region.area * per_radian * np.hypot(*slopes)[shapely.intersects_xy(region, x, y)].mean()
    if (points := max(region.area / cell**2, 2.5 * edge_length / cell)) > MOST_POINTS:
        problem = f"its masks would take {points:.2g} points; the limit is {MOST_POINTS:.0g}. Give it fewer `levels`"
        raise doe.lens.error(doe.place, problem)
    return steepest, float(cell)


def _zones(x: np.ndarray, y: np.ndarray, counted: np.ndarray, is_etched: np.ndarray) -> list[gdstk.Polygon]:
    """Where the whole part of `counted` is a level that is etched."""
    steps = np.arange(np.floor(counted.min()), np.floor(counted.max()) + 1).astype(int)
    changes = steps[0] + np.flatnonzero(np.diff(is_etched[steps % len(is_etched)], prepend=False, append=False))
    contours, found = contourpy.contour_generator(x, y, counted, fill_type="OuterOffset"), list[gdstk.Polygon]()
    for lower, upper in changes.reshape(-1, 2):
        for points, offsets in zip(*contours.filled(lower, upper)[:2]):
            border, *holes = map(gdstk.Polygon, np.split(points, offsets[1:-1]))
            found += gdstk.boolean(border, holes, "not", GRID) if holes else [border]
    return found
