"""A test chart."""

import numpy as np

from rayve_cli.spec.scenes import SceneLight

SHAPE = (768, 1024)
FINER = 3  # samples along a pixel's side
GROUND, DARK, LIGHT = 0.18, 0.02, 0.9
SQUARE = 128  # pixels, from one line of the grid to the next
SPOKES, SLANT = 24, np.radians(5)
COLORS = np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0)])


def chart() -> SceneLight:
    """A grid for the distortion; stars, slanted squares and points for the blur; colours, and a scale of greys."""
    v, u = ((np.arange(size * FINER) + 0.5) / FINER - size / 2 for size in SHAPE)
    (row, down), (column, right) = (np.divmod(one + SQUARE / 2, SQUARE) for one in (v[:, None], u))
    x, y = right - SQUARE / 2, down - SQUARE / 2
    is_target, kind = np.abs(row) <= 2, (row + column) % 2
    star = np.where(np.sin(SPOKES * np.arctan2(y, x)) > 0, LIGHT, DARK)
    slanted = (x + 1j * y) * np.exp(1j * SLANT)
    square = np.where(np.maximum(np.abs(slanted.real), np.abs(slanted.imag)) < 0.17 * SQUARE, DARK, LIGHT)
    square = np.where(np.hypot(x, y) < 1.5, 1.0, square)
    grey = np.where(is_target & (np.hypot(x, y) < 0.42 * SQUARE), np.where(kind, square, star), GROUND)
    grey = np.where((np.abs(x) > SQUARE / 2 - 1) | (np.abs(y) > SQUARE / 2 - 1), LIGHT, grey)

    picture = np.repeat(grey.reshape(SHAPE[0], FINER, SHAPE[1], FINER).mean((1, 3))[..., None], 3, axis=2)
    for number, color in enumerate(COLORS):
        columns = slice(SQUARE * (number + 1) + 16, SQUARE * (number + 2) - 16)
        picture[12:52, columns], picture[-52:-12, columns] = DARK + (LIGHT - DARK) * color, LIGHT / 2**number
    return SceneLight(np.moveaxis(picture, 2, 0)[:, None].astype(np.float32), [])
