"""The figures and curves of how one PSF's light is spread, in one colour or in several."""

import numpy as np

from rayve_cli.engine.api import SurveyedBeam
from rayve_cli.results.spread import Encircled, mtf_along_x

BEYOND_WINDOW = 1.05  # the encircled energy ends at this many times the radius at which its circle leaves the window
EVEN = 0.03  # an undersampled PSF is still summed well if every other row and column give the same within this

RaySpots = list[tuple[float, SurveyedBeam]]  # the beams whose rays show the whole PSF, with their shares of it


def _flare(spots: RaySpots, half_sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The landings [2, ray] outside the window, and their shares of the power."""
    places, shares = [np.empty((2, 0))], [np.empty(0)]
    for share, spot in spots:
        if spot.passes.all() and not (np.abs(spot.landing).max(1) < half_sizes).all():
            landings, power = spot.dense_spot()
            is_outside = (np.abs(landings) > half_sizes[:, None]).any(0)
            places.append(landings[:, is_outside])
            shares.append(share * power[is_outside] / (power.sum() or 1))
    return np.hstack(places), np.concatenate(shares)


def spread_figures(
    share: np.ndarray, pitch: float, axes: dict[str, np.ndarray], is_resolved: bool, spots: RaySpots
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """`share` [y, x] is each sample's part of the whole PSF; `axes` holds the curves' `radius` and `frequency`."""
    y, x = ((np.arange(size) - (size - 1) / 2) * pitch for size in share.shape)
    along_x, along_y, held = share.sum(0), share.sum(1), share.sum()
    middle_x, middle_y = along_x @ x / (held or np.nan), along_y @ y / (held or np.nan)
    row, column = np.nan_to_num([middle_y, middle_x]) / pitch + (np.array(share.shape) - 1) / 2
    sizes = np.array(share.shape[::-1])
    landings, shares = _flare(spots, sizes * pitch / 2)
    columns, rows = landings / pitch + (sizes[:, None] - 1) / 2
    mtf_x, half_x = mtf_along_x(share, row, column, (columns, shares), axes["frequency"] * pitch)
    mtf_y, half_y = mtf_along_x(share.T, column, row, (rows, shares), axes["frequency"] * pitch)
    if spots:  # the centroid of the whole PSF is that of its rays
        centroid = sum(part * spot.landing @ spot.power / (spot.power.sum() or 1) for part, spot in spots)
        column, row = np.clip(centroid / pitch + (sizes - 1) / 2, 0, sizes - 1)
    encircled = Encircled(share, row, column)
    figures = {
        "window_fraction": held,
        "centroid_x": middle_x,
        "centroid_y": middle_y,
        "rms_radius": np.sqrt((along_x @ (x - middle_x) ** 2 + along_y @ (y - middle_y) ** 2) / (held or np.nan)),
        "ee50_radius": encircled.radius_of(0.5) * pitch,
        "ee80_radius": encircled.radius_of(0.8) * pitch,
        "mtf50_x": half_x / pitch,
        "mtf50_y": half_y / pitch,
    }
    quarters = [share[first::2, second::2].sum() for first in (0, 1) for second in (0, 1)]
    is_broad = figures["rms_radius"] > 4 * pitch and np.ptp(quarters) < EVEN * np.mean(quarters)
    if not (is_resolved or is_broad):
        figures = dict.fromkeys(figures, np.nan)
    radii = axes["radius"] / pitch
    is_inside = radii <= encircled.room * BEYOND_WINDOW
    curves = {
        "encircled_energy": np.where(is_inside, np.interp(radii, encircled.radii, encircled.curve), np.nan),
        "mtf": np.array([mtf_x, mtf_y]),
    }
    return figures, curves
