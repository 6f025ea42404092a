"""Flat-top light."""

from typing import Annotated, Literal

import numpy as np

from rayve_cli.spec.sources.base import Beam
from rayve_cli.spec.units import Lower


class Uniform(Beam):
    """Amplitude 1 everywhere, as without a `beam`."""

    model: Annotated[Literal["uniform"], Lower]

    def amplitude(self, x: np.ndarray, y: np.ndarray, wavelength: float) -> np.ndarray:
        return np.ones(x.shape)
