"""Matrix products on the device, along the axes of a flat array."""

from collections.abc import Sequence
from dataclasses import dataclass

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Single, SingleTensor, upload


@dataclass(frozen=True)
class Products:
    """Each matrix takes an array's first axis away and adds a last one: [a, b, c] becomes [c, a′, b′] under two.

    So every product is one large one, and nothing is transposed. One more axis comes before all those: the batch,
    whose members may have matrices of their own.
    """

    matrices: tuple[SingleTensor, ...]  # [batch or 1, old, new]

    @staticmethod
    def of(matrices: Sequence[np.ndarray]) -> "Products":
        """Each is [old, new], after the batch's axes if it has any."""
        stacks = (one.reshape(-1, *one.shape[-2:]) for one in matrices)
        return Products(tuple(SingleTensor(upload(one, Single), one.shape) for one in stacks))

    def forward(self, values: Single, batch: int | None = None) -> Single:
        """The `batch` is needed where its members share their matrices."""
        for matrix in self.matrices:
            members, old = batch or matrix.shape[0], matrix.shape[1]
            shape = members, old, len(values) // (members * old)
            values = dr.matmul(SingleTensor(values, shape), matrix, At=True).array
        return values

    def back(self, gradient: Single, batch: int | None = None) -> Single:
        for matrix in reversed(self.matrices):
            members, new = batch or matrix.shape[0], matrix.shape[2]
            shape = members, len(gradient) // (members * new), new
            gradient = dr.matmul(matrix, SingleTensor(gradient, shape), Bt=True).array
        return gradient
