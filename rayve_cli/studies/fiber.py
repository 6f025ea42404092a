"""The overlap of a field with the mode of the sensor's fibre."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.api import Axis, Setup, Window
from rayve_cli.optics import materials

REACH = 3.2  # radii of the mode, where its amplitude is 4e-5
BANDWIDTH = 1.1  # over that radius, is the spatial frequency at which it is as faint
FEW_POINTS, MOST_POINTS = 257, 4097  # a side


@dataclass(frozen=True)
class FiberMode:
    """Σ weights × E over the window is the amplitude that the mode takes in, if the admittance is 1."""

    window: Window
    weights: np.ndarray  # [y, x]
    admittances: np.ndarray  # [wavelength], of the sensor's medium

    @staticmethod
    def of(setup: Setup) -> "FiberMode | None":
        spec = setup.spec
        if not spec.sensor.fiber:
            return None
        radius, steepest = spec.sensor.fiber.mode_diameter / 2, setup.lens.compiled.sensor_k.max() / (2 * np.pi)

        def points(frequency: float) -> int:
            """Enough that a wave of that spatial frequency cannot pass for the mode."""
            return 2 * int(REACH * (radius * frequency + BANDWIDTH)) + 3

        if (count := points(steepest)) > FEW_POINTS:
            count = points(min(steepest * _widest_sine(setup) + 1 / setup.finest, steepest))
        if count > MOST_POINTS:
            problem = f"so wide a mode takes {count:,} points a side, and the limit is {MOST_POINTS}"
            raise spec.error(("sensor", "fiber", "mode_diameter"), f"{problem}. A bare length is in mm")
        axis = Axis(count, 2 * REACH * radius / (count - 1))
        profile = np.exp(-((axis.points / radius) ** 2)) * axis.pitch
        constants = (materials.constants(spec.media[-1], microns) for microns in spec.source.wavelengths)
        admittances = np.array([(index / mu).real for index, mu in constants])
        return FiberMode(Window(axis, axis), np.outer(profile, profile) / (radius * np.sqrt(np.pi / 2)), admittances)

    def power(self, fields: np.ndarray, wavelength: int) -> float:
        """That it takes in, in both polarisations, from `fields` [state, y, x, 3]."""
        amplitudes = np.einsum("syxc,yx->sc", fields[..., :2], self.weights)
        return float((np.abs(amplitudes) ** 2).sum(1).mean() * self.admittances[wavelength])


def _widest_sine(setup: Setup) -> float:
    """Of the rays to the sensor's normal."""
    currents = (beam.exit_currents for psf in setup.psfs for beam in psf.beams)
    return float(max(np.linalg.norm(one.direction[:2], axis=0).max() for one in currents))
