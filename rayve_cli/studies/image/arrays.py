"""The few operations that NumPy's arrays and PyTorch's tensors spell differently. All else that is used, they share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft, sparse

Array = Any


class Arrays:
    """With NumPy, in Float32."""

    def of(self, values: Array) -> Array:
        """From real numbers of any precision, also on the host."""
        return np.asarray(values, np.float32)

    def double(self, values: Array) -> Array:
        return np.asarray(values, float)

    def host(self, values: Array) -> np.ndarray:
        """Without a gradient."""
        return np.asarray(values)

    def joined(self, parts: Sequence[Array], axis: int) -> Array:
        return np.concatenate(parts, axis)

    def picked(self, values: Array, index: np.ndarray) -> Array:
        """Along the last axis."""
        return np.take(values, index, axis=-1)

    def padded(self, values: Array, rows: tuple[int, int], columns: tuple[int, int]) -> Array:
        """With so many zeros before and after its last two axes."""
        return np.pad(values, [(0, 0)] * (values.ndim - 2) + [rows, columns])

    def times(self, matrix: sparse.csr_array, columns: Array) -> Array:
        return matrix @ columns

    def spectrum(self, values: Array, side: int) -> Array:
        return fft.rfft2(values, (side, side), workers=-1)

    def of_spectrum(self, spectrum: Array, side: int) -> Array:
        return fft.irfft2(spectrum, (side, side), workers=-1)


NUMPY = Arrays()
