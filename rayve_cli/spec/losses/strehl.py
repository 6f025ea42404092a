"""The Strehl ratio as a loss."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from rayve_cli.spec.losses.base import PsfLoss, Spot
from rayve_cli.spec.units import Lower


class Strehl(PsfLoss):
    """1 − the Strehl ratio."""

    type: Annotated[Literal["strehl"], Lower]

    needs_fine_grid: ClassVar[bool] = True

    def of_one(self, spot: Spot) -> float:
        states, ideal = len(spot.seen.fine_E), spot.seen.ideal_peak
        peak = spot.setting.peak_of(spot.seen.fine_E)
        near = (slice(None), peak.rows, peak.columns)
        kernel = np.outer(peak.up, peak.across)
        at_peak = np.einsum("yx,syxc->sc", kernel, spot.seen.fine_E[near])
        of_peak = -2 * spot.weight / (ideal * states) * at_peak
        spot.of.fine_E[near] += kernel.conj()[..., None] * of_peak[:, None, None]
        spot.of.ideal_peak += spot.weight * peak.value / ideal**2
        return float(1 - peak.value / ideal)
