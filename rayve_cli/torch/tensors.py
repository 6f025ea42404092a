"""The arrays of an image as PyTorch's tensors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from scipy import sparse

from rayve_cli.studies.image.arrays import Array, Arrays


class _SparseProduct(torch.autograd.Function):
    """By SciPy, on the host."""

    @staticmethod
    def forward(context: Any, columns: torch.Tensor, matrix: sparse.csr_array) -> torch.Tensor:
        context.matrix = matrix
        return torch.from_numpy(matrix @ columns.detach().cpu().numpy()).to(columns)

    @staticmethod
    def backward(context: Any, of_product: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _SparseProduct.apply(of_product, context.matrix.T), None


class Tensors(Arrays):
    """With the precision and on the device of another tensor."""

    def __init__(self, like: torch.Tensor) -> None:
        self._dtype, self._device = like.dtype, like.device

    def _as(self, values: Array, dtype: torch.dtype) -> Array:
        values = values if isinstance(values, torch.Tensor) else torch.from_numpy(np.array(values))
        return values.to(self._device, dtype)

    def of(self, values: Array) -> Array:
        return self._as(values, self._dtype)

    def double(self, values: Array) -> Array:
        return self._as(values, torch.float64)

    def host(self, values: Array) -> np.ndarray:
        return np.asarray(values.detach().cpu().numpy())

    def joined(self, parts: Sequence[Array], axis: int) -> Array:
        return torch.cat(list(parts), axis)

    def picked(self, values: Array, index: np.ndarray) -> Array:
        flat = self._as(index.ravel(), torch.int64).expand(*values.shape[:-1], -1)
        return values.gather(-1, flat).reshape(*values.shape[:-1], *index.shape)

    def padded(self, values: Array, rows: tuple[int, int], columns: tuple[int, int]) -> Array:
        return torch.nn.functional.pad(values, (*columns, *rows))

    def times(self, matrix: sparse.csr_array, columns: Array) -> Array:
        return _SparseProduct.apply(columns, matrix)

    def spectrum(self, values: Array, side: int) -> Array:
        return torch.fft.rfft2(values, (side, side))

    def of_spectrum(self, spectrum: Array, side: int) -> Array:
        return torch.fft.irfft2(spectrum, (side, side))
