"""What a ray loss can look at."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Spots:
    """The rays that fill the stop, [field, wavelength, ray, …], about the first wavelength's chief ray."""

    landing: np.ndarray  # [2], in µm; on an afocal sensor in µrad
    delay: np.ndarray  # in waves, to that chief ray's landing
    tilt: np.ndarray  # [2]: how the delay changes as that point moves
    is_lost: np.ndarray  # it misses a surface, or is totally reflected
    weights: np.ndarray  # [ray]
    spectrum: np.ndarray  # [wavelength]
    # What a lost ray counts as:
    lost_landing: float
    lost_delay: float


class SeenByRays(Protocol):
    """A lens, whose rays are traced when they are first asked for."""

    @property
    def power(self) -> float:
        """Paraxial, per mm."""

    @property
    def spots(self) -> Spots: ...
