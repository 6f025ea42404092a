"""A DOE's relief as a map of heights."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
import tifffile

from rayve_cli.files import replacing
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.studies.masks.doe import Doe
from rayve_cli.studies.masks.zones import steepest_slope

PER_PERIOD = 32  # samples, by default
FEWEST, USUAL_SIDE, MOST_SIDE = 4, 1024, 8192
NANOMETRE = 1e6  # per mm


@dataclass(frozen=True)
class HeightMap:
    """Centred on the vertex."""

    heights: np.ndarray  # [y, x]: nm of material above the lowest point, and 0 outside the opening
    pitch: tuple[float, float]  # mm, along x and y


def height_map(doe: Doe, pitch: float | None) -> HeightMap:
    pattern = doe.pattern
    if isinstance(pattern, Pixels):
        if pitch:
            raise doe.lens.error(doe.place, "a pixel map keeps its own pitch; leave --pitch out")
        (along_y, along_x), (rows, columns) = pattern.spacings, pattern.samples
    else:
        along_x = along_y = pitch or _usual_pitch(doe)
        columns, rows = np.ceil(2 * np.abs(np.reshape(doe.region.bounds, (2, 2))).max(0) / along_x - 1e-6).astype(int)
        if max(rows, columns) > MOST_SIDE:
            problem = f"its map would have {columns:,} × {rows:,} samples; the limit is {MOST_SIDE} a side"
            raise doe.lens.error(doe.place, f"{problem}. Give a --pitch above {along_x:.3g} mm")
        if min(rows, columns) < FEWEST:
            raise doe.lens.error(
                doe.place, f"a --pitch of {along_x:g} mm leaves {columns} × {rows} samples; try {along_x:g}um"
            )
    x, y = ((np.arange(count) - (count - 1) / 2) * step for count, step in ((columns, along_x), (rows, along_y)))
    lines = pattern.values if isinstance(pattern, Pixels) else (doe.values(x, 0 * x + row) for row in y)
    heights = np.array([(line * (doe.height_per_unit * NANOMETRE)).astype(np.float32) for line in lines])
    shapely.prepare(doe.region)
    is_within = shapely.contains_xy(doe.region, x, y[:, None])
    heights -= heights.min(where=is_within, initial=0 if doe.has_surround else np.inf)
    return HeightMap(np.where(is_within, heights, 0), (float(along_x), float(along_y)))


def _usual_pitch(doe: Doe) -> float:
    pattern, (left, low, right, high) = doe.pattern, doe.region.bounds
    period = pattern.least_period or np.inf
    if isinstance(pattern, Carrier) and pattern.profile != "smooth":
        period = 2 * np.pi / (steepest_slope(doe, doe.region) or 1e-30)
    return min(period / PER_PERIOD, max(right - left, high - low) / USUAL_SIDE)


def write_heights(found: HeightMap, path: Path) -> None:
    with replacing(path) as scratch:
        if path.suffix.lower() == ".npy":
            with scratch.open("wb") as stream:
                np.save(stream, found.heights)
        else:
            about = {"units": "nm", "pitch_mm": found.pitch, "first_row": "least y"}
            per_cm = 10 / found.pitch[0], 10 / found.pitch[1]
            tifffile.imwrite(scratch, found.heights, resolution=per_cm, resolutionunit="CENTIMETER", metadata=about)
