"""A lens with its stop full of rays, for the ray merits and the constraints. No other opening clips them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rayve_cli.optics import first_order
from rayve_cli.optics.aimed_rays import AimedRays, RayTable, first_guess, on_stop
from rayve_cli.optics.chief_rays import ChiefRays, field_sources, find_chief_rays
from rayve_cli.optics.far_field import MILLIRADIAN_LENS, focal_length_of
from rayve_cli.optics.first_order import inverse_or_zero
from rayve_cli.optics.frames import spokes, unit
from rayve_cli.optics.materials import index
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.sensor_surface import SensorSurface
from rayve_cli.optics.sources import Sources
from rayve_cli.optics.wavefront import Leaving, Wavefront, way_to_focus
from rayve_cli.spec.losses.spots import Delays, Spots

CHIEF = 0  # among a field's rays
RIM_RAYS = 8
SLOPE_STEP = 1e-7  # for differences
# The fields that show the scale of the image have this slope, or this share of the widest field's if that is less.
NEAR_AXIS, NEAR_SHARE = 1e-4, 0.005
_AXIS_AND_BESIDE = np.array([[0, 0], [1, 0], [0, 1]])
LOST = 20  # times the beam's radius: where a lost ray is taken to land


@dataclass(frozen=True, kw_only=True)
class StopRule:
    """Places on the stop: the chief ray's, some on the rim, and then Gauss points. It lasts through a design."""

    places: np.ndarray  # [field, ray, 2]
    weights: np.ndarray  # [ray]: shares of the light
    lost: float  # mm
    near_axis: float  # a slope

    @staticmethod
    def of(prescription: Prescription, chiefs: ChiefRays, fineness: int = 1) -> "StopRule":
        """An asphere's terms take further rings, or the design would learn where the rays are not."""
        lens, opening = prescription.lens, prescription.openings[prescription.lens.stop]
        terms = max(
            len(getattr(one, "coefficients", ())) for one in (*lens.surfaces, *(s.phase for s in lens.surfaces))
        )
        rings = fineness * (4 + min(max(terms, *(len(one.even_terms) for one in lens.surfaces)), 12))
        rim = spokes(RIM_RAYS) @ [1, 1j]
        if opening.smallest.is_rectangle:
            nodes, shares = np.polynomial.legendre.leggauss(2 * rings)
            inside, weights = (nodes + 1j * nodes[:, None]).ravel(), np.outer(shares, shares).ravel()
            rims = np.tile(rim / np.maximum(abs(rim.real), abs(rim.imag)), (len(chiefs.found), 1))
        else:
            nodes, shares = np.polynomial.legendre.leggauss(rings)
            hole, around = min(opening.plain_shadow / opening.radius, 0.99) ** 2, 2 * rings + 2
            radii = np.sqrt(hole + (1 - hole) * (nodes + 1) / 2)
            inside = np.outer(radii, np.exp(2j * np.pi * (np.arange(around) + 0.5) / around)).ravel()
            weights = np.repeat(shares, around)
            rims = np.outer(np.exp(1j * np.angle(chiefs.fields.sources.to_origin[:, :2] @ [1, 1j])), rim)
        if not isinstance(lens.source.apodization, str):
            weights = weights * np.exp(-2 * lens.source.apodization * abs(inside) ** 2)
        chief = opening.smallest.to_unit @ (prescription.stop_center - opening.smallest.center) @ [1, 1j]
        places = np.array([[chief, *one, *inside] for one in rims])
        widest = float(np.linalg.norm(chiefs.fields.sources.to_origin[:, :2], axis=1).max())
        return StopRule(
            places=np.stack([places.real, places.imag], axis=-1),
            weights=np.append(np.zeros(1 + RIM_RAYS), weights / weights.sum()),
            lost=LOST * chiefs.beam_radius,
            near_axis=min(NEAR_AXIS, NEAR_SHARE * widest or NEAR_AXIS),
        )


