"""The Strehl ratio as a loss."""

from typing import Annotated, ClassVar, Literal

from rayve_cli.spec.losses.base import PsfLoss
from rayve_cli.spec.losses.observed import Figures, Observed, Setting
from rayve_cli.spec.units import Lower


class Strehl(PsfLoss):
    """1 − the Strehl ratio."""

    type: Annotated[Literal["strehl"], Lower]

    needs_fine_grid: ClassVar[bool] = True

    def of_each(self, seen: Observed, setting: Setting) -> Figures:
        return 1 - seen.peak / seen.ideal_peak
