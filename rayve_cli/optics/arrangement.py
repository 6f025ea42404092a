"""Where the parts of a lens are. Nothing after this module takes the light to go along z."""

from dataclasses import dataclass, replace

import numpy as np

from rayve_cli.optics.frames import Pose, turned_towards, unit
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.surfaces.base import Surface


@dataclass(frozen=True, kw_only=True)
class Arrangement:
    """The pose of everything, in space."""

    entrance: Pose  # the frame in which the source is given, at the first vertex
    surfaces: tuple[Pose, ...]
    mirrors: frozenset[int]  # the surfaces that reflect all the light
    last_frame: Pose  # at the last vertex, without that surface's own tilt and decentre; focusing goes along its z
    sensor: Pose  # its axes are right, up and forward

    def facing(self, number: int) -> int:
        """1 if the light meets a surface going along its z, and −1 if against it: each mirror turns that round."""
        return -1 if sum(mirror < number for mirror in self.mirrors) % 2 else 1

    def moved(self, motion: Pose) -> "Arrangement":
        """The same, moved rigidly."""
        return replace(
            self,
            entrance=motion.carrying(self.entrance),
            surfaces=tuple(map(motion.carrying, self.surfaces)),
            last_frame=motion.carrying(self.last_frame),
            sensor=motion.carrying(self.sensor),
        )


def arrange(lens: Lens) -> Arrangement:
    """As a lens file has it: the vertices follow each other along z."""
    entrance, poses = Pose.identity(), []
    frame = last_frame = entrance
    for surface in lens.surfaces:
        poses.append(frame.carrying(_own_pose(surface)))
        last_frame = frame
        frame = frame.at(frame.origin + surface.d_next * frame.z)
    point = frame.origin if lens.sensor.point is None else np.array(lens.sensor.point)
    return Arrangement(
        entrance=entrance,
        surfaces=tuple(poses),
        mirrors=frozenset(),
        last_frame=last_frame,
        sensor=Pose(point, _sensor_axes(lens)),
    )


def _own_pose(surface: Surface) -> Pose:
    axis = [*np.tan(np.radians(surface.tilt)), 1.0] if surface.tilt else surface.vec_local
    axes = np.eye(3) if axis is None else turned_towards(unit(np.array(axis)))
    return Pose(np.array([*surface.pos_xy, 0.0]), axes)


def _sensor_axes(lens: Lens) -> np.ndarray:
    if (lens.sensor.forward, lens.sensor.up) == ((0, 0, 1), (0, 1, 0)):
        return np.eye(3)
    forward = unit(np.array(lens.sensor.forward))
    right = unit(np.cross(lens.sensor.up, forward))
    return np.array([right, np.cross(forward, right), forward])
