"""What a loss can look at."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np


@dataclass
class Observed:
    """Arrays [field, wavelength, …], in the sensor's axes. The same class holds a loss's gradient by each.

    A complex array's gradient is ∂/∂re + j·∂/∂im.
    """

    E: np.ndarray  # [state, y, x, 3] at the pixels
    psf: np.ndarray
    fine_E: np.ndarray  # on the finer grid, before any analyser
    fine_psf: np.ndarray
    ideal_peak: np.ndarray  # without aberration
    whole: np.ndarray  # ∫psf dA over an endless sensor
    throughput: np.ndarray

    def zeros(self) -> "Observed":
        return Observed(**{name: np.zeros_like(part) for name, part in vars(self).items()})

    def at(self, field: int, wavelength: int) -> "Observed":
        """NumPy views of one PSF's arrays."""
        return Observed(**{name: part[field, wavelength, ...] for name, part in vars(self).items()})


class InterpolatedPeak(Protocol):
    """The brightest point, between the samples. E there is `up @ E[:, rows, columns] · across`."""

    @property
    def value(self) -> float: ...
    @property
    def rows(self) -> slice: ...
    @property
    def columns(self) -> slice: ...
    @property
    def up(self) -> np.ndarray: ...
    @property
    def across(self) -> np.ndarray: ...


@dataclass(frozen=True)
class Samples:
    """Equally spaced points of the sensor, in mm from the window's centre."""

    x: np.ndarray
    y: np.ndarray
    pitch: float


Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What stays the same through a run, and the two services that a loss may need."""

    pixels: Samples
    fine: Samples
    wavelengths: np.ndarray  # µm
    spectrum: np.ndarray  # their weights
    start: Observed  # of the starting lens
    folder: Path  # of the job file
    peak_of: Callable[[np.ndarray], InterpolatedPeak]  # of E [state, y, x, 3]
    # The value and the gradients of a function that takes the arrays as Dr.Jit tensors:
    differentiate: Callable[[Callable[[dict[str, Any]], Any], Arrays], tuple[float, Arrays]]
