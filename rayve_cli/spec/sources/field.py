"""A beam that is given as samples."""

from functools import cached_property, lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import model_validator

from rayve_cli.spec.maps import Extent, FieldFile, FirstRow, sides_of, upright
from rayve_cli.spec.model import Fault
from rayve_cli.spec.patterns.base import Detail
from rayve_cli.spec.patterns.factors import detail_of_factor
from rayve_cli.spec.sources.base import Beam, IncidentRays
from rayve_cli.spec.units import Lower

SPLINE_REACH = 2  # samples


class FieldFromFile(Beam):
    """Complex amplitudes in the first vertex's plane, over a rectangle centred on it; zero outside."""

    model: Annotated[Literal["field"], Lower]
    file: FieldFile
    """[y, x]; or [y, x, 2] for Ex and Ey. A delay φ is exp(−jφ)."""
    size: Extent
    """The side of a square, or [width, height]."""
    first_row: FirstRow = "bottom"
    """Where the file's row 0 lies. In a picture it is the `top`."""

    @model_validator(mode="after")
    def _has_light(self) -> "FieldFromFile":
        if not self.file.values.any():
            raise Fault("the field has no light in it", "file")
        return self

    @property
    def is_polarized(self) -> bool:
        return bool(self.file.values.ndim == 3)

    @property
    def rectangle(self) -> tuple[float, float]:
        return sides_of(self.size)

    @property
    def _samples(self) -> "_FieldSamples":
        return _samples_of(self)

    def amplitude(self, x: np.ndarray, y: np.ndarray, wavelength: float) -> np.ndarray:
        values = self._samples.at(x, y)
        return values if self.is_polarized else values[..., 0]

    def on_rays(self, rays: IncidentRays) -> np.ndarray:
        across = np.stack([rays.x, rays.y], axis=-1) @ rays.axes[:2]
        directions = rays.axes[2] + rays.vergence * across
        x, y, _ = np.moveaxis(across - directions * (across[..., 2:] / directions[..., 2:]), -1, 0)
        return self.amplitude(x, y, rays.wavelength)

    def radius(self, wavelength: float, faint: float) -> float:
        return self._samples.radius(faint)

    def detail(self, wavelength: float, vergence: float, faint: float) -> Detail:
        return self._samples.detail


class _FieldSamples:
    """What is worked out once from a file's values."""

    def __init__(self, beam: FieldFromFile) -> None:
        self._values = np.moveaxis(np.atleast_3d(upright(beam.file, beam.first_row)), 2, 0)
        self._shape = np.array(self._values.shape[1:])
        self._spacings = beam.rectangle[::-1] / self._shape

    @cached_property
    def _spline(self) -> list[np.ndarray]:
        from scipy import ndimage

        return [ndimage.spline_filter(part, output=complex, mode="reflect") for part in self._values.astype(complex)]

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """[..., component]. It runs on beyond the rectangle, as a rim cuts it there."""
        from scipy import ndimage

        places = [part / step + (count - 1) / 2 for part, step, count in zip((y, x), self._spacings, self._shape)]
        parts = [ndimage.map_coordinates(part, places, mode="reflect", prefilter=False) for part in self._spline]
        return np.stack(parts, axis=-1)

    def radius(self, faint: float) -> float:
        size = np.abs(self._values).max(0)
        places = (np.argwhere(size > faint * size.max()) - (self._shape - 1) / 2) * self._spacings
        return float(np.hypot(*places.T).max() + SPLINE_REACH * self._spacings.max())

    @cached_property
    def detail(self) -> Detail:
        return detail_of_factor(self._values, self._spacings)


_samples_of = lru_cache(2)(_FieldSamples)
