"""The DiffRayve paper's loss."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from rayve_cli.spec.losses.base import PsfLoss, Spot, normalized
from rayve_cli.spec.units import Lower


class Moments(PsfLoss):
    """The paper's loss: mean(ρp) + var(ρp), with p the PSF over its peak and ρ = x² + y² on [−1, 1]²."""

    type: Annotated[Literal["moments"], Lower]

    sums_wavelengths: ClassVar[bool] = True

    def of_one(self, spot: Spot) -> float:
        psf, back = normalized(spot.seen.psf, "peak")
        y, x = (np.linspace(-1, 1, size) for size in psf.shape)
        rho = x**2 + y[:, None] ** 2
        weighted = rho * psf
        spot.of.psf += spot.weight * back(rho * (1 + 2 * (weighted - weighted.mean())) / psf.size)
        return float(weighted.mean() + weighted.var())
