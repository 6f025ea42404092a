"""The losses of a job. Each gives its value, and adds its gradient to what it looked at."""

from typing import TYPE_CHECKING

from rayve_cli.spec.kinds import listed
from rayve_cli.spec.losses.base import Loss
from rayve_cli.spec.model import by_key

LOSSES = listed(
    __name__,
    "type",
    "moments:Moments",
    "strehl:Strehl",
    "shares:EncircledEnergy",
    "shares:LightInWindow",
    "shares:Mtf",
    "match:Match",
    "focal_length:FocalLength",
    "python:Python",
)

if TYPE_CHECKING:
    AnyLoss = Loss
else:
    AnyLoss = by_key("type", LOSSES)
