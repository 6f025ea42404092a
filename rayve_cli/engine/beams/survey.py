"""A few hundred rays through a beam, read back to the host to plan its sampling and its sum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from rayve_cli.engine.beams.chunks import NEVER_REFLECTS
from rayve_cli.engine.beams.fan_rule import Fan
from rayve_cli.engine.beams.lazy_list import pages
from rayve_cli.engine.beams.outline import Outline
from rayve_cli.engine.beams.pupil import FittedPupil
from rayve_cli.engine.beams.quadrature import Gauss, LaunchPoints, Listed, Quadrature, gauss_legendre, polar
from rayve_cli.engine.beams.shot import SurveyedCurrents, shoot_and_read
from rayve_cli.engine.beams.window import Window, extra_distance
from rayve_cli.engine.device.memory import in_chunks_that_fit
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.kernels.shoot import BUDGET
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.layout import MOST_BEAMS
from rayve_cli.engine.physics.rays import UNSTOPPED

SPOKES = 32
_NODES, _WEIGHTS = gauss_legendre(9)
RINGS, RING_WEIGHTS = np.append(_NODES, 1 - 1e-3), np.append(_WEIGHTS, 0)  # and one on the rim, of no weight
SURVEY_RAYS = SPOKES * len(RINGS)
DENSER = 4
NEVER_DARK = 1e-4  # of a beam's RMS amplitude, for rays that all fall on its dark lines
MOST_RADIANS = 2000  # of the rule that finds a beam's power
WALKS = 24  # times over that the rays are sent when they branch at random; the first time, none reflects


@dataclass(frozen=True, kw_only=True, eq=False)
class SurveyedBeam:
    """A beam's outline, and what its survey rays found. Arrays end in [ray]: spoke by spoke, ring by ring."""

    key: BeamKey
    outline: Outline
    k0: float
    sensor_k: float
    budget: np.ndarray  # a row of BUDGET
    launch: np.ndarray  # [2, ray]
    area: np.ndarray
    brightness: np.ndarray | float  # of the source's beam
    # After the last surface:
    point: np.ndarray
    direction: np.ndarray
    path: np.ndarray  # with the caustics' phase as a length
    caustics: np.ndarray
    fields: np.ndarray  # [state, 3, ray], with the source's amplitude
    passes: np.ndarray
    landing: np.ndarray  # [2, ray]: on the sensor, from the window's centre
    currents: SurveyedCurrents

    @cached_property
    def power(self) -> np.ndarray:
        return np.asarray(self.area * (np.abs(self.fields) ** 2).sum(1).mean(0))

    @property
    def weights(self) -> np.ndarray:
        """The incident power of each ray that passes."""
        return np.asarray(self.area * self.passes * self.brightness)

    @property
    def exit_currents(self) -> SurveyedCurrents:
        """[..., ray]: of the last emission, for the rays that never reflect."""
        return SurveyedCurrents(**{name: part[..., -1, :SURVEY_RAYS] for name, part in vars(self.currents).items()})

    @property
    def curvature(self) -> float:
        """The second derivative of the delay across the window, as the light spreads from its currents."""
        currents = self.exit_currents
        return float(self.sensor_k * currents.nearness.sum() / max(currents.live.sum(), 1))

    def dense_spot(self, denser: int = DENSER) -> tuple[np.ndarray, np.ndarray]:
        """`landing` and `power`, interpolated to `denser` times the spokes and the rings."""
        along, around, weights = _denser(denser)
        per_weight = self.power.reshape(SPOKES, -1)[:, :-1] / _WEIGHTS
        landing, power = (
            around @ part @ along.T for part in (self.landing.reshape(2, SPOKES, -1)[..., :-1], per_weight)
        )
        return landing.reshape(2, -1), (power * weights).ravel()

    def phase_slopes(self, window: Window) -> tuple[float, float]:
        """The integrand's steepest phase slope at any pixel: over a spoke, and per radian of azimuth."""
        radial, around = self._phase_slopes(window)
        return radial, float(around.max())

    def azimuthal_growth(self, window: Window) -> np.ndarray:
        """[ring]: the steepest slope per radian of azimuth out to each of RINGS, over the steepest of all."""
        around = self._phase_slopes(window)[1]
        return np.asarray(np.maximum.accumulate(around) / (around.max() or 1))

    def _phase_slopes(self, window: Window) -> tuple[float, np.ndarray]:
        if window not in self._slopes:
            currents = self.currents[:SURVEY_RAYS]
            x, y = window.corners.T[..., None, None]
            phase = self.k0 * currents.path + self.sensor_k * extra_distance(
                currents.direction, currents.nearness, x, y
            )
            phase = np.where(currents.live, phase, np.nan).reshape(-1, SPOKES, len(RINGS))
            radial = np.abs(np.diff(phase, axis=2)) / np.diff(RINGS)
            around = np.abs(phase - np.roll(phase, 1, axis=1)) * (SPOKES / (2 * np.pi))
            self._slopes[window] = _greatest(radial), np.fmax.reduce(around, axis=(0, 1), initial=0)
        return self._slopes[window]

    @cached_property
    def _slopes(self) -> dict[Window, tuple[float, np.ndarray]]:
        return {}


