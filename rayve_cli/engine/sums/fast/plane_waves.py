"""The fast sum's last step, along one axis: plane waves times a slowly varying correction, summed at each pixel."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.device.threads import matmul, share
from rayve_cli.engine.sums.fast.interpolation import chebyshev_nodes, lagrange

FOLDED_AT_ONCE = 2**20  # complex numbers that one thread folds at once
FOLDED_PIXELS, FOLDED_VALUES = 48, 2**14  # from which folding pays


def turn(radians: np.ndarray) -> np.ndarray:
    """exp(−j·radians)"""
    reduced = (radians - 2 * np.pi * np.rint(radians / (2 * np.pi))).astype(np.float32)
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(reduced), -np.sin(reduced)
    return result


@dataclass(frozen=True)
class PlaneWaves:
    """Those of the Chebyshev nodes of some boxes, along one axis of a tile."""

    points: np.ndarray  # the pixels, symmetric about 0 and within [−1, 1]
    radians: np.ndarray  # [box]: the phase at 1 of a wave from the box's edge
    terms: int
    nodes: int  # even

    def matrix(self) -> np.ndarray:
        """[box, pixel, term × node]"""
        waves = turn(self.radians[:, None, None] * self.points[:, None] * chebyshev_nodes(self.nodes))
        weights = lagrange(self.points, self.terms).astype(np.float32)
        return (weights[:, :, None] * waves[:, :, None]).reshape(len(self.radians), len(self.points), -1)

    def sum(self, values: np.ndarray) -> np.ndarray:
        """`matrix() @ values`, in a quarter of the operations.

        The weights split into even and odd parts, and the waves into cosines and sines. Each of the four products
        is then real, and needs only half of the terms, of the nodes and of the pixels.
        """
        boxes, size, columns = len(values), len(self.points), values.shape[-1]
        if size < FOLDED_PIXELS or values[0].size < FOLDED_VALUES:
            return matmul(self.matrix(), values)
        right, terms, nodes = self.points[size // 2 :], self.terms // 2, self.nodes // 2
        waves = turn(self.radians[:, None, None] * right[:, None] * chebyshev_nodes(self.nodes)[nodes:])
        weights = lagrange(right, self.terms).astype(np.float32) / 2
        even, odd = (weights + weights[:, ::-1])[:, terms:], (weights - weights[:, ::-1])[:, self.terms - terms :]
        even[:, : self.terms % 2] /= 2  # a middle term is its own mirror image
        result = np.empty((boxes, size, columns), np.complex64)

        def fold(box: int, some: slice) -> None:
            given = values[box, :, some].view(np.float32).reshape(self.terms, self.nodes, -1)
            products = []
            for part, by_terms in ((even, np.add), (odd, np.subtract)):
                first = self.terms - part.shape[1]
                halved = by_terms(given[first:], given[::-1][first:])
                for wave, by_nodes in ((waves[box].real, np.add), (waves[box].imag, np.subtract)):
                    quartered = by_nodes(halved[:, nodes:], halved[:, nodes - 1 :: -1]).reshape(-1, given.shape[2])
                    matrix = (part[:, :, None] * wave[:, None]).reshape(len(right), -1)
                    products.append((matrix @ quartered).view(np.complex64))
            even_cosine, even_sine, odd_cosine, odd_sine = products
            same, opposite = even_cosine + 1j * odd_sine, odd_cosine + 1j * even_sine
            result[box, size // 2 :, some] = same + opposite
            result[box, len(right) - 1 :: -1, some] = same - opposite

        step = max(FOLDED_AT_ONCE // values.shape[1], 64)
        share(fold, [(box, slice(first, first + step)) for box in range(boxes) for first in range(0, columns, step)])
        return result
