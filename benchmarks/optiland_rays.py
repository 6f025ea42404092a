"""Optiland's rays and its least squares. Runs in the peers' environment: optiland_rays.py TASK WORK.json OUT.json"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from optiland.fileio import load_zemax_file
from optiland.materials import IdealMaterial, Material
from optiland.optic import Optic
from optiland.wavefront import Wavefront
from scipy import optimize

RINGS, SPOKES = 16, 40


class Pupil:
    """Gauss points over a disc, as one of Optiland's distributions."""

    def __init__(self, rings: int = RINGS, spokes: int = SPOKES) -> None:
        nodes, weights = np.polynomial.legendre.leggauss(rings)
        radii = np.sqrt((nodes + 1) / 2)
        points = np.outer(radii, np.exp(2j * np.pi * (np.arange(spokes) + 0.5) / spokes)).ravel()
        self.x, self.y, self.shares = points.real, points.imag, np.repeat(weights / 2 / spokes, spokes)


def _landings(lens: Optic, field: float, microns: float, pupil: Pupil) -> np.ndarray:
    rays = lens.trace_generic(0 * pupil.x, field + 0 * pupil.x, pupil.x, pupil.y, microns)
    return np.column_stack([rays.x, rays.y])


def _shares_of_power(lens: Optic, field: float, microns: float, pupil: Pupil) -> np.ndarray:
    """Its aimed rays are even over the stop. Each stands for the area of incident light that its neighbours span."""
    starts = []
    for x, y in 1e-4 * np.eye(3, 2, -1):
        lens.trace_generic(0 * pupil.x, field + 0 * pupil.x, pupil.x + x, pupil.y + y, microns)
        starts.append(np.column_stack([lens.surfaces.x[0], lens.surfaces.y[0]]))
    shares = pupil.shares * np.abs(np.linalg.det(np.stack(starts[1:], axis=1) - starts[0][:, None]))
    return shares / shares.sum()


def figures(work: dict[str, Any]) -> dict[str, list[float]]:
    """For each field: the RMS spot, the RMS wavefront less its piston, and the distortion."""
    lens, microns, pupil = load_zemax_file(work["path"]), work["microns"], Pupil()
    for number, index in enumerate(work["indices"], 1):  # its model glass is another than rayve's
        lens.updater.set_material(IdealMaterial(index), number)
    lens.ray_tracer.set_aiming("iterative", tol=1e-10)
    widest, found = lens.fields.max_field, {"spot_rms": [], "wavefront_rms_chief": [], "distortion": []}

    def height(degrees: float) -> float:
        return float(lens.trace_generic(0, degrees / widest, 0, 0, microns).y[0]) / np.tan(np.radians(degrees))

    for degrees in work["degrees"]:
        field = (0, degrees / widest)
        landings = _landings(lens, field[1], microns, pupil)
        shares = _shares_of_power(lens, field[1], microns, pupil)
        found["spot_rms"].append(np.sqrt(shares @ ((landings - shares @ landings) ** 2).sum(1)))
        waves = Wavefront(lens, [field], [microns], distribution=pupil).get_data(field, microns).opd
        found["wavefront_rms_chief"].append(np.sqrt(shares @ (waves - shares @ waves) ** 2))
        found["distortion"].append(100 * (height(degrees) / height(widest / 1e3) - 1) if degrees else 0.0)
    return found


def _glass(names: list[str]) -> Material | str:
    return Material(*names) if names else "air"


def triplet(work: dict[str, Any]) -> dict[str, float]:
    """Optiland's trace under SciPy's least squares, which its own optimiser calls, with one residual a ray.

    That does far better than its `rms_spot_size` operands. The pupil is not aimed, which is quicker.
    """
    lens, pupil = Optic(), Pupil(3, 6)
    lens.surfaces.add(index=0, thickness=np.inf)
    for n, (roc, glass, gap) in enumerate(work["surfaces"], 1):
        lens.surfaces.add(index=n, radius=roc, thickness=gap, material=_glass(glass), is_stop=n == 4)
    lens.surfaces.add(index=7)
    lens.set_aperture("EPD", 10)
    lens.fields.set_type("angle")
    lens.fields.add(y=20)
    lens.wavelengths.add(0.55, is_primary=True)
    colors = {0.55: 0.5, 0.48: 0.25, 0.65: 0.25}

    def spots(pupil: Pupil) -> np.ndarray:
        fields = np.repeat([0, 0.7, 1], len(pupil.x))
        rays = [lens.trace_generic(0 * fields, fields, np.tile(pupil.x, 3), np.tile(pupil.y, 3), one) for one in colors]
        landings = np.array([[one.x, one.y] for one in rays]).reshape(3, 2, 3, -1)
        shares = np.multiply.outer(list(colors.values()), pupil.shares)[:, None, None]
        apart = landings - (landings * shares).sum((0, 3), keepdims=True)
        return np.nan_to_num(1e3 * apart * np.sqrt(shares / 3), nan=1e4).ravel()

    def residuals(vector: np.ndarray) -> np.ndarray:
        for n in range(6):
            lens.updater.set_radius(1 / vector[n], n + 1)
            lens.updater.set_thickness(vector[6 + n], n + 1)
        lens.trace_generic(np.zeros(2), np.ones(2), np.zeros(2), np.array([-1.0, 1]), 0.55)
        heights = np.nan_to_num(np.abs(lens.surfaces.y[1:7]).max(1), nan=10)
        rims = np.maximum(heights[:-1], heights[1:])
        front, back = (c * rims**2 / (1 + np.sqrt(np.abs(1 - (c * rims) ** 2))) for c in (vector[:5], vector[1:6]))
        too_thin = np.minimum(vector[6:11] - front + back - 1, 0)
        return np.concatenate([spots(pupil), 100 * too_thin, [1e3 * (50 / float(lens.paraxial.f2()) - 1) * 10]])

    start = np.array([1 / roc for roc, *_ in work["surfaces"]] + [gap for *_, gap in work["surfaces"]], float)
    bounds = [-0.15] * 6 + [1] * 6, [0.15] * 6 + [6, np.inf] * 3
    residuals(start)
    began = time.perf_counter()
    found = optimize.least_squares(residuals, start, bounds=bounds, x_scale="jac", ftol=1e-5, max_nfev=300)
    seconds = time.perf_counter() - began
    residuals(found.x)
    lens.ray_tracer.set_aiming("iterative")
    return {"seconds": seconds, "spot": float(np.linalg.norm(spots(Pupil()))), "efl": float(lens.paraxial.f2())}


if __name__ == "__main__":
    task = {"figures": figures, "triplet": triplet}[sys.argv[1]]
    Path(sys.argv[3]).write_text(json.dumps(task(json.loads(Path(sys.argv[2]).read_text()))))
