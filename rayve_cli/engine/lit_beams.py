"""Gauss points within the true outlines of a lens's main beams, for an analysis by rays."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.beams.fan_rule import Fan
from rayve_cli.engine.beams.lit_region import lit_outlines
from rayve_cli.engine.beams.outline import Outline
from rayve_cli.engine.beams.placement import place
from rayve_cli.engine.beams.quadrature import CHUNK, Gauss, LaunchPoints, Listed
from rayve_cli.engine.beams.shot import shoot_and_read
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.lens.compiler import compile_lens
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.optics.analysis import Analysis
from rayve_cli.optics.apodization import taper
from rayve_cli.optics.frames import Pose, spokes
from rayve_cli.spec.formula import HOST

INSET = 1e-6  # of a spoke
RADIANS = 48  # the rule integrates the square of a polynomial of about half this degree


@dataclass(frozen=True, kw_only=True)
class LitBeam:
    """Arrays are [ray, …]. Behind a spider some rays lie in shadows, and cancel others by their negative areas."""

    rim: np.ndarray  # the launch coordinates of some further rays, just within its edges
    launch: np.ndarray
    area: np.ndarray
    brightness: np.ndarray  # of the incident light
    transmission: np.ndarray  # but for a factor that all rays of a wavelength share


@engine_call
def lit_beams(analysis: Analysis, wavelengths: int) -> tuple[Pose, list[list[LitBeam | None]]]:
    """The sensor's place; and for each field, its beams of so many of the first wavelengths, or None where it is dark.

    They pass fine patterns by.
    """
    lens = place(compile_lens(analysis).without_fine_patterns())
    fields = range(lens.spec.source.field_count)
    keys = [lens.compiled.main_key(field, wavelength) for field in fields for wavelength in range(wavelengths)]
    found = [_lit(lens, key, outline) if outline else None for key, outline in zip(keys, lit_outlines(lens, keys))]
    return lens.placement.sensor, [found[field * wavelengths : (field + 1) * wavelengths] for field in fields]


def _lit(lens: PlacedLens, key: BeamKey, outline: Outline) -> LitBeam | None:
    points = LaunchPoints.joined(list((Fan if outline.border else Gauss)(outline, RADIANS, RADIANS).points()))
    pieces = (Listed(points[first : first + CHUNK]) for first in range(0, len(points), CHUNK))
    shots = [shot for piece in pieces for shot in shoot_and_read(lens, [key], [piece])]
    passes = np.concatenate([shot.passes for shot in shots])
    leaving = np.concatenate([(np.abs(shot.fields) ** 2).sum(1).mean(0) for shot in shots])

    x, y = points.x, points.y
    slant = 1 + (x * x + y * y) * lens.placement.sources.vergence[key.field] ** 2
    brightness = slant**-1.5 * taper(HOST, x, y, lens.compiled.tapers[key.field]) ** 2
    if incident := lens.incident(key):
        brightness = brightness * np.abs(incident.at(x, y)[0]) ** 2
    if not passes.any():
        return None
    radii = np.array([outline.outer * (1 - INSET), outline.inner * (1 + INSET)])
    return LitBeam(
        rim=(outline.center + radii[..., None] * spokes(len(outline.outer))).reshape(-1, 2),
        launch=np.column_stack([x, y])[passes],
        area=points.area[passes],
        brightness=brightness[passes],
        transmission=(leaving / (brightness + 1e-300))[passes],
    )
