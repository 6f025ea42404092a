"""What the direct sum and the fast sum have in common."""

from collections.abc import Callable
from typing import Protocol

from rayve_cli.engine.beams.chunks import Chunk
from rayve_cli.engine.device.arrays import Single
from rayve_cli.engine.physics.currents import Currents, Dipoles, PackedCurrents

Emitted = list[Currents] | list[PackedCurrents]  # by one chunk of rays: one entry for each emission
RayCounter = Callable[[float], None]  # told how many more rays' worth of the work is done


def uncounted(rays: float) -> None:
    """A `RayCounter`."""


class RadiationSum(Protocol):
    """Used once: `add` every chunk, then take the `fields`. It tells a `RayCounter` of all its rays in the end."""

    def add(self, emitted: Emitted, chunk: Chunk) -> None: ...

    def fields(self) -> Single:
        """[beam, state, y, x, 3], complex."""


class SumAdjoint(Protocol):
    """Made from the gradient of a sum's fields, as ∂/∂re + j·∂/∂im."""

    def pullback(self, currents: Currents, chunk: Chunk) -> Dipoles:
        """The gradient of some of the currents that were added."""
