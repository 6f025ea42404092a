"""Figures of merit of one PSF."""

from dataclasses import dataclass

import numpy as np

UNITS = {
    "strehl": "1",
    "throughput": "1",
    "error_estimate": "1",
    "peak": "1",
    "window_fraction": "1",
    "power_in": "mm^2",
    "centroid_x": "mm",
    "centroid_y": "mm",
    "rms_radius": "mm",
    "fwhm_x": "mm",
    "fwhm_y": "mm",
    "ee50_radius": "mm",
    "ee80_radius": "mm",
    "mtf50_x": "1/mm",
    "mtf50_y": "1/mm",
    "degree_of_polarization": "1",
    "rays": "1",
}
HIGHER_IS_BETTER = (
    "strehl",
    "throughput",
    "peak",
    "window_fraction",
    "power_in",
    "mtf50_x",
    "mtf50_y",
    "degree_of_polarization",
)
NEARLY_FINE = 1.05  # a pitch this little over the lossless one loses nothing that shows
CURVE_POINTS = 129
REACH = 8  # samples to each side that interpolation uses


def stokes(fields: np.ndarray) -> np.ndarray:
    """[..., state, y, x, 3] in the sensor's axes to [..., 4, y, x]. `circular` light has S3 = +S0."""
    ex, ey = fields[..., 0], fields[..., 1]
    xx, yy, xy = ((a.conj() * b).mean(-3) for a, b in ((ex, ex), (ey, ey), (ex, ey)))
    return np.stack([xx.real + yy.real, xx.real - yy.real, 2 * xy.real, 2 * xy.imag], axis=-3)


def degree_of_polarization(fields: np.ndarray) -> float:
    """Of all the light in the window together."""
    parts = fields.reshape(-1, 3)
    coherence = (parts.conj().T @ parts).astype(complex)
    (xx, xy), (_, yy) = coherence[:2, :2]
    return float(np.hypot((xx - yy).real, 2 * abs(xy)) / (xx + yy).real) if (xx + yy).real else np.nan


def _kernel(offsets: np.ndarray) -> np.ndarray:
    """A windowed sinc: exact to 1e-4 for a signal sampled twice as finely as it needs."""
    return np.sinc(offsets) * np.exp(11 * (np.sqrt(np.maximum(1 - (offsets / (REACH + 1)) ** 2, 0)) - 1))


@dataclass(frozen=True)
class Peak:
    """The brightest point, between the pixels. The field there is `up @ fields[:, rows, columns] · across`."""

    value: float
    rows: slice
    columns: slice
    up: np.ndarray
    across: np.ndarray
    place: tuple[float, float]  # (row, column)


def true_peak(fields: np.ndarray, psf: np.ndarray) -> Peak:
    """Interpolates the field, less its local carrier, around the brightest pixel. At the border: that pixel."""
    best = np.unravel_index(psf.argmax(), psf.shape)
    rows, columns = (slice(max(at - REACH, 0), at + REACH + 1) for at in best)
    patch = fields[:, rows, columns].astype(complex)
    offsets = [np.arange(size) + part.start - at for size, part, at in zip(patch.shape[1:3], (rows, columns), best)]
    carriers = [np.angle(np.vdot(patch[:, :-1], patch[:, 1:])), np.angle(np.vdot(patch[:, :, :-1], patch[:, :, 1:]))]
    shift, free = np.zeros(2), [min(-line[0], line[-1]) >= 4 for line in offsets]
    for span in (0.8, 0.1, 0.0125):
        trials = [shift[n] + span * np.linspace(-1, 1, 17) * free[n] for n in range(2)]
        up, across = (
            _kernel(line - at[:, None]) * np.exp(-1j * k * line) for line, at, k in zip(offsets, trials, carriers)
        )
        values = (np.abs(up @ np.moveaxis(patch, -1, 1) @ across.T) ** 2).sum((0, 1)) / len(patch)
        i, j = np.unravel_index(values.argmax(), values.shape)
        shift = np.array([trials[0][i], trials[1][j]])
    return Peak(float(values[i, j]), rows, columns, up[i], across[j], (best[0] + shift[0], best[1] + shift[1]))


