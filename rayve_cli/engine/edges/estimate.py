"""From the streaks of wrong light to the error of a PSF."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.beams.lazy_list import pages
from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.edges.folds import folded_streaks, may_fold
from rayve_cli.engine.edges.rim_rays import AZIMUTHS, RimRays
from rayve_cli.engine.edges.streaks import Edges, Modelled, Planes, Streaks, intensities, streaks
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.layout import MOST_BEAMS
from rayve_cli.optics.first_order import AT_FOCUS, HIT, IMAGE_SPACE, MOMENTUM, most_stretch
from rayve_cli.optics.frames import FlatSurface, turned_towards, unit
from rayve_cli.optics.omission import Omission, over_the_truth
from rayve_cli.optics.structure import Treatment

ACROSS_EDGE = 0.6  # of a random pattern's Laplacian, RMS, is its curvature in one direction
POINTS = 32  # of the window, drawn by their brightness
_SHARES = (np.arange(POINTS) + 0.5 + 0.49 * np.cos(np.arange(POINTS) * 2.4)) / POINTS  # uneven, to avoid the rows' beat


@dataclass(frozen=True)
class Lit:
    """A PSF, and the beam that gives most of it."""

    beam: SurveyedBeam
    rings: list[RimRays]
    psf: np.ndarray


def edge_errors(
    lens: PlacedLens, psfs: list[Lit], modelled: Modelled, window: Window
) -> list[tuple[float, tuple[int, ...]]]:
    """Each one's relative L2 error, and the one or two surfaces that cause most of it.

    A wrong field δE changes |E|² by at most 2·|E|·|δE| + |δE|².
    """
    placement = lens.placement
    owners = np.array([number for number, one in enumerate(psfs) for _ in one.rings])
    rings = [ring for one in psfs for ring in one.rings]
    rays, normal = RimRays.joined(rings), placement.exit_pupils.normal[0]
    fields = np.repeat([psfs[number].beam.key.field for number in owners], AZIMUTHS)
    k0 = np.repeat([psfs[number].beam.k0 for number in owners], AZIMUTHS)[:, None]
    centers = np.array([placement.window(one.beam.key).origin for one in psfs])
    planes = Planes(
        sensor=FlatSurface(np.repeat(centers[owners], AZIMUTHS, axis=0), normal),
        emitter=FlatSurface(placement.exit_pupils.point[fields] if modelled.from_exit_pupil else rays.point, normal),
    )
    found = streaks(rays, Edges.of(lens.compiled.prescription.openings), planes, k0, modelled)
    drawn = [_draw(lens, one, window) for one in psfs]
    points = np.array([drawn[number].points for number in owners])
    parts = intensities(found, points).reshape(len(rings), AZIMUTHS, -1, POINTS)

    wrong, worst = np.zeros((len(psfs), POINTS)), [(0.0, tuple[int, ...]())] * len(psfs)
    folds = _folds(lens, [psfs[number].beam for number in owners], rings, centers[owners])
    for number, ring, part, other, folded in zip(owners, rings, parts, found.other.reshape(parts.shape[:-1]), folds):
        beam = psfs[number].beam
        if folded:
            part = np.hstack([part, intensities(folded, drawn[number].points[None])])
            other = np.hstack([other, folded.other])
        if incident := lens.incident(beam.key):
            part = part * np.abs(incident.at(*ring.launch.T)[0][:, None, None]) ** 2
        entering = (beam.area * beam.brightness).sum() or 1
        wrong[number] += part.sum((0, 1), dtype=float) * beam.power.sum() / entering * beam.k0 / beam.sensor_k
        by_streak = part.sum(2, dtype=float)
        azimuth, streak = np.unravel_index(by_streak.argmax(), by_streak.shape)
        blamed = {int(ring.limiter[azimuth]), int(other[azimuth, streak])}
        worst[number] = max(worst[number], (float(by_streak[:, streak].sum()), tuple(sorted(blamed))))
    squares = (np.mean(4 * light + light**2 / one.values) * one.weight for light, one in zip(wrong, drawn))
    return [(over_the_truth(np.sqrt(square)), surfaces) for square, (_, surfaces) in zip(squares, worst)]


def _folds(
    lens: PlacedLens, beams: list[SurveyedBeam], rings: list[RimRays], centers: np.ndarray
) -> list[Streaks | None]:
    found: dict[int, Streaks | None] = {}
    steep = {limiter: may_fold(lens, limiter) for limiter in {int(ring.limiter.min()) for ring in rings}}
    for some in pages([number for number, ring in enumerate(rings) if steep[int(ring.limiter.min())]], MOST_BEAMS):
        found |= zip(some, folded_streaks(lens, [beams[n] for n in some], [rings[n] for n in some], centers[some]))
    return [found.get(number) for number in range(len(rings))]


@dataclass(frozen=True)
class _Drawn:
    """Some points of a PSF, drawn by their brightness."""

    points: np.ndarray  # on the plane through the window's centre that faces the exit pupil
    values: np.ndarray
    weight: float  # Σ psf / Σ psf²


def _draw(lens: PlacedLens, lit: Lit, window: Window) -> _Drawn:
    placement, beam, values = lens.placement, lit.beam, lit.psf.ravel().astype(float)
    running = np.cumsum(values)
    if not running[-1] > 0:
        return _Drawn(np.zeros((POINTS, 2)), np.ones(POINTS), 0.0)
    picks = np.searchsorted(running, _SHARES * running[-1])
    rows, columns = np.divmod(picks, lit.psf.shape[1])
    plane = FlatSurface(np.zeros(3), placement.exit_pupils.normal[0])
    in_space = np.column_stack([window.x.points[columns], window.y.points[rows]]) @ placement.window(beam.key).axes[:2]
    on_plane = np.nan_to_num(plane.crossing(in_space, unit(beam.direction @ beam.area)))
    return _Drawn(on_plane @ turned_towards(plane.normal)[:2].T, values[picks], running[-1] / (values @ values))


def blurred_by_patterns(lens: PlacedLens, beam: SurveyedBeam, window: Window) -> float:
    """Rim rays pass fine patterns by, but the curvature of one that rays carry moves the image of the edge too.

    That turns the phase of the PSF's rings more than it changes their brightness, so this is the error of the field.
    """
    seen, squares = max(beam.phase_slopes(window)), 0.0
    for one in lens.compiled.structures:
        if one.treatment is Treatment.RAYS and one.to_go and one.detail.bending:
            lag = one.detail.bending / 2 * (one.to_go / (beam.k0 * one.footprint)) ** 2  # radians, over those seen²
            radians = min(seen, lag**-0.5)
            squares += 2 / (3 * np.pi) * lag**2 * radians**3 + 2 / np.pi * (1 / radians - 1 / seen)
    return float(ACROSS_EDGE * np.sqrt(squares))


def blurred_before_emitter(lens: PlacedLens, beam: SurveyedBeam) -> float:
    """Rays carry a beam's profile or a filter's pattern to the exit pupil. That may lie farther than any surface."""
    compiled, field, total = lens.compiled, beam.key.field, 0.0
    chiefs = compiled.chiefs.fields
    distance = float(lens.placement.exit_pupils[field].distance(chiefs.point[field], chiefs.direction[field]))
    for number, one in enumerate(compiled.structures):
        if one.whole.dimming and not compiled.radiates_from_last_surface:
            onward = chiefs.between(number, IMAGE_SPACE)[field]
            lever = most_stretch(onward[HIT, MOMENTUM] + onward[MOMENTUM, MOMENTUM] * distance / chiefs.image_index)
            size = most_stretch(chiefs.image_growth(np.full(len(chiefs.launch), distance))[field])
            to_go = lever * chiefs.heights[field, number] / max(size, AT_FOCUS)
            total += max(min(to_go / (2 * beam.k0) * one.whole.dimming, 1) - one.ray_error, 0)
    return over_the_truth(total)


def as_omission(size: float, surfaces: tuple[int, ...], remedy: str) -> Omission:
    if len(surfaces) == 2:
        return Omission(size, f"edges of surfaces {surfaces[0]} and {surfaces[1]}", remedy)
    return Omission(size, f"edge of surface {surfaces[0]}" if surfaces else "edges", remedy)
