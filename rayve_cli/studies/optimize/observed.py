"""What a loss can look at, and how its gradient goes back to the fields and the tallies."""

from dataclasses import dataclass, fields, replace

import numpy as np

from rayve_cli.engine import solve
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.solve import analyzed, intensity
from rayve_cli.engine.system import System
from rayve_cli.engine.window import Window
from rayve_cli.studies.simulate import Setup, fields_again, ideal_peak, pixel_means


@dataclass
class Observed:
    """Arrays [angle, wavelength, …], in the sensor's axes. The same class holds a loss's gradient by each."""

    E: np.ndarray  # [state, y, x, 3] at the pixels
    psf: np.ndarray
    fine_fields: np.ndarray  # on the finer grid, before any analyser
    fine_psf: np.ndarray
    ideal: np.ndarray  # the peak without aberration
    whole: np.ndarray  # ∫psf dA over an endless sensor
    throughput: np.ndarray
    power: np.ndarray  # of the lens, per mm; one number

    def zeros(self) -> "Observed":
        return Observed(*(np.zeros_like(getattr(self, one.name)) for one in fields(self)))

    def at(self, angle: int, wavelength: int) -> "Observed":
        """Views of one PSF's arrays."""
        return replace(
            self, **{name: part[angle, wavelength, ...] for name, part in vars(self).items() if name != "power"}
        )


class Camera:
    """The points at which fields are needed: a grid that holds the pixels' centres, and any within the pixels."""

    def __init__(self, setup: Setup, fine: bool) -> None:
        sensor, times = setup.system.lens.sensor, setup.oversampling if fine else 1
        self.pixels, self.grid, self.analyzer = setup.window, setup.window.finer(times), sensor.analyzer
        self.rule = setup.pixel_rule() if sensor.integrate else None
        self.centers = (..., *(slice(times // 2, None, times),) * 2)

    @property
    def windows(self) -> list[Window]:
        return [self.grid, self.rule[0]] if self.rule else [self.grid]

    def observe(self, setup: Setup, found: list[np.ndarray], tallies: np.ndarray) -> Observed:
        """`found` has the fields [view, state, y, x, 3] of each window."""
        system = setup.system
        passed = analyzed(found[0], self.analyzer)
        fine_psf = intensity(passed).astype(float)
        psf = (
            pixel_means(intensity(analyzed(found[1], self.analyzer)), self.rule[1])
            if self.rule
            else fine_psf[self.centers]
        )
        ideal = np.array([ideal_peak(system, view, tally) for view, tally in zip(setup.views, tallies)])
        parts = [passed[*self.centers, :], psf, found[0], fine_psf, ideal, tallies[:, 2], tallies[:, 1] / tallies[:, 0]]
        shaped = [part.reshape(len(system.sources), -1, *part.shape[1:]) for part in parts]
        return Observed(*shaped, np.array(lens_power(system)))  # type: ignore[call-arg]

    def pullback(
        self, seen: Observed, of: Observed, found: list[np.ndarray], tallies: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """The gradients of `found` and of `tallies`."""

        def flat(part: np.ndarray) -> np.ndarray:
            return part.reshape(-1, *part.shape[2:])

        def through_intensity(of_psf: np.ndarray, values: np.ndarray) -> np.ndarray:
            return analyzed(values, self.analyzer) * (of_psf[:, None, ..., None] * (2 / values.shape[1])).astype(
                np.float32
            )

        of_fine, of_dense = flat(of.fine_psf).copy(), []
        if self.rule:
            of_dense = [through_intensity(np.kron(flat(of.psf), np.outer(self.rule[1], self.rule[1])), found[1])]
        else:
            of_fine[self.centers] += flat(of.psf)
        of_fields = flat(of.fine_fields) + through_intensity(of_fine, found[0])
        of_fields[*self.centers, :] += analyzed(flat(of.E), self.analyzer)

        of_tallies, in_phase = np.zeros_like(tallies), tallies[:, 4:]
        of_tallies[:, 0] = -flat(of.throughput * seen.throughput) / tallies[:, 0]
        of_tallies[:, 1], of_tallies[:, 2] = flat(of.throughput) / tallies[:, 0], flat(of.whole)
        of_tallies[:, 4:] = (
            in_phase * (2 * np.nan_to_num(flat(of.ideal * seen.ideal)) / ((in_phase**2).sum(1) + 1e-300))[:, None]
        )
        return [of_fields, *of_dense], of_tallies

    @engine_call
    def afresh(self, setup: Setup) -> tuple[Observed, list[solve.Solved]]:
        """By refinement to the tolerance, as `simulate` does it."""
        solved = list(solve.solve(setup.system, setup.views, self.grid))
        found = [np.array([one.fields for one in solved])]
        if self.rule:
            dense = [
                fields_again(setup.system, view, one, self.grid, self.rule[0]) for view, one in zip(setup.views, solved)
            ]
            found.append(np.array(dense))
        return self.observe(setup, found, np.array([one.tally for one in solved])), solved


def lens_power(system: System) -> float:
    return float(-system.optics.leaving[-1, 1, 0])
