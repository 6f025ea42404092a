"""Paraxial optics about the z axis, for the figures that are printed and the keys that ask for it by name.

A ray is (height, index × slope). As in Zemax, the index counts as negative after an odd number of mirrors, and tilts,
decentres and coordinate breaks do not enter. The engine decides nothing by this model: it has `first_order`.
"""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics import orders
from rayve_cli.optics.materials import index
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.surfaces.base import Surface

FAR = 1e6  # mm; stands in for infinity
IN_CONTACT = 1e-9  # mm
# A telecentric stop lies so many times the object's size away. Nearer, the chief rays lean; farther, rounding shows.
TELECENTRIC = 1e5
FROM_CONTACT = 1e3  # mm; so far that all the points of such an object are about equally bright


def launch_offset(lens: Lens) -> float:
    """The z at which the light has amplitude 1: the first vertex's, unless the object lies there."""
    depths = [-z for *_, z in lens.source.points] if lens.source.points else [lens.source.depth]
    return 0.0 if min(map(abs, depths)) > IN_CONTACT else FROM_CONTACT


def stop_offset(lens: Lens) -> float:
    """How far a telecentric stop is moved along z."""
    if not (lens.pupil and lens.pupil.telecentric):
        return 0.0
    source = lens.source
    heights = [abs(part) for place in source.points or source.heights or () for part in place[:2]]
    return min(TELECENTRIC * max([*heights, 0.01 * abs(source.depth + launch_offset(lens))]), FAR / 2)


@dataclass(frozen=True, kw_only=True)
class Paraxial:
    """At the first wavelength."""

    last_z: float  # of the last vertex
    object_index: float
    indices: np.ndarray  # after each surface, with their signs
    leaving: np.ndarray  # [surface, 2, 2]: from before the first vertex to just after each surface
    launch_z: float  # as `launch_offset` gives it
    vergence: float  # 1 / the distance from the object to there

    @property
    def marginal(self) -> np.ndarray:
        """[surface, 2]: the ray from the axial object point that has height 1 at `launch_z`."""
        return self.leaving @ np.array([1 - self.launch_z * self.vergence, self.object_index * self.vergence])

    @property
    def power(self) -> float:
        return float(-self.leaving[-1, 1, 0])

    @property
    def efl(self) -> float:
        """Infinite for an afocal lens."""
        return 1 / self.power if abs(self.power) > 1e-12 else np.inf

    @property
    def bfd(self) -> float:
        return self.efl * self.indices[-1] * self.leaving[-1, 0, 0] if np.isfinite(self.efl) else np.inf

    @property
    def image_z(self) -> float:
        return self._crossing(self.marginal[-1])

    def _crossing(self, ray: np.ndarray) -> float:
        height, momentum = ray
        slope = momentum / self.indices[-1]
        return float(self.last_z - height / slope) if abs(slope) * FAR > abs(height) else -FAR

    def image_of(self, number: int) -> float:
        """The z at which the rest of the lens images a surface."""
        return self._crossing(self.leaving[-1] @ np.linalg.inv(self.leaving[number])[:, 1])

    def entrance_z(self, number: int) -> float:
        """The z at which a surface appears from the object's side."""
        a, b = self.leaving[number, 0] * (1, self.object_index)
        return float(b / a) if abs(a) * FAR > abs(b) else FAR

    def widening(self, stop: int) -> float:
        """The axial beam's size at the entrance pupil, over its size at `launch_z`."""
        return 1 + self.vergence * (self.entrance_z(stop) - self.launch_z) or IN_CONTACT

    def chief_height(self, stop: int, distance: float) -> float:
        """At `distance` from the last vertex, for unit slope from the object to the axis at `launch_z`."""
        slope = 1 / self.widening(stop)
        height, momentum = self.leaving[-1] @ (-self.entrance_z(stop) * slope, self.object_index * slope)
        return float(height + momentum / self.indices[-1] * distance)


