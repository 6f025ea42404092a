"""Random ball lenses behind a stop, and their fields by Mie theory.

The stop goes into the beam-shape coefficients. Of Debye's series only the twice-refracted term is kept, as a lens
without `bounces` has no other.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import j1, roots_legendre

WAVELENGTH = 0.55e-3
K = 2 * np.pi / WAVELENGTH
PIXELS = 25
FADING, WIDEST = 1.2, np.pi / 2  # radians between which the stop's spectrum is faded out


@dataclass(frozen=True, kw_only=True)
class Ball:
    """Lit by an x-polarised plane wave."""

    radius: float
    index: float
    stop: float  # its radius
    gap: float  # from the stop to the ball
    distance: float  # from the ball's centre to the sensor
    pitch: float
    subdivisions: int | None  # of an icosahedron, if it is a mesh

    @staticmethod
    def drawn(seed: int) -> "Ball":
        """Odd seeds are meshes."""
        random = np.random.default_rng(seed)
        radius, index = random.uniform(0.06, 0.25), random.uniform(1.4, 1.75)
        stop, focal_length = radius * random.uniform(0.15, 0.45), index * radius / (2 * (index - 1))
        aperture = stop / focal_length
        return Ball(
            radius=radius,
            index=index,
            stop=stop,
            gap=radius * random.uniform(0.05, 2),
            distance=max(focal_length + random.uniform(-1, 0.5) * WAVELENGTH / aperture**2, 1.1 * radius),
            pitch=WAVELENGTH / aperture * random.uniform(0.12, 0.25),
            subdivisions=int(random.integers(4, 7)) if seed % 2 else None,
        )

    def lens_data(self, folder: Path) -> dict[str, Any]:
        stop = {"type": "Aperture", "r": self.stop, "d_next": self.gap}
        surfaces = [
            stop,
            {"type": "Spheric", "roc": self.radius, "mat2": self.index, "d_next": 2 * self.radius},
            {"type": "Spheric", "roc": -self.radius, "d_next": self.distance - self.radius},
        ]
        if self.subdivisions:
            import trimesh

            trimesh.creation.icosphere(self.subdivisions).export(folder / "ball.ply")
            body = {"type": "Mesh", "file": "ball.ply", "scale": self.radius, "inside": self.index}
            surfaces = [stop | {"d_next": self.gap + self.radius}, body | {"d_next": self.distance}]
        sensor = {"pixels": PIXELS, "pitch": self.pitch, "center": [0, 0]}
        return {"surfaces": surfaces, "source": {"polarization": "x"}, "sensor": sensor}

    def solved(self) -> np.ndarray:
        """The PSF. The formulas are Bohren and Huffman's, whose time factor is the conjugate of rayve's."""
        count = int(K * self.radius) + 20
        degrees = np.arange(1, count + 1)[:, None]
        weights = 1j**degrees * (2 * degrees + 1) / (degrees * (degrees + 1)) * self._beam_shape(count)[:, None] / 2
        magnetic, electric = (weights * part for part in self._twice_refracted(count))

        line = (np.arange(PIXELS) - PIXELS // 2) * self.pitch
        off_axis, where = np.unique(np.hypot(line, line[:, None]), return_inverse=True)
        rho, angle = K * np.hypot(off_axis, self.distance), np.arctan2(off_axis, self.distance)
        (pi, tau), (xi, slope) = _angular(count, np.cos(angle)), _outgoing(count, rho)
        polar = (magnetic * pi * xi - 1j * electric * tau * slope).sum(0) / rho
        azimuthal = (magnetic * tau * xi - 1j * electric * pi * slope).sum(0) / rho
        radial = (electric * degrees * (degrees + 1) * pi * xi).sum(0) * np.sin(angle) / rho**2
        in_plane, across = (
            part[where].reshape(PIXELS, PIXELS) for part in (abs(polar) ** 2 + abs(radial) ** 2, abs(azimuthal) ** 2)
        )
        azimuth = np.arctan2(line[:, None], line)
        return np.asarray(in_plane * np.cos(azimuth) ** 2 + across * np.sin(azimuth) ** 2)

    def _beam_shape(self, count: int) -> np.ndarray:
        """From the stop's angular spectrum; all 1 for no stop."""
        to_center, degrees = self.gap + self.radius, np.arange(1, count + 1)
        nodes, weights = roots_legendre(int((K * (self.stop + to_center) + count) * WIDEST / 3))
        angle, steps = (nodes + 1) * WIDEST / 2, weights * WIDEST / 2
        spectrum = K * self.stop * j1(K * self.stop * np.sin(angle)) * (1 + np.cos(angle)) / 2 * steps
        spectrum *= np.cos(np.pi / 2 * np.maximum(angle - FADING, 0) / (WIDEST - FADING)) ** 2
        pi, tau = _angular(count, np.cos(angle))
        spectrum = spectrum * np.exp(1j * K * to_center * np.cos(angle))
        return np.asarray(((pi + tau) @ spectrum.real + 1j * ((pi + tau) @ spectrum.imag)) / (degrees * (degrees + 1)))

    def _twice_refracted(self, count: int) -> list[np.ndarray]:
        """For the magnetic and the electric partial waves: the outgoing amplitude over the incoming one."""
        outside, outer_slope = _outgoing(count, np.array([K * self.radius]))
        inside, inner_slope = (part.conj() for part in _outgoing(count, np.array([K * self.radius * self.index])))
        return [
            -4 / self.index / (first * inside * outer_slope - second * inner_slope * outside) ** 2
            for first, second in ((1 / self.index, 1), (1, 1 / self.index))
        ]


def _angular(count: int, cosine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """π and τ, [degree from 1, angle]."""
    pi = np.zeros((count + 1, len(cosine)))
    pi[1] = 1
    for n in range(2, count + 1):
        pi[n] = ((2 * n - 1) * cosine * pi[n - 1] - n * pi[n - 2]) / (n - 1)
    degrees = np.arange(1, count + 1)[:, None]
    return pi[1:], degrees * cosine * pi[1:] - (degrees + 1) * pi[:-1]


def _outgoing(count: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Riccati–Hankel function and its derivative, [degree from 1, x]."""
    xi = np.empty((count + 1, len(x)), complex)
    xi[0] = -1j * np.exp(1j * x)
    xi[1] = xi[0] * (1 / x - 1j)
    for n in range(1, count):
        xi[n + 1] = (2 * n + 1) / x * xi[n] - xi[n - 1]
    return xi[1:], xi[:-1] - np.arange(1, count + 1)[:, None] / x * xi[1:]
