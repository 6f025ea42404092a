"""Paraxial optics about the z axis, for the figures that are printed and the keys that ask for it by name.

A ray is (height, index × slope); tilts and decentres do not enter. The engine decides nothing by this model: it has
`first_order`.
"""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics import orders, sag
from rayve_cli.optics.materials import index
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.surfaces.base import Surface

FAR = 1e6  # mm; stands in for infinity


@dataclass(frozen=True, kw_only=True)
class Paraxial:
    """At the first wavelength."""

    last_z: float  # of the last vertex
    indices: np.ndarray  # after each surface
    leaving: np.ndarray  # [surface, 2, 2]: from before the first vertex to just after each surface
    vergence: float  # 1 / distance of the object

    @property
    def marginal(self) -> np.ndarray:
        """[surface, 2]: the ray from the axial object point that has height 1 at the first vertex."""
        return self.leaving @ np.array([1.0, self.vergence])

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
        a, b = self.leaving[number, 0]
        return float(b / a) if abs(a) * FAR > abs(b) else FAR

    def chief_height(self, stop: int, distance: float) -> float:
        """At `distance` from the last vertex, for unit slope from the object to the first vertex."""
        entrance = self.entrance_z(stop)
        first = -entrance / (1 + self.vergence * entrance)
        height, momentum = self.leaving[-1] @ (first, 1 + self.vergence * first)
        return float(height + momentum / self.indices[-1] * distance)


def model(lens: Lens) -> Paraxial:
    """Screens count with their strongest order; meshes count as absent."""
    microns, source = lens.source.wavelengths[0], lens.source
    indices = [index(surface.mat2, microns) for surface in lens.surfaces]
    leaving, (a, b, c, d) = [], (1.0, 0.0, 0.0, 1.0)
    for surface, before, after in zip(lens.surfaces, [1.0, *indices], indices):
        power = _power(surface, after - before, microns)
        c, d = c - power * a, d - power * b
        leaving.append([[a, b], [c, d]])
        a, b = a + surface.d_next / after * c, b + surface.d_next / after * d
    return Paraxial(
        last_z=sum(surface.d_next for surface in lens.surfaces[:-1]),
        indices=np.array(indices),
        leaving=np.array(leaving),
        vergence=-1 / source.points[0][2] if source.points else 1 / (source.distance or np.inf),
    )


def _power(surface: Surface, index_step: float, microns: float) -> float:
    quadratic = sum(surface.even_terms[:1]) + sum(formula.quadratic_term for formula in sag.smooth_additions(surface))
    power = index_step * (surface.curvature + 2 * quadratic) + surface.thin_power
    if isinstance(surface.phase, Carrier) and (term := surface.phase.formula().quadratic_term):
        power -= 2 * orders.main_order(surface.phase, microns) * term / orders.wavenumber(microns)
    return power


def radii(lens: Lens, optics: Paraxial) -> np.ndarray:
    """Each surface's clipping radius (infinite where it has none), with `pupil` applied to the stop."""
    result = np.array([surface.r or np.inf for surface in lens.surfaces])
    result[lens.stop] = min(result[lens.stop], pupil_radius(lens, optics))
    return result


def pupil_radius(lens: Lens, optics: Paraxial) -> float:
    """The radius of the stop that `pupil` asks for; infinite without that key."""
    if not (pupil := lens.pupil):
        return np.inf
    if pupil.f_number and not np.isfinite(optics.efl):
        raise lens.error(("pupil", "f_number"), "an afocal lens has no f-number; give `diameter`")
    if pupil.object_na:
        height = np.tan(np.arcsin(pupil.object_na)) / (optics.vergence or 1 / FAR)
    else:
        diameter = pupil.diameter or abs(optics.efl) / (pupil.f_number or 1)
        height = diameter / 2 / (1 + optics.vergence * optics.entrance_z(lens.stop))
    return float(max(abs(height * optics.marginal[lens.stop, 0]), 1e-9))


def summary(lens: Lens) -> dict[str, float]:
    """In mm, at the first wavelength; the exit pupil is placed from the last vertex. NaN with meshes."""
    optics = model(lens)
    radius = radii(lens, optics)[lens.stop]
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
    return {name: np.nan if lens.meshed else float(value) for name, value in figures.items()}
