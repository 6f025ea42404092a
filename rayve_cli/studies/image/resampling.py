"""Moving the light of a row of pixels into other pixels, with none lost."""

from functools import lru_cache
from math import factorial

import numpy as np

from rayve_cli.studies.image.arrays import NUMPY, Array, Arrays

ORDERS = 3  # even differences in Everett's formula, which then takes 8 points
MARGIN = 2 * ORDERS + 3  # pixels that repeat the last one
BAND = 2**17  # pixels that are worked on at once
UNDERSHOOT = 3e-3  # of a kernel's peak


def resampled(arrays: Arrays, values: Array, borders: Array, sharpness: Array) -> Array:
    """The light of `values` [..., row, pixel] between `borders` [row, border], which count pixels from a row's start.

    With a `sharpness` of 0 the light is even within each pixel, and so never below 0. Each further unit takes in one
    more order of a smooth curve. From 1 on, that adds nothing to the variance of a blur.
    """
    rows = max(BAND // values.shape[-1], 1)
    bands = (slice(first, first + rows) for first in range(0, len(borders), rows))
    return arrays.joined([_of_band(arrays, values[..., one, :], borders[one], sharpness[one]) for one in bands], -2)


def as_points(arrays: Arrays, values: Array, borders: Array) -> tuple[Array, Array]:
    """The same rows on cells of half the width, with each pixel's light in the cell at its middle."""
    known = arrays.host(borders)
    first, last = int(np.floor(known.min())) - MARGIN, int(known.max()) + MARGIN
    cells = np.arange(2 * first, 2 * last)
    lit = arrays.picked(values, np.clip(cells // 2, 0, values.shape[-1] - 1)) * arrays.of(cells % 2 == 0)
    return lit, 2 * (borders - first) - 0.5


def _of_band(arrays: Arrays, values: Array, borders: Array, sharpness: Array) -> Array:
    """The sum of the light up to each border is interpolated."""
    *batch, rows, count = values.shape
    values = arrays.picked(values, np.clip(np.arange(-MARGIN, count + MARGIN), 0, count - 1))
    whole = np.clip(np.floor(arrays.host(borders)), -ORDERS - 2, count + ORDERS + 1).astype(int)
    rest = borders - arrays.double(whole)

    def at(table: Array, first: int) -> Array:
        """`first` is where in the table's rows the pixel 0 is."""
        return arrays.picked(table.reshape(*batch, -1), whole + first + table.shape[-1] * np.arange(rows)[:, None])

    before = at(arrays.double(values).cumsum(-1), MARGIN - 1)
    within = arrays.of(rest) * at(values, MARGIN)
    if orders := int(np.ceil(arrays.host(sharpness).max() - 1e-3)):
        after = arrays.of(rest.clip(0, 1))
        of_next, of_this, differences = after, 1 - after, values[..., 1:] - values[..., :-1]
        for order in range(1, orders + 1):
            of_next, of_this = of_next * (after**2 - order**2), of_this * ((1 - after) ** 2 - order**2)
            here, first = differences / factorial(2 * order + 1), MARGIN - order
            within = within + (sharpness - order + 1).clip(0, 1) * (
                of_this * at(here, first) + of_next * at(here, first + 1)
            )
            differences = differences[..., 2:] - 2 * differences[..., 1:-1] + differences[..., :-2]
    return arrays.of(before[..., 1:] - before[..., :-1]) + (within[..., 1:] - within[..., :-1])


@lru_cache(64)
def half_step(side: int, sharpness: float) -> np.ndarray:
    """[pixel, pixel]: moves rows back by half a pixel."""
    borders = np.tile(np.arange(side + 1) + 0.5, (side, 1))
    return np.asarray(resampled(NUMPY, np.eye(side), borders, np.full(borders.shape, sharpness)))


def greatest_sharpness(kernels: np.ndarray) -> np.ndarray:
    """[kernel]: up to which each stays above 0, as near as matters, when it is moved by half a pixel."""
    both, side = np.stack([kernels, kernels.swapaxes(1, 2)], axis=1), kernels.shape[-1]
    slack, found = UNDERSHOOT * kernels.max((1, 2))[:, None, None, None] + 1e-30, np.zeros(len(kernels))
    for order in range(ORDERS):
        plain, sharp = (both @ half_step(side, one) for one in (order, order + 1))
        room = np.maximum(plain + slack, 1e-30)
        found += (found == order) * (room / np.maximum(plain - sharp, room)).min((1, 2, 3))
    return found
