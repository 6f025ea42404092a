"""What a ray loss can look at."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Spots:
    """The rays that fill the stop, [field, wavelength, ray, …], about the first wavelength's chief ray."""

    landing: np.ndarray  # [2], in µm; on an afocal sensor in µrad
    is_lost: np.ndarray  # it misses a surface, or is totally reflected
    weights: np.ndarray  # [ray]
    spectrum: np.ndarray  # [wavelength]
    lost_landing: float  # what a lost ray counts as


@dataclass(frozen=True, kw_only=True)
class Delays:
    """Of the same rays, on the sphere through the exit pupil about that chief ray's landing."""

    waves: np.ndarray
    tilt: np.ndarray  # [2]: how they change as that point moves
    of_lost: float  # what a lost ray counts as


class SeenByRays(Protocol):
    """A lens, whose rays are traced when they are first asked for."""

    @property
    def power(self) -> float:
        """Paraxial, per mm."""

    @property
    def spots(self) -> Spots: ...

    @property
    def delays(self) -> Delays: ...
