"""From a lens to its result."""

from dataclasses import replace

import numpy as np

from rayve_cli.engine import api as engine
from rayve_cli.engine.api import Setup, Solved
from rayve_cli.engine.device import backend
from rayve_cli.errors import RunError
from rayve_cli.optics import materials
from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.arrangement import Arrangement
from rayve_cli.optics.omission import model_error
from rayve_cli.optics.polarization import analyzed, intensity
from rayve_cli.optics.structure import PatternKey
from rayve_cli.progress import Progress, unseen
from rayve_cli.results import metrics
from rayve_cli.results.result import FocusStack, Result
from rayve_cli.results.spread import CURVE_POINTS
from rayve_cli.spec.lens import Lens
from rayve_cli.studies.camera import Camera
from rayve_cli.studies.describe import lens_warnings
from rayve_cli.studies.figures import Measured, measure
from rayve_cli.studies.polychromatic import Blend
from rayve_cli.studies.remarks import Remarks, error_warnings, largest_cause
from rayve_cli.studies.sensor_units import SensorUnits

THROUGH_FOCUS = "through focus"


def run(lens: Lens, progress: Progress = unseen) -> Result:
    if lens.needs_scene and backend.scene_needs_cpu():
        return backend.on_cpu(f"{__name__}:run", lens)
    return finish(set_up(lens), progress)


def set_up(lens: Lens, free: frozenset[PatternKey] = frozenset(), arrangement: Arrangement | None = None) -> Setup:
    """`free` names the maps under optimisation."""
    warnings = materials.check_ranges(lens)
    analysis = analyze(lens, free=free, arrangement=arrangement)
    setup = engine.prepare(analysis)
    return replace(setup, warnings=warnings + lens_warnings(analysis) + setup.warnings)


@engine.engine_call
def finish(setup: Setup, progress: Progress = unseen) -> Result:
    camera, remarks = Camera.of(setup), Remarks(setup)
    result, spectrum = _empty_result(setup, camera), setup.spec.source.spectrum
    for number, solved in enumerate(engine.solve(setup, camera.grid, progress)):
        field, wavelength = divmod(number, len(spectrum))
        if not wavelength:
            blend = Blend(camera.grid.x.pitch, setup.spec.sensor.analyzer)
        remarks.note(solved, measured := _fill_in(result, setup, camera, number, solved))
        blend.add(spectrum[wavelength], solved, measured)
        for name, value in blend.figures(_curve_axes(setup, camera)).items() if wavelength == len(spectrum) - 1 else ():
            result.polychromatic[name][field] = camera.units.metric(name, value) if name in metrics.UNITS else value
    result.propagation, result.assumed = remarks.propagation[: len(result.lens.surfaces)], remarks.assumed(result)
    result.warnings = remarks.warnings(result)
    if result.stack:
        result.warnings += _fill_in_stack(result.stack, setup, camera, progress)
    return result


def _fill_in_stack(stack: FocusStack, setup: Setup, camera: Camera, progress: Progress) -> list[str]:
    """Gives its warnings."""
    progress(0, stage=THROUGH_FOCUS)
    errors, plane = [], _empty_result(setup, camera, with_stack=False)
    for number, moved in enumerate(engine.through_focus(setup, stack.defocus.tolist(), camera.grid)):
        for psf, solved in enumerate(engine.solve(moved, camera.grid)):
            progress((number + (psf + 1) / len(moved.psfs)) / len(stack.defocus), stage=THROUGH_FOCUS)
            _fill_in(plane, moved, camera, psf, solved)
            errors.append((solved.stated_error, largest_cause(solved)))
        stack.psf[:, :, number], stack.center[:, :, number] = plane.psf, moved.centers
        stack.strehl[:, :, number], stack.stated_error[:, :, number] = plane.metrics["strehl"], plane.stated_error
    return [f"through focus, {line}" for line in error_warnings(errors)]


