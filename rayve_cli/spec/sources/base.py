"""What every kind of beam must give."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rayve_cli.spec.model import Model
from rayve_cli.spec.patterns.base import Detail


@dataclass(frozen=True, kw_only=True)
class IncidentRays:
    """Some rays of one field's plane or spherical wave. All lengths are mm."""

    x: np.ndarray  # launch coordinates
    y: np.ndarray
    axes: np.ndarray  # [3, 3]: theirs, and the wave's direction, in the first vertex's frame
    vergence: float
    wavelength: float  # in the object's medium


class Beam(Model):
    """A factor on the incident plane or spherical wave."""

    model: str

    is_mode: ClassVar[bool] = False  # a laser's, which lies across its own axis and has its own curvature

    @abstractmethod
    def amplitude(self, x: np.ndarray, y: np.ndarray, wavelength: float) -> np.ndarray:
        """Real or complex. A beam that `is_polarized` has a last axis for Ex and Ey. All lengths are mm."""

    def on_rays(self, rays: IncidentRays) -> np.ndarray:
        return self.amplitude(rays.x, rays.y, rays.wavelength)

    @property
    def is_polarized(self) -> bool:
        return False

    def radius(self, wavelength: float, faint: float) -> float:
        """At the first vertex. Beyond it the amplitude is below about that share of the greatest."""
        return np.inf

    @property
    def rectangle(self) -> tuple[float, float] | None:
        """The width and the height at which it is cut off, if it is."""
        return None

    def vergence(self, wavelength: float) -> float:
        """Of the spherical wave that is best for it to be a factor on."""
        return 0.0

    def detail(self, wavelength: float, vergence: float, faint: float) -> Detail:
        """As a factor on a wave of that vergence."""
        return Detail()
