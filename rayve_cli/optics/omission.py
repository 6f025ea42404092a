"""What the physics of a simulation leaves out."""

from collections.abc import Iterable
from dataclasses import dataclass

DARKEST = 0.1  # the least that the true PSF is taken to be, over ours
GREATEST = 100.0  # an error beyond this says no more


@dataclass(frozen=True)
class Omission:
    """One cause of a PSF's model error."""

    size: float  # relative, in the L2 norm
    cause: str
    remedy: str


def over_the_truth(error: float) -> float:
    """From an error relative to our own PSF. When that is large, the true PSF may be much the darker."""
    return float(min(error / max(1 - error**2, DARKEST), GREATEST))


def model_error(omissions: Iterable[Omission]) -> float:
    return float(sum(one.size for one in omissions))
