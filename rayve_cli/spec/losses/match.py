"""The distance from a target picture."""

from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import WithJsonSchema, model_validator

from rayve_cli.spec.losses.base import PsfLoss, mean
from rayve_cli.spec.losses.observed import Figures, Observed, Pictures, Setting, Term
from rayve_cli.spec.maps import DataFile, FirstRow, TargetFile, upright
from rayve_cli.spec.model import Fault
from rayve_cli.spec.units import Lower

Component = Annotated[Literal["psf", "ex", "ey", "ez"], Lower, WithJsonSchema({"enum": ["psf", "Ex", "Ey", "Ez"]})]

AXES = {"ex": 0, "ey": 1, "ez": 2}


def _image(seen: Observed, setting: Setting, component: str) -> Pictures:
    """The PSF, or a component's amplitude as the RMS over the states."""
    return seen.psf if component == "psf" else setting.maths.root(seen.power_along(AXES[component]))


@lru_cache(16)
def _fitted(file: DataFile, first_row: str, *shape: int) -> np.ndarray:
    """Each pixel is the mean of what it covers."""
    values = upright(file, first_row)
    if values.shape == shape:
        return values
    step = max(own / wanted for own, wanted in zip(values.shape, shape))
    overlaps = []
    for own, wanted in zip(values.shape, shape):
        borders = (np.arange(wanted + 1) - wanted / 2) * step + own / 2
        overlaps.append(np.diff(np.clip(borders[:, None] - np.arange(own), 0, 1), axis=0) / step)
    return np.asarray(overlaps[0] @ values @ overlaps[1].T)


class Match(PsfLoss):
    """The mean squared difference between the PSF, or one component's amplitude, and a target."""

    type: Annotated[Literal["match"], Lower]
    component: Component = "psf"
    file: TargetFile | None = None
    """The target, [y, x], with the sensor's pixels. A coloured picture counts by its brightness."""
    resize: bool = False
    """Scales it to fit in the middle of the window, with its shape kept."""
    first_row: FirstRow = "bottom"
    """Where its row 0 lies. In a picture it is the `top`."""
    start: Component | None = None
    """In place of `file`: this component of the starting lens."""
    normalize: Annotated[Literal["peak", "rms", "none"], Lower] = "peak"

    @model_validator(mode="after")
    def _one_target(self) -> "Match":
        if (self.file is None) == (self.start is None):
            raise Fault("give exactly one of `file` and `start`")
        if self.file and self.normalize != "none" and not self.file.values.max() > 0:
            raise Fault("the target has no light in it", "file")
        return self

    def prepare(self, setting: Setting) -> Term:
        width, height = len(setting.pixels.x), len(setting.pixels.y)
        if self.file and not self.resize and self.file.values.shape != (height, width):
            rows, columns = self.file.values.shape
            sizes = f"the target has {columns} × {rows} pixels, the sensor {width} × {height}"
            raise Fault(f"{sizes}; `resize: true` scales it to fit", "file")
        return super().prepare(setting)

    def of_each(self, seen: Observed, setting: Setting) -> Figures:
        def normalized(pictures: Pictures) -> Pictures:
            if self.normalize == "rms":
                return pictures / setting.maths.root(mean(seen, pictures**2))
            return pictures / seen.greatest(pictures) if self.normalize == "peak" else pictures

        if self.file:
            target = seen.tensor(_fitted(self.file, self.first_row, len(setting.pixels.y), len(setting.pixels.x)))
        else:
            target = _image(setting.start, setting, str(self.start))
        return mean(seen, (normalized(_image(seen, setting, self.component)) - normalized(target)) ** 2)
