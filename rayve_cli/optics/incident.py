"""The incident light's own amplitude and polarisation, and how fast they vary."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics.materials import index
from rayve_cli.optics.sources import Sources
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Detail
from rayve_cli.spec.setting import SPIRAL_STATES
from rayve_cli.spec.sources.base import IncidentRays

FAINT_SHARE, MOST_FAINT = 1 / 30, 1e-4  # of the tolerance, and at most: the amplitude at which a beam is taken to end


def faint(lens: Lens) -> float:
    return min(lens.solver.tolerance * FAINT_SHARE, MOST_FAINT)


def wavelength_in_medium(lens: Lens, microns: float) -> float:
    """In mm."""
    return microns * 1e-3 / index(lens.source.medium, microns)


def beam_detail(lens: Lens) -> Detail:
    """At the wavelength at which it is roughest."""
    if not (beam := lens.source.beam):
        return Detail()
    wavelengths = (wavelength_in_medium(lens, microns) for microns in lens.source.wavelengths)
    return max(
        (beam.detail(one, 1 / lens.source.depth if beam.is_mode else 0, faint(lens)) for one in wavelengths),
        key=lambda one: one.slope,
    )


@dataclass(frozen=True)
class Incident:
    """Of one field at one wavelength, as factors on its plane or spherical wave."""

    lens: Lens
    source: Sources
    chief: np.ndarray  # its launch coordinates
    microns: float

    def at(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The amplitudes at some launch coordinates; and unit Jones vectors [..., 2], if those vary."""
        source, amplitude = self.lens.source, np.ones(x.shape)
        if beam := source.beam:
            axes, wavelength = (
                self.source.frame.inward(self.source.axes[0]),
                wavelength_in_medium(self.lens, self.microns),
            )
            rays = IncidentRays(x=x, y=y, axes=axes, vergence=float(self.source.vergence[0]), wavelength=wavelength)
            amplitude = beam.on_rays(rays)
            if beam.is_polarized:
                size = np.linalg.norm(amplitude, axis=-1)
                return size, np.where(size[..., None] > 0, amplitude / (size[..., None] + 1e-300), [1, 0])
        if source.polarization not in SPIRAL_STATES:
            return amplitude, None
        axis_x, axis_y = (0, 0) if beam else self.chief
        turned = np.exp(1j * np.arctan2(y - axis_y, x - axis_x)) * complex(*SPIRAL_STATES[source.polarization])
        return amplitude, np.stack([turned.real, turned.imag], axis=-1)
