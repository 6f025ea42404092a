"""Tracing the few rays that fix a smooth beam's currents, and judging whether they do."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rayve_cli.engine.beams.fan_rule import Fan
from rayve_cli.engine.beams.lazy_list import pages
from rayve_cli.engine.beams.outline import Outline
from rayve_cli.engine.beams.pupil import FittedPupil
from rayve_cli.engine.beams.quadrature import Gauss, LaunchPoints, Listed
from rayve_cli.engine.beams.shot import ShotBeam, shoot_and_read
from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.device.memory import in_chunks_that_fit
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.layout import MOST_BEAMS
from rayve_cli.engine.physics.rays import UNSTOPPED

# Each degree is tried in turn, for beams that would otherwise take at least so many times `SIZES.fitted`.
DEGREES = {16: 1, 20: 3, 28: 12}
USUAL_STEPS = 7  # of a route; the rays of a longer one count for more
RULE_RADIANS = 2  # for each degree: a rule for so many has four or five rays for each coefficient
STEEPEST = 0.88  # the sine of the corner of a beam's box. Beyond it the horizon is too near for a polynomial
LONGEST_PIECE = 0.025  # of a border, in radii
MOST_RAYS = 2e4  # of a rule; a border of very many arcs has more
LEAST_AREA = 1e-9  # of the largest; a fan along a spoke has none


def fit_pupils(
    lens: PlacedLens, wanted: Sequence[tuple[SurveyedBeam, float]], accuracy: float
) -> dict[BeamKey, FittedPupil]:
    """Of the beams that can be fitted so well. Each comes with the number of rays that it would otherwise take."""
    found: dict[BeamKey, FittedPupil] = {}
    candidates = [
        (beam, rays * max(1, len(beam.key.route.surfaces) / USUAL_STEPS))
        for beam, rays in wanted
        if _may_be_smooth(beam)
    ]
    for degree, times in DEGREES.items():
        alike = defaultdict(list)
        for beam, rays in candidates:
            if rays >= times * SIZES.fitted and beam.key not in found:
                alike[id(lens.layout(beam.key))].append(beam)
        for beams in alike.values():
            found |= _fit_alike(lens, beams, degree, accuracy)
    return found


def _may_be_smooth(beam: SurveyedBeam) -> bool:
    corner = np.hypot(*np.abs(beam.exit_currents.direction[:2]).max(1))
    is_bounded = (beam.outline.limiters >= 0).all() or beam.outline.border is not None
    return bool(is_bounded and corner < STEEPEST)


@dataclass(frozen=True)
class _Rule:
    """Rays within a beam, and then along its border."""

    listed: Listed
    within: int
    pieces: np.ndarray  # [piece, (start, middle, end)]: the numbers of the border's rays

    @staticmethod
    def of(outline: Outline, degree: int) -> "_Rule":
        rule = (Fan if outline.border else Gauss)(outline, RULE_RADIANS * degree, RULE_RADIANS * degree)
        inside = LaunchPoints.joined(list(rule.points()))
        inside = inside[np.abs(inside.area) > LEAST_AREA * inside.area.max()]
        inside = replace(inside, rim=np.zeros(len(inside)) if inside.rim is None else inside.rim)
        curves = _border(outline)
        x, y = (outline.center + np.concatenate(curves)).T
        along = LaunchPoints(x, y, area=np.zeros(len(x)), rim=np.full(len(x), UNSTOPPED))
        ends = len(inside) + np.cumsum([len(curve) for curve in curves])
        starts = np.concatenate([np.arange(end - len(curve), end - 1, 2) for curve, end in zip(curves, ends)])
        return _Rule(Listed(LaunchPoints.joined([inside, along])), len(inside), starts[:, None] + np.arange(3))


def _fit_alike(lens: PlacedLens, beams: list[SurveyedBeam], degree: int, accuracy: float) -> dict[BeamKey, FittedPupil]:
    rules = {beam.key: _Rule.of(beam.outline, degree) for beam in beams}
    keys = [key for key, rule in rules.items() if rule.listed.count <= MOST_RAYS]

    def attempt(size: int) -> Iterator[tuple[BeamKey, FittedPupil]]:
        for some in pages(keys, size):
            for key, shot in zip(some, shoot_and_read(lens, some, [rules[key].listed for key in some])):
                if (pupil := _pupil(lens, key, rules[key], shot, degree, accuracy)) and pupil.central.error < accuracy:
                    yield key, pupil

    return in_chunks_that_fit(lambda size: dict(attempt(size)), MOST_BEAMS, least=1)


def _pupil(
    lens: PlacedLens, key: BeamKey, rule: _Rule, shot: ShotBeam, degree: int, accuracy: float
) -> FittedPupil | None:
    """None if any ray is lost, or dark."""
    within, kept = slice(rule.within), np.array(lens.layout(key).moment_parts.kept)[::2] // 2
    area, moments = rule.listed.all.area[within], shot.moments[kept, within]
    power = np.abs(area) * (np.abs(shot.fields[..., within]) ** 2).sum((0, 1))
    if not (shot.currents.live.all() and moments.any(0).all() and power.all()):
        return None
    window, plane = lens.placement.window(key), lens.placement.exit_pupils[key.field]
    towards = -window.local(plane.crossing(shot.point.T, shot.direction.T))
    side, sensor_k = float(np.sign(shot.currents.nearness[0, 0])), float(lens.compiled.sensor_k[key.wavelength])
    distance = side * np.linalg.norm(towards[within], axis=1)
    to_center = lens.compiled.k0[key.wavelength] * shot.currents.path[0, within]
    per_area = np.exp(1j * to_center) * distance / (area * shot.footprint[within])
    return FittedPupil(
        towards=towards[within],
        delay=to_center - sensor_k * distance,
        moments=np.ascontiguousarray((moments * per_area).T),
        shares=power / power.sum(),
        border=towards[rule.pieces],
        normal=window.inward(plane.normal),
        side=side,
        sensor_k=sensor_k,
        degree=degree,
        accuracy=accuracy,
        budget=shot.budget,
    )


def _border(outline: Outline) -> list[np.ndarray]:
    """Curves [2 × piece + 1, 2], from its centre. They join up to closed ones, with the light on their left."""
    if outline.border:
        curves = _of_arcs(outline)
        turned = sum(np.angle((one[1:] @ [1, 1j]) * (one[:-1] @ [1, -1j])).sum() for one in curves)
        has_hole = outline.inner.any() and turned > np.pi  # which the arcs leave to the outline
    else:
        curves, has_hole = [_on_spokes(outline, outline.outer)], outline.inner.any()
    return [*curves, _on_spokes(outline, outline.inner)[::-1]] if has_hole else curves


def _on_spokes(outline: Outline, radii: np.ndarray) -> np.ndarray:
    """A piece spans two spokes, or only one if it could cut a corner."""
    azimuth = np.linspace(0, 2 * np.pi, len(radii) * (2 if outline.corners.size else 1) + 1)
    return np.asarray(outline.along(radii, azimuth)[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)]))


def _of_arcs(outline: Outline) -> list[np.ndarray]:
    assert outline.border is not None
    curves, longest = [], LONGEST_PIECE * outline.outer.max()
    for arc in outline.border.arcs:
        steps = np.append(0, np.cumsum(2 * np.ceil(np.diff(arc.distances) / longest)))
        curves.append(np.column_stack([np.interp(np.arange(steps[-1] + 1), steps, part) for part in arc.points.T]))
    return [curve - outline.center for curve in curves]
