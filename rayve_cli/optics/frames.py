"""Places and orientations in space. Lengths are mm; arrays of vectors end in (x, y, z)."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Pose:
    """A frame of coordinates."""

    origin: np.ndarray
    axes: np.ndarray  # its x, y and z, as rows

    @staticmethod
    def identity() -> "Pose":
        return Pose(np.zeros(3), np.eye(3))

    @property
    def z(self) -> np.ndarray:
        return self.axes[2]

    @property
    def is_upright(self) -> bool:
        """Whether its axes are those of space itself."""
        return self.axes.ravel().tolist() == [1, 0, 0, 0, 1, 0, 0, 0, 1]

    def is_in_line_with(self, other: "Pose") -> bool:
        """Whether both are upright, and apart only along z."""
        return self.is_upright and other.is_upright and self.origin[:2].tolist() == other.origin[:2].tolist()

    def inward(self, vectors: np.ndarray) -> np.ndarray:
        return vectors @ self.axes.T

    def outward(self, vectors: np.ndarray) -> np.ndarray:
        return vectors @ self.axes

    def local(self, points: np.ndarray) -> np.ndarray:
        return self.inward(points - self.origin)

    def in_space(self, points: np.ndarray) -> np.ndarray:
        return self.origin + self.outward(points)

    def carrying(self, inner: "Pose") -> "Pose":
        """The pose in space of `inner`, which is given in this frame."""
        return Pose(self.in_space(inner.origin), self.outward(inner.axes))

    def at(self, origin: np.ndarray) -> "Pose":
        return Pose(origin, self.axes)


@dataclass(frozen=True, eq=False)
class FlatSurface:
    """A plane, or an array of them."""

    point: np.ndarray
    normal: np.ndarray

    def __getitem__(self, which: int | np.ndarray) -> "FlatSurface":
        return FlatSurface(self.point[which], self.normal[which])

    def distance(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Along each ray to the plane; NaN for one that runs along it."""
        closing = (directions * self.normal).sum(-1)
        return np.asarray(
            ((self.point - points) * self.normal).sum(-1) / np.where(abs(closing) > 1e-6, closing, np.nan)
        )

    def crossing(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        return points + self.distance(points, directions)[..., None] * directions


def turned_towards(direction: np.ndarray) -> np.ndarray:
    """Axes [..., 3, 3] after the least rotation that takes z to each unit vector. Towards −z, half a turn about y."""
    x, y, z = direction[..., 0], direction[..., 1], direction[..., 2]
    opposite = z < 1e-12 - 1
    scale = 1 / np.where(opposite, 1, 1 + z)
    axes = np.empty((*direction.shape, 3))
    axes[..., 0, 0] = np.where(opposite, -1, 1 - scale * x * x)
    axes[..., 1, 1] = 1 - scale * y * y
    axes[..., 0, 1] = axes[..., 1, 0] = -scale * x * y
    axes[..., :2, 2] = -direction[..., :2]
    axes[..., 2, :] = direction
    return axes


def turned_about(axis: int, degrees: float) -> np.ndarray:
    """Axes [3, 3] after a right-handed turn about x, y or z."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    axes = np.eye(3)
    axes[np.ix_([first, second], [first, second])] = [[cosine, sine], [-sine, cosine]]
    return axes


def unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.sqrt((vectors * vectors).sum(-1, keepdims=True)))


def spokes(count: int) -> np.ndarray:
    """[count, 2] unit vectors, at equal angles from x."""
    azimuth = np.arange(count) * (2 * np.pi / count)
    return np.stack([np.cos(azimuth), np.sin(azimuth)], axis=-1)
