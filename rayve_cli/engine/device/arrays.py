"""Dr.Jit's array types on the chosen back end, and the few operations built on them.

Positions, directions and paths are Float64. Fields are Float32, once their phase is reduced to one turn.
"""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import drjit as dr
import numpy as np

from rayve_cli.engine.device import backend
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.optics import laws
from rayve_cli.spec.formula import TINY, Maths

_types = importlib.import_module(f"drjit.{backend.select()}.ad")

Real: Any = _types.Float64
Vector: Any = _types.Array3f64
RealPacket: Any = _types.ArrayXf64
Single: Any = _types.Float32
SingleVector: Any = _types.Array3f
SinglePacket: Any = _types.ArrayXf
Complex: Any = _types.Complex2f
Index: Any = _types.UInt32
Integer: Any = _types.Int32
Mask: Any = _types.Bool
Tensor: Any = _types.TensorXf64
SingleTensor: Any = _types.TensorXf
Factor = Any  # a Single, or a Complex

_ALIGNMENT = 128  # bytes: sixteen Float64 lanes
_DTYPES: dict[Any, np.dtype] = {Real: np.dtype(np.float64), Single: np.dtype(np.float32), Index: np.dtype(np.uint32)}

# While all the copies stay below this size, each CPU thread adds into its own copy of an array, with no atomic
# operations. The array's size is then compiled in, so a kernel must always be given the same one.
_COPIED_NUMBERS = 2**25
dr.set_expand_threshold(_COPIED_NUMBERS // dr.thread_count())


@dataclass
class Phasor:
    """A complex vector."""

    re: SingleVector
    im: SingleVector

    def __add__(self, other: "Phasor") -> "Phasor":
        return Phasor(self.re + other.re, self.im + other.im)

    def __mul__(self, factor: Factor) -> "Phasor":
        if isinstance(factor, Complex):
            return Phasor(self.re * factor.real - self.im * factor.imag, self.re * factor.imag + self.im * factor.real)
        return Phasor(self.re * factor, self.im * factor)

    def map(self, linear: Callable[[SingleVector], SingleVector]) -> "Phasor":
        return Phasor(linear(self.re), linear(self.im))

    def dot(self, vector: SingleVector) -> Complex:
        return Complex(dr.dot(self.re, vector), dr.dot(self.im, vector))

    def power(self) -> Single:
        return dr.squared_norm(self.re) + dr.squared_norm(self.im)

    def flat(self) -> list[Single]:
        """Six numbers in the order of a NumPy complex array."""
        return [part[axis] for axis in range(3) for part in (self.re, self.im)]

    @staticmethod
    def along(vector: SingleVector, amplitude: Complex) -> "Phasor":
        return Phasor(vector * amplitude.real, vector * amplitude.imag)

    @staticmethod
    def of(flat: Sequence[Single]) -> "Phasor":
        return Phasor(SingleVector(flat[0], flat[2], flat[4]), SingleVector(flat[1], flat[3], flat[5]))


def root(value: Any) -> Any:
    """A square root that stays finite, with its gradient, on rays that are already lost."""
    return dr.sqrt(dr.maximum(value, TINY))


def away_from_zero(value: Real) -> Real:
    return laws.away_from_zero(DEVICE, value)


class _OnDevice:
    """`Maths` in Dr.Jit."""

    root = staticmethod(root)
    abs = staticmethod(dr.abs)
    exp = staticmethod(dr.exp)
    sincos = staticmethod(dr.sincos)
    atan2 = staticmethod(dr.atan2)
    floor = staticmethod(dr.floor)
    minimum = staticmethod(dr.minimum)
    maximum = staticmethod(dr.maximum)
    where = staticmethod(dr.select)
    fma = staticmethod(dr.fma)
    dot = staticmethod(dr.dot)


DEVICE: Maths = _OnDevice()  # type: ignore[assignment]


def delayed(radians: Real) -> Complex:
    """exp(−j·radians), for any number of turns."""
    turns = radians * dr.inv_two_pi
    sine, cosine = dr.sincos(Single(turns - dr.round(turns)) * dr.two_pi)
    return Complex(cosine, -sine)


def choose(mask: Mask, yes: Any, no: Any) -> Any:
    """dr.select over dataclasses and lists of arrays."""
    if isinstance(yes, list):
        return [choose(mask, a, b) for a, b in zip(yes, no, strict=True)]
    if hasattr(yes, "__dataclass_fields__"):
        return type(yes)(*(choose(mask, getattr(yes, name), getattr(no, name)) for name in vars(yes)))
    return dr.select(mask, yes, no)


def packet(kind: Any, source: Any, index: Index, width: int, active: Any = True) -> Any:
    """Row `index` of a flat table with `width` numbers a row."""
    return dr.gather(kind, source, index, active, shape=(width, dr.width(index)))


def _aligned(count: int, kind: Any) -> np.ndarray:
    dtype = _DTYPES[kind]
    memory = np.empty(count * dtype.itemsize + 2 * _ALIGNMENT, np.uint8)
    start = -memory.__array_interface__["data"][0] % _ALIGNMENT
    return memory[start : start + count * dtype.itemsize].view(dtype)


def upload(values: Any, kind: Any = Real) -> Any:
    """Host numbers as kernel data, never as literals.

    Dr.Jit compiles anew for an array of width 1, and for each alignment of memory that it borrows from NumPy.
    So a single value is doubled, and the copy is aligned.
    """
    values = np.asarray(values)
    aligned = _aligned(max(values.size, 2), kind)
    np.copyto(
        aligned.reshape(values.shape if values.size > 1 else 2), values.ravel() if values.size < 2 else values, "unsafe"
    )
    return kind(aligned)


def upload_fields(fields: np.ndarray) -> Single:
    """Complex numbers, with re and im side by side."""
    return upload(np.ascontiguousarray(fields, np.complex64).view(np.float32), Single)


def read_fields(fields: Single, shape: tuple[int, ...]) -> np.ndarray:
    """The reverse of `upload_fields`. On a CPU nothing is copied."""
    return np.asarray(fields.numpy().view(np.complex64).reshape(shape))


def upload_runs(runs: list[Any], counts: Any, kind: Any = Real) -> Any:
    """`upload` for arrays end to end. A number stands for a run of itself, and a lone value is followed by 0."""
    aligned, start = _aligned(max(sum(counts), 2), kind), 0
    for run, count in zip(runs, counts):
        aligned[start : start + count], start = run, start + count
    aligned[start:] = 0
    return kind(aligned)


def read_back(arrays: Sequence[Any], count: int) -> np.ndarray:
    """[array, lane], in one copy from a GPU. A constant may have a width of 1."""
    if SIZES.is_wide:
        lanes = max(count, 2)
        table, lane = dr.empty(Real, len(arrays) * lanes), dr.arange(Index, lanes)
        stride = opaque(lanes)
        for row, array in enumerate(arrays):
            dr.scatter(table, Real(array), row * stride + lane, mode=dr.ReduceMode.Permute)
        return np.asarray(table.numpy().reshape(len(arrays), lanes)[:, :count])
    values = np.empty((len(arrays), count))
    for values_of_one, array in zip(values, arrays):
        values_of_one[:] = array.numpy()[:count]
    return values


def opaque(value: float, kind: Any = Index) -> Any:
    return dr.opaque(kind, value)


def pull(outputs: Any, gradients: Any, inputs: Any) -> Any:
    """Reverse mode: the gradients of `inputs`, given those of `outputs`."""
    dr.accum_grad(outputs, gradients)
    dr.enqueue(dr.ADMode.Backward, outputs)
    dr.traverse(dr.ADMode.Backward, dr.ADFlag.Default | dr.ADFlag.AllowNoGrad)
    return dr.grad(inputs)


def each_array(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply `function` to the flat arrays within dataclasses, lists and vectors."""
    if hasattr(value, "__dataclass_fields__"):
        return type(value)(*(each_array(function, part) for part in vars(value).values()))
    if isinstance(value, list | tuple):
        return type(value)(each_array(function, part) for part in value)
    if value is None:
        return None
    return type(value)(*(each_array(function, part) for part in value)) if dr.depth_v(value) > 1 else function(value)


def tracked(values: Any) -> Any:
    """A copy of some arrays that records gradients."""
    copy = dr.copy(values)
    dr.enable_grad(copy)
    return copy
