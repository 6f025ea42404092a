"""A lens with its words turned into numbers: poses, openings, and the sensor's place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rayve_cli.optics.arrangement import Arrangement
from rayve_cli.optics.frames import Pose, spokes
from rayve_cli.optics.openings import Opening
from rayve_cli.optics.paraxial import Paraxial, pupil_height, stop_offset
from rayve_cli.optics.sag import BEYOND_RIM, conic_height, sag
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.materials import Material
from rayve_cli.spec.patterns.base import Carrier

NEARLY_WHOLE = 0.995  # of the radius at which a conic turns back, where its slope is infinite
_AROUND = spokes(16)


@dataclass(frozen=True, kw_only=True)
class Prescription:
    """All that is known of a lens before its fields are aimed. `prescribing.prescribe` makes one."""

    given: Lens
    lens: Lens  # the same, but that an afocal sensor has become a lens and a sphere
    arrangement: Arrangement
    paraxial: Paraxial  # of the lens as given, and only for what the user asks for paraxially
    openings: tuple[Opening, ...]  # [surface], with `pupil` applied to the stop
    stop_center: np.ndarray  # where the chief rays are aimed, on the stop
    pupil_warning: str | None = None  # if the stop is not as `pupil` asks
    passed_by: frozenset[int]  # the surfaces whose screens bend no rays
    own_first_opening: Opening | None = None  # of the first surface met, before the source's beam gave it a rim
    has_soft_rim: bool = False  # there is no light at that rim, and no other edge there is lit

    @property
    def built_openings(self) -> tuple[Opening, ...]:
        """Without that rim."""
        first = self.lens.first_met
        return *self.openings[:first], self.own_first_opening or self.openings[first], *self.openings[first + 1 :]

    @cached_property
    def media(self) -> list[Material]:
        return self.lens.media

    @cached_property
    def radii(self) -> np.ndarray:
        """[surface], of the circles round the openings; infinite where there is none."""
        return np.array([opening.radius for opening in self.openings])

    @cached_property
    def reaches(self) -> np.ndarray:
        """[surface]: how far the openings reach from the vertices."""
        return np.array([opening.reach for opening in self.openings])

    @cached_property
    def size(self) -> float:
        """A typical radius of the openings, to scale small steps by."""
        radii = self.radii[1:] if stop_offset(self.lens) else self.radii
        finite = np.sort(radii[np.isfinite(radii)])
        return float(finite[len(finite) // 2]) if finite.size else pupil_height(self.given, self.paraxial)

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

    def sensor_point(self, sensor: Pose) -> list[float]:
        """What `sensor.point` would put it there."""
        return [float(part) for part in self.arrangement.last_frame.local(sensor.origin) + (0, 0, self.paraxial.last_z)]

    def may_touch(self, first: int, second: int, radius: float) -> bool:
        """False if two coaxial conics are plainly apart within `radius`, which spares `thinnest_gap`."""
        surfaces, poses = self.lens.surfaces, self.arrangement.surfaces
        is_plain = self.arrangement.facing[second] > 0 and all(
            poses[n].is_upright and not poses[n].origin[:2].any() and surfaces[n].is_conic for n in (first, second)
        )
        # No conic sags by more than twice its parabola.
        sags = (max(surfaces[first].curvature, 0) + max(-surfaces[second].curvature, 0)) * radius**2
        return not (is_plain and sags < poses[second].origin[2] - poses[first].origin[2])

    def thinnest_gap(self, first: int, second: int, radius: float) -> float:
        """The least distance along z between two surfaces, within `radius` of the first's axis. Below 0 they cross."""
        return float(self.gaps(first, second, np.linspace(0, radius, 24)).min())

    def gaps(self, first: int, second: int, radii: np.ndarray) -> np.ndarray:
        """[radius]: the least distance along z between two surfaces, round the first one's axis.

        A conic keeps its shape beyond its opening.
        """
        surfaces, poses = self.lens.surfaces, self.arrangement.surfaces
        if surfaces[first].is_conic and surfaces[second].is_conic and poses[first].is_in_line_with(poses[second]):
            near, far = (conic_height(surfaces[number], radii, NEARLY_WHOLE) for number in (first, second))
            apart = poses[second].origin[2] - poses[first].origin[2]
            return np.asarray((apart + far - near) * self.arrangement.facing[second])

        def height(number: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
            surface = surfaces[number]
            reach = NEARLY_WHOLE * surface.conic_reach / BEYOND_RIM if surface.is_conic else self.reaches[number]
            return sag(surface, reach, x, y)[0]

        x, y = np.multiply.outer(radii, _AROUND).T
        points = poses[first].in_space(np.stack([x, y, height(first, x, y)], axis=-1))
        x, y, z = poses[second].local(points).transpose(2, 0, 1)
        return np.asarray(((height(second, x, y) - z) * self.arrangement.facing[second]).min(0))

    def height(self, number: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return sag(self.lens.surfaces[number], self.reaches[number], x, y)[0]
