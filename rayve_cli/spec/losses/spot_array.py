"""The light that a beam splitter loses, and the unevenness of its spots."""

from functools import reduce
from itertools import product
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import model_validator

from rayve_cli.spec.losses.base import PsfLoss
from rayve_cli.spec.losses.observed import Figures, Observed, Setting, Term
from rayve_cli.spec.losses.shares import share_within
from rayve_cli.spec.model import Fault
from rayve_cli.spec.units import Lower, Number, Size, Twice, Whole, between

Count = Annotated[Whole, between(1, 16)]


class SpotArray(PsfLoss):
    """1 − the share of the entering light in a grid of spots, + `evenness` × their variance over their squared mean."""

    type: Annotated[Literal["spot_array"], Lower]
    count: Annotated[tuple[Count, Count], Twice]
    """Along x and y; or one number for both. The grid is centred on the window."""
    spacing: Annotated[tuple[Size, Size], Twice]
    radius: Size
    """Of the circle in which a spot's light counts."""
    evenness: Annotated[Number, between(0, 1e6)] = 1.0

    needs_fine_grid: ClassVar[bool] = True

    @model_validator(mode="after")
    def _spots_lie_apart(self) -> "SpotArray":
        if any(count > 1 and 2 * self.radius > spacing for count, spacing in zip(self.count, self.spacing)):
            raise Fault("the spots overlap; it may be half the spacing at most", "radius")
        return self

    @property
    def _places(self) -> list[np.ndarray]:
        return [(np.arange(count) - (count - 1) / 2) * spacing for count, spacing in zip(self.count, self.spacing)]

    def prepare(self, setting: Setting) -> Term:
        grid = setting.fine
        for places, points in zip(self._places, (grid.x, grid.y)):
            if (width := 2 * (places[-1] + self.radius)) > len(points) * grid.pitch * (1 + 1e-9):
                sizes = f"the spots are {width:.4g} across, and the window only {len(points) * grid.pitch:.4g}"
                raise Fault(f"{sizes} (in mm, or mrad on an afocal sensor)")
        return super().prepare(setting)

    def _spots(self, seen: Observed, setting: Setting) -> tuple[Figures, list[Figures]]:
        """Their share of the entering light, and by how much each exceeds their mean."""
        shares = [share_within(seen, setting, self.radius, x, y) for x, y in product(*self._places)]
        total = sum(shares)
        return total * seen.throughput, [share * len(shares) / total - 1 for share in shares]

    def of_each(self, seen: Observed, setting: Setting) -> Figures:
        light, excesses = self._spots(seen, setting)
        return 1 - light + self.evenness * sum(one * one for one in excesses) / len(excesses)

    def figures(self, setting: Setting) -> dict[str, Term]:
        def farthest(seen: Observed) -> Figures:
            return reduce(setting.maths.maximum, map(setting.maths.abs, self._spots(seen, setting)[1]))

        return {
            "light in the spots": lambda seen: self._spots(seen, setting)[0],
            "farthest spot from their mean": farthest,
        }
