"""Rigorous coupled-wave analysis of a planar grating between two lossless dielectrics. Lengths are in wavelengths."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

SPARE_ORDERS = 15  # evanescent ones, to each side
PROFILE_POINTS = 8192


def transmitted(
    height: Callable[[np.ndarray], np.ndarray],
    period: float,
    indices: tuple[float, float],
    sine: float,
    is_te: bool,
    slices: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The orders, and the share of the power that each takes through.

    The first medium lies below `height`, a function of x over the period. `sine` is index × the sine of incidence.
    """
    orders, normal, fields = solved(height, period, indices, sine, is_te, slices)
    reach = len(orders) // 2
    return orders, np.abs(fields[:, reach]) ** 2 * normal[1].real / normal[0][reach].real


def solved(
    height: Callable[[np.ndarray], np.ndarray],
    period: float,
    indices: tuple[float, float],
    sine: float,
    is_te: bool,
    slices: int,
) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """The orders, their admittances in the two media, and a matrix [leaving order, arriving order].

    That takes the field along the grooves (E for TE, else H) from the relief's lowest point to its highest.
    """
    reach = int(max(indices) * period) + SPARE_ORDERS
    orders = np.arange(-reach, reach + 1)
    along, unit = sine + orders / period, np.eye(len(orders))
    normal = [np.sqrt(index**2 - along**2 + 0j).conj() / (1 if is_te else index**2) for index in indices]
    heights = height((np.arange(PROFILE_POINTS) + 0.5) / PROFILE_POINTS)
    borders = np.linspace(heights.max(), heights.min(), slices + 1)

    # From the far side back: `admittance` links the two tangential fields, and `onward` gives the outgoing orders.
    admittance, onward = np.diag(normal[1]), unit + 0j
    for top, bottom in zip(borders, borders[1:]):
        eps = np.where(heights > (top + bottom) / 2, indices[0] ** 2, indices[1] ** 2)
        rates, fields, partners = _modes(eps, along, is_te)
        across = np.exp(-2j * np.pi * rates * (top - bottom))
        loaded = admittance @ fields
        reflection = linalg.solve(partners + loaded, partners - loaded)
        echo = across[:, None] * reflection
        start = linalg.inv(fields @ (unit + echo * across))
        onward = onward @ fields @ ((unit + reflection) * across) @ start
        admittance = partners @ (unit - echo * across) @ start
    return orders, normal, onward @ linalg.solve(admittance + np.diag(normal[0]), np.diag(2 * normal[0]))


def _modes(eps: np.ndarray, along: np.ndarray, is_te: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of one slice: the wavenumbers along z, the field along the grooves, and the other tangential field."""

    def product(values: np.ndarray) -> np.ndarray:
        series = np.fft.ifft(values)[: len(along)]
        return np.asarray(linalg.toeplitz(series, series.conj()))

    weight = np.eye(len(along)) if is_te else product(1 / eps)  # Li's inverse rule
    operator = (
        product(eps) - np.diag(along**2)
        if is_te
        else np.eye(len(along)) - np.outer(along, along) * linalg.inv(product(eps))
    )
    squares, fields = linalg.eigh(operator, weight)
    rates = np.sqrt(squares + 0j).conj()
    return rates, fields, weight @ fields * rates
