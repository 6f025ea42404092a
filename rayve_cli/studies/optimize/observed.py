"""From the engine's fields and budgets to what a loss can look at, and the way back for its gradient."""

import numpy as np

from rayve_cli.engine import api as engine
from rayve_cli.engine.api import PowerBudget, Setup, Solved
from rayve_cli.optics.polarization import analyzed, intensity
from rayve_cli.progress import Progress, unseen
from rayve_cli.spec.losses.observed import Observed
from rayve_cli.studies.camera import Camera


def observe(setup: Setup, camera: Camera, fields: list[np.ndarray], budgets: list[PowerBudget]) -> Observed:
    """`fields` are [PSF, state, y, x, 3], for each of the camera's windows."""
    analyzer, centers = setup.spec.sensor.analyzer, camera.centers
    passed = analyzed(fields[0], analyzer)
    fine_psf = intensity(passed).astype(float)
    each = {
        "E": passed[:, :, centers, centers],
        "psf": camera.pixel_means(intensity(analyzed(fields[1], analyzer)))
        if camera.nodes
        else fine_psf[:, centers, centers],
        "fine_E": fields[0],
        "fine_psf": fine_psf,
        "ideal_peak": np.array([budget.ideal_peak for budget in budgets]),
        "whole": np.array([budget.on_sensor for budget in budgets]),
        "throughput": np.array([budget.throughput for budget in budgets]),
    }
    each = _in_shown_units(setup, camera, each)
    by_field = {name: part.reshape(setup.spec.source.field_count, -1, *part.shape[1:]) for name, part in each.items()}
    return Observed(**by_field)


def _in_shown_units(
    setup: Setup, camera: Camera, each: dict[str, np.ndarray], is_gradient: bool = False
) -> dict[str, np.ndarray]:
    """Arrays [PSF, …], by their names in `Observed`."""
    units, pixels = camera.units, camera.pixels
    if not units.focal_length:
        return each
    k = np.tile(setup.lens.compiled.sensor_k, setup.spec.source.field_count)
    factor = units.field_factor(k, pixels.x.points, pixels.y.points)
    fields = {"E": each["E"] * (factor.conj() if is_gradient else factor), "fine_E": each["fine_E"] / units.per_mm}
    return each | fields | {name: units.intensity(each[name]) for name in ("psf", "fine_psf", "ideal_peak")}


def observe_back(
    setup: Setup, camera: Camera, fields: list[np.ndarray], budgets: list[PowerBudget], of: Observed
) -> tuple[list[np.ndarray], list[PowerBudget]]:
    """The gradients of `fields` and of `budgets`."""
    analyzer, centers = setup.spec.sensor.analyzer, camera.centers

    by_psf = {name: part.reshape(-1, *part.shape[2:]) for name, part in vars(of).items()}
    of = Observed(**_in_shown_units(setup, camera, by_psf, is_gradient=True))

    def through_intensity(of_psf: np.ndarray, values: np.ndarray) -> np.ndarray:
        states = values.shape[1]
        return analyzed(values, analyzer) * (of_psf[:, None, ..., None] * (2 / states)).astype(np.float32)

    of_fine_psf, of_nodes = of.fine_psf.copy(), []
    if camera.nodes:
        of_nodes = [through_intensity(np.kron(of.psf, np.outer(camera.weights, camera.weights)), fields[1])]
    else:
        of_fine_psf[:, centers, centers] += of.psf
    of_grid = of.fine_E + through_intensity(of_fine_psf, fields[0])
    of_grid[:, :, centers, centers] += analyzed(of.E, analyzer)

    each = zip(budgets, of.throughput, of.whole, of.ideal_peak)
    of_budgets = [
        PowerBudget(
            entering=-of_throughput * budget.throughput / budget.entering,
            leaving=of_throughput / budget.entering,
            on_sensor=of_whole,
            ideal_peak=of_ideal,
        )
        for budget, of_throughput, of_whole, of_ideal in each
    ]
    return [of_grid, *of_nodes], of_budgets


@engine.engine_call
def observe_afresh(setup: Setup, camera: Camera, progress: Progress = unseen) -> tuple[Observed, list[Solved]]:
    """By refinement to the tolerance, as `simulate` does it."""
    solved = list(engine.solve(setup, camera.grid, progress))
    fields = [np.array([one.fields for one in solved])]
    if camera.nodes:
        fields.append(np.array([one.fields_on(camera.nodes) for one in solved]))
    return observe(setup, camera, fields, [one.budget for one in solved]), solved
