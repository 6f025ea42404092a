"""The DiffRayve paper's loss."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from rayve_cli.spec.losses.base import PsfLoss, mean
from rayve_cli.spec.losses.observed import Figures, Observed, Setting
from rayve_cli.spec.units import Lower


class Moments(PsfLoss):
    """The paper's loss: mean(ρp) + var(ρp), with p the PSF over its peak and ρ = x² + y² on [−1, 1]²."""

    type: Annotated[Literal["moments"], Lower]

    sums_wavelengths: ClassVar[bool] = True

    def of_each(self, seen: Observed, setting: Setting) -> Figures:
        y, x = (np.linspace(-1, 1, size) for size in seen.psf.shape[1:])
        weighted = seen.tensor(x**2 + y[:, None] ** 2) * seen.psf / seen.greatest(seen.psf)
        average = mean(seen, weighted)
        return average + mean(seen, weighted**2) - average**2
