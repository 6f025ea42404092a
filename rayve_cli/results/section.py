"""A lens in section, with rays."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Section:
    """Lines are [point, (right, up)] in mm."""

    axes: tuple[str, str]  # what those two directions are in space
    bodies: list[np.ndarray]
    outlines: list[np.ndarray]
    mirrors: list[np.ndarray]
    diffractive: list[np.ndarray]
    stops: list[np.ndarray]
    sensor: np.ndarray
    rays: dict[int, list[np.ndarray]]  # by field
