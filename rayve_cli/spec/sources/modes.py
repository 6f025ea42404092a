"""A laser's paraxial modes. Each has the power of the Gaussian whose amplitude is 1 in the middle of its waist."""

from math import factorial, log, sqrt
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.polynomial import hermite
from pydantic import model_validator

from rayve_cli.spec.model import Fault
from rayve_cli.spec.patterns.base import Detail
from rayve_cli.spec.sources.base import Beam, IncidentRays
from rayve_cli.spec.units import Angle, Length, Lower, Size, Twice, Whole, between

HIGHEST_ORDER = 30
TAIL = 0.8  # a mode of order N is faint, e^−L, from √(L + N + TAIL·√(NL)) waists outwards

Order = Annotated[Whole, between(0, HIGHEST_ORDER)]


class Mode(Beam):
    """It runs along each field's direction, through the first vertex."""

    waist: Annotated[tuple[Size, Size], Twice]
    """The Gaussian's 1/e² radius of intensity; or [along x, along y]."""
    at: Annotated[tuple[Length, Length], Twice] = (0.0, 0.0)
    """Where the waist would lie without the lens, from the first vertex; or [for x, for y]."""
    angle: Angle = 0.0
    """Of the beam's own x, towards y."""

    is_mode: ClassVar[bool] = True

    @property
    def total_order(self) -> int:
        return 0

    def shape(self, u: np.ndarray, v: np.ndarray, gouy: np.ndarray) -> np.ndarray | float:
        """Over the Gaussian. `u` and `v` are in its radii, times √2; `gouy` is its phase along each, doubled."""
        return 1.0

    def _distances(self, wavelength: float) -> np.ndarray:
        """From the waist to the first vertex, in Rayleigh lengths, for x and for y."""
        return np.asarray(-np.array(self.at) * wavelength / (np.pi * np.square(self.waist)))

    def widths(self, wavelength: float) -> np.ndarray:
        """The Gaussian's radii at the first vertex."""
        return np.asarray(self.waist * np.hypot(1, self._distances(wavelength)))

    def _vergences(self, wavelength: float) -> np.ndarray:
        return np.asarray(self._distances(wavelength) * wavelength / (np.pi * self.widths(wavelength) ** 2))

    def vergence(self, wavelength: float) -> float:
        return 0.0 if np.abs(self._distances(wavelength)).max() < 1 else self.complex_vergence(wavelength).real

    def complex_vergence(self, wavelength: float) -> complex:
        """1/q, as a mean over x and y."""
        squares = self.widths(wavelength) ** 2
        return complex(np.average(self._vergences(wavelength) - 1j * wavelength / (np.pi * squares), weights=squares))

    def amplitude(self, x: np.ndarray, y: np.ndarray, wavelength: float) -> np.ndarray:
        own = (x + 1j * y) * np.exp(-1j * np.radians(self.angle))
        distances, (wide, high) = self._distances(wavelength), self.widths(wavelength)
        u, v, gouy = own.real / wide, own.imag / high, np.arctan(distances)
        exponent = -u * u * (1 + 1j * distances[0]) - v * v * (1 + 1j * distances[1]) + 0.5j * gouy.sum()
        dimming = np.sqrt(np.prod(self.waist) / (wide * high))
        return np.asarray(dimming * np.exp(exponent) * self.shape(sqrt(2) * u, sqrt(2) * v, gouy))

    def on_rays(self, rays: IncidentRays) -> np.ndarray:
        """Far from its waist a real beam has a spherical front, and its profile in the sines of the angles."""
        farther = np.sqrt(1 + (rays.x**2 + rays.y**2) * rays.vergence**2)
        x, y = rays.x / farther, rays.y / farther
        flattening = np.exp(1j * np.pi / rays.wavelength * rays.vergence * (x * x + y * y))
        return np.asarray(self.amplitude(x, y, rays.wavelength) * flattening / np.sqrt(farther))

    def _in_waists(self, faint: float) -> float:
        return sqrt(-log(faint) + self.total_order + TAIL * sqrt(-log(faint) * self.total_order))

    def radius(self, wavelength: float, faint: float) -> float:
        return float(self.widths(wavelength).max() * self._in_waists(faint))

    def divergence(self, wavelength: float) -> float:
        """The sine at which its far field has fallen as a Gaussian's has at 1/e²."""
        return wavelength / (np.pi * min(self.waist)) * sqrt(1 + self.total_order)

    def detail(self, wavelength: float, vergence: float, faint: float) -> Detail:
        widths = self.widths(wavelength)
        curvature = np.pi / wavelength * (self._vergences(wavelength) - vergence)
        frequency = float((2 * np.hypot(1 / widths, curvature * widths)).max())  # the 1/e radius of its spectrum
        return Detail(
            slope=frequency * (self._in_waists(faint) - 1),
            wavenumber=frequency,
            dimming=frequency**2 * (1 + self.total_order) / sqrt(2),
        )


class Gaussian(Mode):
    """The fundamental mode, with an amplitude of 1 in the middle of its waist."""

    model: Annotated[Literal["gaussian"], Lower]


class Hermite(Mode):
    """A Hermite–Gaussian mode."""

    model: Annotated[Literal["hermite"], Lower]
    order: tuple[Order, Order]
    """[m, n]: its dark lines across x, and across y."""

    @property
    def total_order(self) -> int:
        return sum(self.order)

    def shape(self, u: np.ndarray, v: np.ndarray, gouy: np.ndarray) -> np.ndarray:
        along_x, along_y = (
            hermite.hermval(place, [0] * n + [1]) / sqrt(2**n * factorial(n)) for place, n in zip((u, v), self.order)
        )
        return np.asarray(along_x * along_y * np.exp(1j * (gouy @ self.order)))


class Laguerre(Mode):
    """A Laguerre–Gaussian mode."""

    model: Annotated[Literal["laguerre"], Lower]
    order: tuple[Order, Annotated[Whole, between(-HIGHEST_ORDER, HIGHEST_ORDER)]]
    """[p, l]: its dark rings, and the waves of delay that it gains once round, from x towards y."""

    @model_validator(mode="after")
    def _is_round(self) -> "Laguerre":
        for key in ("waist", "at"):
            if len(set(getattr(self, key))) > 1:
                raise Fault("a Laguerre mode is round; give one number", key)
        return self

    @property
    def total_order(self) -> int:
        return 2 * self.order[0] + abs(self.order[1])

    def shape(self, u: np.ndarray, v: np.ndarray, gouy: np.ndarray) -> np.ndarray:
        from scipy.special import eval_genlaguerre

        rings, charge = self.order
        spiral = (u - 1j * np.sign(charge) * v) ** abs(charge)
        radial = eval_genlaguerre(rings, abs(charge), u * u + v * v)
        scale = sqrt(factorial(rings) / factorial(rings + abs(charge)))
        return np.asarray(scale * spiral * radial * np.exp(1j * self.total_order * gouy[0]))
