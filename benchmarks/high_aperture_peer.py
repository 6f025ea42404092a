"""A thin lens of NA 0.9 by rayve and by psf-generator, against Huygens' sum and Debye's integral in NumPy."""

import json
from pathlib import Path

import numpy as np
from against_peers import peers_python
from measure import ROOT, python, row, warm
from scipy.interpolate import make_interp_spline

import rayve_cli
from rayve_cli.studies.suite.references import gauss

APERTURE, FOCAL_LENGTH, WAVELENGTH = 0.9, 1.0, 0.5e-3  # mm
PIXELS, PITCH = 512, 0.12e-3
RINGS, SPOKES, RADII = 330, 600, 700


def _reference(is_debye: bool) -> np.ndarray:
    """|E|² [y, x]. The field along a diagonal fixes the rest, by symmetry."""
    k, (theta, step) = 2 * np.pi / WAVELENGTH, gauss(RINGS, 0, np.arcsin(APERTURE))
    sine, cosine, azimuth = np.sin(theta)[:, None], np.cos(theta)[:, None], np.arange(SPOKES) * 2 * np.pi / SPOKES
    outwards = np.stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth], -1)
    z, distance = np.array([0, 0, 1.0]), FOCAL_LENGTH / cosine[..., None]
    along = cosine[..., None] * z - sine[..., None] * outwards
    field = [1, 0, 0] + outwards[:, :1] * ((cosine[..., None] - 1) * outwards + sine[..., None] * z)
    area = FOCAL_LENGTH**2 * sine / cosine**3 * step[:, None] * 2 * np.pi / SPOKES
    field = field * (area / np.sqrt(cosine))[..., None]
    electric, magnetic = np.cross(z, np.cross(along, field)), np.cross(field, z)

    line = (np.arange(PIXELS) - (PIXELS - 1) / 2) * PITCH
    radii, on_diagonal = np.linspace(0, line[-1] * 1.42, RADII), []
    for point in np.outer(radii, [np.sqrt(0.5), np.sqrt(0.5), 0]):
        towards = along * distance + point * (not is_debye)
        length = np.linalg.norm(towards, axis=-1, keepdims=True)
        extra = along @ point[:, None] if is_debye else length - distance
        radiated = np.cross(towards / length, np.cross(towards / length, electric) + magnetic)
        on_diagonal.append((radiated * np.exp(-1j * k * extra) / length).sum((0, 1)) * k / (4 * np.pi))
    plain, crossed, axial = np.moveaxis(make_interp_spline(radii, on_diagonal, 5)(np.hypot(line, line[:, None])), -1, 0)
    angle = np.arctan2(line[:, None], line)
    parts = plain + crossed * np.cos(2 * angle), crossed * np.sin(2 * angle), axial * np.sqrt(2) * np.cos(angle)
    return sum(np.abs(part) ** 2 for part in parts)


def _error(name: str, psf: np.ndarray, expected: np.ndarray) -> None:
    row(name, 100 * np.linalg.norm(psf - expected) / np.linalg.norm(expected), "%")


def high_aperture_peer() -> None:
    radius = FOCAL_LENGTH * np.tan(np.arcsin(APERTURE))
    lens = {
        "surfaces": [{"type": "ThinLens", "f": FOCAL_LENGTH, "r": radius, "d_next": FOCAL_LENGTH}],
        "source": {"wavelengths": [WAVELENGTH * 1e3], "polarization": "x"},
        "sensor": {"pixels": PIXELS, "pitch": PITCH},
    }
    Path("lens.json").write_text(json.dumps(lens))
    exact, debye = _reference(is_debye=False), _reference(is_debye=True)
    row("NA 0.9, 512²: rayve", warm(lambda: rayve_cli.simulate(rayve_cli.load_lens("lens.json"))), "s")
    _error("  error of the PSF", rayve_cli.simulate(rayve_cli.load_lens("lens.json")).psf[0, 0], exact)
    _error("Debye's integral, for this lens: error of the PSF", debye, exact)

    work = {"aperture": APERTURE, "wavelength": WAVELENGTH * 1e3, "pixels": PIXELS, "pitch": PITCH}
    Path("work.json").write_text(json.dumps(work | {"degrees": 0, "repeats": 3}))
    for samples in (256, 512, 1024):
        key = f"psf_generator cartesian {samples}"
        python(ROOT / "benchmarks" / "peers.py", key, "work.json", "peer.npz", program=peers_python())
        with np.load("peer.npz") as found:
            psf = found["psf"].astype(float)
            row(f"psf-generator, a pupil of {samples}²", float(found["seconds"]), "s")
            _error("  error of the PSF, at its best scale", psf * np.vdot(psf, exact) / np.vdot(psf, psf), exact)


ALL = [high_aperture_peer]
