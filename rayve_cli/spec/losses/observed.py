"""What a loss can look at."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rayve_cli.spec.formula import Maths

# Dr.Jit's tensors, which broadcast as NumPy's arrays do. The PSFs go field by field, then by wavelength.
Pictures = Any  # [PSF, y, x]
Figures = Any  # [PSF, 1, 1]


class Observed(Protocol):
    """All the PSFs of a lens, on the device. Whatever is worked out from them has a gradient."""

    @property
    def psf(self) -> Pictures:
        """At the pixels."""

    @property
    def fine_psf(self) -> Pictures:
        """On the finer grid."""

    @property
    def peak(self) -> Figures:
        """Of |E|², between the samples and before any analyser."""

    @property
    def ideal_peak(self) -> Figures:
        """Without aberration."""

    @property
    def whole(self) -> Figures:
        """∫psf dA over an endless sensor."""

    @property
    def throughput(self) -> Figures: ...

    @property
    def leaving(self) -> Figures:
        """The power that leaves the lens."""

    @property
    def coupling(self) -> Figures:
        """The share of the leaving power that the sensor's fibre takes in."""

    def power_along(self, axis: int) -> Pictures:
        """The part of |E|² at the pixels' centres that one of the sensor's axes has."""

    def as_in_result(self) -> dict[str, Any]:
        """`psf`, `E_real` and `E_imag`, with a result's axes."""

    def tensor(self, values: np.ndarray) -> Pictures:
        """Of a picture [y, x] that is the same for all the PSFs, or of [PSF, y, x]."""

    def total(self, pictures: Pictures) -> Figures: ...

    def greatest(self, pictures: Pictures) -> Figures: ...


Term = Callable[[Observed], Any]  # gives a tensor, whose sum is a part of the loss


@dataclass(frozen=True)
class Samples:
    """Equally spaced points of the sensor, in mm from the window's centre."""

    x: np.ndarray
    y: np.ndarray
    pitch: float


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What stays the same through a run, and the services that a loss may need."""

    pixels: Samples
    fine: Samples
    field_count: int
    wavelengths: np.ndarray  # µm
    spectrum: np.ndarray  # their weights
    has_fiber: bool
    start: Observed  # of the starting lens
    folder: Path  # of the job file
    maths: Maths  # for tensors
    call: Callable[[Callable[[], Any]], Any]  # a user's function. Raises ValueError with what that did wrong
