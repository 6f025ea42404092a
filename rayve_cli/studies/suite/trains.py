"""Random trains of round openings, obscurations and thin lenses, and their fields by Fresnel–Hankel integrals.

The integrals go from opening to opening and know nothing of rays. They are scalar and paraxial, so each train is drawn
large enough for its angles to stay under about 0.01.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import j0, roots_legendre

WAVELENGTH = 0.55e-3
FRESNEL_NUMBERS = (0.1, 200)
STEEPEST = 0.003  # an opening's radius over the gap after it
PIXELS = 33


@dataclass(frozen=True, kw_only=True)
class Element:
    """With a lens in it, and the gap after it."""

    radius: float
    shadow: float
    power: float
    gap: float


@dataclass(frozen=True)
class Train:
    """Lit by a plane wave along its axis."""

    openings: tuple[Element, ...]
    pitch: float

    @staticmethod
    def drawn(seed: int) -> "Train":
        random = np.random.default_rng(seed)
        count = random.integers(2, 4)
        numbers = np.exp(random.uniform(*np.log(FRESNEL_NUMBERS)) + random.uniform(-0.7, 0.7, count))
        numbers = np.clip(numbers, *FRESNEL_NUMBERS)
        size = max(random.uniform(0.2, 1.5), numbers.max() * WAVELENGTH / STEEPEST)
        openings, height, slope = [], 1.0, 0.0
        for number, fresnel in enumerate(numbers):
            radius = size * max(abs(height), 0.25) * random.uniform(0.6, 1.5)
            gap = radius**2 / (WAVELENGTH * fresnel)
            power = random.uniform(-0.4, 1.3) / gap if random.random() < 0.5 else 0.0
            if number == count - 1 and random.random() < 0.4 and abs(height) > 0.25:
                power = slope / height + 1 / gap  # to a focus
            shadow = radius * random.uniform(0.15, 0.6) if random.random() < 0.25 else 0.0
            openings.append(Element(radius=radius, shadow=shadow, power=power, gap=gap))
            slope -= power * height
            height += slope * gap
        last = openings[-1]
        blur = WAVELENGTH * last.gap / last.radius
        width = random.uniform(0.5, 1.3) * (2 * size * abs(height) + 4 * blur)
        return Train(tuple(openings), width / PIXELS)

    def lens_data(self) -> dict[str, Any]:
        """As a lens file has it."""
        surfaces = [
            {"r": one.radius, "r_inner": one.shadow, "d_next": one.gap}
            | ({"type": "ThinLens", "f": 1 / one.power} if one.power else {"type": "Aperture"})
            for one in self.openings
        ]
        source = {"wavelengths": [WAVELENGTH * 1e3], "polarization": "x"}
        sensor = {"pixels": PIXELS, "pitch": self.pitch, "center": [0, 0]}
        return {"surfaces": surfaces, "source": source, "sensor": sensor}

    def solved(self) -> tuple[np.ndarray, float]:
        """The PSF, and the power that leaves."""
        k, line = 2 * np.pi / WAVELENGTH, (np.arange(PIXELS) - PIXELS // 2) * self.pitch
        pixels, where = np.unique(np.hypot(line, line[:, None]), return_inverse=True)
        reaches = [one.radius for one in self.openings] + [pixels[-1]]
        # The steepest phase slope that each opening receives or sends on.
        slopes = [k * (a + b) / one.gap for one, a, b in zip(self.openings, reaches, reaches[1:])]
        rings = []
        for one, before, after in zip(self.openings, [0.0, *slopes], slopes):
            radians = (before + after + k * abs(one.power) * one.radius) * one.radius
            nodes, weights = roots_legendre(int(radians / 3) + 40)
            half = (one.radius - one.shadow) / 2
            radii = one.shadow + half * (nodes + 1)
            rings.append((radii, 2 * np.pi * radii * half * weights))
        field, power = np.ones(len(rings[0][0]), complex), 0.0
        for one, (radii, areas), targets in zip(self.openings, rings, [*(radii for radii, _ in rings[1:]), pixels]):
            power = float(areas @ np.abs(field) ** 2)
            leaving = field * areas * np.exp(-0.5j * k * (1 / one.gap - one.power) * radii**2)
            kernel = j0(k / one.gap * np.outer(targets, radii))
            summed = kernel @ leaving.real + 1j * (kernel @ leaving.imag)
            field = 1j / (WAVELENGTH * one.gap) * np.exp(-0.5j * k * targets**2 / one.gap) * summed
        return np.abs(field[where].reshape(PIXELS, PIXELS)) ** 2, power
