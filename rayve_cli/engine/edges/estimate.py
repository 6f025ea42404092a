"""From the streaks of wrong light to the error of a PSF."""

import numpy as np

from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.edges.folds import folded_streaks, may_fold
from rayve_cli.engine.edges.rim_rays import RimRays
from rayve_cli.engine.edges.streaks import Edges, Modelled, intensities, streaks
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics.frames import FlatSurface, turned_towards
from rayve_cli.optics.omission import Omission, over_the_truth

POINTS = 32  # of the window, drawn by their brightness
_SHARES = (np.arange(POINTS) + 0.5 + 0.49 * np.cos(np.arange(POINTS) * 2.4)) / POINTS  # uneven, to avoid the rows' beat


def edges_of(lens: PlacedLens) -> Edges:
    each = list(enumerate(zip(lens.spec.surfaces, lens.compiled.prescription.radii)))
    rims = [(number, radius, one.is_square, False) for number, (one, radius) in each if np.isfinite(radius)]
    shadows = [(number, one.r_inner, False, True) for number, (one, _) in each if one.r_inner]
    surface, radius, is_square, is_shadow = map(np.array, zip(*rims, *shadows))
    return Edges(surface=surface, radius=radius, is_square=is_square, is_shadow=is_shadow)


def edge_error(
    lens: PlacedLens, beam: SurveyedBeam, rings: list[RimRays], modelled: Modelled, window: Window, psf: np.ndarray
) -> tuple[float, tuple[int, ...]]:
    """The relative L2 error of `psf`, and the one or two surfaces that cause most of it.

    A wrong field δE changes |E|² by at most 2·|E|·|δE| + |δE|².
    """
    placement, values = lens.placement, psf.ravel().astype(float)
    running = np.cumsum(values)
    if not running[-1] > 0:
        return 0.0, ()
    picks = np.searchsorted(running, _SHARES * running[-1])
    rows, columns = np.divmod(picks, psf.shape[1])
    plane = FlatSurface(placement.centers[beam.key.field], placement.exit_pupils.normal[beam.key.field])
    in_space = (
        plane.point + np.column_stack([window.x.points[columns], window.y.points[rows]]) @ placement.sensor.axes[:2]
    )
    on_plane = plane.crossing(in_space, beam.direction @ beam.power / beam.power.sum())
    points = np.nan_to_num(on_plane - plane.point) @ turned_towards(plane.normal)[:2].T

    brightness = beam.power.sum() / beam.area.sum() * beam.k0 / beam.sensor_k
    wrong, worst, edges = np.zeros(POINTS), (0.0, tuple[int, ...]()), edges_of(lens)
    all_found = [(rays, streaks(rays, edges, beam.k0, plane, modelled)) for rays in rings]
    all_found += [(rays, folded_streaks(lens, beam, rays, plane)) for rays in rings if may_fold(lens, rays)]
    for rays, found in all_found:
        parts = intensities(found, points) * brightness
        wrong += parts.sum((1, 2))
        by_streak = parts.sum(0)
        azimuth, streak = np.unravel_index(by_streak.argmax(), by_streak.shape)
        blamed = {int(rays.limiter[azimuth]), int(found.other[azimuth, streak])}
        worst = max(worst, (float(by_streak[:, streak].sum()), tuple(sorted(blamed))))
    squares = np.mean(4 * wrong + wrong**2 / values[picks]) * running[-1]
    return over_the_truth(np.sqrt(squares / (values @ values))), worst[1]


def as_omission(size: float, surfaces: tuple[int, ...], remedy: str) -> Omission:
    if len(surfaces) == 2:
        return Omission(size, f"edges of surfaces {surfaces[0]} and {surfaces[1]}", remedy)
    return Omission(size, f"edge of surface {surfaces[0]}" if surfaces else "edges", remedy)
