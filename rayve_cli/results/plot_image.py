"""The sheet of a scene's image."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle

from rayve_cli.results import drawing
from rayve_cli.results.image_result import ImageResult, as_shown

CROP = 64  # pixels
CROPS = {"centre": (0, 0), "halfway": (1 / 2, 1 / 3), "outer": (3 / 4, 2 / 3)}  # of the way to the right and the top
SHOWN_SIDE = 1024  # a larger picture is drawn from the means of its pixels
HELD, FEWEST = 0.95, 3  # of a kernel's light, in the part that is shown; its least pixels to each side
MARK = "tab:orange"


def draw_sheet(result: ImageResult, path: Path) -> None:
    rows, columns, _ = result.image.shape
    height = 6.2 * float(np.clip(rows / columns, 0.3, 1.2))
    made = drawing.figure(13, height + 5.6, result.lens.info or result.lens.reading.origin.path.name)
    top, bottom = made.subfigures(2, 1, height_ratios=[height + 0.5, 4.8])
    of_crops, of_map = bottom.subfigures(1, 2, width_ratios=[7, 5.5])
    exposure = 1 / max(float(result.scene.max()), 1)
    pictures = {"scene": result.scene, "image": result.image}
    for whole, crops, (name, light) in zip(top.subplots(1, 2), of_crops.subplots(2, len(CROPS)), pictures.items()):
        _draw_whole(whole, light * exposure, result.pixel, name)
        for axes, (where, share) in zip(crops, CROPS.items()):
            row, column = _crop_start(result, share, is_image=name == "image")
            axes.imshow(as_shown(light[row : row + CROP, column : column + CROP] * exposure), interpolation="nearest")
            axes.set(title=f"{name}, {where}", xticks=[], yticks=[])
            corner = (column - columns / 2) * result.pixel, (rows / 2 - row) * result.pixel
            sides = min(CROP, columns) * result.pixel, -min(CROP, rows) * result.pixel
            whole.add_patch(Rectangle(corner, *sides, fill=False, edgecolor=MARK, linewidth=1))
    _draw_map(of_map.subplots(), result)
    drawing.save(made, path)


def _draw_whole(axes: Any, light: np.ndarray, pixel: float, name: str) -> None:
    (rows, columns, channels), step = light.shape, -(-max(light.shape) // SHOWN_SIDE)
    whole = light[: rows - rows % step, : columns - columns % step]
    shown = as_shown(whole.reshape(rows // step, step, columns // step, step, channels).mean((1, 3)))
    axes.imshow(shown, extent=np.array([-columns, columns, -rows, rows]) * pixel / 2)
    axes.set(title=name, xlabel="x (mm)", ylabel="y (mm)")


def _crop_start(result: ImageResult, share: tuple[float, float], is_image: bool) -> tuple[int, int]:
    """The image's crop follows the distortion."""
    field_map, shape = result.field_map, np.array(result.image.shape[:2])
    place = np.multiply(share, shape[::-1]) / 2 * result.pixel
    if is_image:
        from scipy.interpolate import interpn

        place = interpn((field_map.y, field_map.x), field_map.landing[:, :, 0], place[::-1], "cubic")[0]
    middle = shape / 2 + place[::-1] * (-1, 1) / result.pixel
    row, column = np.clip(np.rint(middle - CROP / 2), 0, np.maximum(shape - CROP, 0)).astype(int).tolist()
    return row, column


def _draw_map(axes: Any, result: ImageResult) -> None:
    psfs = result.field_map.psf
    rows, columns, side = psfs.shape[:3]
    line = np.abs(np.arange(side) - side // 2)
    rings = np.maximum(line, line[:, None])
    within = np.cumsum([psfs.sum(-1)[:, :, rings == one].sum(-1) for one in range(side // 2 + 1)], axis=0)
    half = max(int((within >= HELD * within[-1]).all((1, 2)).argmax()), FEWEST)
    shown = psfs[:, :, line <= half][:, :, :, line <= half]
    shown = as_shown(shown / np.maximum(shown.max((2, 3, 4), keepdims=True), 1e-30))
    width = 2 * half + 1
    axes.imshow(
        shown.swapaxes(1, 2).reshape(rows * width, columns * width, 3),
        extent=(0, columns, rows, 0),
        interpolation="nearest",
    )
    axes.hlines(range(1, rows), 0, columns, "0.4", linewidth=0.6)
    axes.vlines(range(1, columns), 0, rows, "0.4", linewidth=0.6)
    axes.set_xticks(np.arange(columns) + 0.5, [f"{one:z.3g}" for one in result.field_map.x])
    axes.set_yticks(np.arange(rows) + 0.5, [f"{one:z.3g}" for one in result.field_map.y])
    title = f"PSFs on {width} × {width} pixels of {result.pixel * 1e3:.3g} µm, each scaled to white"
    axes.set(title=title, xlabel="x in the scene (mm)", ylabel="y (mm)")
