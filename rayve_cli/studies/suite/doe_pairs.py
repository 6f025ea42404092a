"""Two random DOEs on a glass plate before a slow lens, and their complex field by the angular spectrum."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import j1

from rayve_cli.studies.suite import references

WAVELENGTH = 0.55e-3
K = 2 * np.pi / WAVELENGTH
SIDE, SAMPLES, GRID = 2.0, 256, 1024  # mm and samples of the maps; samples of the reference
FOCAL_LENGTH = 400  # so slow that Fresnel's integral is exact to 1e-4
PIXELS = 33


@dataclass(frozen=True, kw_only=True)
class DoePair:
    """The stop lies on the first."""

    seed: int
    radius: float
    index: float
    thickness: float
    period: float  # about the finest
    radians: float  # RMS

    @staticmethod
    def drawn(seed: int) -> "DoePair":
        random = np.random.default_rng(seed)
        return DoePair(
            seed=seed,
            radius=random.uniform(0.25, 0.5),
            index=random.uniform(1.4, 2),
            thickness=float(np.exp(random.uniform(np.log(0.3), np.log(12)))),
            period=float(np.exp(random.uniform(np.log(0.06), np.log(0.5)))),
            radians=random.uniform(0.1, 1.2),
        )

    @property
    def _maps(self) -> list[np.ndarray]:
        return [self.radians * references.random_screen(SAMPLES, SIDE, self.period, 2 * self.seed + n) for n in (0, 1)]

    @property
    def _pitch(self) -> float:
        return WAVELENGTH * FOCAL_LENGTH / (4.5 * self.radius)

    def lens_data(self, folder: Path) -> dict[str, Any]:
        screens = []
        for number, values in enumerate(self._maps):
            np.save(folder / f"doe{number}.npy", values)
            screens.append({"model": "pixels", "file": f"doe{number}.npy", "size": SIDE, "interpolation": "smooth"})
        surfaces = [
            {"type": "Plane", "r": self.radius, "mat2": self.index, "d_next": self.thickness, "phase": screens[0]},
            {"type": "Plane", "d_next": 0, "phase": screens[1]},
            {"type": "ThinLens", "f": FOCAL_LENGTH, "d_next": FOCAL_LENGTH},
        ]
        sensor = {"pixels": PIXELS, "pitch": self._pitch, "center": [0, 0]}
        return {"surfaces": surfaces, "source": {"polarization": "x"}, "sensor": sensor}

    def solved(self) -> np.ndarray:
        """Ex, with its phase."""
        step = SIDE / GRID
        line, frequencies = (np.arange(GRID) - (GRID - 1) / 2) * step, 2 * np.pi * fft.fftfreq(GRID, step)
        square = frequencies**2 + frequencies[:, None] ** 2
        # The disc from its own spectrum, so that its edge is not a staircase.
        radians = np.sqrt(square) * self.radius + 1e-12
        shift = np.exp(1j * frequencies * line[0])
        disc = fft.ifft2(2 * np.pi * self.radius**2 * j1(radians) / radians * np.outer(shift, shift)) / step**2
        first, second = (np.exp(-1j * references.resampled(one, GRID)) for one in self._maps)
        across = np.exp(-1j * self.thickness * np.sqrt((K * self.index) ** 2 - square))
        leaving = fft.ifft2(fft.fft2(disc * first) * across) * second * 4 * self.index / (1 + self.index) ** 2
        x = (np.arange(PIXELS) - PIXELS // 2) * self._pitch
        kernel = np.exp(1j * K / FOCAL_LENGTH * (np.outer(x, line) - x[:, None] ** 2 / 2)) * step
        return np.asarray(
            kernel @ leaving @ kernel.T * 1j / (WAVELENGTH * FOCAL_LENGTH) * np.exp(-1j * K * FOCAL_LENGTH)
        )
