"""From a lens to its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayve_cli import limits
from rayve_cli.engine import framing, solve
from rayve_cli.engine.blocks import BLOCK
from rayve_cli.engine.compiler import compile_lens
from rayve_cli.engine.device import backend
from rayve_cli.engine.device.apart import call_apart
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.pilot import Beam
from rayve_cli.engine.placement import main_beams, place
from rayve_cli.engine.radiate import radiate
from rayve_cli.engine.rim import rim_error, rim_warning
from rayve_cli.engine.routes import View, views_of
from rayve_cli.engine.sampling import sample
from rayve_cli.engine.solve import Solved, analyzed, intensity
from rayve_cli.engine.system import System
from rayve_cli.engine.window import Window
from rayve_cli.errors import RunError
from rayve_cli.optics import materials
from rayve_cli.results import metrics
from rayve_cli.results.result import Result
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.setting import jones_states
from rayve_cli.studies.describe import fine_features

FINE_SIDE = 640  # a coarse sensor is computed on a finer grid for its metrics, up to this many points a side

Progress = Callable[[float], None]  # told the fraction that is done


@dataclass
class Setup:
    """A lens made ready to radiate."""

    system: System
    mains: Sequence[Beam]  # field by field, then by wavelength
    views: Sequence[View]  # likewise
    window: Window  # the sensor's pixels
    finest: float  # the pitch that samples every PSF without loss
    warnings: list[str]

    @property
    def oversampling(self) -> int:
        """Odd, so that the pixels' centres are among the fine points."""
        wanted = 2 * int(np.ceil((self.window.x.pitch / (1.05 * self.finest) - 1) / 2)) + 1
        affordable = 2 * int((FINE_SIDE / np.sqrt(self.window.size) - 1) // 2) + 1
        return max(1, min(wanted, affordable))

    def pixel_rule(self) -> tuple[Window, np.ndarray]:
        """Gauss points within each pixel that integrate the PSF over it, and their weights."""
        count = int(
            np.ceil(
                np.pi / 4 * self.window.x.pitch / self.finest + 0.45 * np.log10(1e3 / self.system.lens.solver.tolerance)
            )
        )
        if (side := count * max(self.window.shape)) > 2 * limits.PIXELS_PER_SIDE:
            problem = (
                f"integrating these pixels takes {side:,} points a side; the limit is {2 * limits.PIXELS_PER_SIDE}"
            )
            raise self.system.lens.error(("sensor", "integrate"), problem)
        nodes, weights = np.polynomial.legendre.leggauss(count)
        return self.window.sampled_at(nodes / 2), weights / 2


def _check_size(lens: Lens, pixels: tuple[int, ...]) -> None:
    psfs, states = (lens.source.field_count * len(lens.source.wavelengths), len(jones_states(lens.source.polarization)))
    if (size := psfs * pixels[0] * pixels[1] * (24 * states + 4)) > limits.RESULT_BYTES:
        problem = f"{psfs} PSFs of {pixels[0]} × {pixels[1]} pixels take {size / 2**30:.1f} GB"
        raise lens.error(("sensor", "pixels"), f"{problem}; the limit is {limits.RESULT_BYTES // 2**30} GB")


@engine_call
def set_up(lens: Lens, **compile_options: Any) -> Setup:
    _check_size(lens, lens.sensor.pixels or (framing.LEAST_PIXELS,) * 2)
    warnings = materials.check_ranges(lens)
    system = place(compile_lens(lens, **compile_options))
    mains = main_beams(system)
    needs, rim = [], 0.0
    for first in range(0, len(mains), BLOCK):
        needs += [framing.needs(system, beam) for beam in mains[first : first + BLOCK]]
        rim = max(rim, rim_error(system, mains[first : first + BLOCK]))
    window = framing.choose_window(system, needs)
    _check_size(lens, window.shape)
    warnings += [one.warning for one in system.structures if one.warning] + fine_features(lens, system.structures)
    warnings += [rim_warning(system, rim)] if rim else []
    nearest = max(one.nearness for one in needs)
    if nearest > 1 / (2 * np.pi * 2):
        raise lens.error(
            ("sensor",), "the sensor is within two wavelengths of where the light radiates from; move it away"
        )
    if nearest > 1 / (2 * np.pi * 30):
        warnings.append(
            f"the sensor is so near that the near-field terms left out are about {nearest:.1g} of the field"
        )
    return Setup(system, mains, views_of(system, mains, window), window, min(one.pitch for one in needs), warnings)


def pixel_means(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """[..., y × node, x × node] to [..., y, x]."""
    count = len(weights)
    blocks = values.reshape(*values.shape[:-2], values.shape[-2] // count, count, values.shape[-1] // count, count)
    return np.einsum("...yixj,i,j->...yx", blocks, weights, weights)


def main_efficiency(system: System, view: View) -> float:
    light = view.beams[0].light
    return float(
        np.prod([abs(system.amplitude(step, light.wavelength, order)) ** 2 for step, order in light.route.orders])
    )


def ideal_peak(system: System, view: View, tally: np.ndarray) -> float:
    """|E|² at the focus of the same beam with no aberration, and with all the light in its main order."""
    return float(tally[4:] @ tally[4:] / (len(view.beams[0].field) // 3) / (main_efficiency(system, view) or np.nan))


def run(lens: Lens, progress: Progress | None = None) -> Result:
    if lens.needs_scene and backend.scene_needs_cpu():
        return call_apart("llvm", f"{__name__}:run", lens)
    return finish(set_up(lens), progress)


@engine_call
def finish(setup: Setup, progress: Progress | None = None) -> Result:
    system, window, fine = setup.system, setup.window, setup.oversampling
    lens, sensor = system.lens, system.lens.sensor
    rule = setup.pixel_rule() if sensor.integrate else None
    grid = window.finer(fine)
    if len(setup.mains) > BLOCK:  # refuse now what a later block would
        for beam in setup.mains:
            solve.expected_rays(system, View([beam]), grid)
    result = _empty_result(setup, grid)
    shape, pixels = result.psf.shape[:2], (..., slice(fine // 2, None, fine), slice(fine // 2, None, fine))
    for number, solved in enumerate(solve.solve(system, setup.views, grid, progress)):
        where, view = np.unravel_index(number, shape), setup.views[number]
        fields = analyzed(solved.fields, sensor.analyzer)
        psf = intensity(fields)
        if not np.isfinite(psf).all():
            raise RunError(
                f"{lens.reading.origin.path}: the field is not finite; the lens is outside what rayve can trace"
            )
        at_pixels = fields[(*pixels, slice(None))]
        result.E[where] = at_pixels if np.array_equal(system.sensor_axes, np.eye(3)) else at_pixels @ system.sensor_axes
        result.psf[where], images = psf[pixels], metrics.stokes(at_pixels) if sensor.stokes else None
        if rule:
            dense = analyzed(fields_again(system, view, solved, grid, rule[0]), sensor.analyzer)
            result.psf[where] = pixel_means(intensity(dense), rule[1])
            images = pixel_means(metrics.stokes(dense), rule[1]) if sensor.stokes else None
        if result.stokes is not None:
            result.stokes[where] = images
        figures, curves = metrics.measure(fields, psf, grid.x.pitch, solved.tally[2] or np.nan, result.curves)
        bare = metrics.true_peak(solved.fields, intensity(solved.fields)).value if sensor.analyzer else figures["peak"]
        strehl = bare / (ideal_peak(system, view, solved.tally) or np.nan)
        figures |= {
            "strehl": strehl if strehl < 2 else np.nan,  # a perfect focus is dark, as between crossed polarisers
            "throughput": solved.tally[1] / solved.tally[0],
            "power_in": solved.tally[0],
            "error_estimate": solved.error,
            "rays": solved.rays,
        }
        for table, values in ((result.metrics, figures), (result.curves, curves)):
            for name, value in values.items():
                table[name][where] = value
    _add_remarks(result, setup, grid)
    return result


def fields_again(system: System, view: View, solved: Solved, grid: Window, window: Window) -> np.ndarray:
    """The fields of the rays that met the tolerance, at other points."""
    sampling = sample(system, view, window if window.x.reach > grid.x.reach else grid, solved.level)
    return np.asarray(radiate(sampling.system, sampling.jobs, window, system.lens.solver.sum).fields.sum(0))


def _empty_result(setup: Setup, grid: Window) -> Result:
    system, window, lens = setup.system, setup.window, setup.system.lens
    resolved = lens.sensor.model_copy(update={"pixels": (window.x.count, window.y.count), "pitch": window.x.pitch})
    result = Result.empty(lens.model_copy(update={"sensor": resolved}), backend.select())
    if lens.source.heights or lens.source.points:
        x, y, z = system.sources[:, :3].T
        result.angles = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) * (np.hypot(x, y) > 0)]).T
    result.center, result.propagation = system.centers, [str(one.treatment) for one in system.structures]
    result.curves["radius"] = np.linspace(0, min(window.shape) * window.x.pitch / 2, metrics.CURVE_POINTS)
    result.curves["frequency"] = np.linspace(0, 0.5 / max(grid.x.pitch, setup.finest / 1.05), metrics.CURVE_POINTS)
    return result


def _add_remarks(result: Result, setup: Setup, grid: Window) -> None:
    lens, pitch = setup.system.lens, setup.window.x.pitch
    result.assumed, result.warnings = list(lens.reading.assumed), list(setup.warnings)
    if not (lens.sensor.pixels and lens.sensor.pitch):
        result.assumed.append(
            f"a window of {len(result.x)} × {len(result.y)} pixels of {pitch * 1e3:g} µm, to hold the PSF"
        )
    if not (lens.sensor.pixels and lens.sensor.pitch) and (held := result.metrics["window_fraction"].min()) < 0.75:
        result.warnings.append(
            f"this window holds only {held:.0%} of the widest PSF; set sensor.pixels and sensor.pitch for more"
        )
    if not result.converged:
        errors, tolerance = result.metrics["error_estimate"], lens.solver.tolerance
        why = "raise `density`" if lens.solver.density else "the limits on rays, routes and wave grids allow no better"
        count = f"{(errors > tolerance).sum()} of {errors.size} PSFs do not meet the tolerance of {tolerance:g}"
        result.warnings.append(f"{count}: the error is up to {errors.max():.2g}; {why}")
    if grid.x.pitch > 1.5 * setup.finest:
        lost = "each pixel is right, but peak, Strehl ratio, widths and MTF come from too few samples"
        result.warnings.append(
            f"the sensor is undersampled ({pitch * 1e3:g} µm, where {setup.finest * 1e3:.2g} µm is needed): {lost}"
        )
