"""The sizes of the spots and of the wavefront errors, by rays alone."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

import numpy as np

from rayve_cli.spec.losses.base import Indices, RayLoss
from rayve_cli.spec.losses.spots import SeenByRays
from rayve_cli.spec.units import Lower

_FLOOR = 1e-300  # of a sum of weights, where every ray is lost


class MeanSquare(RayLoss):
    """Over the rays, the fields and, with the source's weights, the wavelengths."""

    angles: Indices | None = None
    """Which of the lens's fields count, from 0. Default: all."""
    wavelengths: Indices | None = None
    about: Annotated[Literal["centroid", "chief"], Lower] = "centroid"
    """The point that all the wavelengths of a field should meet in: the best one, or the first one's chief ray."""

    traces: ClassVar[bool] = True

    @abstractmethod
    def errors(self, lens: SeenByRays, shares: np.ndarray) -> tuple[np.ndarray, float]:
        """Each ray's, [field, wavelength, ray, part]; and that of a lost ray. `shares` are those that count."""

    def residuals(self, lens: SeenByRays) -> np.ndarray:
        spots = lens.spots
        fields, colors = np.zeros(len(spots.landing)), np.zeros(len(spots.spectrum))
        fields[list(self.angles or range(len(fields)))] = 1
        colors[list(self.wavelengths or range(len(colors)))] = 1
        colors *= spots.spectrum if colors @ spots.spectrum else 1
        shares = np.multiply.outer(np.outer(fields / fields.sum(), colors / colors.sum()), spots.weights)
        errors, of_lost = self.errors(lens, shares * ~spots.is_lost)
        errors = np.where(spots.is_lost[..., None], of_lost, errors)
        return np.asarray((errors * np.sqrt(shares)[..., None])[shares > 0].ravel())


def _mean(values: np.ndarray, shares: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    shares = shares[..., None]
    return np.asarray((values * shares).sum(axes, keepdims=True) / (shares.sum(axes, keepdims=True) + _FLOOR))


class SpotSize(MeanSquare):
    """The mean squared radius of the spots, in µm²."""

    type: Annotated[Literal["spot"], Lower]

    def errors(self, lens: SeenByRays, shares: np.ndarray) -> tuple[np.ndarray, float]:
        spots = lens.spots
        center = _mean(spots.landing, shares, (1, 2)) if self.about == "centroid" else 0
        return spots.landing - center, spots.lost_landing


class WavefrontError(MeanSquare):
    """The variance of the wavefronts, in waves²."""

    type: Annotated[Literal["wavefront"], Lower]

    def errors(self, lens: SeenByRays, shares: np.ndarray) -> tuple[np.ndarray, float]:
        delay, tilt = (part - _mean(part, shares, (2,)) for part in (lens.delays.waves[..., None], lens.delays.tilt))
        if self.about == "centroid":
            weighted = tilt * shares[..., None]
            normal, right = (np.einsum("fwra,fwrb->fab", weighted, part) for part in (tilt, delay))
            delay = delay - tilt @ (np.linalg.pinv(normal) @ right)[:, None]
        return delay, lens.delays.of_lost
