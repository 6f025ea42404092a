"""A screen's profile as a sum of multiples of its carrier phase ψ, over the range of ψ that is lit.

The usual orders serve for any range. But they converge slowly at a jump of the profile, and a weak screen may lie
wholly beside one: a flat blazed screen is at ψ = 0 everywhere, where their sum is the mean of the two sides. So a weak
screen's profile is continued smoothly beyond its range, and expanded over that period instead.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rayve_cli.optics import orders
from rayve_cli.spec.patterns.base import Carrier

WEAK = 4 * np.pi  # the widest range that is expanded so; beyond it the usual orders are fewer
PERIOD_OVER_RANGE = 1.5
TOUCHING = 1e-9  # radians; a jump this near the end of the range is not within it

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Expansion:
    """Σ amplitude·exp(−j·(`base` + order × `spacing`)·ψ)."""

    amplitudes: dict[int, complex]  # by order, strongest first
    base: float = 0.0
    spacing: float = 1.0
    span: Span | None = None  # of ψ, for a weak screen
    is_endless: bool = False  # there are more orders than these, which fall only as 1/order
    unlisted_power: float = 0.0  # the share that they take

    def multiple(self, order: int) -> float:
        return self.base + order * self.spacing


def weak_span(screen: Carrier, radius: float) -> Span | None:
    """The range of a weak screen's carrier within `radius` of the vertex; None for any other screen."""
    if screen.profile != "blazed" or screen.orders or screen.rigorous:
        return None
    rho, azimuth = np.linspace(0, radius, 33), np.linspace(0, 2 * np.pi, 65)[:, None]
    carrier = screen.formula()(rho * np.cos(azimuth), rho * np.sin(azimuth))[0]
    return (float(carrier.min()), float(carrier.max())) if np.ptp(carrier) <= WEAK else None


@lru_cache(256)
def expand(screen: Carrier, microns: float, span: Span | None) -> Expansion:
    if span is None:
        amplitudes = orders.spectrum(screen, microns)
        is_endless = screen.profile == "blazed" and not screen.orders and len(amplitudes) > 1
        return Expansion(amplitudes, is_endless=is_endless, unlisted_power=_rest(amplitudes) * is_endless)
    scale = orders.delay_scale(screen, microns)
    base, (low, high) = 0.0 if screen.levels else scale, span
    margin = (PERIOD_OVER_RANGE - 1) * (high - low) / 2
    borders = np.array([low - margin, *_jumps(screen, span), high + margin])
    within = np.clip(borders, low, high)
    middles = (within[1:] + within[:-1]) / 2
    # Without the multiple `base`, the profile is constant between its jumps.
    values = np.exp(-1j * (scale * _wrapped(screen, middles) - base * middles))
    if np.abs(values - values[0]).max() < orders.ABSENT:
        return Expansion({0: complex(values[0])}, base=base, spacing=0.0, span=span)

    period = borders[-1] - borders[0]
    spacing, shares = 2 * np.pi / period, np.diff(borders) / period
    reach = int(orders.HIGHEST * max(1, 1 / spacing))
    numbers = np.arange(-reach, reach + 1)
    phases = np.outer(numbers * spacing, (borders[1:] + borders[:-1]) / 2)
    each = (np.sinc(np.outer(numbers, shares)) * np.exp(1j * phases)) @ (shares * values)
    ranking = np.argsort(-np.abs(each).round(12), kind="stable")
    listed = {int(numbers[n]): complex(each[n]) for n in ranking if abs(each[n]) > orders.ABSENT}
    return Expansion(listed, base=base, spacing=spacing, span=span, is_endless=True, unlisted_power=_rest(listed))


def _rest(amplitudes: dict[int, complex]) -> float:
    return 1 - sum(abs(one) ** 2 for one in amplitudes.values())


def _steps(screen: Carrier) -> tuple[float, float]:
    """The width of a step of the profile, and where the first begins."""
    width = 2 * np.pi / (screen.levels or 1)
    return width, -width / 2 if screen.levels and screen.rounding == "nearest" else 0.0


def _jumps(screen: Carrier, span: Span) -> np.ndarray:
    (low, high), (width, first) = span, _steps(screen)
    places = first + width * np.arange(np.floor(low / width) - 1, high / width + 2)
    places = np.union1d(places, 2 * np.pi * np.arange(np.floor(low / (2 * np.pi)), high / (2 * np.pi) + 1))
    return places[(places > low + TOUCHING) & (places < high - TOUCHING)]


def _wrapped(screen: Carrier, carrier: np.ndarray) -> np.ndarray:
    """The delay at the design wavelength."""
    wrapped, (width, first) = carrier % (2 * np.pi), _steps(screen)
    return np.asarray(np.floor((wrapped - first) / width) * width if screen.levels else wrapped)
