"""A scene's image, and its file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rayve_cli.files import replacing
from rayve_cli.results import hdf5
from rayve_cli.results.hdf5 import Dataset
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.scenes import to_srgb
from rayve_cli.spec.write import lens_text


@dataclass(frozen=True, kw_only=True)
class FieldMap:
    """The lens at some points of the scene. Arrays are [row, column, …], and lengths are mm in the upright picture."""

    x: np.ndarray  # [column] alone, to the right
    y: np.ndarray  # [row] alone, upwards
    psf: np.ndarray  # [y, x, channel]: shares of its light, in pixels about the first wavelength's chief ray
    landing: np.ndarray  # [wavelength, 2], of the chief rays
    illumination: np.ndarray  # [channel]: the image of a uniform scene of 1


@dataclass(frozen=True, kw_only=True)
class ImageResult:
    """Pictures are [row, column, channel], in linear light and with row 0 at the top."""

    lens: Lens
    scene: np.ndarray
    image: np.ndarray
    noiseless: np.ndarray | None
    pixel: float  # mm
    weights: np.ndarray  # [channel, wavelength]
    field_map: FieldMap
    distances: np.ndarray  # of the layers
    figures: dict[str, float]
    error_cause: str
    backend: str
    assumed: list[str]
    warnings: list[str]


def write_image(result: ImageResult, path: Path) -> None:
    (rows, columns, channels), field_map, picture = result.image.shape, result.field_map, ("y", "x", "channel")
    across, down, near = (
        (np.arange(count) - (count - 1) / 2) * result.pixel for count in (columns, rows, field_map.psf.shape[2])
    )
    scales = {
        "y": (-down, "mm"),
        "x": (across, "mm"),
        "channel": (np.arange(channels), "index"),
        "wavelength": (np.array(result.lens.source.wavelengths), "um"),
        "distance": (result.distances, "mm"),
        "map/y": (field_map.y, "mm"),
        "map/x": (field_map.x, "mm"),
        "map/psf_y": (-near, "mm"),
        "map/psf_x": (near, "mm"),
        "map/xy": (["x", "y"], "label"),
    }
    contents = {name: Dataset(values, (name,), units) for name, (values, units) in scales.items()}
    contents |= {
        "image": Dataset(result.image, picture, "as the scene"),
        "weight": Dataset(result.weights, ("channel", "wavelength"), "1"),
        "map/psf": Dataset(field_map.psf, ("map/y", "map/x", "map/psf_y", "map/psf_x", "channel"), "1"),
        "map/landing": Dataset(field_map.landing, ("map/y", "map/x", "wavelength", "map/xy"), "mm"),
        "map/illumination": Dataset(field_map.illumination, ("map/y", "map/x", "channel"), "1"),
    }
    if result.noiseless is not None:
        contents["noiseless"] = Dataset(result.noiseless, picture, "as the scene")
    about = {
        "image": "scene",
        "lens": lens_text(result.lens),
        "backend": result.backend,
        "error_cause": result.error_cause,
    }
    about |= {"assumed": "\n".join(result.assumed), "warnings": "\n".join(result.warnings)}
    hdf5.write(path, contents, hdf5.provenance() | about | result.figures)


def as_shown(light: np.ndarray) -> np.ndarray:
    """sRGB bytes [row, column, 3]. Other numbers of channels than three are shown as their mean."""
    light = light if light.shape[-1] == 3 else light.mean(-1, keepdims=True)
    return np.broadcast_to(np.rint(255 * to_srgb(light)).astype(np.uint8), (*light.shape[:-1], 3))


def write_picture(result: ImageResult, path: Path) -> None:
    from PIL import Image

    shown = as_shown(result.image)
    with replacing(path) as scratch:
        Image.fromarray(shown if result.image.shape[2] == 3 else shown[..., 0]).save(scratch, "PNG", compress_level=1)
