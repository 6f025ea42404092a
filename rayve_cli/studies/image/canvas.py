"""Fine pictures of PSFs, which can be turned before they are summed into pixels."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from rayve_cli.studies.image.arrays import Array, Arrays
from rayve_cli.studies.image.interpolation import cubic, integral_of_cubic, tent

SEVERAL = 1 / 3  # a spacing in cells, below which a cell evens out the ripple that keeping each sample's light makes
KEPT_SIDE = 300  # the matrices that turn smaller canvases are kept


@dataclass(frozen=True)
class Canvas:
    """A square of samples, for a kernel of 2 × `half` + 1 cells a side. Lengths are in pixels."""

    half: int
    cell: int
    spacing: float
    phases: int = 1  # its kernels have a cell, of the full size, at so many places in each

    @property
    def radius(self) -> int:
        return self.half * self.cell

    @property
    def is_fine(self) -> bool:
        """Then its cells are pixels. Otherwise its samples are the cells."""
        return self.spacing != self.cell

    @cached_property
    def points(self) -> np.ndarray:
        reach = int(np.ceil(self.radius / self.spacing)) + 2 * self.is_fine
        return np.arange(-reach, reach + 1) * self.spacing

    def from_samples(self, points: np.ndarray) -> np.ndarray:
        """[own point, point]: takes the light of equally spaced samples, which resolve it."""
        pitch, apart = points[1] - points[0], self.points[:, None] - points
        return np.sinc(apart / pitch) * self.spacing / pitch if self.spacing < pitch else cubic(apart / self.spacing)

    def of_rays(self, places: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """`places` are [2, ray]."""
        side = len(self.points)
        u, v = np.clip(places[:, shares > 0] / self.spacing + side // 2, 0, side - 1.001)
        (right, column), (down, row), shares = np.modf(u), np.modf(v), shares[shares > 0]
        first, total = (row * side + column).astype(int), np.zeros(side * side)
        for offset, weights in ((0, 1 - down), (side, down)):
            total += np.bincount(first + offset, shares * weights * (1 - right), side * side)
            total += np.bincount(first + offset + 1, shares * weights * right, side * side)
        return total.reshape(side, side)

    def turned(self, arrays: Arrays, pictures: Array, radians: float) -> Array:
        """From u towards v."""
        if not radians:
            return pictures
        side = len(self.points)
        matrix = (_kept_turning if side < KEPT_SIDE else _turning)(self, radians)
        return arrays.times(matrix, pictures.reshape(-1, side * side).T).T.reshape(pictures.shape)

    def kernels(self, arrays: Arrays, pictures: Array, shift: float = 0.0) -> Array:
        """With their cells moved along u by `shift`."""
        if not self.is_fine:
            return pictures
        middles = np.arange(-self.half * self.phases, self.half * self.phases + 1)[:, None] / self.phases - self.points
        across, down = (
            arrays.of(integral_of_cubic((one + 0.5) / self.spacing) - integral_of_cubic((one - 0.5) / self.spacing))
            for one in (middles + shift, middles)
        )
        return down @ (pictures.reshape(-1, len(self.points)) @ across.T).reshape(*pictures.shape[:-1], -1)


def _turning(canvas: Canvas, radians: float) -> sparse.csr_array:
    side, (weigh, taps) = len(canvas.points), (cubic, np.arange(-1, 3)) if canvas.is_fine else (tent, np.arange(2))
    line = np.arange(side) - side // 2
    earlier = ((line + 1j * line[:, None]) * np.exp(-1j * radians)).ravel() + (1 + 1j) * (side // 2)
    places = [np.floor(part)[:, None] + taps for part in (earlier.imag, earlier.real)]
    down, across = (
        (weigh(part[:, None] - near) * (near >= 0) * (near < side)).astype(np.float32)
        for part, near in zip((earlier.imag, earlier.real), places)
    )
    rows, columns = (np.clip(near, 0, side - 1).astype(np.int32) for near in places)
    weights, sources = (
        (down[:, :, None] * across[:, None]).ravel(),
        (rows[:, :, None] * side + columns[:, None]).ravel(),
    )
    if canvas.spacing < SEVERAL * canvas.cell or not canvas.is_fine:
        weights /= np.maximum(np.bincount(sources, weights, side * side), 0.5).astype(np.float32)[sources]
    starts = np.arange(side * side + 1, dtype=np.int32) * len(taps) ** 2
    return sparse.csr_array((weights, sources, starts), shape=(side * side, side * side))


_kept_turning = lru_cache(32)(_turning)
