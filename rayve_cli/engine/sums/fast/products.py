"""Matrix products on the device, along the axes of a flat array."""

from collections.abc import Sequence
from dataclasses import dataclass

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Single, SingleTensor, upload


@dataclass(frozen=True)
class Products:
    """Each matrix takes an array's first axis away and adds a last one: [a, b, c] becomes [c, a′, b′] under two.

    So every product is one large one, and nothing is transposed. Two more axes come before all those: the box, which
    may have matrices of its own, and the term.
    """

    matrices: tuple[SingleTensor, ...]  # [box or 1, 1, old, new]

    @staticmethod
    def of(matrices: Sequence[np.ndarray]) -> "Products":
        """Each is [old, new], or [box, old, new]."""
        stacks = (one.reshape(-1, 1, *one.shape[-2:]) for one in matrices)
        return Products(tuple(SingleTensor(upload(one, Single), one.shape) for one in stacks))

    def forward(self, values: Single, boxes: int, terms: int = 1) -> Single:
        for matrix in self.matrices:
            old = matrix.shape[2]
            shape = boxes, terms, old, len(values) // (boxes * terms * old)
            values = dr.matmul(SingleTensor(values, shape), matrix, At=True).array
        return values

    def back(self, gradient: Single, boxes: int, terms: int = 1) -> Single:
        for matrix in reversed(self.matrices):
            new = matrix.shape[3]
            shape = boxes, terms, len(gradient) // (boxes * terms * new), new
            gradient = dr.matmul(matrix, SingleTensor(gradient, shape), Bt=True).array
        return gradient
