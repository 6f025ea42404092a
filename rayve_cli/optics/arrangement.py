"""Where the parts of a lens are. Nothing after this module takes the light to go along z."""

from dataclasses import dataclass, replace

import numpy as np

from rayve_cli.optics.frames import Pose, turned_about, turned_towards, unit
from rayve_cli.optics.paraxial import launch_offset, stop_offset
from rayve_cli.spec.elements import LensElement
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.surfaces.coordinate_break import CoordinateBreak


@dataclass(frozen=True, kw_only=True)
class Arrangement:
    """The pose of everything, in space."""

    entrance: Pose  # the frame in which the source is given, at the vertex where its amplitude is 1
    frames: tuple[Pose, ...]  # at each vertex, without the surface's own tilt and decentre; a break's is the new one
    surfaces: tuple[Pose, ...]  # light does not meet a break, which has the pose of the surface before it
    facing: tuple[int, ...]  # 1 where the light meets a surface going along its z, and −1 against it
    sensor: Pose  # its axes are right, up and forward

    @property
    def last_frame(self) -> Pose:
        """Focusing goes along its z."""
        return self.frames[-1]

    def moved(self, motion: Pose) -> "Arrangement":
        """The same, moved rigidly."""
        return replace(
            self,
            entrance=motion.carrying(self.entrance),
            frames=tuple(map(motion.carrying, self.frames)),
            surfaces=tuple(map(motion.carrying, self.surfaces)),
            sensor=motion.carrying(self.sensor),
        )


def arrange(lens: Lens) -> Arrangement:
    """As a lens file has it: the vertices follow each other along z, and each mirror turns the light round."""
    frame = pose = Pose.identity()
    frames, poses, facing = [], [], [1]
    for surface in lens.surfaces:
        if isinstance(surface, CoordinateBreak):
            frame = frame.carrying(break_pose(surface))
        else:
            pose = frame.carrying(own_pose(surface))
        frames.append(frame)
        poses.append(pose)
        facing.append(-facing[-1] if surface.mirror else facing[-1])
        frame = frame.at(frame.origin + surface.d_next * frame.z)
    for element in lens.elements:
        motion = _motion(element, frames[element.surfaces[0]])
        poses = [motion.carrying(one) if n in _carried(lens, element) else one for n, one in enumerate(poses)]
    if offset := stop_offset(lens):
        poses[0] = poses[0].at(np.array([0, 0, offset]))
    return Arrangement(
        entrance=Pose(np.array([0, 0, launch_offset(lens)]), np.eye(3)),
        frames=tuple(frames),
        surfaces=tuple(poses),
        facing=tuple(facing[:-1]),
        sensor=frame.carrying(_sensor_pose(lens)),
    )


def _carried(lens: Lens, element: LensElement) -> range:
    """With the breaks that follow it, since those have the pose of its last surface."""
    after = (number for number, one in enumerate(lens.surfaces) if number > element.surfaces[1] and not one.is_break)
    return range(element.surfaces[0], next(after, len(lens.surfaces)))


def _motion(element: LensElement, frame: Pose) -> Pose:
    """The rigid motion of space that takes it to its place. `frame` is at its first vertex."""
    pivot = frame.in_space(np.array([0, 0, element.pivot]))
    turn = frame.axes.T @ frame.outward(_leaning(element.tilt))
    return Pose(pivot + frame.outward(np.array([*element.shift, 0])) - pivot @ turn, turn)


def _leaning(tilt: tuple[float, float]) -> np.ndarray:
    return turned_towards(unit(np.array([*np.tan(np.radians(tilt)), 1.0])))


def break_pose(change: CoordinateBreak) -> Pose:
    """Of the new frame, in the old one."""
    steps = [Pose(np.array([*change.shift, 0.0]), np.eye(3))]
    steps += [Pose(np.zeros(3), turned_about(axis, degrees)) for axis, degrees in enumerate(change.rotate)]
    pose = Pose.identity()
    for step in reversed(steps) if change.rotate_first else steps:
        pose = pose.carrying(step)
    return pose


def own_pose(surface: Surface) -> Pose:
    axes = np.eye(3) if surface.vec_local is None else turned_towards(unit(np.array(surface.vec_local)))
    return Pose(np.array([*surface.pos_xy, 0.0]), _leaning(surface.tilt) if surface.tilt else axes)


def _sensor_pose(lens: Lens) -> Pose:
    """In the frame after the last gap."""
    sensor, point = lens.sensor, np.zeros(3)
    if sensor.point is not None:
        point = np.array(sensor.point) - (0, 0, sum(surface.d_next for surface in lens.surfaces))
    if (sensor.forward, sensor.up) == ((0, 0, 1), (0, 1, 0)):
        return Pose(point, np.eye(3))
    forward = unit(np.array(sensor.forward))
    right = unit(np.cross(sensor.up, forward))
    return Pose(point, np.array([right, np.cross(forward, right), forward]))
