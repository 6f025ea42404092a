"""The losses of a job."""

from typing import TYPE_CHECKING

from rayve_cli.spec.kinds import listed
from rayve_cli.spec.losses.base import Loss
from rayve_cli.spec.model import by_key

LOSSES = listed(
    __name__,
    "type",
    "rays:SpotSize",
    "rays:WavefrontError",
    "moments:Moments",
    "strehl:Strehl",
    "shares:EncircledEnergy",
    "shares:LightInWindow",
    "shares:Mtf",
    "match:Match",
    "spot_array:SpotArray",
    "coupling:Coupling",
    "focal_length:FocalLength",
    "python:Python",
)

if TYPE_CHECKING:
    AnyLoss = Loss
else:
    AnyLoss = by_key("type", LOSSES)
