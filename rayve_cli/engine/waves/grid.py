"""The square of samples that an envelope lies on."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Grid:
    """Its `places` run over [−1, 1]², and stand for the labels `center` + `half` × place."""

    center: np.ndarray
    half: float
    side: int

    @property
    def line(self) -> np.ndarray:
        return (np.arange(self.side) - (self.side - 1) / 2) * (2 / self.side)

    @property
    def radius(self) -> np.ndarray:
        """[y, x]: each place's distance from the middle."""
        line = self.line.astype(np.float32)
        return np.asarray(np.hypot(line, line[:, None]))

    @property
    def spacing(self) -> float:
        return 2 * self.half / self.side

    @property
    def nyquist(self) -> float:
        return np.pi / self.spacing

    @property
    def frequencies(self) -> np.ndarray:
        """Radians for each unit of label, in the FFT's order."""
        return 2 * np.pi * np.fft.fftfreq(self.side, self.spacing)


def fade(fraction: np.ndarray) -> np.ndarray:
    """1 up to 0, and 0 from 1 on, with no kink."""
    return np.asarray(np.cos(np.float32(np.pi / 2) * np.clip(fraction, 0, 1, dtype=np.float32)) ** 2 * (fraction < 1))
