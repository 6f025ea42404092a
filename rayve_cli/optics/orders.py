"""Diffraction orders: a profile that is periodic in a carrier phase ψ is Σ c_m·exp(−jmψ). Wavelengths are µm."""

from functools import lru_cache
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from rayve_cli.optics.materials import index
from rayve_cli.spec.patterns.base import Carrier, Screen

HIGHEST = 64  # orders are considered this far to either side of the strongest...
MOST_REACH = 4096  # ...and for a deep sinusoid as many more as its swing in radians, up to this
ABSENT = 1e-7  # an amplitude that is only rounding


def wavenumber(microns: float) -> float:
    """In a vacuum, per mm."""
    return 2e3 * np.pi / microns


def delay_scale(screen: Screen, microns: float) -> float:
    """The delay at a wavelength over the delay at `wvln0`."""
    if screen.is_achromatic:
        return 1.0
    scale = screen.wvln0 / microns
    if screen.material not in (None, "air"):
        scale *= (index(screen.material, microns) - 1) / (index(screen.material, screen.wvln0) - 1 or 1)
    return float(scale)


def has_orders(screen: Screen | None) -> TypeGuard[Carrier]:
    return isinstance(screen, Carrier) and screen.profile != "smooth"


def is_ripple(screen: Screen | None) -> TypeGuard[Carrier]:
    """Whether it is a sinusoid with no orders named, which can as well be met whole as order by order."""
    return isinstance(screen, Carrier) and screen.profile == "sinusoid" and not screen.orders


def swing(screen: Carrier) -> float:
    """The amplitude of a sinusoid profile, in radians: about its highest strong order."""
    return abs(screen.depth or 0.0) / 2


def coefficients(screen: Carrier, microns: float, orders: ArrayLike) -> np.ndarray:
    m = np.asarray(orders, float)
    scale = delay_scale(screen, microns)
    if screen.profile == "ideal":
        return np.ones(m.shape, complex)
    if screen.depth is not None:
        from scipy.special import jv

        return jv(m, scale * screen.depth / 2).astype(complex)
    if not screen.levels:
        return np.exp(-1j * np.pi * (scale - m)) * np.sinc(scale - m)
    edges = np.arange(screen.levels + 2) - (0.5 if screen.rounding == "nearest" else 0)
    edges = np.clip(edges / screen.levels, 0, 1)
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    heights = np.arange(screen.levels + 1) / screen.levels
    turns = m[..., None] * middles - scale * heights
    return (widths * np.sinc(m[..., None] * widths) * np.exp(2j * np.pi * turns)).sum(-1)


@lru_cache(256)
def spectrum(screen: Carrier, microns: float) -> dict[int, complex]:
    """The orders to consider and their amplitudes, strongest first."""
    scale = delay_scale(screen, microns)
    if screen.orders or screen.profile == "ideal":
        orders = np.array(screen.orders or [1])
    else:
        reach = min(HIGHEST + int(abs(scale) * swing(screen)), MOST_REACH)
        middle = 0 if screen.profile == "sinusoid" else round(scale)
        orders = middle + np.arange(-reach, reach + 1)
    amplitudes = coefficients(screen, microns, orders)
    ranking = np.lexsort((-orders, np.abs(orders), -np.abs(amplitudes).round(12)))
    kept = [n for n in ranking if abs(amplitudes[n]) > ABSENT] or ranking[:1]
    return {int(orders[n]): complex(amplitudes[n]) for n in kept}


def efficiencies(screen: Carrier, wavelengths: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The orders that matter at any of the wavelengths, and their shares of the power [wavelength, order]."""
    numbers = np.array(sorted({order for microns in wavelengths for order in spectrum(screen, microns)}))
    return numbers, np.abs([coefficients(screen, microns, numbers) for microns in wavelengths]) ** 2


def main_order(screen: Carrier, microns: float) -> float:
    """The multiple of the carrier that most of the light follows. A smooth screen follows its scale."""
    return next(iter(spectrum(screen, microns))) if screen.profile != "smooth" else delay_scale(screen, microns)
