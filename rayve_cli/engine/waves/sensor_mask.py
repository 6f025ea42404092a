"""An opening that is imaged on the sensor. No grid could resolve its edge, so it cuts the field there instead."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.beams.smooth import Smooth
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.waves.grid import fade
from rayve_cli.engine.waves.guides import GuideRays
from rayve_cli.engine.waves.operators import Edged
from rayve_cli.optics.frames import FlatSurface

# In radii of the opening: the wave goes on uncut to the first, and has faded out by the second.
UNCUT, FADED = 1.08, 1.45
ON_EDGE = 1e-6  # a pixel exactly on the edge is lit, whatever the rounding
FIT_DEGREE = 5  # enough for distortion


def wide_open(edged: Edged) -> np.ndarray:
    """What stands in for the opening on the wave's grid."""
    (x, y), radius = edged.opening.center, edged.opening.radius
    return fade((np.hypot(edged.x - x, edged.y - y) / radius - UNCUT) / (FADED - UNCUT))


@dataclass(frozen=True)
class SensorMask:
    """Called with a window, it gives 1 where the light passes and 0 elsewhere."""

    guides: GuideRays
    surface: int

    def __call__(self, window: Window) -> np.ndarray:
        lens, guides = self.guides.lens, self.guides
        places, leaving = guides.sampled(guides.exit)
        plane = lens.placement.window(guides.key)
        landing = plane.local(FlatSurface(plane.origin, plane.z).crossing(leaving.point, leaving.direction))[:, :2]
        middle = landing.mean(0)
        size = np.linalg.norm(landing - middle, axis=1).max()
        back = Smooth.fit((landing - middle) / size, guides.hits(self.surface).at(places), FIT_DEGREE)

        wanted = (np.stack(np.meshgrid(window.x.points, window.y.points), axis=-1).reshape(-1, 2) - middle) / size
        x, y = back.at(wanted).T
        passes = lens.compiled.prescription.openings[self.surface].passes(x, y, slack=ON_EDGE)
        return np.asarray(passes & (np.linalg.norm(wanted, axis=1) <= 1), np.float32).reshape(window.shape)
