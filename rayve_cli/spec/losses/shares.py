"""Losses that weigh the PSF over the window, as a share of the whole PSF."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from rayve_cli.spec.losses.base import PsfLoss
from rayve_cli.spec.losses.observed import Figures, Observed, Setting, Term
from rayve_cli.spec.model import Fault
from rayve_cli.spec.units import Lower, Positive, Size


def _share(seen: Observed, setting: Setting, weights: np.ndarray | None = None) -> Figures:
    """∫weights·psf over ∫psf."""
    weighted = seen.fine_psf if weights is None else seen.fine_psf * seen.tensor(weights)
    return seen.total(weighted) * setting.fine.pitch**2 / seen.whole


def share_within(seen: Observed, setting: Setting, radius: float, x: float = 0.0, y: float = 0.0) -> Figures:
    grid = setting.fine
    inside = (radius - np.hypot(grid.x - x, grid.y[:, None] - y)) / grid.pitch + 0.5
    return _share(seen, setting, np.clip(inside, 0, 1))


class EncircledEnergy(PsfLoss):
    """1 − the share of the PSF within `radius` of the window's centre."""

    type: Annotated[Literal["encircled_energy"], Lower]
    radius: Size

    needs_fine_grid: ClassVar[bool] = True

    def of_each(self, seen: Observed, setting: Setting) -> Figures:
        return 1 - share_within(seen, setting, self.radius)


class LightInWindow(PsfLoss):
    """1 − the share of the entering light that lands in the window."""

    type: Annotated[Literal["light"], Lower]

    def of_each(self, seen: Observed, setting: Setting) -> Figures:
        return 1 - _share(seen, setting) * seen.throughput


class Mtf(PsfLoss):
    """1 − the MTF at `frequency`, in cycles per mm."""

    type: Annotated[Literal["mtf"], Lower]
    frequency: Positive
    direction: Annotated[Literal["x", "y", "both"], Lower] = "both"

    needs_fine_grid: ClassVar[bool] = True

    def prepare(self, setting: Setting) -> Term:
        if self.frequency > (highest := 0.5 / setting.fine.pitch):
            raise Fault(f"is beyond the {highest:.4g} cycles/mm that are sampled", "frequency")
        return super().prepare(setting)

    def of_each(self, seen: Observed, setting: Setting) -> Figures:
        places = {"x": setting.fine.x[None], "y": setting.fine.y[:, None]}
        names = ["x", "y"] if self.direction == "both" else [self.direction]
        total = 0.0
        for name in names:
            radians = 2 * np.pi * self.frequency * places[name]
            even, odd = (_share(seen, setting, wave(radians)) for wave in (np.cos, np.sin))
            total += setting.maths.root(even**2 + odd**2)
        return 1 - total / len(names)
