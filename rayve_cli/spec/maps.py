"""Pixel maps: reading them from files, and carrying them inside a lens."""

import hashlib
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from rayve_cli import limits
from rayve_cli.spec.map_images import CheckShape, read_image
from rayve_cli.spec.map_tables import read_table
from rayve_cli.spec.model import either
from rayve_cli.spec.text import check_file
from rayve_cli.spec.units import Lower, Size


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
        return self._digest

    @cached_property
    def _digest(self) -> str:
        state = hashlib.sha256()
        for array in self.arrays.values():
            state.update(repr(array.shape).encode() + array.tobytes())
        return state.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DataFile) and self.digest() == other.digest()

    def __hash__(self) -> int:
        return hash(self.digest())


def data_file(read: Callable[[Path, str], dict[str, np.ndarray]]) -> Any:
    """The type of a key that names a file, relative to the lens file. `#name` picks one of several arrays."""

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


def read_map(
    path: Path, part: str = "", complex_ok: bool = False, check: CheckShape = check_shape
) -> dict[str, np.ndarray]:
    """Integer images are scaled to 0…1; everything else is taken as it is."""
    if path.suffix.lower() not in _READERS:
        pickled = path.suffix.lower() in (".pth", ".pt", ".pkl")
        why = "this kind of file holds pickles, which rayve never opens; " if pickled else ""
        raise ValueError(f"{why}save the map as one of {', '.join(_READERS)}")
    values = _READERS[path.suffix.lower()](path, part, check)
    if values.dtype.kind not in ("fiubc" if complex_ok else "fiub"):
        raise ValueError(f"the map must hold real numbers, not {values.dtype}")
    if not np.isfinite(values).all():
        y, x, *_ = place = tuple(np.argwhere(~np.isfinite(values))[0])
        raise ValueError(f"the map is not finite: it has {values[place]} at row {y}, column {x}")
    return {"values": np.array(values, complex if values.dtype.kind == "c" else float, order="C")}


def _read_target(path: Path, part: str) -> dict[str, np.ndarray]:
    return read_map(path, "grey" if _READERS.get(path.suffix.lower()) is _image else part)


def _check_field(shape: tuple[int, ...]) -> None:
    if len(shape) == 3 and (shape[0] == 2) != (shape[2] == 2):
        shape = shape[1:] if shape[0] == 2 else shape[:2]
    if len(shape) != 2:
        raise ValueError(f"a field is [y, x], or [y, x, 2] for Ex and Ey, but this has the shape {list(shape)}")
    check_shape(shape)


def _read_field(path: Path, part: str) -> dict[str, np.ndarray]:
    """[2, y, x] is understood too."""
    values = read_map(path, part, complex_ok=True, check=_check_field)["values"]
    return {"values": np.moveaxis(values, 0, 2).copy() if values.ndim == 3 and len(values) == 2 else values}


def _npy(path: Path, part: str, check: CheckShape) -> np.ndarray:
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        raise ValueError("not a whole .npy array of numbers (pickled objects are never loaded)") from None
    check(values.shape)
    return values


def _image(path: Path, part: str, check: CheckShape) -> np.ndarray:
    return read_image(path, check, as_grey=part.lower() in ("grey", "gray"))


def _table(path: Path, part: str, check: CheckShape) -> np.ndarray:
    return read_table(path, check)


def _chosen(path: Path, part: str, shapes: dict[str, tuple[int, ...]], check: CheckShape) -> str:
    """The name of the array that `part` asks for, or of the only one that could be a map."""
    flat = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1] or list(shapes)
    chosen = [name for name in shapes if name == part.strip("/")] if part else flat
    if len(chosen) != 1:
        raise ValueError(f"pick one dataset as {path.name}#NAME; it has: {', '.join(shapes) or 'none'}")
    check(shapes[chosen[0]])
    return chosen[0]


def _hdf5(path: Path, part: str, check: CheckShape) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        shapes: dict[str, tuple[int, ...]] = {}
        file.visititems(lambda name, item: shapes.update({name: item.shape} if isinstance(item, h5py.Dataset) else {}))
        return np.asarray(file[_chosen(path, part, shapes, check)][()])


def _npz(path: Path, part: str, check: CheckShape) -> np.ndarray:
    def shape_of(name: str) -> tuple[int, ...]:
        with archive.open(name) as member:
            is_first_version = np.lib.format.read_magic(member) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            return read(member)[0]

    with zipfile.ZipFile(path) as archive:
        shapes = {name.removesuffix(".npy"): shape_of(name) for name in archive.namelist() if name.endswith(".npy")}
        with archive.open(_chosen(path, part, shapes, check) + ".npy") as member:
            return np.asarray(np.lib.format.read_array(member, allow_pickle=False))


def _matlab(path: Path, part: str, check: CheckShape) -> np.ndarray:
    import h5py
    from scipy import io

    if h5py.is_hdf5(path):  # version 7.3, which stores its arrays column by column
        values = _hdf5(path, part, check).T
        return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values
    name = _chosen(path, part, {name: shape for name, shape, _ in io.whosmat(path)}, check)
    values = io.loadmat(path, variable_names=[name])[name]
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values)


_READERS = {
    ".npy": _npy,
    ".npz": _npz,
    ".png": _image,
    ".jpg": _image,
    ".jpeg": _image,
    ".tif": _image,
    ".tiff": _image,
    ".h5": _hdf5,
    ".hdf5": _hdf5,
    ".mat": _matlab,
    ".csv": _table,
    ".tsv": _table,
    ".txt": _table,
}


def upright(file: DataFile, first_row: str) -> np.ndarray:
    """With row 0 at the least y."""
    return file.values[::-1] if first_row == "top" else file.values


def sides_of(size: float | tuple[float, float]) -> tuple[float, float]:
    """Width and height."""
    return size if isinstance(size, tuple) else (size, size)


Extent: Any = either(
    {"square": Size, "sides": tuple[Size, Size]}, lambda size: "sides" if isinstance(size, list | tuple) else "square"
)
FirstRow = Annotated[Literal["bottom", "top"], Lower]
MapFile: Any = data_file(read_map)
TargetFile: Any = data_file(_read_target)
FieldFile: Any = data_file(_read_field)
ComplexMapFile: Any = data_file(lambda path, part: read_map(path, part, complex_ok=True))
