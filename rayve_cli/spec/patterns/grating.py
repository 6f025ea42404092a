"""A straight grating."""

from collections.abc import Sequence
from typing import Annotated, Literal

from rayve_cli.spec.formula import Array, Formula, Maths, Sloped
from rayve_cli.spec.patterns.base import Carrier, Periodic
from rayve_cli.spec.units import Lower


def _ramp(maths: Maths, x: Array, y: Array, numbers: Sequence[Array]) -> Sloped:
    along_x, along_y = numbers
    return along_x * x + along_y * y, along_x, along_y


class Grating(Carrier, Periodic):
    """Carrier phase 2πx/period: order +1 leans towards `azimuth`."""

    model: Annotated[Literal["grating"], Lower]

    def formula(self) -> Formula:
        return Formula(_ramp, self.wave_vector)
