"""What the physics of a simulation leaves out."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Omission:
    """One cause of a PSF's model error."""

    size: float  # relative, in the L2 norm
    cause: str
    remedy: str


def model_error(omissions: Iterable[Omission]) -> float:
    return float(sum(one.size for one in omissions))
