"""A sinusoidal ripple in a surface."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np

from rayve_cli.spec.formula import Array, Formula, Maths, Sloped
from rayve_cli.spec.patterns.base import Detail, Periodic
from rayve_cli.spec.units import Length, Lower


def _ripple(maths: Maths, x: Array, y: Array, numbers: Sequence[Array]) -> Sloped:
    along_x, along_y, amplitude = numbers
    sine, cosine = maths.sincos(along_x * x + along_y * y)
    return amplitude * sine, amplitude * along_x * cosine, amplitude * along_y * cosine


class Sinusoid(Periodic):
    """(depth/2)·sin(2πx/period)."""

    model: Annotated[Literal["sinusoid"], Lower]
    depth: Length

    fine: ClassVar[bool] = True

    def formula(self) -> Formula:
        return Formula(_ripple, (*self.wave_vector, self.depth / 2))

    def detail(self, delay_per_unit: float, radius: float) -> Detail:
        k = 2 * np.pi / self.period
        amplitude = abs(delay_per_unit * self.depth / 2)
        rms = amplitude / np.sqrt(2)
        return Detail(slope=amplitude * k, wavenumber=k, bending=rms * k**2, fourth=rms * k**4)
