"""The points of the sensor at which a field is wanted."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Axis:
    """Equally spaced cells about 0, each sampled at `offsets` (in pitches) from its centre."""

    count: int
    pitch: float
    offsets: tuple[float, ...] = (0.0,)

    @property
    def points(self) -> np.ndarray:
        return (np.arange(self.count)[:, None] - (self.count - 1) / 2 + self.offsets).ravel() * self.pitch

    @property
    def size(self) -> int:
        return self.count * len(self.offsets)

    @property
    def reach(self) -> float:
        return max(((self.count - 1) / 2 + max(map(abs, self.offsets))) * self.pitch, 1e-9)

    @property
    def is_scattered(self) -> bool:
        """Whether its points are not symmetric about 0, which only the direct sum can serve."""
        return not np.allclose(self.offsets, np.negative(self.offsets[::-1]), atol=1e-12)

    def split(self, parts: int) -> tuple["Axis", np.ndarray]:
        """One of about `parts` equal tiles, and the tiles' centres. The last tile may overhang."""
        each = -(-self.count // parts)
        centers = (np.arange(-(-self.count // each)) * each + (each - self.count) / 2) * self.pitch
        return replace(self, count=each), centers


@dataclass(frozen=True)
class Window:
    """A rectangle of points about a centre that each field has."""

    x: Axis
    y: Axis

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.size, self.x.size

    @property
    def size(self) -> int:
        return self.y.size * self.x.size

    @property
    def corners(self) -> np.ndarray:
        return np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) * (self.x.reach, self.y.reach)

    def finer(self, times: int) -> "Window":
        return Window(*(Axis(axis.count * times, axis.pitch / times) for axis in (self.x, self.y)))

    def sampled_at(self, offsets: np.ndarray) -> "Window":
        return Window(*(replace(axis, offsets=tuple(offsets.tolist())) for axis in (self.x, self.y)))


def extra_distance(direction: np.ndarray, nearness: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """R − R₀ on the host; `dipole_field.sight` has the terms. `direction` is [3, ...]."""
    stretch = 2 * (direction[0] * x + direction[1] * y) + nearness * (x * x + y * y)
    return stretch / (1 + np.sqrt(np.maximum(1 + nearness * stretch, 1e-30)))
