"""Random gratings on the back of a plate, with the peak of one order in the far field by RCWA."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.studies.suite import rcwa

WAVELENGTH = 0.55e-3
PERIODS = 24  # across the square beam; whole, so that the other orders have a null where this one has its peak
SMOOTH_KINDS = ("ripple", "sinusoid screen")
KINDS = ("blazed", "levels", "cells", *SMOOTH_KINDS)
STRONG = 0.1  # the order that is looked at has at least this share of the strongest one's power
FAR = 30  # the sensor is so many times width²/λ away


@dataclass(frozen=True, kw_only=True)
class EtchedGrating:
    """Its grooves run along y."""

    kind: str
    period: float  # in wavelengths
    waves: float  # of delay over its depth
    levels: int
    index: float
    degrees: float  # in air
    is_te: bool
    pick: float  # in [0, 1): chooses the order

    @staticmethod
    def drawn(seed: int, longest: float = 30) -> "EtchedGrating":
        random = np.random.default_rng(seed)
        kind = KINDS[seed % len(KINDS)]
        return EtchedGrating(
            kind=kind,
            period=float(np.exp(random.uniform(np.log(5), np.log(longest)))),
            waves=random.uniform(0.1, 1.5) if kind in SMOOTH_KINDS else random.uniform(0.7, 1.2),
            levels=int(random.choice([2, 4, 8])),
            index=random.uniform(1.45, 1.8),
            degrees=float(random.choice([0, random.uniform(-20, 20)])),
            is_te=bool(random.random() < 0.5),
            pick=random.random(),
        )

    def _height(self, x: np.ndarray) -> np.ndarray:
        """In wavelengths; `x` is in periods."""
        if self.kind in SMOOTH_KINDS:
            share = np.sin(2 * np.pi * x) / 2
        else:
            share = x if self.kind == "blazed" else np.floor(x * self.levels) / self.levels
        return np.asarray(share * self.waves / (self.index - 1))

    def solved(self) -> tuple[int, float]:
        """An order, and its peak |E|²."""
        sine = np.sin(np.radians(self.degrees))
        slices = self.levels - 1 if self.kind in ("levels", "cells") else 48
        orders, shares = rcwa.transmitted(self._height, self.period, (self.index, 1.0), sine, self.is_te, slices)
        strong = np.flatnonzero((shares > STRONG * shares.max()) & (np.abs(sine + orders / self.period) < 0.7))
        chosen = strong[int(self.pick * len(strong))]
        # Power over solid angle: the far field of a square, at the distance of the sensor.
        cosines = np.cos(np.arcsin([sine, sine + orders[chosen] / self.period]))
        peak = shares[chosen] * cosines.prod() * (self._width**2 / (WAVELENGTH * self._distance)) ** 2
        return int(orders[chosen]), float(peak)

    @property
    def _width(self) -> float:
        return PERIODS * self.period * WAVELENGTH

    @property
    def _distance(self) -> float:
        return FAR * self._width**2 / WAVELENGTH

    def lens_data(self, order: int, folder: Path) -> dict[str, Any]:
        """With a small window far away, across that order."""
        period, depth = self.period * WAVELENGTH, self.waves / (self.index - 1) * WAVELENGTH
        screen: dict[str, Any] = {"model": "grating", "period": period, "wvln0": self.waves * WAVELENGTH * 1e3}
        carried: dict[str, Any] = {"phase": screen | {"orders": [order]}}
        if self.kind == "levels":
            carried["phase"]["levels"] = self.levels
        elif self.kind == "sinusoid screen":
            carried["phase"] |= {"profile": "sinusoid", "depth": 2 * np.pi}
        elif self.kind == "ripple":
            carried = {"relief": {"model": "sinusoid", "period": period, "depth": depth}}
        elif self.kind == "cells":
            row = self._height((np.arange(PERIODS * self.levels) + 0.5) / self.levels % 1) * WAVELENGTH
            np.save(folder / "cells.npy", np.tile(row, (2, 1)))
            relief = {"model": "pixels", "file": "cells.npy", "size": [self._width] * 2, "interpolation": "steps"}
            carried = {"relief": relief}
        sine = np.sin(np.radians(self.degrees)) + order / self.period
        towards = np.array([sine, 0, np.sqrt(1 - sine**2)])
        back = {"type": "Plane", "r": self._width / np.sqrt(2), "is_square": True, "d_next": 1} | carried
        return {
            "surfaces": [{"type": "Plane", "mat2": self.index, "coating": "ideal", "d_next": 0.01}, back],
            "source": {"angles": [[abs(self.degrees), 180 * (self.degrees < 0)]], "polarization": "xy"[self.is_te]},
            "sensor": {
                "point": (towards * self._distance).tolist(),
                "forward": towards.tolist(),
                "center": [0, 0],
                "pixels": 9,
                "pitch": WAVELENGTH * self._distance / self._width / 3,
            },
        }
