"""How a PSF's light is spread: encircled energy and MTF. A `share` [y, x] is each sample's part of the whole PSF."""

from functools import cache, lru_cache

import numpy as np

from rayve_cli.results.peak import crossing

CURVE_POINTS = 129
BINS = 8  # of radial frequency, for each step of the FFT
TABLE_END, TABLE_STEP = 40, 0.01  # of J₁(x)/x; beyond it, two terms of Hankel's expansion are good to 1e-6
PADDING = 16  # of the line spread, so that the MTF can be interpolated linearly
TAIL_DOUBT = 0.15  # of the light outside the window, over the cycles of MTF50 across it: how far that may move the MTF
OUTER_ROWS = 0.6  # of the way from the centroid to the farther border
ROUND_NARROWNESS = 0.3  # that the rings of a round opening reach in a small window
ACCURACY = 0.03  # of MTF50
LEAST_HELD = 0.85  # of the light; with less, where the rest has gone decides MTF50

Flare = tuple[np.ndarray, np.ndarray]  # of the rays that land outside the window: their columns, and their shares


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


class Encircled:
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


def _round_tail(shape: tuple[int, ...], row: float, column: float) -> np.ndarray:
    """The line spread of a round edge's tail, which falls as 1/r³, outside the window alone. Its whole is 1.

    It is PADDING times as wide as the window, and starts with the window's columns.
    """
    height, width = shape
    size = PADDING * width
    x = np.maximum(np.abs((np.arange(size) - column + size / 2) % size - size / 2), 1e-3)
    line = 2 / x**2
    near = x[:width]
    slants = [np.hypot(near, room) for room in (row + 0.5, height - row - 0.5)]
    line[:width] = sum(1 / (slant * (slant + room)) for slant, room in zip(slants, (row + 0.5, height - row - 0.5)))
    return np.asarray(line + 8 / size**2) / (line.sum() + 8 / size)  # what lies beyond is spread evenly


def _square_tail(share: np.ndarray, row: float, column: float) -> np.ndarray:
    """The same for straight edges along x and y, whose tails run along the axes and fall as 1/r²."""
    (height, width), size = share.shape, PADDING * share.shape[1]
    line = 1 / np.maximum(np.abs((np.arange(size) - column + size / 2) % size - size / 2), 1) ** 2
    line[:width] = share.sum(0) / share.sum() * (1 / (row + 0.5) + 1 / (height - row - 0.5))
    return np.asarray(line + 4 / size**2) / (line.sum() + 4 / size)


def _squareness(share: np.ndarray, row: float, frequency: float) -> float:
    """1 if the light in the outer rows is as narrow along x as the whole PSF, and 0 if it is broad."""
    distances = np.abs(np.arange(len(share)) - row)
    outer = share[distances >= OUTER_ROWS * distances.max()].sum(0)
    wave = np.exp(2j * np.pi * frequency * np.arange(share.shape[1]))
    narrowness = abs(outer @ wave) / (outer.sum() + 1e-300) / 0.5
    return float(np.clip((narrowness - ROUND_NARROWNESS) / (1 - ROUND_NARROWNESS), 0, 1))


def mtf_along_x(
    share: np.ndarray, row: float, column: float, flare: Flare, frequencies: np.ndarray
) -> tuple[np.ndarray, float]:
    """At `frequencies` in cycles per sample; and MTF50, or NaN if the light outside the window could move it.

    `row` and `column` are the centroid's.
    """
    held = float(share.sum())
    columns, shares = flare
    shares = shares * min(1, max(1 - held, 0) / (shares.sum() or 1))
    unknown = 1 - held - shares.sum()
    tail = _round_tail(share.shape, row, column)
    line = unknown * tail
    line += np.bincount(np.rint(columns).astype(int) % len(line), shares, len(line))
    line[: share.shape[1]] += share.sum(0)
    dense, mtf = np.fft.rfftfreq(len(line)), np.abs(np.fft.rfft(line))
    half = crossing(dense, mtf, 0.5)
    if held >= LEAST_HELD and (squareness := _squareness(share, row, half)) > 0:
        mtf = np.abs(np.fft.rfft(line + unknown * squareness * (_square_tail(share, row, column) - tail)))
        half = crossing(dense, mtf, 0.5)
    curve = np.interp(frequencies, dense, mtf)
    if np.isnan(half) or held < LEAST_HELD:
        return curve, np.nan
    doubt = (abs(unknown) + shares.sum()) * min(TAIL_DOUBT / (half * min(share.shape)), 1)
    lower, higher = np.interp(half * np.array([1 - ACCURACY, 1 + ACCURACY]), dense, mtf)
    return curve, half if doubt < (lower - higher) / 2 else np.nan
