"""How rough a factor on the field is, when it is no mere delay."""

import numpy as np

from rayve_cli.spec.patterns.base import Detail

LEFT_OUT = 1e-5  # of the power, beyond the frequency that counts as the steepest slope
FLAT = 1e-9  # of the Nyquist frequency: what is left is rounding


def detail_of_factor(values: np.ndarray, spacings: np.ndarray) -> Detail:
    """`values` are [part, y, x], and `spacings` those of the rows and of the columns."""
    from scipy import fft

    power = (np.abs(fft.dctn(values, axes=(1, 2), norm="ortho")) ** 2).sum(0)
    up, across = (np.pi * np.arange(count) / (count * spacing) for count, spacing in zip(power.shape, spacings))
    frequencies, shares = np.hypot(up[:, None], across), power / (power.sum() or 1)
    typical = float(np.sqrt((shares * frequencies**2).sum()))
    if typical < FLAT * frequencies.max():
        return Detail()
    counts, borders = np.histogram(frequencies, max(power.shape), weights=shares)
    highest = borders[1 + np.searchsorted(np.cumsum(counts)[:-1], 1 - LEFT_OUT)]

    # The series is that of the mirrored map, whose kinks at the border would count in a Laplacian.
    bends = [np.diff(values, 2, axis=axis) / spacing**2 for axis, spacing in enumerate(spacings, 1)]
    squares = sum(np.mean(np.abs(bend) ** 2) for bend in bends if bend.size) / np.mean(np.abs(values) ** 2)
    return Detail(
        slope=float(highest - typical), wavenumber=typical, dimming=float(max(np.sqrt(2 * squares), typical**2))
    )


def detail_of_spiral(charge: float, radius: float) -> Detail:
    """Of exp(j·charge·azimuth) within a beam of that radius. What its singular point scatters misses the window."""
    turns = abs(charge)
    return Detail(slope=turns / radius, wavenumber=1 / radius, dimming=2 * turns * (turns + 2) / radius**2)
