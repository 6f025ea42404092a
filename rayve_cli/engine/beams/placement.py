"""Placing the light, the sensor and the windows."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rayve_cli.engine.beams.exit_pupil import exit_pupils, exit_pupils_through_meshes
from rayve_cli.engine.beams.lazy_list import pages
from rayve_cli.engine.beams.main_beams import main_beams
from rayve_cli.engine.beams.outline import aim_at
from rayve_cli.engine.kernels.bare_rays import RayTracer
from rayve_cli.engine.lens.compiled import CompiledLens
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens, Placement
from rayve_cli.engine.physics.layout import MOST_BEAMS
from rayve_cli.optics.chief_rays import field_sources
from rayve_cli.optics.frames import Pose
from rayve_cli.optics.sensor_surface import SensorSurface
from rayve_cli.optics.sources import Sources
from rayve_cli.optics.wavefront import Leaving, Wavefront, way_to_focus

if TYPE_CHECKING:
    from rayve_cli.engine.lens.scene import Scene

FOCUSING_STEPS = 2  # the fit is linear in the shift, and a second step takes in what that leaves
ALONG_BEAM = 1e-3  # the cosine below which a sensor is a section along the beam, with no spot on it


def place(compiled: CompiledLens) -> PlacedLens:
    sensor = compiled.spec.sensor
    lens = _with_sensor(compiled, _scene(compiled), compiled.prescription.arrangement.sensor, None)
    for _ in range(FOCUSING_STEPS if sensor.is_focused_by_rays else 0):
        lens = _refocused(lens, _way_to_best_focus(lens))
    return _refocused(lens, sensor.defocus) if sensor.defocus else lens


def _refocused(lens: PlacedLens, shift: float) -> PlacedLens:
    prescription = lens.compiled.prescription
    sensor = prescription.focused(prescription.sensor_distance(lens.placement.sensor) + shift)
    return _with_sensor(lens.compiled, lens.scene, sensor, lens.placement.sources)


def defocused(lens: PlacedLens, shift: float) -> PlacedLens:
    """With the sensor moved along the last frame's z, and the currents where they were."""
    moved = _refocused(lens, shift)
    return replace(moved, placement=replace(moved.placement, exit_pupils=lens.placement.exit_pupils))


def _scene(compiled: CompiledLens) -> "Scene | None":
    if not compiled.spec.needs_scene:
        return None
    from rayve_cli.engine.lens.scene import build_scene

    return build_scene(compiled)


def _with_sensor(compiled: CompiledLens, scene: "Scene | None", sensor: Pose, sources: Sources | None) -> PlacedLens:
    """`sources` are those of an earlier placement, if there was one."""
    chiefs, surface = compiled.chiefs, SensorSurface.of(compiled.spec.sensor, sensor)
    landings = chiefs.landings(surface)
    psfs = len(landings), len(compiled.spec.source.wavelengths)
    placement = Placement(
        sources=sources or chiefs.fields.sources,
        chiefs=chiefs.fields.launch,
        sensor=sensor,
        centers=np.broadcast_to(sensor.origin, (*psfs, 3)),
        window_axes=np.broadcast_to(sensor.axes, (*psfs, 3, 3)),
        exit_pupils=exit_pupils(compiled, sensor),
    )
    if compiled.spec.meshed:  # the host's chief rays have passed the meshes by
        smooth = PlacedLens(compiled.without_fine_patterns(), placement, scene)
        sources = sources or field_sources(compiled.prescription, lambda trial: _through_meshes(smooth, trial)[1])
        launch, landings = _through_meshes(smooth, sources)
        placement = replace(placement, sources=sources, chiefs=launch)
        placement = replace(placement, exit_pupils=exit_pupils_through_meshes(replace(smooth, placement=placement)))
    centers = _window_centers(compiled, placement, surface, landings)
    centers = centers[:, None]
    if compiled.spec.sensor.center == "each":
        centers = np.hstack([centers, _other_colors(PlacedLens(compiled.without_fine_patterns(), placement, scene))])
    missing = np.isnan(centers[..., :1])
    centers = np.where(missing, sensor.origin, centers)
    if missing.any() and abs(sensor.z @ placement.exit_pupils.normal[0]) > ALONG_BEAM:
        shifts = _middles_of_light(PlacedLens(compiled, placement, scene), centers.shape[1])
        centers = np.where(missing, surface.above(shifts).reshape(centers.shape), centers)
    if surface.shape and (np.hypot(*sensor.local(centers)[..., :2].T) >= surface.shape.conic_reach).any():
        problem = f"a window lies beyond the end of this curved image, {surface.shape.conic_reach:g} mm off its axis"
        raise compiled.spec.error(("sensor", "roc"), problem)
    axes = surface.tangent_axes(centers.reshape(-1, 3)).reshape(*centers.shape, 3)
    placement = replace(
        placement, centers=np.broadcast_to(centers, (*psfs, 3)), window_axes=np.broadcast_to(axes, (*psfs, 3, 3))
    )
    return PlacedLens(compiled, placement, scene)


