"""The files of `rayve image`: a scene, its depths, and a sensor's response."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rayve_cli import limits
from rayve_cli.errors import InputError
from rayve_cli.spec.map_images import read_counts, read_picture
from rayve_cli.spec.map_tables import read_table
from rayve_cli.spec.text import check_file

PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff")
STOKES = 4
ROUNDING = 1.001  # by which the polarised part of a pixel may exceed the whole
NANOMETRES_FROM = 50  # a wavelength in a table of responses is in nm from here on, and else in µm


@dataclass(frozen=True)
class SceneLight:
    """In linear light, with row 0 at the top."""

    light: np.ndarray  # [channel, part, row, column]: its brightness, or its four Stokes parameters
    assumed: list[str]

    @property
    def shape(self) -> tuple[int, int]:
        return self.light.shape[2], self.light.shape[3]


def from_srgb(values: np.ndarray) -> np.ndarray:
    return np.where(values <= 0.04045, values / 12.92, ((np.maximum(values, 0) + 0.055) / 1.055) ** 2.4)


def to_srgb(light: np.ndarray) -> np.ndarray:
    """What lies beyond 0 and 1 is cut off."""
    light = np.clip(light, 0, 1)
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    check_file(path, limits.DATA_FILE_BYTES)
    try:
        yield
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise InputError(f"{path}: {error or 'the file is damaged'}") from None


def check_size(shape: tuple[int, ...]) -> None:
    rows, columns = shape[:2]
    if (
        min(rows, columns) < limits.LEAST_SCENE_SIDE
        or rows * columns > limits.SCENE_PIXELS
        or max(rows, columns) > limits.SCENE_SIDE
    ):
        bounds = f"{limits.LEAST_SCENE_SIDE} to {limits.SCENE_SIDE} a side, and {limits.SCENE_PIXELS:,} in all"
        raise ValueError(f"it has {columns} × {rows} pixels; the limits are {bounds}")


def _numbers(path: Path) -> np.ndarray:
    """Still on the disk."""
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        raise ValueError("not a whole .npy array of numbers (pickled objects are never loaded)") from None
    if values.dtype.kind not in "fiub":
        raise ValueError(f"it must hold real numbers, not {values.dtype}")
    return np.asarray(values)


def read_scene(path: Path, is_stokes: bool = False) -> SceneLight:
    with _reading(path):
        if path.suffix.lower() == ".npy":
            scene = _array(_numbers(path), is_stokes)
        elif path.suffix.lower() in PICTURES and not is_stokes:
            scene = _picture(path)
        else:
            raise ValueError(f"save the scene as {'.npy' if is_stokes else ', '.join(PICTURES) + ' or .npy'}")
        if not np.isfinite(scene.light).all():
            raise ValueError(
                "it is not finite at row {2}, column {3}".format(*np.argwhere(~np.isfinite(scene.light))[0])
            )
        whole, polarized = scene.light[:, 0], np.linalg.norm(scene.light[:, 1:], axis=1)
        if (is_wrong := polarized > ROUNDING * whole + 1e-6 * whole.max()).any():
            what = "more than all its light is polarised" if is_stokes else "its light is below 0"
            raise ValueError("{} at row {}, column {}".format(what, *np.argwhere(is_wrong)[0, 1:]))
        return scene


def _picture(path: Path) -> SceneLight:
    (colors, opacity), is_linear = read_picture(path, check_size), _has_floats(path)
    colors = colors.astype(np.float32)
    light = np.moveaxis((colors if is_linear else from_srgb(colors)) * np.asarray(opacity, np.float32), 2, 0)[:, None]
    return SceneLight(
        np.ascontiguousarray(light), ["linear light, as the picture holds floating-point numbers"] * is_linear
    )


def _has_floats(path: Path) -> bool:
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            return np.dtype(file.pages.first.dtype).kind == "f"
    except tifffile.TiffFileError:
        return False


def _array(values: np.ndarray, is_stokes: bool) -> SceneLight:
    is_stokes |= values.ndim == 4
    if values.ndim - is_stokes not in (2, 3) or (is_stokes and values.shape[-1] != STOKES):
        wanted = "[y, x, 4] or [y, x, channel, 4]" if is_stokes else "[y, x] or [y, x, channel]"
        raise ValueError(f"the scene must be {wanted}, but has the shape {list(values.shape)}")
    values = values.reshape(*values.shape[:2], -1, STOKES if is_stokes else 1)
    if values.shape[2] > limits.CHANNELS:
        raise ValueError(
            f"its axes are [y, x, channel], so it has {values.shape[2]} channels; the limit is {limits.CHANNELS}"
        )
    if len(values) < limits.LEAST_SCENE_SIDE <= values.shape[2]:
        raise ValueError(f"its axes must be [y, x, channel], but it has the shape {list(values.shape[:3])}")
    check_size(values.shape)
    if values.size > 4 * limits.SCENE_PIXELS:
        raise ValueError(f"it has {values.size:,} numbers; the limit is {4 * limits.SCENE_PIXELS:,}")
    assumed = [f"linear light of up to {values.max()}, as a .npy is taken as it is"] * (values.dtype.kind in "iu")
    if values.shape[2:] == (STOKES, 1):
        assumed.append("four channels; if they are Stokes parameters, give --stokes")
    return SceneLight(np.ascontiguousarray(values.transpose(2, 3, 0, 1), np.float32), assumed)


def read_depths(path: Path, shape: tuple[int, int], unit: float) -> np.ndarray:
    """[row, column], in mm. `unit` is the length of one unit of the file's."""

    def check(own: tuple[int, ...]) -> None:
        if own not in (shape, (*shape, 1)):
            size = f"{own[1]} × {own[0]} pixels" if len(own) == 2 else f"the shape {list(own)}"
            raise ValueError(f"the depth map has {size}, but the scene {shape[1]} × {shape[0]}")

    with _reading(path):
        if path.suffix.lower() not in (".npy", ".png", ".tif", ".tiff"):
            raise ValueError("save the depth map as .npy, .png or .tif")
        values = _numbers(path) if path.suffix.lower() == ".npy" else read_counts(path)
        check(values.shape)
        depths = values.reshape(shape) * float(unit)
        if (is_wrong := ~(depths > 0)).any():
            row, column = np.argwhere(is_wrong)[0]
            problem = f"it has {depths[row, column]:g} at row {row}, column {column}"
            raise ValueError(f"{problem}; a depth is above 0, or inf. Fill in the pixels that have none")
        return np.asarray(depths)


def read_response(path: Path, wavelengths: tuple[float, ...]) -> np.ndarray:
    """[channel, wavelength], from a table of a wavelength and a response for each channel. It is 0 beyond the table."""
    with _reading(path):
        table = read_table(path, lambda shape: None)
        if table.shape[1] < 2 or not (np.isfinite(table).all() and (table >= 0).all()):
            raise ValueError("each line is a wavelength, and then a response of 0 or more for each channel")
        steps = np.diff(table[:, 0])
        is_misplaced = table[:, 0].max() < NANOMETRES_FROM and (table[:, 1:].min(0) > 2 * NANOMETRES_FROM).any()
        if is_misplaced or not table[:, 0].all() or not ((steps > 0).all() or (steps < 0).all()):
            raise ValueError("the first column must hold the wavelengths, rising or falling")
        listed, *curves = table[np.argsort(table[:, 0])].T
        listed = listed / (1e3 if listed.max() >= NANOMETRES_FROM else 1)
        return np.array([np.interp(np.round(wavelengths, 9), listed.round(9), one, 0, 0) for one in curves])
