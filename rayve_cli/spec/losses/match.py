"""The distance from a target picture."""

from typing import Annotated, Literal

import numpy as np
from pydantic import WithJsonSchema, model_validator

from rayve_cli.spec.losses.base import Evaluate, PsfLoss, Spot, normalized
from rayve_cli.spec.losses.observed import Observed, Setting
from rayve_cli.spec.maps import FirstRow, MapFile, upright
from rayve_cli.spec.model import Fault
from rayve_cli.spec.units import Lower

Component = Annotated[Literal["psf", "ex", "ey", "ez"], Lower, WithJsonSchema({"enum": ["psf", "Ex", "Ey", "Ez"]})]

AXES = {"ex": 0, "ey": 1, "ez": 2}
_FLOOR = 1e-60  # keeps the gradient of an amplitude finite where it is 0


def _image(seen: Observed, component: str) -> np.ndarray:
    """The PSF, or a component's amplitude as the RMS over the states."""
    if component == "psf":
        return seen.psf
    return np.sqrt((np.abs(seen.E[..., AXES[component]].astype(complex)) ** 2).mean(-3) + _FLOOR)


class Match(PsfLoss):
    """The mean squared difference between the PSF, or one component's amplitude, and a target."""

    type: Annotated[Literal["match"], Lower]
    component: Component = "psf"
    file: MapFile | None = None
    """The target, [y, x], with the sensor's pixels."""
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

    def prepare(self, setting: Setting) -> Evaluate:
        width, height = len(setting.pixels.x), len(setting.pixels.y)
        if self.file and self.file.values.shape != (height, width):
            rows, columns = self.file.values.shape
            raise Fault(f"the target has {columns} × {rows} pixels, the sensor {width} × {height}", "file")
        return super().prepare(setting)

    def of_one(self, spot: Spot) -> float:
        image = _image(spot.seen, self.component)
        target = upright(self.file, self.first_row) if self.file else _image(spot.start, str(self.start))
        ours, back = normalized(image, self.normalize)
        miss = ours - normalized(target, self.normalize)[0]
        of_image = spot.weight * back(2 * miss / miss.size)
        if self.component == "psf":
            spot.of.psf += of_image
        else:
            axis, states = AXES[self.component], len(spot.seen.E)
            spot.of.E[..., axis] += spot.seen.E[..., axis] / image * of_image / states
        return float(np.mean(miss**2))
