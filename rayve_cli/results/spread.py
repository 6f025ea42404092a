"""How a PSF's light is spread: encircled energy and MTF. A `share` [y, x] is each sample's part of the whole PSF."""

from functools import cache, lru_cache

import numpy as np

from rayve_cli.results.peak import crossing

CURVE_POINTS = 129
BINS = 8  # of radial frequency, for each step of the FFT
TABLE_END, TABLE_STEP = 40, 0.01  # of J₁(x)/x; beyond it, two terms of Hankel's expansion are good to 1e-6
PADDING = 16  # of the line spread, so that the MTF can be interpolated linearly
# Light outside the window counts as an edge's tail, which falls as 1/r³. Its MTF ends at about this over the width.
TAIL_END = 1 / (0.555 * np.pi)
TAIL_DOUBT = 0.3  # of what that adds to the MTF
ACCURACY = 0.03  # of MTF50
LEAST_HELD = 0.85  # of the light; with less, where the rest has gone decides MTF50


@cache
def _jinc_table() -> np.ndarray:
    x, angles = np.arange(0, TABLE_END + 1, TABLE_STEP), (np.arange(24) + 0.5) * (np.pi / 48)
    return np.asarray(np.cos(np.outer(x, np.cos(angles))) @ np.sin(angles) ** 2 / 12)


def _jinc(x: np.ndarray) -> np.ndarray:
    """2·J₁(x)/x. SciPy has J₁, but takes longer to import than a small PSF to compute."""
    table, far = _jinc_table(), np.maximum(x, TABLE_END).astype(np.float32)
    place = np.minimum(x, TABLE_END) / TABLE_STEP
    below = place.astype(int)
    near = table[below] + (place - below) * (table[below + 1] - table[below])
    return np.where(x < TABLE_END, near, np.cos(far - 0.75 * np.pi + 0.375 / far) * np.sqrt(8 / np.pi / far) / far)


def _discs(radii: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """[radius, frequency]: their Fourier transforms."""
    return np.asarray(np.pi * radii[:, None] ** 2 * _jinc(2 * np.pi * np.outer(radii, frequencies)))


class _Rings:
    """What the encircled energy needs of a grid's shape. Lengths are in samples."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.up, self.across = np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1])
        self.twice = np.where((self.across > 0) & (self.across < 0.5), 2, 1) / np.prod(shape)
        step = 1 / (BINS * max(shape))
        place = np.hypot(self.up[:, None], self.across).ravel() / step
        self.bins = np.rint(place).astype(int)
        self.off_bin = place - self.bins
        self.frequencies = np.arange(-1, self.bins.max() + 2) * step
        self.radii = np.linspace(0, min(shape) / 2, CURVE_POINTS)
        self.discs = _discs(self.radii, np.abs(self.frequencies))

    def gathered(self, spectrum: np.ndarray) -> np.ndarray:
        """Each value is shared among three bins, as a parabola through them would have it."""
        off = self.off_bin
        first, second, whole = (np.bincount(self.bins, part) for part in (spectrum * off, spectrum * off**2, spectrum))
        total = np.zeros(len(self.frequencies))
        total[:-2] += (second - first) / 2
        total[1:-1] += whole - second
        total[2:] += (second + first) / 2
        return total


_rings = lru_cache(4)(_Rings)


class EncircledEnergy:
    """About a point, from the PSF's spectrum, which makes it exact for a grid without loss. Lengths are in samples."""

    def __init__(self, share: np.ndarray, row: float, column: float) -> None:
        self._rings = rings = _rings(share.shape)
        shifts = np.outer(np.exp(2j * np.pi * rings.up * row), np.exp(2j * np.pi * rings.across * column) * rings.twice)
        self._spectrum = rings.gathered((np.fft.rfft2(share) * shifts).real.ravel())
        self.room = min(row, column, share.shape[0] - 1 - row, share.shape[1] - 1 - column) + 0.5
        self.radii = rings.radii
        within = rings.discs @ self._spectrum
        self.curve = np.where(self.radii <= self.room, within, self.at(np.array([self.room])))

    def at(self, radii: np.ndarray) -> np.ndarray:
        return np.asarray(_discs(radii, np.abs(self._rings.frequencies)) @ self._spectrum)

    def radius_of(self, share: float) -> float:
        """NaN if that circle leaves the window."""
        rough = crossing(self.radii, -self.curve, -share)
        step = self.radii[1]
        if np.isnan(rough) or step < rough / 16:
            return rough
        radii = np.maximum(rough + step * np.linspace(-1, 1, 17), 0)
        return crossing(radii, -self.at(radii), -share)


def _with_tail(mtf: np.ndarray, frequencies: np.ndarray, held: float, width: int) -> np.ndarray:
    return np.asarray(mtf + (1 - held) * np.maximum(1 - frequencies * width / TAIL_END, 0) ** 2)


def mtf_along_x(share: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, float]:
    """At `frequencies` in cycles per sample; and MTF50, or NaN if the light outside the window could move it."""
    line, held = share.sum(0), float(share.sum())
    size = PADDING * len(line)
    dense, bare = np.fft.rfftfreq(size), np.abs(np.fft.rfft(line, size))
    mtf = _with_tail(bare, dense, held, min(share.shape))
    half = crossing(dense, mtf, 0.5)
    curve = np.interp(frequencies, dense, mtf)
    if np.isnan(half) or held < LEAST_HELD:
        return curve, np.nan

    # What leaves by the top and the bottom may be as narrow along x as it is there. What leaves by the sides rings.
    top_and_bottom, sides = share[0] + share[-1], line[0] + line[-1]
    narrow = abs(top_and_bottom @ np.exp(2j * np.pi * half * np.arange(len(line))))
    doubt = abs(1 - held) * narrow / (top_and_bottom.sum() + sides + 1e-300)
    doubt += sides / (4 * np.pi * half) + TAIL_DOUBT * abs(0.5 - np.interp(half, dense, bare))
    lower, higher = np.interp(half * np.array([1 - ACCURACY, 1 + ACCURACY]), dense, mtf)
    return curve, half if min(doubt, abs(1 - held)) < (lower - higher) / 2 else np.nan
