"""How far out a PSF is followed by diffraction, by its kernel and by each level of its veil."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine import api as engine
from rayve_cli.engine.api import Setup, SurveyedBeam
from rayve_cli.studies.image.canvas import Canvas

FULL = 0.7  # of a radius, from which on the light is handed to the next level
# In pitches that sample a PSF without loss:
RINGS = 10  # beyond the width that the engine would choose
LAST_RINGS = 400  # where 0.1% is
NARROWEST_WINDOW, WIDEST_WINDOW = 64, 256  # to each side
FEWEST_PIXELS, MOST_PIXELS = 8, 256  # of a kernel, to each side
SAMPLES_IN_PIXEL, CANVAS_REACH = 8, 300  # samples
RESOLVED = 3  # pitches in a pixel, below which a canvas is twice as fine
SOME_DETAIL = 1 / 8  # pixels; at a finer pitch, a sharp PSF is no more than a point within its pixel
VEIL_CELLS, WIDER = 16, 4  # to each side, at every level; and each level's radius over that of the one before
NOTICED = 1e-3  # of the light
SHARP, BRIGHT = 1 / 8, 5e-3  # an order forms an image of its own: its size over its distance, and its share
MARGIN = 0.97  # on the pitch, for the fields between those that were looked at


@dataclass(frozen=True, kw_only=True)
class Scales:
    """Lengths are in pixels."""

    pitch: float  # of the window in which fields are computed
    reach: int  # its samples to each side
    canvases: tuple[Canvas, ...]  # the kernel's, and then the veil's

    @staticmethod
    def of(probe: Setup, pixel: float, diagonal: float, least_radius: float = 0.0) -> "Scales":
        """`probe` has a few fields, and no window of its own. `least_radius` is that of the window, in mm."""
        pitch = MARGIN * probe.finest / pixel
        radius, farthest = max(least_radius / pixel, NARROWEST_WINDOW * pitch), 0.0
        for main in probe.mains:
            radius = max(radius, (engine.needs(probe.lens, main).whole / 2 / pixel + RINGS * pitch) / FULL)
            strays = engine.stray_beams(probe.lens, main)
            whole = sum(beam.power.sum() for beam in [main, *strays])
            for beam in strays:
                distance, size = (length / pixel for length in spot_of(beam))
                share, outermost = beam.power.sum() / whole, (distance + 2 * size + RINGS * pitch) / FULL
                farthest = max(farthest, outermost * (share > NOTICED))
                if share > BRIGHT and size < SHARP * distance and outermost < MOST_PIXELS:
                    radius = max(radius, outermost)
        half = int(np.clip(np.ceil(radius), FEWEST_PIXELS, MOST_PIXELS))
        canvases = [Canvas(half, 1, _spacing(pitch, half), phases=2 if pitch > SOME_DETAIL else 1)]
        while len(canvases) < 2 or canvases[-1].radius < min(max(farthest, radius, LAST_RINGS * pitch), 2 * diagonal):
            cell = -(-WIDER * canvases[-1].radius // VEIL_CELLS)
            canvases.append(Canvas(VEIL_CELLS, cell, cell))
        return Scales(
            pitch=pitch, reach=int(np.clip(min(radius, half) / pitch, 1, WIDEST_WINDOW)), canvases=tuple(canvases)
        )

    @property
    def points(self) -> np.ndarray:
        """Of the window."""
        return np.arange(-self.reach, self.reach + 1) * self.pitch

    def in_window(self, distance: np.ndarray) -> np.ndarray:
        """The share of the light at that distance that is taken from the fields."""
        return _taper(distance / (self.reach * self.pitch))

    def by_level(self, distance: np.ndarray) -> np.ndarray:
        """[canvas, …]: the share that each takes. The last takes all that is left."""
        within = [_taper(distance / canvas.radius) for canvas in self.canvases[:-1]]
        return np.diff([0 * distance, *within, 1 + 0 * distance], axis=0)


def spot_of(beam: SurveyedBeam) -> tuple[float, float]:
    """In mm: how far the centroid of its rays is from the window's centre, and their RMS radius."""
    weights = beam.power / (beam.power.sum() or 1)
    middle = beam.landing @ weights
    return float(np.hypot(*middle)), float(np.sqrt(((beam.landing - middle[:, None]) ** 2).sum(0) @ weights))


def _spacing(pitch: float, half: int) -> float:
    if RESOLVED * pitch > 1 and half / pitch < CANVAS_REACH:
        return pitch / 2
    return pitch * max(int(1 / (SAMPLES_IN_PIXEL * pitch)), int(np.ceil(half / (CANVAS_REACH * pitch) - 0.5)), 1)


def _taper(share: np.ndarray) -> np.ndarray:
    way = np.clip((1 - share) / (1 - FULL), 0, 1)
    return np.asarray(way * way * (3 - 2 * way))
