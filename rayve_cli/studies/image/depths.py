"""A scene with depth, as layers that hide those behind them."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from rayve_cli.optics import paraxial
from rayve_cli.studies.image.arrays import Array, Arrays
from rayve_cli.studies.image.frame import SceneFrame

MOST_LAYERS = 16
# From one layer to the next, the radius of the blur grows by so many pixels or sizes of Airy's disc, plus that share.
LEAST_GROWTH, GROWTH = 0.5, 0.25
GUESSED = 3e-3  # the weight of a hidden pixel against a seen one; it counts where no seen one's blur reaches

Photograph = Callable[[Array], Array]  # from [scene, part, row, column] to [scene, row, column]


def layer_frames(frame: SceneFrame, vergences: np.ndarray) -> list[SceneFrame]:
    if (nearest := 1 / (vergences.max() or 1e-300)) < frame.focal_length:
        problem = f"the nearest depth is {nearest:.4g} mm, within the focal length of {frame.focal_length:.4g} mm"
        raise frame.lens.error((), f"{problem}; if the map is not in mm, give --depth-unit")
    return [frame.at(1 / one if one else np.inf) for one in _layer_vergences(frame, vergences).tolist()]


def _layer_vergences(frame: SceneFrame, vergences: np.ndarray) -> np.ndarray:
    """1 / the layers' distances, from the farthest on. A scene of a few distances has just those."""
    distinct = np.unique(vergences)
    model, figures = paraxial.model(frame.lens), paraxial.summary(frame.lens)
    # The height on the sensor of a ray through the pupil's rim is linear in the vergence, near enough.
    gap = frame.lens.surfaces[-1].d_next / model.indices[-1]
    at_infinity, per_vergence = np.array([1, gap]) @ model.leaving[-1] * figures["entrance_pupil_diameter"] / 2
    least = LEAST_GROWTH * max(frame.pixel, frame.lens.source.wavelengths[0] * 1e-3 * figures["f_number"])
    trials = np.linspace(distinct[0], distinct[-1], 1025)
    radii = at_infinity + per_vergence * trials
    steps = np.abs(np.diff(np.sign(radii) * np.log1p(GROWTH * np.abs(radii) / least) / GROWTH)).cumsum()
    count = int(np.clip(np.ceil(steps[-1]) + 1, 2, MOST_LAYERS))
    if len(distinct) <= count:
        return distinct
    even = np.interp(np.linspace(0, steps[-1], count), np.append(0, steps), trials)
    is_used = np.zeros(count, bool)
    below = np.clip(np.searchsorted(even, distinct, "right") - 1, 0, count - 2)
    is_used[below] = is_used[below + 1] = True
    return np.asarray(even[is_used])


def shares_of_layer(layers: np.ndarray, number: int, vergences: np.ndarray) -> np.ndarray:
    """Each pixel is shared between the two layers about it."""
    return np.interp(vergences, layers, np.arange(len(layers)) == number).astype(np.float32)


def layered(
    arrays: Arrays, scenes: Array, vergences: np.ndarray, layers: np.ndarray, each: Sequence[Photograph]
) -> Array:
    """`vergences` are [scene, row, column]. What a layer hides is taken to be like what is seen beside it."""
    picture, covered = 0, np.zeros(vergences.shape, np.float32)
    unpolarized = arrays.of(np.arange(scenes.shape[1]) == 0)[:, None, None]
    for number, photograph in enumerate(each):
        shares = shares_of_layer(layers, number, vergences)
        covered += shares
        nearest = [_nearest_seen(one) for one in covered]
        own_part = shares / np.maximum(covered, 1e-30)
        hidden = GUESSED * (1 - covered)
        guessed = hidden * np.array([one[where] for one, where in zip(own_part, nearest)])
        guess = arrays.joined([one[:, rows, columns][None] for one, (rows, columns) in zip(scenes, nearest)], 0)
        shown = scenes * arrays.of(shares)[:, None] + guess * arrays.of(guessed)[:, None]
        masks = (shares + guessed, covered + hidden, np.ones_like(shares))
        found = photograph(arrays.joined([shown, *(arrays.of(one)[:, None] * unpolarized for one in masks)], 0))
        light, (own, seen, whole) = found[: len(scenes)], found[len(scenes) :].reshape(3, -1, *found.shape[1:])
        seen = (seen - GUESSED * whole).clip(0, None) + GUESSED * whole + 1e-30
        picture = picture * (1 - own / seen) + light * whole / seen
    return picture


def _nearest_seen(covered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of the nearest pixel that lies in a layer or behind it."""
    is_hidden = (covered == 0) & covered.any()
    rows, columns = ndimage.distance_transform_edt(is_hidden, return_distances=False, return_indices=True)
    return rows.astype(np.intp), columns.astype(np.intp)
