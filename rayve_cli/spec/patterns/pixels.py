"""Maps of samples. They have no formula: `engine.physics.patterns` interpolates them."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import model_validator

from rayve_cli import limits
from rayve_cli.spec.formula import Formula
from rayve_cli.spec.maps import Extent, FirstRow, MapFile, sides_of, upright
from rayve_cli.spec.model import Fault
from rayve_cli.spec.patterns.base import Detail, Pattern, Screen
from rayve_cli.spec.units import Lower, Quantity, Whole, between

Side = Annotated[Whole, between(2, limits.MAP_SIDE)]


FEWEST_MEASURED = 6  # samples a side; two Laplacians use up four


class Pixels(Pattern):
    """A map [y, x] over a rectangle centred on the vertex; zero outside it."""

    model: Annotated[Literal["pixels"], Lower]
    file: MapFile | None = None
    first_row: FirstRow = "bottom"
    """Where the file's row 0 lies. In a picture it is the `top`."""
    shape: tuple[Side, Side] | None = None
    """[rows, columns] of a flat map, in place of `file`: a start for `optimize`."""
    size: Extent
    """The side of a square, or [width, height]."""
    scale: Quantity = 1.0
    """The map is offset + scale × the file's values. Integer images run from 0 to 1."""
    offset: Quantity = 0.0
    interpolation: Annotated[Literal["auto", "smooth", "steps"], Lower] = "auto"
    """A cubic spline through the samples, or flat cells. `auto` takes cells where neighbours jump."""

    fine: ClassVar[bool] = True

    @model_validator(mode="after")
    def _has_values(self) -> "Pixels":
        if self.file is None and self.shape is None:
            raise Fault("is missing (or give `shape` for a flat map)", "file")
        return self

    @property
    def values(self) -> np.ndarray:
        return self.offset + self.scale * (
            upright(self.file, self.first_row) if self.file else np.zeros(self.shape or ())
        )

    @property
    def samples(self) -> tuple[int, ...]:
        """Rows and columns."""
        return tuple(self.file.values.shape if self.file else self.shape or ())

    @property
    def sides(self) -> tuple[float, float]:
        """Width and height."""
        return sides_of(self.size)

    @property
    def spacings(self) -> np.ndarray:
        """Of the rows, and of the columns."""
        return np.array(self.sides[::-1]) / self.samples

    @property
    def cell(self) -> float:
        """The shorter side of a pixel, in mm."""
        return float(self.spacings.min())

    def values_within(self, radius: float) -> np.ndarray:
        """Of the square about the vertex that holds that circle, but enough to measure."""
        rows, columns = (
            np.abs(np.arange(count) - (count - 1) / 2) <= max(radius / spacing, FEWEST_MEASURED / 2)
            for count, spacing in zip(self.samples, self.spacings)
        )
        return self.values[np.ix_(rows, columns)]

    @property
    def is_measurable(self) -> bool:
        return min(self.samples) >= FEWEST_MEASURED

    def formula(self) -> Formula:
        raise TypeError("a map has samples, not a formula")

    def unknown_detail(self) -> Detail:
        """For a map still to be designed, or too small to measure: half a radian at half its highest frequency."""
        nyquist = np.pi / self.cell
        typical, amplitude = nyquist / 2, 0.5
        return Detail(
            slope=amplitude * typical,
            wavenumber=nyquist,
            bending=amplitude * typical**2,
            fourth=amplitude * typical**4,
        )

    def unknown_factor(self) -> Detail:
        """The same for a map that is no delay."""
        as_delay = self.unknown_detail()
        return Detail(slope=as_delay.slope, wavenumber=as_delay.wavenumber, dimming=as_delay.bending)

    def detail(self, delay_per_unit: float, radius: float) -> Detail:
        if not self.is_measurable:
            return self.unknown_detail()
        (dy, dx), delay = self.spacings, delay_per_unit * self.values_within(radius)

        def laplacian(values: np.ndarray) -> np.ndarray:
            return np.diff(values, 2, axis=0)[:, 1:-1] / dy**2 + np.diff(values, 2, axis=1)[1:-1] / dx**2

        slope = np.hypot(np.diff(delay, axis=0)[:, 1:] / dy, np.diff(delay, axis=1)[1:] / dx).max()
        bending = laplacian(delay).std()
        fourth = np.sqrt(np.mean(laplacian(laplacian(delay)) ** 2))
        is_plane = bending <= 1e-6  # what is left is rounding
        wavenumber = 0.0 if is_plane else min(np.pi / self.cell, np.sqrt(fourth / bending))
        return Detail(slope=float(slope), wavenumber=float(wavenumber), bending=float(bending), fourth=float(fourth))


class PixelScreen(Pixels, Screen):
    """A map [y, x] of delays over a rectangle centred on the vertex; zero outside it."""