class FilledStop:
    """Nothing is traced until it is asked for. Arrays are [field, wavelength, ray, …].

    With a `base` that differs very little, the rays are that one's, changed to first order.
    """

    def __init__(
        self,
        prescription: Prescription,
        rule: StopRule,
        base: "FilledStop | None" = None,
        sensor: SensorSurface | None = None,
    ) -> None:
        """`sensor` stands in for the lens's own."""
        self.prescription, self.rule, self._base, self._sensor = prescription, rule, base, sensor
        self._source = prescription.lens.source

    @property
    def power(self) -> float:
        """Paraxial, per mm."""
        return self.prescription.paraxial.power

    @cached_property
    def _chiefs(self) -> ChiefRays:
        return find_chief_rays(self.prescription)

    @cached_property
    def _pupil(self) -> np.ndarray:
        return np.asarray(
            self._chiefs.axial.apparent_point(self.prescription.lens.stop, self.prescription.stop_center)[0]
        )

    @property
    def _lands_by_real_rays(self) -> bool:
        return bool(self._source.heights) and self._source.heights_are == "real"

    def _with_slopes(self, slopes: np.ndarray) -> Sources:
        """Those of this lens, for the launch coordinates of its base."""
        vergence, pupil = self.prescription.paraxial.vergence, (self._base or self)._pupil
        depths = np.full(len(slopes), 1 / vergence if vergence else np.inf)
        return Sources.with_slopes(self.prescription.arrangement.entrance, slopes, depths).facing(pupil)

    @cached_property
    def _aimed(self) -> AimedRays:
        places, chiefs = self.rule.places, self._chiefs
        return AimedRays(
            prescription=self.prescription,
            sources=chiefs.fields.sources,
            wavelengths=self._source.wavelengths,
            places=places,
            guess=first_guess(self.prescription, chiefs, on_stop(self.prescription, places)),
            radius=chiefs.beam_radius,
        )

    @cached_property
    def rays(self) -> RayTable:
        if not (base := self._base):
            return self._aimed.table
        if not self._lands_by_real_rays:
            return base._aimed.nearby(self.prescription, field_sources(self.prescription, None).facing(base._pupil))
        moved = base._aimed.nearby(self.prescription, self._with_slopes(base.rays.slope[:, 0, CHIEF]))
        miss = self._heights(moved) - base._heights(base.rays)
        return replace(moved, numbers=moved.numbers - np.einsum("fwrca,fa->fwrc", base._per_height, miss))

    def _heights(self, rays: RayTable) -> np.ndarray:
        """[field, 2]: of the chief rays, as the source's `heights` mean them."""
        arrangement, leaving = self.prescription.arrangement, rays.leaving(1)
        surface = SensorSurface.of(self.prescription.lens.sensor, arrangement.sensor)
        landings = surface.crossing(leaving.point[:, 0, CHIEF], leaving.direction[:, 0, CHIEF])
        return np.nan_to_num(arrangement.last_frame.inward(landings - arrangement.sensor.origin)[:, :2])

    @cached_property
    def _per_height(self) -> np.ndarray:
        """[..., column, 2]: how the rays' numbers change with their field's height."""
        slopes = self.rays.slope[:, 0, CHIEF]
        moved = [
            self._aimed.nearby(self.prescription, self._with_slopes(slopes + step)) for step in SLOPE_STEP * np.eye(2)
        ]
        growth = np.stack([self._heights(one) - self._heights(self.rays) for one in moved], axis=-1) / SLOPE_STEP
        changes = np.stack([one.numbers - self.rays.numbers for one in moved], axis=-1) / SLOPE_STEP
        return np.asarray(changes @ inverse_or_zero(growth)[:, None, None])

    @cached_property
    def leaving(self) -> Leaving:
        indices = [index(self.prescription.media[-1], microns) for microns in self._source.wavelengths]
        return self.rays.leaving(np.array(indices)[:, None])

    @cached_property
    def sensor(self) -> SensorSurface:
        """Where `focus` and `defocus` put it."""
        if self._sensor:
            return self._sensor
        prescription, given = self.prescription, self.prescription.lens.sensor
        surface = SensorSurface.of(given, prescription.arrangement.sensor)
        shift = given.defocus + (self._way_to_focus(surface) if given.is_focused_by_rays else 0.0)
        return replace(surface, pose=prescription.focused(prescription.sensor_distance(surface.pose) + shift))

    def _way_to_focus(self, surface: SensorSurface) -> float:
        leaving, is_overall = self.leaving, self.prescription.lens.sensor.focus == "overall"
        paths = leaving.path_to(landings_on(surface, leaving)[:, :, CHIEF])
        momenta = np.expand_dims(leaving.index, -1) * self.prescription.arrangement.last_frame.inward(leaving.direction)
        weights = self.rule.weights * self.rays.intact * (self._source.spectrum[:, None] if is_overall else 1)
        beams = np.ndindex(paths.shape[:2]) if is_overall else [(0, 0)]
        return way_to_focus([Wavefront(paths[one], momenta[one], weights[one]) for one in beams]) or 0.0

    @cached_property
    def landings(self) -> np.ndarray:
        """[3], in space."""
        return landings_on(self.sensor, self.leaving)

    @cached_property
    def windows(self) -> np.ndarray:
        """[field, 3, 3]: the sensor's axes where the chief rays land."""
        return self.sensor.tangent_axes(self.landings[:, 0, CHIEF])

    @cached_property
    def spots(self) -> Spots:
        focal_length = focal_length_of(self.prescription.lens)
        per_mm = 1e3 * (MILLIRADIAN_LENS / focal_length if focal_length else 1)
        return Spots(
            landing=(self.landings - self.landings[:, :1, CHIEF, None]) @ self._across * per_mm,
            weights=self.rule.weights,
            is_lost=~self.rays.intact,
            spectrum=self._source.spectrum,
            lost_landing=self.rule.lost * 1e3,
        )

    @property
    def _across(self) -> np.ndarray:
        return self.windows[:, None, :2].swapaxes(2, 3)

    @cached_property
    def delays(self) -> Delays:
        centers, wavelengths = self.landings[:, :1, CHIEF], np.array(self._source.wavelengths)[:, None] * 1e-3
        chiefs = (self._base or self)._chiefs.fields
        if self._base:
            chiefs = first_order.about(self.prescription, self._source.wavelengths[0], chiefs.sources, chiefs.launch)
        radii = chiefs.pupil_distance(self.prescription.lens.stop, centers[:, 0])
        paths, inwards = self.leaving.on_sphere(centers, radii[:, None, None])
        return Delays(
            waves=(paths - paths[..., CHIEF, None]) / wavelengths,
            tilt=inwards @ self._across * (self.leaving.index / wavelengths)[..., None],
            of_lost=self.rule.lost / wavelengths.min(),
        )

    @property
    def _sources_near_axis(self) -> Sources:
        return self._with_slopes(self.rule.near_axis * _AXIS_AND_BESIDE)

    @cached_property
    def _aimed_near_axis(self) -> AimedRays:
        sources = self._sources_near_axis
        return replace(
            self._aimed,
            sources=sources,
            wavelengths=self._source.wavelengths[:1],
            places=np.tile(self.rule.places[0, CHIEF], (len(sources), 1, 1)),
            guess=sources.place_through(self._pupil)[:, None],
        )

    def _image_points(self, rays: RayTable) -> np.ndarray:
        """[field, 2], of the chief rays. On an afocal sensor they are tangents."""
        x, y, z = self.sensor.pose.local(landings_on(self.sensor, rays.leaving(1))[:, 0, CHIEF]).T
        if focal_length := focal_length_of(self.prescription.lens):
            return (
                np.column_stack([x, y]) / np.abs(z + self.prescription.arrangement.facing[-1] * focal_length)[:, None]
            )
        return np.column_stack([x, y])

    @cached_property
    def distortion(self) -> np.ndarray:
        """[field]: how much farther out its chief ray lands than the scale on the axis has it, as a share.

        It is NaN on the axis, from 90° on, and where there is no such ray.
        """
        aimed = (self._base or self)._aimed_near_axis
        near = aimed.nearby(self.prescription, self._sources_near_axis) if self._base else aimed.table
        beside, real = self._image_points(near), self._image_points(self.rays)
        ideal = self.rays.slope[:, 0, CHIEF] @ (beside[1:] - beside[0]) / self.rule.near_axis
        square = (ideal**2).sum(1)
        is_ahead = (self._base or self)._chiefs.fields.sources.to_origin[:, 2] > NEAR_AXIS
        is_known = (square > 0) & is_ahead & self.rays.intact[:, 0, CHIEF] & near.intact.all()
        return np.where(is_known, ((real - beside[0] - ideal) * ideal).sum(1) / np.where(is_known, square, 1), np.nan)

    @cached_property
    def chief_ray_angles(self) -> np.ndarray:
        """[field]: to the sensor's normal, in degrees; behind an afocal lens, to its axis. NaN without a chief ray."""
        along = np.einsum("fac,fc->fa", self.windows, unit(self.leaving.direction[:, 0, CHIEF]))
        if focal_length_of(self.prescription.lens):
            along = np.column_stack([self._image_points(self.rays), np.ones(len(along))])
        degrees = np.degrees(np.arctan2(np.hypot(along[:, 0], along[:, 1]), np.abs(along[:, 2])))
        return np.where(self.rays.intact[:, 0, CHIEF], degrees, np.nan)

    def semi_diameter(self, surface: int) -> float:
        """Its `r`; or without one, the height of its highest ray."""
        if self.prescription.given.surfaces[surface].size:
            return float(self.prescription.reaches[surface])
        return float(self._highest[surface])

    @cached_property
    def _highest(self) -> np.ndarray:
        hits = self.rays.hits[self.rays.intact]
        return np.asarray(np.sqrt((hits**2).sum(-1).max(0, initial=0)))


def landings_on(sensor: SensorSurface, rays: Leaving) -> np.ndarray:
    """A ray that misses it lands on its vertex."""
    found = sensor.crossing(rays.point.reshape(-1, 3), rays.direction.reshape(-1, 3))
    return np.where(np.isnan(found), sensor.pose.origin, found).reshape(rays.point.shape)
