"""Slow trains of thin elements by Fresnel's integral, on dense grids. It shares no code with the engine."""

import numpy as np
from scipy.special import eval_genlaguerre, eval_hermite, factorial

GREEN = 0.55e-3


class Train:
    """A field [..., y, x] on a square of that half width."""

    def __init__(self, half, count=768, wavelength=GREEN):
        self.line, self.wavelength = (np.arange(count) - (count - 1) / 2) * (2 * half / count), wavelength
        self.x, self.y = np.meshgrid(self.line, self.line)
        self.field = np.ones(self.x.shape, complex)

    @property
    def power(self):
        return (np.abs(self.field) ** 2).sum() * (self.line[1] - self.line[0]) ** 2

    def go(self, distance):
        frequencies = np.fft.fftfreq(len(self.line), self.line[1] - self.line[0])
        chirp = np.exp(1j * np.pi * self.wavelength * distance * frequencies**2)
        self.field = np.fft.ifft2(np.fft.fft2(self.field) * np.outer(chirp, chirp))
        return self

    def times(self, factor):
        self.field = self.field * factor
        return self

    def through(self, matrix):
        """A Jones matrix [2, 2, y, x]."""
        self.field = np.einsum("ab...,b...->a...", matrix, self.field)
        return self

    def within(self, radius):
        """The share of each cell."""
        return np.clip((radius - np.hypot(self.x, self.y)) / (self.line[1] - self.line[0]) + 0.5, 0, 1)

    def iris(self, radius):
        self.passed = (np.abs(self.field) ** 2 * self.within(radius)).sum() * (self.line[1] - self.line[0]) ** 2
        return self.times(self.within(radius))

    def seen(self, distance, points, focal_length=np.inf):
        """|E|² at a distance behind a thin lens."""
        k, step = 2 * np.pi / self.wavelength, self.line[1] - self.line[0]
        phase = np.subtract.outer(points, self.line) ** 2 / distance - self.line**2 / focal_length
        kernel = np.exp(-0.5j * k * phase) * step / np.sqrt(self.wavelength * distance)
        return (np.abs(kernel @ self.field @ kernel.T) ** 2).reshape(-1, len(points), len(points)).sum(0)


def mode_at_waist(x, y, waist, model="gaussian", order=(0, 0)):
    u, v = (np.sqrt(2) * part / size for part, size in zip((x, y), np.broadcast_to(waist, 2)))
    gaussian, (first, second) = np.exp(-(u * u + v * v) / 2), order
    if model == "laguerre":
        size = np.sqrt(factorial(first) / factorial(first + abs(second))) * np.hypot(u, v) ** abs(second)
        return (
            gaussian
            * size
            * eval_genlaguerre(first, abs(second), u * u + v * v)
            * np.exp(-1j * second * np.arctan2(v, u))
        )
    size = np.sqrt(2.0 ** (first + second) * factorial(first) * factorial(second))
    return gaussian * eval_hermite(first, u) * eval_hermite(second, v) / size


def plate(degrees, across):
    """[2, 2, ...]: it passes the field along its axis, and multiplies the field across it."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    askew = cosine * sine * (1 - across)
    return np.array([[cosine**2 + across * sine**2, askew], [askew, sine**2 + across * cosine**2]])
