"""What a simulation says beside its figures: what it assumed, and its warnings."""

import numpy as np

from rayve_cli.engine.api import Setup, Solved
from rayve_cli.optics.omission import Omission
from rayve_cli.results.result import Result
from rayve_cli.studies.figures import Measured
from rayve_cli.studies.sensor_units import SensorUnits

WORRYING = 0.01  # a stated error
LITTLE_LIGHT = 0.75  # in a window that was chosen for the user
TOO_MUCH_LIGHT = 1.05  # in the window, over all that there is
FROM_WINDOW = ("peak", "fwhm_x", "fwhm_y", "ee50_radius", "ee80_radius", "mtf50_x", "mtf50_y")
OWN_WINDOWS = "a window about each wavelength's own chief ray, as the colours land far apart (sensor.center: each)"
MORE_DENSITY = "raise `density`"
AT_THE_LIMITS = "the limits on rays, routes and wave grids allow no better"


def largest_cause(solved: Solved) -> Omission:
    spec = solved.lens.spec
    remedy = MORE_DENSITY if spec.solver.density else "lower `tolerance`"
    if not spec.solver.density and solved.error > spec.solver.tolerance:
        remedy = f"{AT_THE_LIMITS}; try a smaller window"
    return max([Omission(solved.error, "sampling", remedy), *solved.omissions], key=lambda one: one.size)


def error_warnings(errors: list[tuple[float, Omission]]) -> list[str]:
    """From each PSF's stated error and its largest cause: one line for each cause of a worrying one."""
    worrying = [(size, one) for size, one in errors if size > WORRYING]
    lines = []
    for cause in dict.fromkeys(one.cause for _, one in worrying):
        mine = [(size, one.remedy) for size, one in worrying if one.cause == cause]
        size, remedy = max(mine)
        amount = "over 100%" if size > 1 else f"up to {size * 100:.2g}%" if size < 0.1 else f"up to {size:.0%}"
        lines.append(
            f"the stated error of {len(mine)} of {len(errors)} PSFs is {amount} (largest cause: {cause}); {remedy}"
        )
    return lines


class Remarks:
    """Is told of each PSF in turn."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._errors, self._is_undersampled = setup, list[tuple[float, Omission]](), False
        self.propagation, self._units = setup.propagation, SensorUnits.of(setup.prescription)

    def note(self, solved: Solved, measured: Measured) -> None:
        self._errors.append((solved.stated_error, largest_cause(solved)))
        self._is_undersampled |= measured.is_undersampled
        if solved.followed and solved.lens.compiled.follows_edges:
            for surface in solved.followed.stations:
                self.propagation[surface] = "wave"

    @property
    def _window_is_chosen(self) -> bool:
        sensor = self._setup.spec.sensor
        return not (sensor.pixels and sensor.pitch)

    def assumed(self, result: Result) -> list[str]:
        size = f"{len(result.x)} × {len(result.y)} pixels of {self._units.say(self._setup.window.x.pitch, 'g')}"
        of_window = [f"a window of {size}, to hold the PSF"] * self._window_is_chosen
        return [*self._setup.spec.reading.assumed, *of_window, *[OWN_WINDOWS] * self._setup.colors_lie_apart]

    def warnings(self, result: Result) -> list[str]:
        return [
            *self._setup.warnings,
            *self._of_window(result),
            *error_warnings(self._errors),
            *self._of_sampling(result),
        ]

    def _of_window(self, result: Result) -> list[str]:
        lines, held = [], result.metrics["window_fraction"]
        if self._window_is_chosen and (held < LITTLE_LIGHT).any():
            remedy = "set sensor.pixels and sensor.pitch for more"
            lines.append(f"this window holds only {np.nanmin(held):.0%} of the widest PSF; {remedy}")
        if (held > TOO_MUCH_LIGHT + result.stated_error).any() and not self._setup.is_section:
            lines.append(
                f"the window holds {np.nanmax(held):.3g} times the light that leaves the lens: the field is wrong"
            )
        if unknown := [name for name in FROM_WINDOW if np.isnan(result.metrics[name]).any()]:
            count = np.isnan([result.metrics[name] for name in unknown]).any(0).sum()
            why = "the window misses the peak" if "peak" in unknown else "the window holds too little of the light"
            if self._is_undersampled:
                why = f"the sensor is undersampled (about {self._units.say(self._setup.finest, '.2g')} is needed)"
            names = ", ".join(["strehl"] * ("peak" in unknown) + unknown)
            lines.append(f"{names}: NaN for {count} of {held.size} PSFs, as {why}; this does not affect the pixels")
        return lines

    def _of_sampling(self, result: Result) -> list[str]:
        if result.converged:
            return []
        solver, errors = self._setup.spec.solver, result.metrics["error_estimate"]
        why = MORE_DENSITY if solver.density else AT_THE_LIMITS
        count = f"{(errors > solver.tolerance).sum()} of {errors.size} PSFs"
        return [
            f"{count} do not meet the tolerance of {solver.tolerance:g}: the error is up to {errors.max():.2g}; {why}"
        ]
