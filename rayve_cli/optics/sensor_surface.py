"""The surface that the windows lie on, flat or curved."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics.frames import FlatSurface, Pose, turned_towards, unit
from rayve_cli.optics.sag import sag
from rayve_cli.optics.smooth_rays import meet
from rayve_cli.spec.setting import Sensor
from rayve_cli.spec.surfaces.conic import Aspheric


@dataclass(frozen=True, eq=False)
class SensorSurface:
    """Points and vectors are in space, [field, 3]."""

    pose: Pose
    shape: Aspheric | None  # None if it is flat

    @staticmethod
    def of(sensor: Sensor, pose: Pose) -> "SensorSurface":
        if not (sensor.roc or sensor.ai):
            return SensorSurface(pose, None)
        return SensorSurface(pose, Aspheric(type="Aspheric", roc=sensor.roc, k=sensor.k, ai=sensor.ai, d_next=0))

    def crossing(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """NaN for a ray that misses it."""
        pose = self.pose
        if not self.shape:
            return FlatSurface(pose.origin, pose.z).crossing(points, directions)
        along = pose.inward(directions).T
        hits, _, found = meet(self.shape, np.inf, pose.local(points).T, along, np.where(along[2] < 0, -1, 1))
        return np.where(found[:, None], pose.in_space(hits.T), np.nan)

    def above(self, places: np.ndarray) -> np.ndarray:
        """Its points at some [x, y]."""
        heights = sag(self.shape, np.inf, *places.T)[0] if self.shape else np.zeros(len(places))
        return self.pose.in_space(np.column_stack([places, heights]))

    def tangent_axes(self, points: np.ndarray) -> np.ndarray:
        """[field, 3, 3]: its own axes, turned the least to touch it at those points."""
        if not self.shape:
            return np.broadcast_to(self.pose.axes, (len(points), 3, 3))
        _, along_x, along_y = sag(self.shape, np.inf, *self.pose.local(points)[:, :2].T)
        normals = unit(np.column_stack([-along_x, -along_y, np.ones(len(points))]))
        return self.pose.outward(turned_towards(normals))
