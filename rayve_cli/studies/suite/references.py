"""Closed forms and brute-force integrals, in NumPy alone. Lengths are mm; the time factor is exp(+jωt)."""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.special import j0, j1, jv


def gauss(count: int, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (nodes + 1) * (high - low) / 2, weights * (high - low) / 2


def airy(x: np.ndarray, y: np.ndarray, radius: float, focal_length: float, wavelength: float) -> np.ndarray:
    """|E|² [y, x] at the focus of a lossless slow lens."""
    v = 2 * np.pi * radius * np.hypot(x, y[:, None]) / (wavelength * focal_length) + 1e-12
    return np.asarray((np.pi * radius**2 / (wavelength * focal_length) * 2 * j1(v) / v) ** 2)


def debye(
    x: np.ndarray,
    y: np.ndarray,
    wavelength: float,
    widest: float,
    weights: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """|E| [y, x, 3] at a perfect focus of x-polarised light.

    `weights(θ)` gives t·√(h·h′·sinθ) for s and for p light, h being the height at which that ray entered.
    """
    theta, step = gauss(200, 0, widest)
    (s, p), k = weights(theta), 2 * np.pi / wavelength
    v, azimuth = k * np.hypot(x, y[:, None])[..., None] * np.sin(theta), np.arctan2(y[:, None], x)
    i0, i1, i2 = (
        j0(v) @ ((s + p * np.cos(theta)) * step),
        j1(v) @ (p * np.sin(theta) * step),
        jv(2, v) @ ((s - p * np.cos(theta)) * step),
    )
    return np.abs(
        k / 2 * np.stack([i0 + i2 * np.cos(2 * azimuth), i2 * np.sin(2 * azimuth), 2 * i1 * np.cos(azimuth)], -1)
    )


def richards_wolf(x: np.ndarray, y: np.ndarray, radius: float, focal_length: float, wavelength: float) -> np.ndarray:
    """For an aplanatic lens, where h = f·sinθ."""

    def weights(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weight = focal_length * np.sin(theta) * np.sqrt(np.cos(theta))
        return weight, weight

    return debye(x, y, wavelength, np.arcsin(radius / focal_length), weights)


def paraboloid_focus(x: np.ndarray, y: np.ndarray, radius: float, focal_length: float, wavelength: float) -> np.ndarray:
    """For a perfect mirror, where h = 2f·tan(θ/2)."""

    def weights(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weight = 2 * focal_length * np.tan(theta / 2)
        return weight, weight

    return debye(x, y, wavelength, 2 * np.arctan(radius / (2 * focal_length)), weights)


def hyperbolic_focus(
    x: np.ndarray, y: np.ndarray, radius: float, focal_length: float, n: float, wavelength: float
) -> np.ndarray:
    """For a bare plano-hyperbolic lens, where h = (n − 1)·f·sinθ/(n·cosθ − 1)."""
    scale = (n - 1) * focal_length

    def weights(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cosine = np.cos(theta)
        height, slope = scale * np.sin(theta) / (n * cosine - 1), scale * (n - cosine) / (n * cosine - 1) ** 2
        incidence = np.arctan2(np.sin(theta), n - cosine)  # the ray turns by θ as it leaves the glass
        inner, outer = np.cos(incidence), np.cos(incidence + theta)
        common = np.sqrt(height * slope * np.sin(theta)) * 2 * np.sqrt(n) / (n + 1) * 2 * np.sqrt(n * inner * outer)
        return common / (n * inner + outer), common / (inner + n * outer)

    widest = np.arccos(radius / np.hypot(n * radius, scale)) - np.arctan2(scale, n * radius)
    return debye(x, y, wavelength, widest, weights)


def radial_focus(x: np.ndarray, y: np.ndarray, radius: float, focal_length: float, wavelength: float) -> np.ndarray:
    """|Ez| [y, x] of radially polarised light, behind a lens for which h = f·tanθ."""
    (theta, step), k = gauss(80, 0, np.arctan(radius / focal_length)), 2 * np.pi / wavelength
    v = k * np.hypot(x, y[:, None])[..., None] * np.sin(theta)
    return np.asarray(np.abs(j0(v) @ (k * focal_length * np.cos(theta) ** -1.5 * np.sin(theta) ** 2 * step)))


def rayleigh_sommerfeld(
    x: np.ndarray, y: np.ndarray, z: float, half: float, delay: Callable[[np.ndarray], np.ndarray], wavelength: float
) -> np.ndarray:
    """E [y, x, 3] behind a square of x-polarised light with `delay(x)`, near-field terms and all."""
    (u, du), (v, dv), k = gauss(250, -half, half), gauss(40, -half, half), 2 * np.pi / wavelength
    source, field = np.exp(-1j * delay(u)) * du * dv[:, None], np.zeros((len(y), len(x), 3), complex)
    for row, height in enumerate(y):
        across = x[:, None, None] - u
        distance = np.sqrt(across**2 + (height - v[:, None]) ** 2 + z**2)
        wave = source * (1j * k + 1 / distance) * np.exp(-1j * k * distance) / (2 * np.pi * distance**2)
        field[row, :, 0], field[row, :, 2] = z * wave.sum((1, 2)), -(across * wave).sum((1, 2))
    return field


def fraunhofer_grating(
    x: np.ndarray, y: np.ndarray, z: float, half: float, period: float, depth: float, wavelength: float
) -> np.ndarray:
    """The paper's |E|² [y, x] behind a square sinusoidal grating: Σ Jq²(m/2)·sinc², with its fitted cosines."""
    orders, scale, cosine = (
        np.arange(-60, 61),
        2 * half / (wavelength * z),
        z / np.sqrt(z**2 + x**2 + y[:, None] ** 2),
    )
    along = (
        np.sinc(scale * cosine[..., None] * (x[:, None] - orders * wavelength * z / period)) ** 2
        @ jv(orders, depth / 2) ** 2
    )
    return np.asarray((2 * half * scale) ** 2 * cosine**4 * along * np.sinc(scale * y[:, None]) ** 2)


def angular_spectrum(field: np.ndarray, spacing: float, distance: float, wavelength: float) -> np.ndarray:
    """Exact for a scalar wave on a periodic square grid; the plane wave's own delay is left out."""
    squared = np.add.outer(*(fft.fftfreq(len(field), spacing) ** 2,) * 2)
    lag = 2 * np.pi * (np.sqrt(wavelength**-2 - squared) - 1 / wavelength)
    return np.asarray(fft.ifft2(fft.fft2(field) * np.exp(-1j * lag * distance)))


def fresnel_focus(field: np.ndarray, line: np.ndarray, x: np.ndarray, distance: float, wavelength: float) -> np.ndarray:
    """|E| [y, x] where a perfect slow lens focuses `field`, whose samples lie at `line` along each axis."""
    waves = np.exp(2j * np.pi * np.outer(x, line) / (wavelength * distance)) * (line[1] - line[0])
    return np.asarray(np.abs(waves @ field @ waves.T) / (wavelength * distance))


def random_screen(side: int, size: float, shortest_period: float, seed: int) -> np.ndarray:
    """Delays of 1 rad RMS, periodic over `size`, with a flat spectrum down to `shortest_period`."""
    frequency = np.hypot(*np.meshgrid(*(fft.fftfreq(side, size / side),) * 2))
    noise = np.random.default_rng(seed).standard_normal((side, side))
    screen = fft.ifft2(fft.fft2(noise) * (frequency < 1 / shortest_period)).real
    return np.asarray(screen / screen.std())


def two_screens(screens: list[np.ndarray], x: np.ndarray, between: float = np.inf, side: int = 768) -> np.ndarray:
    """|E| for lenses/validation/two_screens.yaml; `between` is the focal length of a lens halfway between them."""
    wavelength, size = 0.55e-3, 2.0
    line = (np.arange(side) - (side - 1) / 2) * size / side
    radius, (first, second) = np.hypot(line, line[:, None]), (resampled(screen, side) for screen in screens)
    field = np.clip((0.5 - radius) * side / size + 0.5, 0, 1) * np.exp(-1j * first)
    field = angular_spectrum(field, size / side, 3, wavelength) * np.exp(
        1j * np.pi * radius**2 / (wavelength * between)
    )
    field = angular_spectrum(field, size / side, 3, wavelength) * np.exp(-1j * second)
    field = angular_spectrum(field, size / side, 1, wavelength)
    if np.isfinite(between):  # the last lens then only makes up the power that the sensor's distance needs
        field *= np.exp(-1j * np.pi * radius**2 / (wavelength * (between - 4)))
    return fresnel_focus(field, line, x, 50, wavelength)


def resampled(screen: np.ndarray, side: int) -> np.ndarray:
    """A periodic, band-limited map at the centres of `side` cells."""
    orders = fft.fftfreq(len(screen), 1 / len(screen))
    waves = np.exp(2j * np.pi * np.outer((np.arange(side) + 0.5) / side - 0.5 / len(screen), orders)) / len(screen)
    return np.asarray((waves @ fft.fft2(screen) @ waves.T).real)
