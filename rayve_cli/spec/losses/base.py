"""What every loss must give."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from rayve_cli import limits
from rayve_cli.spec.losses.observed import Figures, Observed, Pictures, Setting, Term
from rayve_cli.spec.losses.spots import SeenByRays
from rayve_cli.spec.model import Model
from rayve_cli.spec.units import Listed, Number, Whole, between

Indices = Annotated[tuple[Annotated[Whole, between(0, 4095)], ...], Listed, Field(min_length=1)]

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

    needs_fine_grid: ClassVar[bool] = False  # else `fine_psf` and `peak` have only the pixels

    @abstractmethod
    def prepare(self, setting: Setting) -> Term:
        """Raises Fault if the loss does not suit the setting."""


class PsfLoss(DiffractionLoss):
    """A mean over the fields and, with the source's weights, over the wavelengths."""

    angles: Indices | None = None
    """Which of the lens's fields count, from 0. Default: all."""
    wavelengths: Indices | None = None

    sums_wavelengths: ClassVar[bool] = False

    @abstractmethod
    def of_each(self, seen: Observed, setting: Setting) -> Figures:
        """The value for each PSF."""

    def figures(self, setting: Setting) -> dict[str, Term]:
        """Further ones to report, each for every PSF."""
        return {}

    def prepare(self, setting: Setting) -> Term:
        fields, wavelengths = (
            self.angles or range(setting.field_count),
            self.wavelengths or range(len(setting.spectrum)),
        )
        spectrum = setting.spectrum[list(wavelengths)]
        shares = np.zeros((setting.field_count, len(setting.spectrum)))
        np.add.at(shares, np.ix_(fields, wavelengths), 1 if self.sums_wavelengths else spectrum / spectrum.sum())
        weights = setting.start.tensor(shares.reshape(-1, 1, 1) * (self.weight / len(fields)))
        return lambda seen: setting.maths.where(weights != 0, weights * self.of_each(seen, setting), 0)


def mean(seen: Observed, pictures: Pictures) -> Figures:
    return seen.total(pictures) / (pictures.shape[1] * pictures.shape[2])
