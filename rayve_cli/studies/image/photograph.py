"""Whole scenes, with their channels and their depths."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from rayve_cli.studies.image.arrays import Array
from rayve_cli.studies.image.depths import layered
from rayve_cli.studies.image.view import Corner, LensView


def photograph(
    views: Sequence[LensView],
    weights: np.ndarray,
    scenes: Array,
    vergences: np.ndarray | None = None,
    corner: Corner = (0, 0),
    done: Callable[[float], None] = lambda share: None,
) -> Array:
    """From [scene, channel, part, row, column] to [scene, channel, row, column].

    `views` are the layers', from the farthest on, and `weights` are [channel, wavelength].
    """
    arrays = views[0].arrays
    layers = np.array([1 / one.view.frame.lens.source.depth for one in views])
    channels: list[Array] = [0] * len(weights)
    for wavelength, shares in enumerate(weights.T):
        each = [partial(one.picture, wavelength=wavelength, corner=corner) for one in views]
        for channel in np.flatnonzero(shares).tolist():
            scene = scenes[:, channel]
            is_flat = vergences is None or len(views) == 1
            picture = each[0](scene) if is_flat else layered(arrays, scene, np.asarray(vergences), layers, each)
            channels[channel] = channels[channel] + float(shares[channel]) * picture[:, None]
        done((wavelength + 1) / weights.shape[1])
    return arrays.joined(channels, 1)
