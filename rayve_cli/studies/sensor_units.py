"""The units in which places on the sensor are shown: mm, or mrad if it is afocal. The engine knows only mm."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rayve_cli.optics.far_field import MILLIRADIAN_LENS, focal_length_of
from rayve_cli.optics.prescription import Prescription
from rayve_cli.results.metrics import UNITS

_POWERS = {"mm": 1, "1/mm": -1}  # of a length on the sensor, by a metric's unit


@dataclass(frozen=True)
class SensorUnits:
    """An afocal sensor shows what a perfect lens of 1 m would, with mrad for mm."""

    focal_length: float | None  # of the engine's own lens

    @staticmethod
    def of(prescription: Prescription) -> "SensorUnits":
        return SensorUnits(focal_length_of(prescription.lens))

    @property
    def per_mm(self) -> float:
        return MILLIRADIAN_LENS / self.focal_length if self.focal_length else 1.0

    def say(self, mm: float, style: str) -> str:
        return f"{mm * self.per_mm * 1e3:{style}} {'µrad' if self.focal_length else 'µm'}"

    def metric(self, name: str, value: Any) -> Any:
        return value * self.per_mm ** (-2 if name == "peak" else _POWERS.get(UNITS[name], 0))

    def intensity(self, values: np.ndarray) -> np.ndarray:
        return values / self.per_mm**2 if self.focal_length else values

    def field_factor(self, k: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """[..., state, y, x, 3] for the wavenumbers `k` [...]. It takes out that lens's delay, and its focus's Ez."""
        assert self.focal_length is not None
        distance = np.sqrt(self.focal_length**2 + x**2 + y[:, None] ** 2)
        undone = np.exp(1j * np.multiply.outer(k, distance)) / self.per_mm
        return np.asarray(undone[..., None, :, :, None] * [1, 1, 0], np.complex64)
