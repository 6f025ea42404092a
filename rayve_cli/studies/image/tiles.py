"""Blurring by a kernel that changes over the picture. Each pixel shares its light among the four nodes about it."""

from collections.abc import Callable

import numpy as np
from scipy.fft import next_fast_len

from rayve_cli.studies.image.arrays import Array, Arrays
from rayve_cli.studies.image.distortion import lattice
from rayve_cli.studies.image.interpolation import tent

# From nodes [node, 2], as column and row, to their kernels [node, part, row, column].
KernelsAt = Callable[[np.ndarray], Array]
BAND = 2**20  # numbers that are transformed at once


def blurred(
    arrays: Arrays, pictures: Array, corner: tuple[int, int], tile: int, half: int, kernels_at: KernelsAt
) -> Array:
    """[picture, part, row, column] to [picture, row, column], less `half` a kernel all round.

    `corner` is the row and the column of their first pixel. Nodes lie on the multiples of `tile`.
    """
    (count, parts, *shape), lead = pictures.shape, [start % tile + tile for start in corner]
    rows, columns = (-(-(before + size - 1) // tile) for before, size in zip(lead, shape))  # of nodes
    padding = [
        (before, (nodes + 1) * tile - before - size) for before, nodes, size in zip(lead, (rows, columns), shape)
    ]
    blocks = arrays.padded(pictures, *padding).reshape(count, parts, rows + 1, tile, columns + 1, tile)
    blocks = blocks.swapaxes(3, 4).swapaxes(1, 2).swapaxes(2, 3)  # [picture, row, column, part, row, column]

    weights = tent(np.arange(-tile, tile) / tile)
    weights, side = arrays.of(np.outer(weights, weights)), next_fast_len(2 * tile + 2 * half, real=True)
    span = -(-side // tile)  # blocks that a node's light covers
    node_rows, node_columns = (
        start - before + tile * np.arange(1, nodes + 1) for start, before, nodes in zip(corner, lead, (rows, columns))
    )
    total = arrays.of(np.zeros((count, rows + span - 1, tile, (columns + span - 1) * tile), np.float32))
    at_once = max(BAND // (count * parts * columns * side**2), 1)
    for first in range(0, rows, at_once):
        some = blocks[:, first : first + at_once + 1]
        some = arrays.joined([some[:, :-1], some[:, 1:]], -2)
        some = arrays.joined([some[:, :, :-1], some[:, :, 1:]], -1) * weights
        kernels = kernels_at(lattice(node_columns, node_rows[first : first + at_once]))
        kernels = arrays.spectrum(kernels, side).reshape(-1, columns, parts, side, side // 2 + 1)
        spread = arrays.of_spectrum((arrays.spectrum(some, side) * kernels).sum(3), side)
        strips = _side_by_side(arrays, arrays.padded(spread, *[(0, span * tile - side)] * 2), tile)
        for down in range(span):
            total[:, first + down : first + down + len(kernels)] += strips[:, :, down * tile : (down + 1) * tile]
    top, left = (before + 2 * half for before in lead)
    return total.reshape(count, -1, total.shape[-1])[
        :, top : top + shape[0] - 2 * half, left : left + shape[1] - 2 * half
    ]


def _side_by_side(arrays: Arrays, spread: Array, tile: int) -> Array:
    """[picture, row of nodes, node, row, column] to [picture, row of nodes, row, column]; they overlap and add."""
    count, rows, _, height, width = spread.shape
    pieces = (
        spread[..., left : left + tile].swapaxes(2, 3).reshape(count, rows, height, -1)
        for left in range(0, width, tile)
    )
    return sum(arrays.padded(one, (0, 0), (n * tile, width - (n + 1) * tile)) for n, one in enumerate(pieces))
