"""One peer's PSF or image. Runs in the peers' own environment: peers.py NAME WORK.json OUT.npz"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

import numpy as np


def _scene(work: dict[str, Any]) -> np.ndarray:
    return np.random.default_rng(0).random((work["pixels"], work["pixels"], 3))


def optiland(work: dict[str, Any], method: str, rays: int) -> Callable[[float], Any]:
    from optiland import psf
    from optiland.materials import IdealMaterial
    from optiland.optic import Optic
    from optiland.rays import PolarizationState

    side, pitch, microns = work["pixels"], work["pitch"], work["wavelength"]

    lens = Optic()
    lens.surfaces.add(index=0, thickness=np.inf)
    for n, (curvature, index, gap) in enumerate(work["surfaces"]):
        glass = IdealMaterial(index)
        lens.surfaces.add(index=n + 1, radius=1 / curvature, thickness=gap, material=glass, is_stop=n == work["stop"])
    lens.surfaces.add(index=len(work["surfaces"]) + 1)
    lens.set_aperture("float_by_stop_size", 2 * work["radius"])
    lens.fields.set_type("angle")
    lens.fields.add(y=work["degrees"])
    lens.wavelengths.add(microns, is_primary=True)
    lens.surfaces[work["stop"] + 1].set_semi_aperture(work["radius"])
    if method == "image":
        from optiland.analysis.image_simulation.engine import ImageSimulationEngine

        return lambda degrees: ImageSimulationEngine(lens).run(_scene(work))
    lens.ray_tracer.set_aiming("iterative")
    if method == "vectorial":
        lens.surfaces.set_fresnel_coatings()
        lens.updater.set_polarization(PolarizationState(True, Ex=1, Ey=0, phase_x=0, phase_y=0))

    def compute(degrees: float) -> Any:
        field = (0, degrees / work["degrees"])
        if method == "mmdft":
            return psf.MMDFTPSF(lens, field, microns, num_rays=rays, image_size=side, pixel_pitch=pitch * 1e3).psf
        chief = lens.trace_generic(*field, 0, 0, microns)

        class OnChiefRay(psf.VectorialHuygensPSF if method == "vectorial" else psf.ScalarHuygensPSF):
            def _determine_image_center(self) -> Any:
                return chief.x, chief.y

        # Its pixels are N/(N − 1) times as far apart as asked.
        return OnChiefRay(lens, field, microns, num_rays=rays, image_size=side, pixel_pitch=pitch * (1 - 1 / side)).psf

    return compute


def deeplens(work: dict[str, Any], method: str, rays: int) -> Callable[[float], Any]:
    for unused in ("torchvision", "torchvision.utils", "torchvision.transforms", "torchvision.models", "lpips"):
        sys.modules[unused] = MagicMock()
    import torch
    from deeplens import GeoLens

    is_image = method != "huygens"
    precision = torch.float32 if is_image else torch.float64
    torch.set_default_dtype(precision)
    surfaces = [
        {"type": "Spheric", "r": 9.5, "c": c, "mat2": "air" if n == 1 else f"{n}/1000000", "d_next": gap}
        for c, n, gap in work["surfaces"]
    ]
    surfaces[work["stop"]] |= {"r": work["radius"], "is_aperture": True}
    path, width, depth = Path(sys.argv[3]).with_suffix(".json"), 40.0, -1e7
    if is_image:
        width, depth = work["pixels"] * work["pitch"], -2e4
    resolution = [round(width / work["pitch"])] * 2
    path.write_text(json.dumps({"surfaces": surfaces, "r_sensor": width / 2**0.5, "sensor_res": resolution}))

    lens = GeoLens(filename=str(path), device="cpu")
    lens.astype(precision)

    def render(degrees: float) -> Any:
        scene = torch.tensor(_scene(work), dtype=precision).permute(2, 0, 1)[None]
        with torch.no_grad():
            if method == "undistorted":
                return lens.render_psf_map(scene, depth=depth, psf_grid=(10, 10))
            return lens.render(scene, depth, method=method)

    def compute(degrees: float) -> Any:
        height = -depth * np.tan(np.radians(degrees)) / (float(lens.calc_scale(depth)) * width / 2)
        with torch.no_grad():
            image = lens.psf_huygens([0.0, height, depth], ks=work["pixels"], wvln=work["wavelength"], spp=rays)
        return image.flip(0)  # its rows run downwards

    return render if is_image else compute


def psf_generator(work: dict[str, Any], method: str, samples: int) -> Callable[[float], Any]:
    import torch
    from psf_generator.propagators import VectorialCartesianPropagator

    side, aperture = work["pixels"], work["aperture"]
    pitch = work["pitch"] * 1e6 * (1 - 1 / side)  # its pixels are N/(N − 1) times as far apart as asked

    def compute(degrees: float) -> Any:
        lens = VectorialCartesianPropagator(
            samples, side, wavelength=work["wavelength"] * 1e3, na=aperture, pix_size=pitch, n_i=1.0, n_i0=1.0
        )
        sines = aperture * torch.linspace(-1, 1, samples)
        lens.correction_factor *= (1 - sines**2 - sines[:, None] ** 2).clamp(min=1e-3) ** -0.75  # h = f·tan θ
        return (lens.compute_focus_field().abs() ** 2).sum((0, 1))

    return compute


if __name__ == "__main__":
    tool, method, rays = sys.argv[1].split()
    work = json.loads(Path(sys.argv[2]).read_text())
    tools = {"optiland": optiland, "deeplens": deeplens, "psf_generator": psf_generator}
    compute, seconds = tools[tool](work, method, int(rays)), []
    for step in range(work["repeats"], -1, -1):
        start = time.perf_counter()
        image = np.asarray(compute(work["degrees"] - 0.01 * step))
        seconds.append(time.perf_counter() - start)
    np.savez(
        sys.argv[3],
        psf=image,
        center=work["pixels"] // 2 if method == "mmdft" else (work["pixels"] - 1) / 2,
        seconds=np.median(seconds[1:] or seconds),
    )
