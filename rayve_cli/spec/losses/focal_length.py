"""The distance from a wanted focal length."""

from typing import Annotated, Literal

import numpy as np
from pydantic import model_validator

from rayve_cli.spec.losses.base import RayLoss
from rayve_cli.spec.losses.spots import SeenByRays
from rayve_cli.spec.model import Fault
from rayve_cli.spec.units import Length, Lower


class FocalLength(RayLoss):
    """(target/f − 1)², with f the paraxial focal length."""

    type: Annotated[Literal["focal_length"], Lower]
    target: Length

    @model_validator(mode="after")
    def _not_zero(self) -> "FocalLength":
        if not self.target:
            raise Fault("must not be 0", "target")
        return self

    def residuals(self, lens: SeenByRays) -> np.ndarray:
        return np.array([self.target * lens.power - 1])