def _fill_in(result: Result, setup: Setup, camera: Camera, number: int, solved: Solved) -> Measured:
    sensor, budget = setup.spec.sensor, solved.budget
    where = np.unravel_index(number, result.psf.shape[:2])
    if not np.isfinite(solved.intensity).all():
        problem = "the field is not finite; the lens is outside what rayve can trace"
        raise RunError(f"{setup.spec.reading.origin.path}: {problem}")

    at_pixels = analyzed(solved.fields[:, camera.centers, camera.centers], sensor.analyzer)
    units, pose = SensorUnits.of(setup.prescription), setup.lens.placement.window(solved.psf.main.key)
    shown = at_pixels
    if units.focal_length:
        shown = at_pixels * units.field_factor(
            np.array(solved.psf.main.sensor_k), camera.pixels.x.points, camera.pixels.y.points
        )
    result.E[where] = shown if pose.is_upright else pose.outward(shown)
    if camera.nodes:
        dense = analyzed(solved.fields_on(camera.nodes), sensor.analyzer)
        result.psf[where] = camera.pixel_means(intensity(dense))
    else:
        result.psf[where] = (
            intensity(at_pixels) if sensor.analyzer else solved.intensity[camera.centers, camera.centers]
        )
    if result.stokes is not None:
        result.stokes[where] = camera.pixel_means(metrics.stokes(dense)) if camera.nodes else metrics.stokes(at_pixels)

    measured = measure(setup, solved, camera.grid, _curve_axes(setup, camera))
    figures = measured.figures | {
        "throughput": budget.throughput,
        "power_in": budget.entering,
        "error_estimate": solved.error,
        "model_error": model_error(solved.omissions),
        "rays": solved.rays,
    }
    if camera.nodes:
        figures["window_fraction"] = result.psf[where].sum(dtype=float) * camera.pixels.x.pitch**2 / budget.on_sensor
    if camera.fiber:
        on_fiber = analyzed(solved.fields_on(camera.fiber.window), sensor.analyzer)
        figures["coupling"] = camera.fiber.power(on_fiber, int(where[1])) / (budget.leaving or np.nan)
    if units.focal_length:
        figures = {name: units.metric(name, value) for name, value in figures.items()}
        for image in (result.psf, result.stokes):
            if image is not None:
                image[where] = units.intensity(image[where])
    for table, values in ((result.metrics, figures), (result.curves, measured.curves)):
        for name, value in values.items():
            table[name][where] = value
    result.causes[where] = largest_cause(solved).cause
    return measured


def _empty_result(setup: Setup, camera: Camera, with_stack: bool = True) -> Result:
    window, lens, units = setup.window, setup.prescription.given, SensorUnits.of(setup.prescription)
    pitch = lens.sensor.pitch or window.x.pitch * units.per_mm
    resolved = lens.sensor.model_copy(update={"pixels": (window.x.count, window.y.count), "pitch": pitch})
    resolved = resolved if with_stack else resolved.model_copy(update={"planes": None})
    result = Result.empty(lens.model_copy(update={"sensor": resolved}), backend.select())
    if lens.source.heights or lens.source.points:
        x, y, z = setup.directions.T
        result.angles = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) * (np.hypot(x, y) > 0)]).T + 0.0
    centers = np.array(setup.centers)
    if units.focal_length:
        centers = (centers - setup.prescription.arrangement.last_frame.origin) * units.per_mm
    result.center, result.sensor_axes = centers[:, 0], np.array(setup.window_axes[:, 0])
    if lens.sensor.center == "each":
        result.wavelength_center = centers
    for wavelength, screens in enumerate(setup.lens.compiled.grooves.screens):
        for number, screen in screens.items():
            numbers, efficiencies = result.orders[number]
            efficiencies[wavelength] = screen.efficiencies(numbers)
    axes = _curve_axes(setup, camera)
    result.curves |= {"radius": axes["radius"] * units.per_mm, "frequency": axes["frequency"] / units.per_mm}
    return result


def _curve_axes(setup: Setup, camera: Camera) -> dict[str, np.ndarray]:
    window, highest = setup.window, 0.5 / max(camera.grid.x.pitch, setup.finest / metrics.NEARLY_FINE)
    return {
        "radius": np.linspace(0, min(window.shape) * window.x.pitch / 2, CURVE_POINTS),
        "frequency": np.linspace(0, highest, CURVE_POINTS),
    }
