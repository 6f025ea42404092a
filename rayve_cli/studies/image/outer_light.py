"""Where the light goes that a PSF's window does not hold: as the rays of its orders do, and the rest as an edge's."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rayve_cli.engine.api import SurveyedBeam
from rayve_cli.studies.image.frame import SceneFrame
from rayve_cli.studies.image.scales import FULL, SHARP, Scales, spot_of

DENSER_PER_CELL = 0.35  # times a survey's rays, for each cell of a spot's radius: three rays to a cell
DENSEST_MAIN, DENSEST_STRAY = 48, 12
# Of the L2 error of light that is placed by rays, over that light's own norm:
AT_RIM = 0.6  # for a spot whose whole width is fringes that the pixels resolve
OF_OUTLINE = 0.03  # as the survey's outline is a polygon
OF_TAIL = 0.5  # for the light of edges, which is not round and has rings


@dataclass(frozen=True)
class Rays:
    """Of one beam."""

    places: np.ndarray  # [2, ray]
    shares: np.ndarray  # of the PSF's light, beyond the window
    distance: float  # of their centroid
    size: float  # their RMS radius


@dataclass(frozen=True)
class OuterLight:
    """Of one PSF."""

    beams: list[Rays]  # the main one first
    scales: Scales
    has_window: bool

    @staticmethod
    def of(
        beams: list[SurveyedBeam], power: float, frame: SceneFrame, scales: Scales, has_window: bool
    ) -> "OuterLight":
        """`power` is all that leaves."""
        found = []
        for beam in beams:
            distance, size = (length / frame.pixel for length in spot_of(beam))
            if has_window and np.hypot(*beam.landing[:, beam.passes]).max() < FULL * scales.points[-1] * frame.pixel:
                continue
            cell = next((one for one in scales.canvases if distance + size < one.radius), scales.canvases[-1]).cell
            denser = np.clip(2 * size / cell * DENSER_PER_CELL, 2, DENSEST_MAIN if beam is beams[0] else DENSEST_STRAY)
            landing, weights = beam.dense_spot(int(np.ceil(denser)))
            places, shares = frame.orientation @ landing / frame.pixel, np.maximum(weights, 0)
            shares *= beam.power.sum() / (shares.sum() * power or 1)
            found.append(Rays(places, shares * (1 - has_window * scales.in_window(np.hypot(*places))), distance, size))
        return OuterLight(found, scales, has_window)

    def _tail_share(self, missing: float) -> float:
        return max(missing - sum(one.shares.sum() for one in self.beams), 0.0) if self.has_window else 0.0

    def pictures(self, missing: float) -> list[np.ndarray]:
        """On each canvas; together they hold 1. `missing` is the share of the PSF's light that they stand for."""
        tail_share = self._tail_share(missing) + 1e-12
        pictures = [tail_share * tail for tail in _tails(self.scales)]
        for rays in self.beams:
            by_level = self.scales.by_level(np.hypot(*rays.places)) * rays.shares
            for picture, canvas, shares in zip(pictures, self.scales.canvases, by_level):
                picture += canvas.of_rays(rays.places, shares) if shares.any() else 0
        total = sum(one.sum() for one in pictures)
        return [(one / total).astype(np.float32) for one in pictures]

    def error(self, missing: float) -> float:
        """The L2 norm of what it may put wrong in the kernel, which holds about 1."""
        pitch, window = self.scales.pitch, self.scales.points[-1]
        squares = (OF_TAIL * self._tail_share(missing)) ** 2 / (1 + 2 * np.pi * window**2)
        for rays in self.beams:
            radius = np.sqrt(2) * rays.size
            fringe = max(np.sqrt(2 * pitch * radius), 2 * pitch)
            wrong = OF_OUTLINE + AT_RIM * np.sqrt(min(fringe / (radius + 1e-9), 1)) * min(fringe, 1)
            if rays.size < SHARP * rays.distance:  # an image of its own, which does not follow the main one's
                wrong = 1.0
            squares += (wrong * rays.shares.sum()) ** 2 / (1 + np.pi * (radius**2 + fringe**2))
        return float(np.sqrt(squares))


@lru_cache(4)
def _tails(scales: Scales) -> list[np.ndarray]:
    """An edge's light falls as 1/distance³. So it lies evenly in 1/distance."""
    radii = FULL * scales.points[-1] / np.linspace(1, 0, 4096, endpoint=False)
    shares = (scales.by_level(radii) * (1 - scales.in_window(radii))).sum(1)
    tails = []
    for number, (canvas, share) in enumerate(zip(scales.canvases, shares / shares.sum())):
        distance = np.hypot(canvas.points, canvas.points[:, None]).clip(canvas.spacing / 2)
        shape = scales.by_level(distance)[number] * (1 - scales.in_window(distance)) * (distance < canvas.radius)
        shape = shape / distance**3
        tails.append(share * shape / (shape.sum() or 1))
    return tails
