"""A lens with its words turned into numbers: poses, radii, and the sensor's place."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rayve_cli.optics import orders, paraxial
from rayve_cli.optics.arrangement import Arrangement, arrange
from rayve_cli.optics.frames import Pose
from rayve_cli.optics.paraxial import Paraxial
from rayve_cli.optics.sag import sag
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Carrier


@dataclass(frozen=True, kw_only=True)
class Prescription:
    """All that is known of a lens before a ray is traced."""

    lens: Lens
    arrangement: Arrangement
    paraxial: Paraxial  # only for what the user asks for paraxially
    radii: np.ndarray  # [surface], of the openings; infinite where there is none
    passed_by: frozenset[int]  # the surfaces whose screens bend no rays

    @cached_property
    def size(self) -> float:
        """A typical radius of the openings, to scale small steps by."""
        finite = np.sort(self.radii[np.isfinite(self.radii)])
        return float(finite[len(finite) // 2])

    def deflector(self, number: int) -> Carrier | None:
        """A surface's screen, if its carrier phase bends rays."""
        screen = self.lens.surfaces[number].phase
        return screen if isinstance(screen, Carrier) and number not in self.passed_by else None

    def focused(self, distance: float) -> Pose:
        """The sensor, moved along the last frame's z to `distance` from the last vertex."""
        sensor, last = self.arrangement.sensor, self.arrangement.last_frame
        return sensor.at(sensor.origin + (distance - self.sensor_distance(sensor)) * last.z)

    def sensor_distance(self, sensor: Pose) -> float:
        return float(self.arrangement.last_frame.local(sensor.origin)[2])

    def may_touch(self, first: int, second: int, radius: float) -> bool:
        """False if two coaxial conics are plainly apart within `radius`, which spares `thinnest_gap`."""
        surfaces, poses = self.lens.surfaces, self.arrangement.surfaces
        is_plain = all(
            poses[n].is_upright and not any(surfaces[n].pos_xy) and surfaces[n].is_conic for n in (first, second)
        )
        # No conic sags by more than twice its parabola.
        sags = (max(surfaces[first].curvature, 0) + max(-surfaces[second].curvature, 0)) * radius**2
        return not (is_plain and sags < poses[second].origin[2] - poses[first].origin[2])

    def thinnest_gap(self, first: int, second: int, radius: float) -> float:
        """The least distance along z between two surfaces, within `radius` of the first's axis. Below 0 they cross."""
        azimuth = np.linspace(0, 2 * np.pi, 16, endpoint=False)[:, None]
        x, y = np.linspace(0, radius, 24) * np.array([np.cos(azimuth), np.sin(azimuth)])
        points = self.arrangement.surfaces[first].in_space(np.stack([x, y, self.height(first, x, y)], axis=-1))
        x, y, z = np.moveaxis(self.arrangement.surfaces[second].local(points), -1, 0)
        return float(((self.height(second, x, y) - z) * self.arrangement.facing(second)).min())

    def height(self, number: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return sag(self.lens.surfaces[number], self.radii[number], x, y)[0]


def prescribe(lens: Lens, arrangement: Arrangement | None = None) -> Prescription:
    """`arrangement` stands in for the lens file's own."""
    model = paraxial.model(lens)
    ripples = frozenset(n for n, surface in enumerate(lens.surfaces) if orders.is_ripple(surface.phase))
    found = Prescription(
        lens=lens,
        arrangement=arrangement or arrange(lens),
        paraxial=model,
        radii=paraxial.radii(lens, model),
        passed_by=ripples,
    )
    return _at_paraxial_focus(found)


def _at_paraxial_focus(prescription: Prescription) -> Prescription:
    """`focus: best` starts from there too, and image heights are measured there."""
    lens, model = prescription.lens, prescription.paraxial
    if not lens.sensor.focus or (lens.sensor.focus == "best" and lens.meshed):
        return prescription
    if lens.meshed:
        raise lens.error(("sensor", "focus"), "a mesh has no paraxial focus; use `best`")
    if abs(model.image_z) >= paraxial.FAR:
        raise lens.error(("sensor", "focus"), "this lens forms no image")
    sensor = prescription.focused(model.image_z - model.last_z)
    return replace(prescription, arrangement=replace(prescription.arrangement, sensor=sensor))