def _chief_rays(lens: PlacedLens, keys: list[BeamKey]) -> tuple[np.ndarray, np.ndarray]:
    """Their launch coordinates, and their landings or NaN."""
    launch = np.zeros((len(keys), 2))
    if not lens.compiled.chiefs.are_axes:
        launch = aim_at(lens, keys, lens.spec.stop, lens.compiled.prescription.stop_center)
    rays, sensor = RayTracer(lens, keys)(np.nan_to_num(launch)), lens.placement.sensor
    landings = SensorSurface.of(lens.spec.sensor, sensor).crossing(rays.point, rays.direction)
    arrives = rays.intact & ~np.isnan(launch[:, 0])
    return np.nan_to_num(launch), np.where(arrives[:, None], landings, np.nan)


def _other_colors(lens: PlacedLens) -> np.ndarray:
    """[field, wavelength, 3]: where the chief rays of all wavelengths but the first land."""
    fields, wavelengths = lens.placement.centers.shape[:2]
    keys = [lens.compiled.main_key(field, one) for field in range(fields) for one in range(1, wavelengths)]
    landings = [_chief_rays(lens, some)[1] for some in pages(keys, MOST_BEAMS)]
    return np.concatenate([np.empty((0, 3)), *landings]).reshape(fields, wavelengths - 1, 3)


def _through_meshes(lens: PlacedLens, sources: Sources) -> tuple[np.ndarray, np.ndarray]:
    lens = replace(lens, placement=replace(lens.placement, sources=sources))
    return _chief_rays(lens, [lens.compiled.main_key(field, 0) for field in range(len(sources))])


def _window_centers(
    compiled: CompiledLens, placement: Placement, surface: SensorSurface, landings: np.ndarray
) -> np.ndarray:
    """[field, 3]; NaN where a chief ray is wanted and there is none."""
    spec, prescription, sensor = compiled.spec, compiled.prescription, placement.sensor
    if spec.sensor.center in ("chief", "each"):
        return landings
    if spec.sensor.center == "ftan":
        paraxial = prescription.paraxial
        if spec.meshed or not np.isfinite(paraxial.efl):
            raise spec.error(("sensor", "center"), "f·tanθ needs a lens with a paraxial focal length")
        scale = paraxial.efl
        if paraxial.vergence:
            scale = paraxial.chief_height(spec.stop, prescription.sensor_distance(sensor))
        direction = placement.sources.to_origin
        shifts = scale * direction[:, :2] / direction[:, 2:]
    else:
        shifts = np.tile(spec.sensor.center, (len(landings), 1))
    return surface.above(shifts)


def _middles_of_light(lens: PlacedLens, wavelengths: int) -> np.ndarray:
    """[beam, 2], of so many of the first wavelengths, from the sensor's origin."""
    beams = main_beams(lens, range(wavelengths))
    return np.array([np.average(beam.landing, axis=1, weights=beam.weights) for beam in beams])


def _way_to_best_focus(lens: PlacedLens) -> float:
    """For the first beam; or for all, each with its wavelength's weight."""
    compiled, wavefronts = lens.compiled, []
    is_overall, frame = compiled.spec.sensor.focus == "overall", compiled.prescription.arrangement.last_frame
    for beam in main_beams(lens) if is_overall else main_beams(lens, [0])[:1]:
        index, area = compiled.sensor_indices[beam.key.wavelength], beam.weights
        rays = Leaving(point=beam.point.T, direction=beam.direction.T, path=beam.path, index=index)
        weight = compiled.spec.source.spectrum[beam.key.wavelength] if is_overall else 1
        path = rays.path_to(lens.placement.window(beam.key).origin)
        wavefronts.append(Wavefront(path, index * frame.inward(rays.direction), weight * area / area.sum()))
    if (way := way_to_focus(wavefronts)) is None:
        raise lens.spec.error(("sensor", "focus"), "this lens forms no image")
    return way