def model(lens: Lens) -> Paraxial:
    """Screens count with their strongest order; meshes count as absent."""
    microns, offset = lens.source.wavelengths[0], stop_offset(lens)
    signs = np.cumprod([1, *(-1 if surface.mirror else 1 for surface in lens.surfaces)])
    indices = (signs * [index(medium, microns) for medium in lens.media]).tolist()
    gaps = [surface.d_next for surface in lens.surfaces]
    gaps[0] -= offset
    leaving, (a, b, c, d) = [], (1.0, offset / indices[0], 0.0, 1.0)
    for surface, before, after, gap in zip(lens.surfaces, indices, indices[1:], gaps):
        power = _power(surface, after - before, microns)
        c, d = c - power * a, d - power * b
        leaving.append([[a, b], [c, d]])
        a, b = a + gap / after * c, b + gap / after * d
    launch_z = launch_offset(lens)
    return Paraxial(
        last_z=sum(surface.d_next for surface in lens.surfaces[:-1]),
        object_index=indices[0],
        indices=np.array(indices[1:]),
        leaving=np.array(leaving),
        launch_z=launch_z,
        vergence=1 / (lens.source.depth + launch_z or IN_CONTACT),
    )


def _power(surface: Surface, index_step: float, microns: float) -> float:
    curvature = surface.vertex_curvature
    if surface.relief and not surface.relief.fine:
        curvature += sum(surface.relief.formula().vertex_curvatures) / 2
    power = index_step * curvature + surface.thin_power
    screen = surface.phase
    if isinstance(screen, Carrier) and not screen.has_tip and (bending := sum(screen.formula().vertex_curvatures) / 2):
        power -= orders.main_order(screen, microns) * bending / orders.wavenumber(microns)
    return power


def pupil_height(lens: Lens, optics: Paraxial) -> float:
    """At `launch_z`, of the axial ray through the rim of the entrance pupil that `pupil` asks for, or the stop has."""
    if not (pupil := lens.pupil):
        size, beam = lens.surfaces[lens.stop].size, lens.source.beam
        if not size and beam:
            return beam.radius(lens.source.wavelengths[0] * 1e-3, faint=1 / np.e)
        return float((size or 0) / max(abs(optics.marginal[lens.stop, 0]), IN_CONTACT))
    if pupil.working_f_number:
        if abs(aperture := optics.marginal[-1, 1]) < 1e-12:
            raise lens.error(("pupil", "working_f_number"), "this lens forms no image; give `diameter`")
        return float(1 / (2 * pupil.working_f_number * abs(aperture)))
    if pupil.object_na or pupil.object_angle:
        if (sine := (pupil.object_na or 0) / optics.object_index) > 0.999:
            problem = f"must be less than the index of the object's medium, {optics.object_index:.4g}"
            raise lens.error(("pupil", "object_na"), problem)
        angle = np.radians(pupil.object_angle) if pupil.object_angle else np.arcsin(sine)
        return float(np.tan(angle) / abs(optics.vergence))
    if pupil.f_number and not np.isfinite(optics.efl):
        raise lens.error(("pupil", "f_number"), "an afocal lens has no f-number; give `diameter`")
    diameter = pupil.diameter or abs(optics.efl) / (pupil.f_number or 1)
    return float(diameter / 2 / abs(optics.widening(lens.stop)))


def stop_radius(lens: Lens, optics: Paraxial) -> float:
    """The height of that ray on the stop."""
    return float(max(pupil_height(lens, optics) * abs(optics.marginal[lens.stop, 0]), 1e-9))


def summary(lens: Lens) -> dict[str, float]:
    """In mm, at the first wavelength; the exit pupil is placed from the last vertex. NaN with meshes."""
    optics = model(lens)
    own = lens.surfaces[lens.stop].size or np.inf
    radius = min(own, stop_radius(lens, optics)) if lens.pupil else own
    to_stop = optics.leaving[lens.stop]
    onward = optics.leaving[-1] @ np.linalg.inv(to_stop)
    with np.errstate(divide="ignore", invalid="ignore"):
        entrance, exit_diameter = 2 * radius / abs(to_stop[0, 0]), 2 * radius / abs(onward[1, 1])
        figures = {
            "efl": optics.efl,
            "bfd": optics.bfd,
            "f_number": abs(optics.efl) / entrance,
            "entrance_pupil_diameter": entrance,
            "entrance_pupil_z": optics.entrance_z(lens.stop),
            "exit_pupil_diameter": exit_diameter,
            "exit_pupil_z": optics.image_of(lens.stop) - optics.last_z if np.isfinite(exit_diameter) else np.inf,
        }
    if stop_offset(lens):
        figures |= {"f_number": np.nan, "entrance_pupil_diameter": np.inf, "entrance_pupil_z": np.inf}
    return {name: np.nan if lens.meshed else float(value) for name, value in figures.items()}
