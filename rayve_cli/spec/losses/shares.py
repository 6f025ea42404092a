"""Losses that weigh the PSF over the window, as a share of the whole PSF."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from rayve_cli.spec.losses.base import Evaluate, PsfLoss, Spot
from rayve_cli.spec.losses.observed import Setting
from rayve_cli.spec.model import Fault
from rayve_cli.spec.units import Lower, Positive, Size


def _share(spot: Spot, weights: np.ndarray, factor: float = 1.0) -> float:
    """∫weights·psf over ∫psf. The gradient added is that of −factor times it."""
    scale = spot.setting.fine.pitch**2 / spot.seen.whole
    share = float((weights * spot.seen.fine_psf).sum() * scale)
    spot.of.fine_psf -= spot.weight * factor * scale * weights
    spot.of.whole += spot.weight * factor * share / spot.seen.whole
    return share


class EncircledEnergy(PsfLoss):
    """1 − the share of the PSF within `radius` of the window's centre."""

    type: Annotated[Literal["encircled_energy"], Lower]
    radius: Size

    needs_fine_grid: ClassVar[bool] = True

    def of_one(self, spot: Spot) -> float:
        grid = spot.setting.fine
        inside = (self.radius - np.hypot(grid.x, grid.y[:, None])) / grid.pitch + 0.5
        return 1 - _share(spot, np.clip(inside, 0, 1))


class LightInWindow(PsfLoss):
    """1 − the share of the entering light that lands in the window."""

    type: Annotated[Literal["light"], Lower]

    def of_one(self, spot: Spot) -> float:
        share = _share(spot, np.ones(spot.seen.fine_psf.shape), float(spot.seen.throughput))
        spot.of.throughput -= spot.weight * share
        return float(1 - share * spot.seen.throughput)


class Mtf(PsfLoss):
    """1 − the MTF at `frequency`, in cycles per mm."""

    type: Annotated[Literal["mtf"], Lower]
    frequency: Positive
    direction: Annotated[Literal["x", "y", "both"], Lower] = "both"

    needs_fine_grid: ClassVar[bool] = True

    def prepare(self, setting: Setting) -> Evaluate:
        if self.frequency > (highest := 0.5 / setting.fine.pitch):
            raise Fault(f"is beyond the {highest:.4g} cycles/mm that are sampled", "frequency")
        return super().prepare(setting)

    def of_one(self, spot: Spot) -> float:
        places = {"x": spot.setting.fine.x, "y": spot.setting.fine.y[:, None]}
        names = ["x", "y"] if self.direction == "both" else [self.direction]
        total = 0.0
        for name in names:
            wave = np.exp(-2j * np.pi * self.frequency * places[name])
            aligned = (wave * np.exp(-1j * np.angle((wave * spot.seen.fine_psf).sum()))).real
            total += _share(spot, aligned, 1 / len(names)) / len(names)
        return 1 - total
