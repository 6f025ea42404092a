"""The distance from a wanted focal length."""

from typing import Annotated, Literal

from pydantic import model_validator

from rayve_cli.spec.losses.base import Evaluate, Loss
from rayve_cli.spec.losses.observed import Observed, Setting
from rayve_cli.spec.model import Fault
from rayve_cli.spec.units import Length, Lower


class FocalLength(Loss):
    """(target/f − 1)², with f the paraxial focal length."""

    type: Annotated[Literal["focal_length"], Lower]
    target: Length

    @model_validator(mode="after")
    def _not_zero(self) -> "FocalLength":
        if not self.target:
            raise Fault("must not be 0", "target")
        return self

    def prepare(self, setting: Setting) -> Evaluate:
        def evaluate(seen: Observed, of: Observed) -> float:
            miss = self.target * float(seen.lens_power) - 1
            of.lens_power += self.weight * 2 * miss * self.target
            return self.weight * miss**2

        return evaluate
