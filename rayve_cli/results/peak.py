"""A PSF's brightest point and its widths, between the samples."""

from dataclasses import dataclass
from functools import cache

import numpy as np

REACH = 8  # samples to each side that a windowed sinc uses
ROOM = 6  # samples to each side, with fewer of which a polynomial through the nearest does better
NODES = 8  # of that polynomial
SERIES_REACH = 24  # samples to each side, for an intensity
TRIALS = np.linspace(-1, 1, 17)


@dataclass(frozen=True)
class Peak:
    """The field there is `up @ fields[:, rows, columns] · across`."""

    value: float
    rows: slice
    columns: slice
    up: np.ndarray
    across: np.ndarray
    place: tuple[float, float]  # (row, column)


def _weights(samples: np.ndarray, places: np.ndarray) -> np.ndarray:
    """[place, sample], for places close together. Exact to 1e-4 for a signal sampled twice as finely as it needs."""
    middle = places[len(places) // 2]
    if min(middle - samples[0], samples[-1] - middle) >= ROOM:
        offsets = np.pi * (samples - places[:, None]) + 1e-30
        return (
            np.sin(offsets)
            / offsets
            * np.exp(11 * (np.sqrt(np.maximum(1 - (offsets / (np.pi * (REACH + 1))) ** 2, 0)) - 1))
        )
    count = min(NODES, len(samples))
    first = min(max(int(middle - samples[0]) + 1 - count // 2, 0), len(samples) - count)
    weights = np.zeros((len(places), len(samples)))
    from_middle = places - samples[first] - (count - 1) / 2
    weights[:, first : first + count] = from_middle[:, None] ** np.arange(count) @ _to_coefficients(count)
    return weights


@cache
def _to_coefficients(count: int) -> np.ndarray:
    """Of the polynomial through so many equally spaced values about 0."""
    return np.linalg.inv(np.vander(np.arange(count) - (count - 1) / 2, increasing=True))


def _flattening(line: np.ndarray, values: np.ndarray, chirp: float) -> np.ndarray:
    """Takes the wavefront's curvature, and then its tilt, out of `values` [sample, …]."""
    factor = np.exp(0.5j * chirp * line**2)
    flat = values.reshape(len(line), -1) * factor[:, None]
    return np.asarray(factor * np.exp(-1j * np.angle(np.vdot(flat[:-1], flat[1:])) * line))


def true_peak(fields: np.ndarray, psf: np.ndarray, chirp: float = 0.0, is_smooth: bool = True) -> Peak:
    """Interpolates the field around the brightest sample, if it `is_smooth`.

    `chirp` is the second difference of the delay from sample to sample, as the light spreads from where it radiates.
    """
    best = np.array(np.unravel_index(psf.argmax(), psf.shape))
    rows, columns = (slice(max(at - REACH, 0), at + REACH + 1) for at in best)
    patch = fields[:, rows, columns].astype(complex)
    lines = [np.arange(size) + part.start - at for size, part, at in zip(patch.shape[1:3], (rows, columns), best)]
    factors = [_flattening(line, np.moveaxis(patch, axis, 0), chirp) for axis, line in enumerate(lines, 1)]
    shift, parts = np.zeros(2), np.moveaxis(patch, -1, 1)
    for span in (0.8, 0.1, 0.0125) if is_smooth else (0.0,):
        trials = [np.clip(at + span * TRIALS, line[0], line[-1]) for at, line in zip(shift, lines)]
        up, across = (_weights(line, at) * factor for line, at, factor in zip(lines, trials, factors))
        values = (np.abs(up @ parts @ across.T) ** 2).sum((0, 1)) / len(patch)
        i, j = np.unravel_index(values.argmax(), values.shape)
        shift = np.array([trials[0][i], trials[1][j]])
    return Peak(float(values[i, j]), rows, columns, up[i], across[j], (best[0] + shift[0], best[1] + shift[1]))


def brightest(psf: np.ndarray) -> float:
    """The greatest value between the samples, from the Fourier series of those about the brightest."""
    best = np.unravel_index(psf.argmax(), psf.shape)
    near = tuple(slice(max(at - SERIES_REACH, 0), at + SERIES_REACH + 1) for at in best)
    patch = psf[near]
    spectrum = np.fft.fft2(patch) / patch.size
    place = np.minimum(np.array(best), SERIES_REACH)
    for span in (0.8, 0.1):
        trials = [at + span * TRIALS for at in place]
        up, across = (np.exp(2j * np.pi * np.outer(at, np.fft.fftfreq(size))) for at, size in zip(trials, patch.shape))
        values = (up @ spectrum @ across.T).real
        place = np.array([at[n] for at, n in zip(trials, np.unravel_index(values.argmax(), values.shape))])
    return float(values.max())


def crossing(x: np.ndarray, values: np.ndarray, level: float) -> float:
    """The first x at which `values` has fallen to `level`; NaN if it never does."""
    below = np.flatnonzero(values <= level)
    if not below.size or below[0] == 0:
        return np.nan
    pair = [below[0], below[0] - 1]
    return float(np.interp(level, values[pair], x[pair]))


def full_width(fields: np.ndarray, peak: Peak, axis: int, chirp: float) -> float:
    """At half the peak, in samples, along the line through it; axis 1 is x."""
    if axis:
        line = np.einsum("y,syxc->xsc", peak.up, fields[:, peak.rows])
    else:
        line = np.einsum("x,syxc->ysc", peak.across, fields[:, :, peak.columns])
    line = line.reshape(len(line), -1)
    place, samples = peak.place[axis], np.arange(len(line))
    is_dim = (np.abs(line) ** 2).sum(1) / len(fields) <= peak.value / 2
    width = 0.0
    for side in (1, -1):
        beyond = samples[(side * (samples - place) > 0) & is_dim]
        if not beyond.size:
            return np.nan
        first = beyond[np.abs(beyond - place).argmin()]
        at = first - side * (1 - TRIALS) / 2
        close = samples[max(first - REACH - 1, 0) : first + REACH + 2]
        flat = line[close] * _flattening(close - first, line[close], chirp)[:, None]
        values = (np.abs(_weights(close, at) @ flat) ** 2).sum(1) / len(fields)
        width += abs(crossing(at, values, peak.value / 2 * (1 + 1e-9)) - place)
    return width
