"""What every kind of beam must give."""

from abc import abstractmethod

import numpy as np

from rayve_cli.spec.model import Model


class Beam(Model):
    """A factor on the incident plane or spherical wave."""

    model: str

    @abstractmethod
    def amplitude(self, x: np.ndarray, y: np.ndarray, wavelength: float) -> np.ndarray:
        """Real or complex, at launch coordinates. All lengths are mm."""
