"""Pixel maps: reading them from .npy, PNG, TIFF and HDF5, and carrying them inside a lens."""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from rayve_cli import limits
from rayve_cli.spec.text import check_file


@dataclass(frozen=True, eq=False)
class DataFile:
    """A file that a lens names, with its contents, so that the lens is complete without the disk."""

    name: str
    arrays: dict[str, np.ndarray]
    path: Path | None = None  # that it was read from

    @property
    def values(self) -> np.ndarray:
        return self.arrays["values"]

    def digest(self) -> str:
        state = hashlib.sha256()
        for array in self.arrays.values():
            state.update(repr(array.shape).encode() + array.tobytes())
        return state.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DataFile) and self.digest() == other.digest()

    def __hash__(self) -> int:
        return hash(self.digest())


def data_file(read: Callable[[Path, str], dict[str, np.ndarray]]) -> Any:
    """The type of a key that names a file, relative to the lens file. `#name` picks an HDF5 dataset."""

    def load(value: Any, info: ValidationInfo) -> DataFile:
        if isinstance(value, DataFile):
            return value
        if not isinstance(value, str) or not value.strip():
            raise ValueError(f"expected a file name, not {value!r:.60}")
        context = info.context or {}
        folder, name, part = Path(context.get("folder", ".")), value.replace("\\", "/"), ""
        if "#" in name and not (folder / name).exists():
            name, part = name.rsplit("#", 1)
        path = folder / name
        check_file(path, limits.DATA_FILE_BYTES)
        try:
            return DataFile(value, read(path, part), path)
        except Exception as error:  # each library has its own ways to fail on a damaged file
            raise ValueError(f"{path}: {error or 'the file is damaged'}") from None

    keep = PlainSerializer(lambda file, info: file.name if info.mode == "json" else file, return_type=Any)
    return Annotated[DataFile, PlainValidator(load), keep, WithJsonSchema({"type": "string"})]


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"a map has two axes [y, x], but this has rank {len(shape)}, shape {shape}")
    if min(shape) < 2 or max(shape) > limits.MAP_SIDE:
        raise ValueError(f"the map is {shape[0]} × {shape[1]}; the limits are 2 to {limits.MAP_SIDE} a side")


def read_map(path: Path, part: str = "", complex_ok: bool = False) -> dict[str, np.ndarray]:
    """Integer images are scaled to 0…1; everything else is taken as it is."""
    readers = {".npy": _npy, ".png": _image, ".tif": _image, ".tiff": _image, ".h5": _hdf5, ".hdf5": _hdf5}
    if path.suffix.lower() not in readers:
        pickled = path.suffix.lower() in (".pth", ".pt", ".pkl")
        why = "this kind of file holds pickles, which rayve never opens; " if pickled else ""
        raise ValueError(f"{why}save the map as one of {', '.join(readers)}")
    values = readers[path.suffix.lower()](path, part)
    if values.dtype.kind not in ("fiubc" if complex_ok else "fiub"):
        raise ValueError(f"the map must hold real numbers, not {values.dtype}")
    if not np.isfinite(values).all():
        y, x = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(f"the map is not finite: it has {values[y, x]} at row {y}, column {x}")
    return {"values": np.array(values, complex if values.dtype.kind == "c" else float, order="C")}


def _npy(path: Path, part: str) -> np.ndarray:
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        raise ValueError("not a whole .npy array of numbers (pickled objects are never loaded)") from None
    check_shape(values.shape)
    return values


def _image(path: Path, part: str) -> np.ndarray:
    from PIL import Image

    with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["PNG", "TIFF"]) as image:
        check_shape((image.height, image.width))
        if (pages := getattr(image, "n_frames", 1)) > 1:
            raise ValueError(f"a map has two axes [y, x], but this has rank 3, with {pages} pages")
        if len(image.getbands()) > 1 or image.mode == "P":
            raise ValueError(f"a map has one grey channel (rank 2), but this image is {image.mode}")
        values = np.asarray(image)
    return values / np.iinfo(values.dtype).max if values.dtype.kind == "u" else values


def _hdf5(path: Path, part: str) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
        flat = [name for name in names if file[name].ndim == 2] or names
        chosen = [name for name in names if name == part.strip("/")] if part else flat
        if len(chosen) != 1:
            raise ValueError(f"pick one dataset as {path.name}#NAME; it has: {', '.join(names) or 'none'}")
        check_shape(file[chosen[0]].shape)
        return file[chosen[0]][()]


MapFile: Any = data_file(read_map)
ComplexMapFile: Any = data_file(lambda path, part: read_map(path, part, complex_ok=True))
