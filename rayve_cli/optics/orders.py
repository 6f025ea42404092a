"""Diffraction orders: a profile that is periodic in a carrier phase ψ is Σ c_m·exp(−jmψ). Wavelengths are µm."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from rayve_cli.optics.etching import Etching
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
    if is_rigorous(screen):
        etching = Etching.of(screen)
        scale *= etching.step(microns) / (etching.step(screen.wvln0) or 1)
    elif screen.material not in (None, "air"):
        scale *= (index(screen.material, microns) - 1) / (index(screen.material, screen.wvln0) - 1 or 1)
    return float(scale)


def has_orders(screen: Screen | None) -> TypeGuard[Carrier]:
    return isinstance(screen, Carrier) and screen.profile != "smooth"


def is_rigorous(screen: Screen | None) -> TypeGuard[Carrier]:
    return isinstance(screen, Carrier) and screen.rigorous


def is_ripple(screen: Screen | None) -> TypeGuard[Carrier]:
    """Whether it is a sinusoid with no orders named, which can as well be met whole as order by order."""
    return isinstance(screen, Carrier) and screen.profile == "sinusoid" and not (screen.orders or screen.rigorous)


def swing(screen: Carrier) -> float:
    """The amplitude of a sinusoid profile, in radians: about its highest strong order."""
    return abs(screen.depth or 0.0) / 2


@dataclass(frozen=True)
class Profile:
    """A sinusoid if it has a `depth`; else a sawtooth, which may have `levels`."""

    levels: int | None
    rounding: str
    depth: float | None

    @staticmethod
    def of(screen: Carrier) -> "Profile":
        return Profile(screen.levels, screen.rounding, screen.depth)

    def coefficients(self, scale: float, orders: ArrayLike) -> np.ndarray:
        """With its delays times `scale`."""
        m = np.asarray(orders, float)
        if self.depth is not None:
            from scipy.special import jv

            return jv(m, scale * self.depth / 2).astype(complex)
        if not self.levels:
            return np.exp(-1j * np.pi * (scale - m)) * np.sinc(scale - m)
        edges = np.arange(self.levels + 2) - (0.5 if self.rounding == "nearest" else 0)
        edges = np.clip(edges / self.levels, 0, 1)
        widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        heights = np.arange(self.levels + 1) / self.levels
        turns = m[..., None] * middles - scale * heights
        return (widths * np.sinc(m[..., None] * widths) * np.exp(2j * np.pi * turns)).sum(-1)


def coefficients(screen: Carrier, microns: float, orders: ArrayLike) -> np.ndarray:
    """Of a thin screen."""
    if screen.profile == "ideal":
        return np.ones(np.shape(orders), complex)
    return Profile.of(screen).coefficients(delay_scale(screen, microns), orders)


def considered(screen: Carrier, microns: float) -> np.ndarray:
    """The orders that may have any light."""
    if screen.orders or screen.profile == "ideal":
        return np.array(screen.orders or [1])
    scale = delay_scale(screen, microns)
    reach = min(HIGHEST + int(abs(scale) * swing(screen)), MOST_REACH)
    return (0 if screen.profile == "sinusoid" else round(scale)) + np.arange(-reach, reach + 1)


@lru_cache(256)
def spectrum(screen: Carrier, microns: float) -> dict[int, complex]:
    """The orders that a thin screen has and their amplitudes, strongest first."""
    orders = considered(screen, microns)
    amplitudes = coefficients(screen, microns, orders)
    ranking = np.lexsort((-orders, np.abs(orders), -np.abs(amplitudes).round(12)))
    kept = [n for n in ranking if abs(amplitudes[n]) > ABSENT] or ranking[:1]
    return {int(orders[n]): complex(amplitudes[n]) for n in kept}


def efficiencies(screen: Carrier, wavelengths: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The orders that matter at any of the wavelengths, and a thin screen's shares of the power [wavelength, order]."""
    each = (considered(screen, microns) if screen.rigorous else spectrum(screen, microns) for microns in wavelengths)
    numbers = np.array(sorted({order for some in each for order in some}))
    return numbers, np.abs([coefficients(screen, microns, numbers) for microns in wavelengths]) ** 2


def main_order(screen: Carrier, microns: float) -> float:
    """The multiple of the carrier that most of the light follows. A smooth screen follows its scale."""
    return next(iter(spectrum(screen, microns))) if screen.profile != "smooth" else delay_scale(screen, microns)
