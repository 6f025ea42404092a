"""Beams that spokes cannot describe: those with a spider, with several shadows or one off their centre, and slits.

Their lit region is found as a polygon in launch coordinates, and its border as a few smooth arcs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rayve_cli.engine.beams.outline import Arc, Border, Outline, outlines, spoke_count
from rayve_cli.engine.beams.smooth import Smooth
from rayve_cli.engine.kernels.bare_rays import RayTracer
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics.frames import unit
from rayve_cli.optics.openings import Edge

OBLONG = 1.6  # an outline's longest spoke over its shortest, from which straight lines between spokes lose accuracy
FINER, MOST_SPOKES = 4, 2**15  # a polygon's sides are chords, and so need more corners than there are spokes
CORNER = 0.04  # radians by which a border must turn at a vertex, for an arc to end there
BEYOND, WITHIN = 1.002, 1 - 1e-5  # shares of a spoke, to which a surface's shadows are looked for
SIDES_ACROSS = 200  # at least, of a shadow's polygon over the beam's width
FIT_SPOKES, FIT_RINGS, FIT_DEGREE = 48, 12, 7  # of the first guess at which ray meets which point of a surface
NEWTON_STEPS, LANDED = 8, 1e-7  # and what is made of that, in widths of the beam there
INSET = 1e-5  # of the beam's radius, for the slope of the margin at the border
WIDE_HOLE = 0.3  # of the beam's radius: a dark middle this wide gets no rays at all

Region = Any  # one of Shapely's polygons, or several


class _Folded(Exception):
    """Several rays meet one point of a surface, as near a caustic."""


def lit_outlines(lens: PlacedLens, keys: Sequence[BeamKey]) -> list[Outline | None]:
    """To the lens's tolerance, and with a `Border` where one is needed. None where nothing gets through."""
    found = outlines(lens, keys, spoke_count(lens.spec.solver.tolerance))
    return [_bordered(lens, key, one) if one and _is_intricate(lens, one) else one for key, one in zip(keys, found)]


def _is_intricate(lens: PlacedLens, outline: Outline) -> bool:
    if lens.spec.needs_scene:  # its random rays are stopped one by one
        return False
    openings = lens.compiled.openings
    shadows = sum(len(one.shadows) for one in openings if one.has_shadow)
    is_annulus = shadows == 1 and outline.inner.all() and (outline.inner < outline.outer).all()
    if any(one.shaped_shadows for one in openings) or (shadows and not is_annulus):
        return True
    may_be_slit = any(one.shaped_rims for one in openings) or lens.compiled.features[0].tilted
    return may_be_slit and _aspect(outline) > OBLONG


def _aspect(outline: Outline) -> float:
    return float(outline.outer.max() / outline.outer.min())


def _bordered(lens: PlacedLens, key: BeamKey, coarse: Outline) -> Outline | None:
    import shapely

    count = min(FINER * len(coarse.outer) * round(_aspect(coarse)), MOST_SPOKES)
    (outline,) = outlines(lens, [key], count)
    if outline is None:
        return None
    tracer, whole = RayTracer(lens, [key], records=True), shapely.Polygon(outline.boundary)
    try:
        dark = shapely.union_all(_shadows(lens, key, outline, tracer, corners=FINER * len(coarse.outer)))
    except _Folded:
        return coarse  # its rays are stopped one by one, and refinement shows what that costs
    lit, center = whole.difference(dark), shapely.Point(outline.center)
    if lit.area < 1e-9 * whole.area:
        return None
    contours = _contours(lit)
    if _aspect(coarse) <= OBLONG and (not whole.intersects(dark) or _is_annulus(contours, dark.contains(center))):
        return coarse

    hole = float(center.distance(lit))
    hole = hole if WIDE_HOLE * outline.outer.max() < hole < outline.outer.min() else 0.0
    arcs = tuple(_measured(tracer, points, outline) for contour in contours for points in _split(contour))
    border = Border(arcs, share=lit.area / (whole.area - np.pi * hole**2))
    return replace(outline, inner=np.full(count, hole), border=border)


def _is_annulus(contours: list[np.ndarray], is_about_center: bool) -> bool:
    return is_about_center and len(contours) == 2 and not _corners(contours[1]).size