@cache
def _denser(denser: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Interpolation along a spoke, by a polynomial; round a ring, linearly; and the new rings' weights."""
    nodes, weights = gauss_legendre(denser * len(_NODES))
    along = np.vander(2 * nodes - 1, len(_NODES)) @ np.linalg.inv(np.vander(2 * _NODES - 1))
    apart = (np.arange(denser * SPOKES)[:, None] / denser - np.arange(SPOKES) + SPOKES / 2) % SPOKES - SPOKES / 2
    return along, np.maximum(1 - np.abs(apart), 0), weights


def _greatest(values: np.ndarray) -> float:
    return float(np.fmax.reduce(values, axis=None, initial=0))


def survey(
    lens: PlacedLens, keys: Sequence[BeamKey], outlines: Sequence[Outline], jones: np.ndarray | None = None
) -> list[SurveyedBeam]:
    """Of beams that share a layout. `jones` [state, 2] stands in for their own polarisation."""

    def attempt(size: int) -> list[SurveyedBeam]:
        batches = zip(pages(keys, size), pages(outlines, size))
        return [beam for some, their_outlines in batches for beam in _survey(lens, some, their_outlines, jones)]

    return in_chunks_that_fit(attempt, min(SIZES.surveys, MOST_BEAMS), least=1)


def _points(outline: Outline, walks: bool) -> LaunchPoints:
    step = 2 * np.pi / SPOKES
    points = polar(outline, np.arange(SPOKES) * step, np.full(SPOKES, step), RINGS, RING_WEIGHTS)
    # So few spokes miss a square's area by 1.5%.
    true_area = np.pi * np.mean(outline.outer**2 - outline.inner**2)
    points = replace(points, area=points.area * (true_area / (points.area.sum() or 1)))
    if outline.border:  # so few rays cannot find its shadows, and are dimmed alike instead
        return replace(points, area=points.area * outline.border.share, rim=np.full(len(points), UNSTOPPED))
    if not walks:
        return points
    again = SURVEY_RAYS * (WALKS - 1)
    chances = np.random.default_rng(0).random(again) ** 4  # mostly small, so that even weak reflections are met
    return replace(
        points[np.tile(np.arange(SURVEY_RAYS), WALKS)],
        area=np.append(points.area, np.zeros(again)),
        chance=np.append(np.full(SURVEY_RAYS, NEVER_REFLECTS), chances),
    )


def _lit(lens: PlacedLens, key: BeamKey, outline: Outline, jones: np.ndarray | None) -> tuple[LaunchPoints, np.ndarray]:
    """The points with the source's light, and factors on their BUDGET.

    So few rays cannot resolve a beam's pattern. They are given its true power, from a rule that can.
    """
    points, gains = _points(outline, lens.layout(key).walks), np.ones(BUDGET.width)
    if jones is not None:
        return replace(points, jones=np.tile(jones.ravel(), (len(points), 1))), gains
    if key.guidance or not lens.spec.source.beam or not (incident := lens.incident(key)):
        return points, gains
    light, vergence = lens.compiled.structures[lens.spec.first_met].light, lens.placement.sources.vergence[key.field]
    radians = min(2 * (light.slope + light.wavenumber) * outline.outer.max(), MOST_RADIANS) + SPOKES
    dense = LaunchPoints.joined(list((Fan if outline.border else Gauss)(outline, radians, radians).points()))

    def sums(some: LaunchPoints, amplitudes: np.ndarray) -> np.ndarray:
        """Of the amplitude and of the power. A spherical wave falls off across the launch plane."""
        falloff = (1 + (some.x**2 + some.y**2) * vergence**2) ** -0.75
        return np.array([some.area @ (np.abs(amplitudes) * falloff) ** power for power in (1, 2)])

    true = sums(dense, incident.at(dense.x, dense.y)[0])
    envelope, own_jones = incident.at(points.x, points.y)
    envelope = np.abs(envelope) + NEVER_DARK * np.sqrt(true[1] / dense.area.sum())
    envelope *= np.sqrt(true[1] / (sums(points, envelope)[1] or 1))
    gains[BUDGET["ideal_field"]] = true[0] / (sums(points, envelope)[0] or 1)
    return replace(points, envelope=envelope, jones=own_jones), gains


def _survey(
    lens: PlacedLens, keys: list[BeamKey], outlines: list[Outline], jones: np.ndarray | None
) -> list[SurveyedBeam]:
    each = [_lit(lens, key, outline, jones) for key, outline in zip(keys, outlines)]
    rules = [Listed(points) for points, _ in each]
    beams, direct = [], slice(SURVEY_RAYS)
    for key, outline, (points, gains), shot in zip(keys, outlines, each, shoot_and_read(lens, keys, rules)):
        k0, point, direction = float(lens.compiled.k0[key.wavelength]), shot.point[:, direct], shot.direction[:, direct]
        beam = SurveyedBeam(
            key=key,
            outline=outline,
            k0=k0,
            sensor_k=float(lens.compiled.sensor_k[key.wavelength]),
            budget=shot.budget * gains,
            launch=np.array([points.x[direct], points.y[direct]]),
            area=points.area[direct],
            brightness=1.0 if points.envelope is None else np.abs(points.envelope[direct]) ** 2,
            point=point,
            direction=direction,
            path=shot.path[direct] - shot.caustics[direct] * (np.pi / 2 / k0),
            caustics=shot.caustics[direct],
            fields=shot.fields[..., direct],
            passes=shot.passes[direct],
            landing=_landing(lens, key, point, direction),
            currents=shot.currents,
        )
        beams.append(beam)
    return beams


def _landing(lens: PlacedLens, key: BeamKey, point: np.ndarray, direction: np.ndarray) -> np.ndarray:
    window = lens.placement.window(key)
    start, along = window.axes @ (point - window.origin[:, None]), window.axes @ direction
    closing = np.where(np.abs(along[2]) < 1e-6, 1e-6, along[2])  # a ray along the sensor lands far away
    return np.asarray(start[:2] - along[:2] * start[2] / closing)


@dataclass(frozen=True)
class SampledBeam:
    """A beam with its rays. The fields of beams with the same `image` add coherently."""

    surveyed: SurveyedBeam
    quadrature: Quadrature
    image: int = 0
    mask: Callable[[Window], np.ndarray] | None = None  # [y, x]: the image of an opening, if one lies on the sensor
    pupil: FittedPupil | None = None  # if it has one, the fast sum needs none of the quadrature's rays

    @property
    def key(self) -> BeamKey:
        return self.surveyed.key

    @property
    def current_count(self) -> int:
        return self.quadrature.count * int(self.surveyed.currents.live.any(1).sum())
