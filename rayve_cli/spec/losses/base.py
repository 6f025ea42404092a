"""What every loss must give."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from rayve_cli import limits
from rayve_cli.spec.losses.observed import Observed, Setting
from rayve_cli.spec.losses.spots import SeenByRays
from rayve_cli.spec.model import Model
from rayve_cli.spec.units import Listed, Number, Whole, between

Indices = Annotated[tuple[Annotated[Whole, between(0, 4095)], ...], Listed, Field(min_length=1)]

# Takes what was seen and its gradient so far. Gives the weighted loss, and adds to that gradient.
Evaluate = Callable[[Observed, Observed], float]


ConfigurationNumbers = Annotated[
    tuple[Annotated[Whole, between(1, limits.CONFIGURATIONS)], ...], Listed, Field(min_length=1)
]


class Loss(Model):
    """One term of a job's loss."""

    type: str
    weight: Number = 1.0
    configurations: ConfigurationNumbers | None = None
    """Which of the job's configurations it is the mean over, from 1. Default: all."""


class RayLoss(Loss):
    """A sum of squares that needs no field."""

    traces: ClassVar[bool] = False  # else it is paraxial

    @abstractmethod
    def residuals(self, lens: SeenByRays) -> np.ndarray:
        """Always as many. The loss is its weight times the sum of their squares."""


class DiffractionLoss(Loss):
    """One that looks at the fields on the sensor."""

    needs_fine_grid: ClassVar[bool] = False  # else `fine_E` and `fine_psf` are only at the pixels

    @abstractmethod
    def prepare(self, setting: Setting) -> Evaluate:
        """Raises Fault if the loss does not suit the setting."""


@dataclass(frozen=True)
class Spot:
    """One PSF as a loss sees it."""

    seen: Observed
    of: Observed  # the gradient so far
    start: Observed
    weight: float
    setting: Setting


class PsfLoss(DiffractionLoss):
    """A mean over the fields and, with the source's weights, over the wavelengths."""

    angles: Indices | None = None
    """Which of the lens's fields count, from 0. Default: all."""
    wavelengths: Indices | None = None

    sums_wavelengths: ClassVar[bool] = False

    @abstractmethod
    def of_one(self, spot: Spot) -> float:
        """The value for one PSF. Adds `spot.weight` × its gradient to `spot.of`."""

    def prepare(self, setting: Setting) -> Evaluate:
        def evaluate(seen: Observed, of: Observed) -> float:
            fields = self.angles or range(len(seen.psf))
            return sum(self.at_field(setting, seen, of, field, 1 / len(fields)) for field in fields)

        return evaluate

    def at_field(self, setting: Setting, seen: Observed, of: Observed, field: int, share: float = 1.0) -> float:
        wavelengths = list(self.wavelengths or range(len(setting.spectrum)))
        spectrum = setting.spectrum[wavelengths]
        weights = np.ones(len(wavelengths)) if self.sums_wavelengths else spectrum / spectrum.sum()
        total = 0.0
        for wavelength, weight in zip(wavelengths, weights * share * self.weight):
            now, gradient, start = (one.at(field, wavelength) for one in (seen, of, setting.start))
            total += weight * self.of_one(Spot(now, gradient, start, weight, setting))
        return total


def normalized(values: np.ndarray, how: str) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """`values` over their `peak` or their `rms` (or `none`), and the way back for a gradient."""
    slope = np.zeros(values.shape)
    size = 1.0
    if how == "peak":
        size = values.max()
        brightest = values >= size * (1 - 1e-6)  # pixels that symmetry makes equal share the gradient
        slope += brightest / max(brightest.sum(), 1)
    elif how == "rms":
        size = np.sqrt(np.mean(values**2))
        slope += values / (size * values.size)
    return values / size, lambda of: (of - slope * np.vdot(of, values) / size) / size
