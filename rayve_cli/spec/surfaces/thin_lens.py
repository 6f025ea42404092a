"""The ideal lens."""

from typing import Literal

from pydantic import model_validator

from rayve_cli.spec.model import Fault
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.units import Length


class ThinLens(Surface):
    """A flat lens without aberration."""

    type: Literal["ThinLens"]
    f: Length | None = None
    """Focal length."""

    @property
    def thin_power(self) -> float:
        return 1 / self.f if self.f else 0.0

    @model_validator(mode="after")
    def _has_power(self) -> "ThinLens":
        if not self.f:
            raise Fault("a ThinLens needs a focal length other than 0", "f")
        return self
