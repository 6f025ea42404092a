"""The figures of merit that each PSF has, and those of its polarisation."""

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
    "model_error": "1",
    "coupling": "1",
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
    "coupling",
)
NEARLY_FINE = 1.05  # a pitch this little over the lossless one loses nothing that shows


def metric_names(has_fiber: bool) -> list[str]:
    return [name for name in UNITS if has_fiber or name != "coupling"]


def stokes(fields: np.ndarray) -> np.ndarray:
    """[..., state, y, x, 3] in the sensor's axes to [..., 4, y, x]. `circular` light has S3 = +S0."""
    ex, ey = fields[..., 0], fields[..., 1]
    xx, yy, xy = ((a.conj() * b).mean(-3) for a, b in ((ex, ex), (ey, ey), (ex, ey)))
    return np.stack([xx.real + yy.real, xx.real - yy.real, 2 * xy.real, 2 * xy.imag], axis=-3)


def degree_of_polarization(fields: np.ndarray) -> float:
    """Of all the light in the window together."""
    ex, ey = (fields[..., axis].ravel() for axis in (0, 1))
    xx, xy, yy = (complex(np.vdot(a, b)) for a, b in ((ex, ex), (ex, ey), (ey, ey)))
    return float(np.hypot((xx - yy).real, 2 * abs(xy)) / (xx + yy).real) if (xx + yy).real else np.nan