def _shadows(lens: PlacedLens, key: BeamKey, outline: Outline, tracer: RayTracer, corners: int) -> list[Region]:
    spokes = outline.boundary - outline.center
    shares = np.linspace(0, WITHIN, FIT_RINGS + 1)[1:, None, None]
    samples = (outline.center + shares * spokes[:: len(spokes) // FIT_SPOKES]).reshape(-1, 2)
    beyond, within, inner = (
        tracer(places[None]).hits.local[0]
        for places in (outline.center + BEYOND * spokes, outline.center + WITHIN * spokes, samples)
    )
    rim, found = np.where(np.isnan(beyond), within, beyond), []
    for step, surface in enumerate(key.route.surfaces):
        if shadows := lens.compiled.openings[surface].shadows:
            parts = _within_footprint(shadows, rim[:, step], corners)
            found += _at_launch(parts, tracer, step, samples, inner[:, step]) if parts else []
    return found


def _within_footprint(shadows: Sequence[Edge], rim: np.ndarray, corners: int) -> list[Region]:
    import shapely

    footprint = shapely.Polygon(rim[np.isfinite(rim[:, 0])]) if np.isfinite(rim[:, 0]).sum() > 3 else None
    if footprint is None or not footprint.is_valid:
        raise _Folded
    polygons = [shapely.Polygon(border, holes) for border, *holes in (one.polygons(corners) for one in shadows)]
    dark = shapely.segmentize(
        shapely.union_all(polygons).intersection(footprint), footprint.length / np.pi / SIDES_ACROSS
    )
    return [part for part in shapely.get_parts(dark) if part.area]


def _at_launch(
    parts: list[Region], tracer: RayTracer, step: int, samples: np.ndarray, hits: np.ndarray
) -> list[Region]:
    """The rays that meet some regions of a surface. `samples` are some launch coordinates, and `hits` are theirs."""
    import shapely

    arrived = np.isfinite(hits[:, 0])
    middle, half = (hits[arrived].max(0) + hits[arrived].min(0)) / 2, np.ptp(hits[arrived], axis=0) / 2 * BEYOND**2
    back = Smooth.fit((hits[arrived] - middle) / half, samples[arrived], FIT_DEGREE)

    def aimed(targets: np.ndarray) -> np.ndarray:
        places = (targets - middle) / half
        launch, slopes = back.at(places), back.jacobian(places)
        for _ in range(NEWTON_STEPS):
            miss = np.nan_to_num(targets - tracer(launch[None]).hits.local[0, :, step]) / half
            launch = launch + (slopes @ miss[..., None])[..., 0]
            if np.abs(miss).max() < LANDED:
                return launch
        raise _Folded

    return list(shapely.make_valid(shapely.transform(parts, aimed)))


def _contours(region: Region) -> list[np.ndarray]:
    """[vertex, 2] each, with the light on their left. A part's outer contour comes before its holes."""
    import shapely

    parts = [shapely.geometry.polygon.orient(part) for part in shapely.get_parts(region) if part.area]
    shortest = 1e-7 * np.sqrt(region.area)  # a shorter side has no direction to speak of
    rings = (np.array(ring.coords) for part in parts for ring in (part.exterior, *part.interiors))
    contours = (ring[1:][np.linalg.norm(np.diff(ring, axis=0), axis=1) > shortest] for ring in rings)
    return [contour for contour in contours if len(contour) > 2]


def _corners(contour: np.ndarray) -> np.ndarray:
    headings = unit(np.roll(contour, -1, axis=0) - contour)
    return np.flatnonzero(np.linalg.norm(headings - np.roll(headings, 1, axis=0), axis=1) > CORNER)


def _split(contour: np.ndarray) -> list[np.ndarray]:
    """From corner to corner; without any, once round."""
    starts = _corners(contour) if _corners(contour).size else np.zeros(1, int)
    ends = np.append(starts[1:], starts[0] + len(contour))
    return [contour[np.arange(start, end + 1) % len(contour)] for start, end in zip(starts, ends)]


def _measured(tracer: RayTracer, points: np.ndarray, outline: Outline) -> Arc:
    sides, inset = np.diff(points, axis=0), INSET * outline.outer.min()
    middles, inwards = points[:-1] + sides / 2, unit(sides) @ [[0, 1], [-1, 0]]
    rays = tracer((middles + inset * np.array([1, 2])[:, None, None] * inwards)[None])
    near, farther = np.maximum(rays.margin, rays.shadow)[0]
    is_closed = (points[0] == points[-1]).all() and not _corners(points[:-1]).size
    return Arc(
        points=points,
        is_closed=bool(is_closed),
        steepness=(near - farther) / inset,
        limiters=rays.limiter[0, 0].astype(int),
        is_shadow=(rays.shadow > rays.margin)[0, 0],
    )
