"""The kinds of `source.beam`: how the incident amplitude varies across the light."""

from typing import TYPE_CHECKING

from rayve_cli.spec.kinds import listed
from rayve_cli.spec.model import by_key
from rayve_cli.spec.sources.base import Beam

BEAMS = listed(
    __name__,
    "model",
    "uniform:Uniform",
    "modes:Gaussian",
    "modes:Hermite",
    "modes:Laguerre",
    "field:FieldFromFile",
)

if TYPE_CHECKING:
    AnyBeam = Beam
else:
    AnyBeam = by_key("model", BEAMS)
