"""From a lens to its result."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rayve_cli.engine import api as engine
from rayve_cli.engine.api import Setup, Solved
from rayve_cli.engine.device import backend
from rayve_cli.errors import RunError
from rayve_cli.optics import materials
from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.arrangement import Arrangement
from rayve_cli.optics.polarization import analyzed, intensity
from rayve_cli.optics.structure import PatternKey
from rayve_cli.results import metrics
from rayve_cli.results.result import Result
from rayve_cli.spec.lens import Lens
from rayve_cli.studies.camera import Camera
from rayve_cli.studies.describe import structure_warnings

DARK_FOCUS = 2  # a Strehl ratio over this means that the perfect focus is dark, as between crossed polarisers
LITTLE_LIGHT = 0.75  # in a window that was chosen for the user
UNDERSAMPLED = 1.5  # times the lossless pitch

Progress = Callable[[float], None]  # told the fraction that is done


def run(lens: Lens, progress: Progress | None = None) -> Result:
    if lens.needs_scene and backend.scene_needs_cpu():
        return backend.on_cpu(f"{__name__}:run", lens)
    return finish(set_up(lens), progress)


def set_up(lens: Lens, free: frozenset[PatternKey] = frozenset(), arrangement: Arrangement | None = None) -> Setup:
    """`free` names the maps under optimisation."""
    warnings = materials.check_ranges(lens)
    analysis = analyze(lens, free=free, arrangement=arrangement)
    setup = engine.prepare(analysis)
    return replace(setup, warnings=warnings + structure_warnings(analysis) + setup.warnings)


@engine.engine_call
def finish(setup: Setup, progress: Progress | None = None) -> Result:
    camera = Camera.of(setup)
    result = _empty_result(setup, camera)
    for number, solved in enumerate(engine.solve(setup, camera.grid, progress)):
        _fill_in(result, setup, camera, number, solved)
    _add_remarks(result, setup, camera)
    return result


def _fill_in(result: Result, setup: Setup, camera: Camera, number: int, solved: Solved) -> None:
    sensor, budget = setup.spec.sensor, solved.budget
    where = np.unravel_index(number, result.psf.shape[:2])
    fields = analyzed(solved.fields, sensor.analyzer)
    psf = intensity(fields)
    if not np.isfinite(psf).all():
        raise RunError(
            f"{setup.spec.reading.origin.path}: the field is not finite; the lens is outside what rayve can trace"
        )

    at_pixels = fields[:, camera.centers, camera.centers]
    result.E[where] = at_pixels if setup.sensor.is_upright else setup.sensor.outward(at_pixels)
    if camera.nodes:
        dense = analyzed(engine.fields_again(setup, number, solved, camera.grid, camera.nodes), sensor.analyzer)
        result.psf[where] = camera.pixel_means(intensity(dense))
    else:
        result.psf[where] = psf[camera.centers, camera.centers]
    if result.stokes is not None:
        result.stokes[where] = camera.pixel_means(metrics.stokes(dense)) if camera.nodes else metrics.stokes(at_pixels)

    figures, curves = metrics.measure(fields, psf, camera.grid.x.pitch, budget.on_sensor or np.nan, result.curves)
    bare_peak = metrics.true_peak(solved.fields, intensity(solved.fields)).value if sensor.analyzer else figures["peak"]
    strehl = bare_peak / (budget.ideal_peak or np.nan)
    figures |= {
        "strehl": strehl if strehl < DARK_FOCUS else np.nan,
        "throughput": budget.throughput,
        "power_in": budget.entering,
        "error_estimate": solved.error,
        "rays": solved.rays,
    }
    for table, values in ((result.metrics, figures), (result.curves, curves)):
        for name, value in values.items():
            table[name][where] = value


def _empty_result(setup: Setup, camera: Camera) -> Result:
    window, lens = setup.window, setup.spec
    resolved = lens.sensor.model_copy(update={"pixels": (window.x.count, window.y.count), "pitch": window.x.pitch})
    result = Result.empty(lens.model_copy(update={"sensor": resolved}), backend.select())
    if lens.source.heights or lens.source.points:
        x, y, z = setup.directions.T
        result.angles = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) * (np.hypot(x, y) > 0)]).T
    result.center, result.propagation = setup.centers, setup.propagation
    highest = 0.5 / max(camera.grid.x.pitch, setup.finest / metrics.NEARLY_FINE)
    result.curves["radius"] = np.linspace(0, min(window.shape) * window.x.pitch / 2, metrics.CURVE_POINTS)
    result.curves["frequency"] = np.linspace(0, highest, metrics.CURVE_POINTS)
    return result


def _add_remarks(result: Result, setup: Setup, camera: Camera) -> None:
    lens, pitch = setup.spec, setup.window.x.pitch
    result.assumed, result.warnings = list(lens.reading.assumed), list(setup.warnings)
    if not (lens.sensor.pixels and lens.sensor.pitch):
        size = f"{len(result.x)} × {len(result.y)} pixels of {pitch * 1e3:g} µm"
        result.assumed.append(f"a window of {size}, to hold the PSF")
        if (held := result.metrics["window_fraction"].min()) < LITTLE_LIGHT:
            remedy = "set sensor.pixels and sensor.pitch for more"
            result.warnings.append(f"this window holds only {held:.0%} of the widest PSF; {remedy}")
    if not result.converged:
        errors, tolerance = result.metrics["error_estimate"], lens.solver.tolerance
        why = "raise `density`" if lens.solver.density else "the limits on rays, routes and wave grids allow no better"
        count = f"{(errors > tolerance).sum()} of {errors.size} PSFs do not meet the tolerance of {tolerance:g}"
        result.warnings.append(f"{count}: the error is up to {errors.max():.2g}; {why}")
    if camera.grid.x.pitch > UNDERSAMPLED * setup.finest:
        sizes = f"{pitch * 1e3:g} µm, where {setup.finest * 1e3:.2g} µm is needed"
        lost = "each pixel is right, but peak, Strehl ratio, widths and MTF come from too few samples"
        result.warnings.append(f"the sensor is undersampled ({sizes}): {lost}")
