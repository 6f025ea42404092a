"""How a scene's places become a lens's fields, and its sensor's points become places again."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rayve_cli.errors import NoLight
from rayve_cli.optics import aimed_rays, paraxial
from rayve_cli.optics.analysis import Analysis, analyze
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.sensor_surface import SensorSurface
from rayve_cli.spec.document import Key
from rayve_cli.spec.lens import Lens, as_data
from rayve_cli.studies.simulate import set_up

CORNERS_AND_SIDES = np.array([(u, v) for u in (-1, 0, 1) for v in (-1, 0, 1)])
ROUGH: dict[Key, Any] = {("solver", "tolerance"): 0.5}
SMALL_WINDOW = ROUGH | {("sensor", "pixels"): 4, ("sensor", "pitch"): 1e-4}
HALVINGS = 10  # in the search for the end of a lens's field
NEAR_AXIS = 1e-4  # radians
_UP_IS_MINUS_V = np.array([-1, 1])  # the light of a place slopes the other way


@dataclass(frozen=True, kw_only=True, eq=False)
class SceneFrame:
    """A scene is a pinhole's view from the middle of the entrance pupil, with the lens's x to its right and y up."""

    lens: Lens  # with its sensor fixed, and unpolarised light
    shape: tuple[int, int]  # rows and columns
    pixel: float  # mm
    focal_length: float  # of the pinhole
    origin: np.ndarray  # x and y of the picture's middle, on the sensor
    orientation: np.ndarray  # from the sensor's x and y to u and v
    assumed: tuple[str, ...]

    @staticmethod
    def of(given: Lens, shape: tuple[int, int], width: float | None) -> "SceneFrame":
        _check(given)
        lens, assumed, model = _for_scenes(given), [], paraxial.model(given)
        if given.source.beam or given.source.polarization != "unpolarized":
            assumed.append("the scene's own light, in place of the lens file's `polarization` and any `beam`")
        focal_length = abs(model.efl) * model.object_index
        if width is None:
            width, why = _usual_width(given, shape, focal_length)
            assumed.append(f"a sensor {width:.4g} mm wide, {why}; --width sets it")
        origin = np.array(given.sensor.center if isinstance(given.sensor.center, tuple) else (0.0, 0.0))
        frame = SceneFrame(
            lens=lens,
            shape=shape,
            pixel=width / shape[1],
            focal_length=focal_length,
            origin=origin,
            orientation=np.eye(2),
            assumed=tuple(assumed),
        )
        frame = frame._upright()
        frame._check_width()
        return frame

    @property
    def half(self) -> np.ndarray:
        """The place of its lower right corner."""
        return np.array(self.shape[::-1]) / 2

    def at(self, distance: float) -> "SceneFrame":
        """With the scene so far before the first vertex."""
        changes: dict[Key, Any] = {("source", "distance"): distance}
        if pupil := self.lens.pupil:  # the stop stays as it is
            diameter = paraxial.summary(self.lens)["entrance_pupil_diameter"]
            changes["pupil",] = {"diameter": diameter, "sizing": pupil.sizing}
        return replace(self, lens=self.lens.changed(changes))

    def looking_at(self, places: np.ndarray, changes: dict[Key, Any] | None = None) -> Lens:
        x, y = (places * _UP_IS_MINUS_V * self.pixel).T
        angles = np.degrees([np.arctan2(np.hypot(x, y), self.focal_length), np.arctan2(y, x)]).T
        return self.lens.changed({("source", "angles"): angles.tolist()} | (changes or {}))

    def cosines(self, places: np.ndarray) -> np.ndarray:
        return np.asarray(1 / np.sqrt(1 + (places**2).sum(-1) * (self.pixel / self.focal_length) ** 2))

    def intensities(self, places: np.ndarray) -> np.ndarray:
        """From a PSF's power to that from a unit of the scene, but for cos⁴. A PSF's wave is 1 at the first vertex."""
        cosines = self.cosines(places)
        return np.asarray(
            1 / (cosines**3 * (1 + (cosines**-2 - 1) * self._widening**2)) if self._is_near else 1 / cosines
        )

    @property
    def _is_near(self) -> bool:
        return bool(np.isfinite(self.lens.source.depth))

    @cached_property
    def _widening(self) -> float:
        return paraxial.model(self.lens).widening(self.lens.stop)

    def landings(self, analysis: Analysis, prescription: Prescription | None = None) -> np.ndarray:
        """[wavelength, field, 2]: the places of its chief rays, or NaN. `prescription` is of a lens close by."""
        prescription, chiefs = prescription or analysis.prescription, analysis.chiefs
        wavelengths, sources = self.lens.source.wavelengths, chiefs.fields.sources
        guess = np.tile(chiefs.fields.launch[:, None], (len(wavelengths), 1, 1, 1))
        launch = aimed_rays.aim(prescription, wavelengths, sources, prescription.stop_center, guess, chiefs.beam_radius)
        rays = aimed_rays.traced(prescription, wavelengths, sources, np.nan_to_num(launch))
        sensor, leaving = SensorSurface.of(prescription.lens.sensor, prescription.arrangement.sensor), rays.leaving(1)
        points = sensor.pose.local(sensor.crossing(leaving.point.reshape(-1, 3), leaving.direction.reshape(-1, 3)))
        places = ((points[:, :2] - self.origin) @ self.orientation.T / self.pixel).reshape(len(wavelengths), -1, 2)
        return np.where(rays.intact & ~np.isnan(launch[..., 0]), places, np.nan)

    def _upright(self) -> "SceneFrame":
        """Turned by right angles or mirrored, and moved if the axis would miss it."""
        step = NEAR_AXIS * self.focal_length / self.pixel
        middle, *beside = self.landings(analyze(self.looking_at(step * np.array([[0, 0], [1, 0], [0, 1]]))))[0]
        stretch = (np.array(beside) - middle) / step
        if not (np.abs(stretch).max(1) > NEAR_AXIS).all():
            raise self.lens.error(("sensor",), "no image forms here: the chief rays miss the sensor, or meet on it")
        is_swapped = abs(stretch[0, 1]) > abs(stretch[0, 0])
        turned = replace(self, orientation=np.sign(stretch) * np.eye(2)[:: -1 if is_swapped else 1])
        if (np.abs(turned.orientation @ middle) < self.half).all():
            return turned
        origin = self.origin + middle * self.pixel
        remark = "a picture about ({:.4g}, {:.4g}) mm on the sensor, where the light along the axis lands".format(
            *origin
        )
        return replace(turned, origin=origin, assumed=(*self.assumed, remark))

    def _check_width(self) -> None:
        if self._is_lit(1.0):
            return
        widest = np.arctan(np.hypot(*self.half) * self.pixel / self.focal_length)
        low, high = 0.0, widest
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._is_lit(np.tan(middle) / np.tan(widest)) else (low, middle)
        width = self.shape[1] * self.pixel
        asked = f"a sensor {width:.4g} mm wide has its corners at {np.degrees(widest):.1f}°"
        given = (
            f"the lens's field ends at {np.degrees(low):.1f}°, a width of {width * np.tan(low) / np.tan(widest):.3g} mm"
        )
        raise self.lens.error((), f"{asked}, but {given}; give a smaller --width")

    def _is_lit(self, share: float) -> bool:
        try:
            setup = set_up(self.looking_at(share * self.half * CORNERS_AND_SIDES, SMALL_WINDOW))
        except NoLight:
            return False
        return bool(np.isfinite(self.landings(setup.lens.compiled.analysis)).all())


def _check(lens: Lens) -> None:
    model = paraxial.model(lens)
    if lens.meshed:
        raise lens.error(("surfaces",), "a scene cannot be imaged through a mesh; use smooth surfaces")
    if lens.sensor.afocal or not np.isfinite(model.efl):
        raise lens.error(("sensor",), "a scene needs a lens with a focal length; put a ThinLens behind an afocal one")
    if paraxial.stop_offset(lens) or model.launch_z or abs(model.entrance_z(lens.stop)) >= paraxial.FAR:
        raise lens.error(("source",), "a scene is the view from the entrance pupil, and this lens has no such view")


def _for_scenes(given: Lens) -> Lens:
    """Its sensor stays where the file's own fields and distance have put it."""
    source, sensor = as_data(given.source), as_data(given.sensor)
    source = {key: source[key] for key in source.keys() & {"wavelengths", "weights", "medium", "apodization"}}
    source |= {"distance": given.source.depth, "angles_at": "pupil"}
    sensor = {key: sensor[key] for key in sensor.keys() & {"point", "forward", "up", "roc", "k", "ai", "analyzer"}}
    changes: dict[Key, Any] = {("source",): source, ("sensor",): sensor | {"center": "each"}}
    if given.sensor.focus or given.sensor.defocus:
        setup = set_up(given.changed(SMALL_WINDOW | {("sensor", "planes"): None}))
        if given.sensor.point:
            changes["sensor", "point"] = setup.prescription.sensor_point(setup.sensor)
        else:
            changes["surfaces", len(given.surfaces) - 1, "d_next"] = setup.prescription.sensor_distance(setup.sensor)
    return given.changed(changes)


def _usual_width(lens: Lens, shape: tuple[int, int], focal_length: float) -> tuple[float, str]:
    x, y, z = analyze(lens).chiefs.fields.sources.to_origin.T
    widening = paraxial.model(lens).widening(lens.stop)
    if slope := float(np.max(np.hypot(x, y) / np.abs(z), where=z > 0, initial=0)) / abs(widening):
        return 2 * focal_length * slope * shape[1] / float(np.hypot(*shape)), "whose corners are at the widest field"
    f_number = paraxial.summary(lens)["f_number"]
    return 2e-3 * lens.source.wavelengths[0] * f_number * shape[1], "with pixels of about the size of Airy's disc"