def _crossing(x: np.ndarray, values: np.ndarray, level: float) -> float:
    """The first x at which `values` has fallen to `level`; NaN if it never does."""
    below = np.flatnonzero(values <= level)
    if not below.size or below[0] == 0:
        return np.nan
    pair = [below[0], below[0] - 1]
    return float(np.interp(level, values[pair], x[pair]))


def _fwhm(fields: np.ndarray, peak: Peak, axis: int, pitch: float) -> float:
    """Along the line through the peak; axis 1 is x."""
    if axis:
        line = np.einsum("y,syxc->xsc", peak.up, fields[:, peak.rows])
    else:
        line = np.einsum("x,syxc->ysc", peak.across, fields[:, :, peak.columns])
    line = line.reshape(len(line), -1)
    place, samples = peak.place[axis], np.arange(len(line))
    coarse = (np.abs(line) ** 2).sum(1) / len(fields)
    near = line[max(int(place) - 3, 0) : int(place) + 5]
    line = line * np.exp(-1j * np.angle(np.vdot(near[:-1], near[1:])) * samples)[:, None]
    width = 0.0
    for side in (1, -1):
        beyond = samples[(side * (samples - place) > 0) & (coarse <= peak.value / 2)]
        if not beyond.size:
            return np.nan
        at = beyond[np.abs(beyond - place).argmin()] - side * np.linspace(1, 0, 17)
        close = np.abs(samples - at[8]) <= REACH + 1
        values = (np.abs(_kernel(samples[close] - at[:, None]) @ line[close]) ** 2).sum(1) / len(fields)
        width += abs(_crossing(at, values, peak.value / 2 * (1 + 1e-9)) - place)
    return width * pitch


def measure(
    fields: np.ndarray, psf: np.ndarray, pitch: float, whole: float, axes: dict[str, np.ndarray]
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """`whole` is ∫psf dA over an endless sensor; `axes` holds the curves' `radius` and `frequency`."""
    psf = psf.astype(float)
    y, x = ((np.arange(size) - (size - 1) / 2) * pitch for size in psf.shape)
    along_x, along_y, total = psf.sum(0), psf.sum(1), psf.sum() or np.nan
    middle_x, middle_y, peak = along_x @ x / total, along_y @ y / total, true_peak(fields, psf)

    # Each pixel is shared between the two nearest of a set of fine rings.
    ring = np.sqrt((x - middle_x) ** 2 + (y[:, None] - middle_y) ** 2).ravel() * (4 / pitch)
    inner = np.nan_to_num(ring).astype(int)
    rings = np.bincount(inner, psf.ravel(), 2) * pitch**2 / whole
    encircled = np.cumsum(np.convolve(rings, np.array([1, 2, 2, 2, 1]) / 8))
    radii = (np.arange(len(encircled)) - 1) * pitch / 4
    mtf = (
        np.abs(
            [np.exp(-2j * np.pi * np.outer(axes["frequency"], at)) @ line for at, line in ((x, along_x), (y, along_y))]
        )
        * pitch**2
        / whole
    )
    # The light outside the window belongs to the lowest frequencies. Count it as an edge's tail, falling as 1/r³.
    mtf += (1 - mtf[:, :1]) * np.maximum(1 - 0.555 * np.pi * axes["frequency"] * pitch * min(psf.shape), 0) ** 2

    figures = {
        "peak": peak.value,
        "window_fraction": psf.sum() * pitch**2 / whole,
        "centroid_x": middle_x,
        "centroid_y": middle_y,
        "rms_radius": np.sqrt((along_x @ (x - middle_x) ** 2 + along_y @ (y - middle_y) ** 2) / total),
        "fwhm_x": _fwhm(fields, peak, 1, pitch),
        "fwhm_y": _fwhm(fields, peak, 0, pitch),
        "ee50_radius": _crossing(radii, -encircled, -0.5),
        "ee80_radius": _crossing(radii, -encircled, -0.8),
        "mtf50_x": _crossing(axes["frequency"], mtf[0], 0.5),
        "mtf50_y": _crossing(axes["frequency"], mtf[1], 0.5),
        "degree_of_polarization": degree_of_polarization(fields),
    }
    return figures, {"encircled_energy": np.interp(axes["radius"], radii, encircled), "mtf": mtf}
