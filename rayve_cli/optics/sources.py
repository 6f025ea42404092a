"""The light of each field point, as a family of rays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rayve_cli.optics.frames import Pose, turned_towards, unit


@dataclass(frozen=True, eq=False)
class Sources:
    """Plane or spherical waves.

    A ray is named by its launch coordinates: where it crosses the plane through the frame's origin that faces its
    source. Their axes are the frame's x and y, turned onto that source's direction.
    """

    frame: Pose
    direction: np.ndarray  # [source, 3] in that frame, from the source to the origin
    vergence: np.ndarray  # [source]: 1 / that distance

    @staticmethod
    def with_slopes(frame: Pose, slopes: np.ndarray, depths: np.ndarray) -> "Sources":
        """`slopes` [source, 2] are those of the ray to the origin; `depths` are the distances along z."""
        directions = np.column_stack([slopes, np.ones(len(slopes))])
        lengths = np.linalg.norm(directions, axis=1)
        return Sources(frame, directions / lengths[:, None], 1 / (depths * lengths))

    def __len__(self) -> int:
        return len(self.vergence)

    def __getitem__(self, which: list[int] | np.ndarray) -> "Sources":
        return Sources(self.frame, self.direction[which], self.vergence[which])

    @cached_property
    def axes(self) -> np.ndarray:
        """[source, 3, 3] in space: the two launch axes, then the direction."""
        return self.frame.outward(turned_towards(self.direction))

    def rays(self, places: np.ndarray, kicks: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Points and directions [source, ray, 3] for `places` [source, ray, 2]. `kicks` add to the rays' slopes."""
        across = self.axes[:, :2]
        slopes = places * self.vergence[:, None, None]
        if kicks is not None:
            slopes = slopes + kicks
        return self.frame.origin + places @ across, unit(self.axes[:, None, 2] + slopes @ across)

    def place_through(self, point: np.ndarray) -> np.ndarray:
        """The launch coordinates [source, 2] of the rays that would pass through a point."""
        local = self.axes @ (point - self.frame.origin)
        magnification = 1 + self.vergence * local[:, 2]
        return np.asarray(local[:, :2] / np.where(magnification == 0, 1, magnification)[:, None])
