"""The masks of a pixel map."""

import gdstk
import numpy as np
import shapely
from scipy import ndimage

from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.studies.masks.doe import Doe
from rayve_cli.studies.masks.layers import GRID, MICRON, MOST_LEVELS, MaskSet, bits_of, polygons_of, rectangles

UNEVEN = 0.02  # of a step: how far a value may lie from its level, as when it was saved in 8 bits
NOISE = 1e-6  # of the whole range; values nearer than this are one
BAND = 64  # rows whose cut cells are clipped together
SLIVER = 1e-3  # of a cell


def masks_of_map(doe: Doe, pixels: Pixels) -> MaskSet:
    is_whole, is_cut = _cells_within(doe.region, pixels)
    heights, is_used = pixels.values * doe.height_per_unit, is_whole | is_cut
    known = np.unique(np.append(heights[is_used], [0.0] * doe.has_surround))
    step = _step_between(doe, known)
    etched = np.rint((known[-1] - heights) / step).astype(int)
    levels = round((known[-1] - known[0]) / step) + 1

    x, y = (np.rint(edges * MICRON / GRID).astype(np.int64) for edges in _edges(pixels))
    layers = []
    for bit in bits_of(levels):
        is_etched = (etched & bit) > 0
        layers.append(rectangles(*_blocks(is_etched & is_whole, x, y)) + _clipped(doe, is_etched & is_cut, x, y))
        if doe.has_surround and round(known[-1] / step) & bit:
            layers[-1] += polygons_of(doe.region.difference(doe.extent))
    return MaskSet(levels=levels, step=step, least_feature=pixels.cell, layers=layers)


def _edges(pixels: Pixels) -> list[np.ndarray]:
    """Of the columns and of the rows."""
    return [np.linspace(-side / 2, side / 2, count + 1) for side, count in zip(pixels.sides, pixels.samples[::-1])]


def _cells_within(region: shapely.Geometry, pixels: Pixels) -> tuple[np.ndarray, np.ndarray]:
    """[y, x]: those that lie wholly within the region, and those that its border cuts."""
    x, y = _edges(pixels)
    border = shapely.get_coordinates(shapely.segmentize(region.boundary, pixels.cell / 2))
    wider = [np.concatenate([[2 * one[0] - one[1]], one, [2 * one[-1] - one[-2]]]) for one in (y, x)]
    is_near = ndimage.binary_dilation(np.histogram2d(border[:, 1], border[:, 0], wider)[0] > 0, np.ones((3, 3)))
    is_near = is_near[1:-1, 1:-1]

    shapely.prepare(region)
    patches, count = ndimage.label(~is_near)  # each lies all within the region, or all outside
    rows, columns = np.unravel_index(np.unique(patches, return_index=True)[1], patches.shape)
    is_within = np.zeros(count + 1, bool)
    is_within[patches[rows, columns]] = shapely.contains_xy(region, x[columns], y[rows])
    is_whole, is_cut = is_within[patches] & ~is_near, np.zeros_like(is_near)

    rows, columns = np.nonzero(is_near)
    inset = SLIVER * pixels.cell
    boxes = shapely.box(x[columns] + inset, y[rows] + inset, x[columns + 1] - inset, y[rows + 1] - inset)
    is_cut[rows, columns] = shapely.intersects(region, boxes)
    return is_whole, is_cut


def _step_between(doe: Doe, heights: np.ndarray) -> float:
    """Of the fewest equal steps that some sorted heights lie on."""
    if len(heights) < 2 or heights[-1] - heights[0] < NOISE * np.abs(heights).max():
        raise doe.lens.error(doe.place, "the map is flat within its opening; there is nothing to etch")
    span = heights[-1] - heights[0]
    shares = np.unique(np.round((heights - heights[0]) / span / NOISE)) * NOISE
    for steps in range(max(len(shares) - 1, 1), MOST_LEVELS):
        if np.abs(shares * steps - np.rint(shares * steps)).max() < UNEVEN:
            return float(span / steps)
    ways = "Design it with `levels`, or write its heights with -o NAME.tif"
    counted = "its values, and the 0 beyond its `size`," if doe.has_surround else "its values"
    raise doe.lens.error(doe.place, f"{counted} do not lie on up to {MOST_LEVELS} equally spaced levels. {ways}")


def _blocks(is_set: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Corners and sides [block, 2]: the runs along each row, joined with equal runs in the rows above."""
    rows, places = np.nonzero(np.diff(is_set, axis=1, prepend=False, append=False))
    rows, starts, ends = rows[::2], places[::2], places[1::2]
    order = np.argsort(starts * len(x) + ends, kind="stable")
    rows, starts, ends = rows[order], starts[order], ends[order]
    goes_on = (np.diff(starts) == 0) & (np.diff(ends) == 0) & (np.diff(rows) == 1)
    first, last = (np.flatnonzero(one[: len(rows)]) for one in (np.append(True, ~goes_on), np.append(~goes_on, True)))
    corners = np.column_stack([x[starts[first]], y[rows[first]]])
    return corners, np.column_stack([x[ends[last]], y[rows[last] + 1]]) - corners


def _clipped(doe: Doe, is_set: np.ndarray, x: np.ndarray, y: np.ndarray) -> list[gdstk.Polygon]:
    found, region = list[gdstk.Polygon](), polygons_of(doe.region)
    for low in range(0, len(is_set), BAND):
        corners, sides = _blocks(is_set[low : low + BAND], x, y[low:])
        cells = [
            gdstk.rectangle(tuple(one), tuple(other)) for one, other in zip(corners * GRID, (corners + sides) * GRID)
        ]
        found += gdstk.boolean(cells, region, "and", GRID) if cells else []
    return found
