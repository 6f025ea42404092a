"""The light of each field point, as a family of rays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rayve_cli.optics.frames import Pose, turned_towards, unit

# Between these angles from a point's beam to the frame's origin, its launch plane turns from facing that to the beam.
TURNING = np.radians([5, 10])


def directions_of(polar: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    return np.column_stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)])


@dataclass(frozen=True, eq=False)
class Sources:
    """Plane or spherical waves, of amplitude 1 and phase 0 at the frame's origin.

    A ray is named by its launch coordinates: where it crosses the plane that faces its source and is as far from it as
    that origin is. Their axes are the frame's x and y, turned onto the plane's normal.
    """

    frame: Pose
    # [source, 3], in that frame:
    direction: np.ndarray  # that normal
    origins: np.ndarray  # of the launch coordinates
    vergence: np.ndarray  # [source]: 1 / the distance from the source to there; below 0 for a virtual one

    @staticmethod
    def about_origin(frame: Pose, direction: np.ndarray, vergence: ArrayLike) -> "Sources":
        return Sources(frame, direction, np.zeros(direction.shape), np.asarray(vergence))

    @staticmethod
    def with_slopes(frame: Pose, slopes: np.ndarray, depths: np.ndarray) -> "Sources":
        """`slopes` [source, 2] are those of the ray to the origin; `depths` are the distances along z."""
        directions = np.column_stack([slopes, np.ones(len(slopes))])
        lengths = np.linalg.norm(directions, axis=1)
        return Sources.about_origin(frame, directions / lengths[:, None], 1 / (depths * lengths))

    def __len__(self) -> int:
        return len(self.vergence)

    def __getitem__(self, which: list[int] | np.ndarray) -> "Sources":
        return Sources(self.frame, self.direction[which], self.origins[which], self.vergence[which])

    @cached_property
    def axes(self) -> np.ndarray:
        """[source, 3, 3] in space: the two launch axes, then the direction."""
        return self.frame.outward(turned_towards(self.direction))

    @property
    def to_origin(self) -> np.ndarray:
        """[source, 3]: the direction of the ray through the frame's origin."""
        return self.direction - self.origins * self.vergence[:, None]

    def facing(self, pupil: np.ndarray) -> "Sources":
        """With the launch planes across the beams to a point in space. A plane far askew could not hold a wide cone."""
        if not self.vergence.all():
            return self
        to_origin, points = self.to_origin, -self.to_origin / self.vergence[:, None]
        to_pupil = unit(self.frame.local(pupil) - points + (0, 0, 1e-100))
        to_pupil = np.copysign(1, to_pupil[:, 2:]) * to_pupil
        share = np.interp(np.arccos(np.clip((to_pupil * to_origin).sum(1), -1, 1)), TURNING, [0, 1])[:, None]
        direction = np.where(share > 0, unit(to_origin + share * (to_pupil - to_origin)), to_origin)
        return Sources(self.frame, direction, (direction - to_origin) / self.vergence[:, None], self.vergence)

    def rays(self, places: np.ndarray, kicks: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Points and directions [source, ray, 3] for `places` [source, ray, 2]. `kicks` add to the rays' slopes."""
        across = self.axes[:, :2]
        slopes = places * self.vergence[:, None, None]
        if kicks is not None:
            slopes = slopes + kicks
        points = self.frame.in_space(self.origins)[:, None] + places @ across
        return points, unit(self.axes[:, None, 2] + slopes @ across)

    def place_through(self, point: np.ndarray) -> np.ndarray:
        """The launch coordinates [source, 2] of the rays that would pass through a point."""
        local = np.einsum("sac,sc->sa", self.axes, point - self.frame.in_space(self.origins))
        magnification = 1 + self.vergence * local[:, 2]
        return np.asarray(local[:, :2] / np.where(magnification == 0, 1, magnification)[:, None])
