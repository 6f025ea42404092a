"""How far a real relief departs from the thin screen, or from the locally flat surface, that stands for it.

Each function gives the share of the incident amplitude that goes astray. The constants are fitted to rigorous
solutions of gratings, in `studies.suite.gratings`.
"""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics import orders
from rayve_cli.optics.materials import index
from rayve_cli.optics.structure import delay_per_unit
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Carrier, Detail
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.spec.patterns.vortex import Vortex

USUAL_CONTRAST = 0.5  # of glass in air, for a screen that names no material and lies on no interface, or on a mirror
LEAST_CONTRAST = 0.01
WALL = 0.42  # × √(λ·depth) is the width that a wall darkens by diffraction
MASK_EDGE = 0.25  # wavelengths
OBLIQUE = 1 / 3  # × sin² of the incidence is the share by which a real relief's delay grows: 1/2n
THICKNESS = 0.65  # of the phase that the diffracted light gains across the relief's depth
# For a relief that rays meet as a real surface: the weights of its curvature, and of its slope near the critical angle.
CURVED, STEEP, NEARLY_CRITICAL = 0.12, 4, 0.93


@dataclass(frozen=True, kw_only=True)
class Lighting:
    """How a beam meets a surface."""

    microns: float
    sine: float  # index × the sine of incidence, RMS
    points: np.ndarray  # [point, 2], spread evenly over the beam
    contrast: float  # of the indices that a relief there lies between

    @property
    def k0(self) -> float:
        return orders.wavenumber(self.microns)


def contrast(lens: Lens, number: int, microns: float) -> float:
    surface = lens.surfaces[number]
    if surface.phase and surface.phase.material not in (None, "air"):
        return max(abs(index(surface.phase.material, microns) - 1), LEAST_CONTRAST)
    before, after = (index(medium, microns) for medium in lens.media[number : number + 2])
    step = abs(before - after)
    return step if step > LEAST_CONTRAST else USUAL_CONTRAST


def _dead_width(waves: np.ndarray, light: Lighting) -> np.ndarray:
    """In mm, beside walls of so many waves of delay. A low wall changes little, however wide its shadow."""
    depth, low = waves / light.contrast, np.minimum(waves, 1)
    return np.asarray(light.microns * 1e-3 * low**1.5 * (WALL * np.sqrt(depth) + depth * light.sine))


def of_carrier(screen: Carrier, order: int | None, light: Lighting) -> float:
    """`order` is the one that is seen, if it is one of the usual orders."""
    if screen.profile in ("ideal", "smooth"):
        return 0.0
    scale = abs(orders.delay_scale(screen, light.microns))
    _, along_x, along_y = screen.formula()(*light.points.T)
    slopes = np.hypot(along_x, along_y)
    if screen.profile == "sinusoid":
        radians, k = scale * orders.swing(screen), float(np.sqrt(np.mean(slopes**2)))
        return of_thin_ripples(Detail(slope=radians * k, wavenumber=k, bending=radians / np.sqrt(2) * k**2), light)
    levels = screen.levels or np.inf
    width = _dead_width(scale * (1 - 1 / np.array(levels)), light)
    if screen.levels:
        width += (levels - 1) * _dead_width(scale / np.array(levels), light)
    astray = float(width * slopes.mean() / (2 * np.pi))
    if order is not None:
        deeper = orders.coefficients(screen, light.microns / (1 + OBLIQUE * light.sine**2), order)
        astray += float(abs(abs(deeper) - abs(orders.coefficients(screen, light.microns, order))))
    return astray


def of_cells(lens: Lens, number: int, key: str, light: Lighting) -> float:
    """A map of flat cells."""
    pixels = lens.surfaces[number].patterns[key]
    assert isinstance(pixels, Pixels)
    delay = pixels.values_within(float(np.abs(light.points).max())) * delay_per_unit(lens, number, key, light.microns)
    walls = (np.abs(np.diff(delay, axis=axis)) / (2 * np.pi) for axis in (0, 1))
    astray = sum(float(_dead_width(waves, light).mean()) / spacing for waves, spacing in zip(walls, pixels.spacings))
    return astray + (key == "phase") * OBLIQUE * light.sine**2 * float(delay.std())


def of_spiral(screen: Vortex, light: Lighting) -> float:
    """Its walls run outwards from the vertex."""
    if screen.is_achromatic:
        return 0.0
    scale, turns = abs(orders.delay_scale(screen, light.microns)), abs(screen.charge)
    width = _dead_width(np.array(scale * turns), light)
    if screen.profile == "blazed":
        steps = screen.levels * _dead_width(np.array(scale / screen.levels), light) if screen.levels else 0
        width = max(turns, 1) * (_dead_width(np.array(scale * min(turns, 1)), light) + steps)
    around = 2 * np.pi * np.linalg.norm(light.points, axis=1).mean()
    return float(width / around + OBLIQUE * light.sine**2 * scale * np.pi / np.sqrt(3))


def of_filter(pixels: Pixels, detail: Detail, is_stepped: bool, light: Lighting) -> float:
    """A real edge's field departs from a thin mask's within a share of a wavelength."""
    per_mm = detail.wavenumber**2 * pixels.cell / 2 if is_stepped else 0.0  # about the walls that a line crosses
    return float(MASK_EDGE * light.microns * 1e-3 * per_mm + (detail.wavenumber / light.k0) ** 2)


def _radians(detail: Detail, light: Lighting) -> float:
    """RMS, of the delay."""
    across_beam = detail.slope * float(np.ptp(light.points, axis=0).max()) / 4
    return min(detail.bending / detail.wavenumber**2, across_beam) if detail.wavenumber else across_beam


def of_thin_ripples(detail: Detail, light: Lighting) -> float:
    """A smooth pattern that is taken as a thin screen."""
    deflection = np.hypot(detail.slope / 2, detail.wavenumber) / light.k0
    crossing = THICKNESS * deflection * (deflection + light.sine) / light.contrast
    return float(_radians(detail, light) * (crossing + OBLIQUE * light.sine**2))


def of_real_ripples(detail: Detail, light: Lighting) -> float:
    """A smooth relief that each ray meets as a plane. Near the critical angle, light meets it more than once."""
    slope = detail.slope / (light.k0 * light.contrast)
    steepness = (1 + light.contrast) * slope / np.hypot(1, slope) + light.sine
    curvature = detail.bending / (light.k0**2 * light.contrast)
    beyond = max(steepness - NEARLY_CRITICAL, 0)
    return float(CURVED * curvature * (light.contrast + steepness) + STEEP * slope * beyond**2)
