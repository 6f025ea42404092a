"""What a surface may carry: reliefs (mm along its z) and phase screens (radians of delay)."""

from typing import TYPE_CHECKING

from rayve_cli.spec.kinds import listed
from rayve_cli.spec.model import by_key
from rayve_cli.spec.patterns.base import Pattern, Screen

RELIEFS = listed(
    __name__,
    "model",
    "radial:Radial",
    "pixels:Pixels",
    "sinusoid:Sinusoid",
)
SCREENS = listed(
    __name__,
    "model",
    "radial:RadialScreen",
    "grating:Grating",
    "zernike:Zernike",
    "polynomial:Polynomial",
    "axicon:Axicon",
    "vortex:Vortex",
    "pixels:PixelScreen",
)

if TYPE_CHECKING:
    Relief = Pattern
    Phase = Screen
else:
    Relief = by_key("model", RELIEFS)
    Phase = by_key("model", SCREENS)
