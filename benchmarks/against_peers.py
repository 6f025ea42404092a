"""The same PSF by rayve, Optiland and DeepLens, against the independent simulator in tests/reference.py.

The peers go into benchmarks/.venv-peers on first use; RAYVE_PEERS may name another environment's Python.
Only rayve gives absolute values, so PSFs are compared after dividing by their sums. The reference shares rayve's model,
so a peer's distance from it shows that it computed this PSF, and is no measure of its accuracy.
"""

import json
import os
import runpy
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
from measure import ROOT, apart, python, row, warm

import rayve_cli

# The Cooke triplet of lenses/triplet.yaml, as (curvature, index after, gap after), with its indices at 550 nm.
SURFACES = [
    (1 / 22.01, 1.6226, 3.26),
    (-1 / 435.8, 1, 6.01),
    (-1 / 22.21, 1.6237, 1),
    (1 / 20.29, 1, 4.75),
    (1 / 79.68, 1.6226, 2.95),
    (-1 / 18.4, 1, 42.21),
]
WORK = {
    "surfaces": SURFACES,
    "stop": 3,
    "radius": 3.8,
    "pixels": 128,
    "pitch": 5e-4,
    "wavelength": 0.55,
    "degrees": 20,
    "repeats": 3,
}
PEERS = {
    "optiland vectorial 48": "Optiland, vectorial Huygens, num_rays=48",
    "optiland scalar 48": "Optiland, scalar Huygens, num_rays=48",
    "optiland scalar 128": "Optiland, scalar Huygens, num_rays=128",
    "optiland mmdft 48": "Optiland, scalar MMDFT, num_rays=48",
    "deeplens huygens 4000": "DeepLens, scalar Huygens, 4,000 rays",
}


def peers_python() -> str:
    folder = ROOT / "benchmarks" / ".venv-peers"
    if "RAYVE_PEERS" not in os.environ and not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        helpers = ["torch==2.13.0", "opencv-python-headless", "scikit-image", "einops", "tqdm"]
        for packages in (
            ["optiland==0.6.3", "psf-generator==0.1.0", *helpers],
            ["--no-deps", "--ignore-requires-python", "deeplens-core==2.5.6"],
        ):
            subprocess.run([folder / "bin" / "pip", "install", "--quiet", *packages], check=True)
        (folder / "ready").touch()
    return os.environ.get("RAYVE_PEERS", str(folder / "bin" / "python"))


def _ours() -> tuple[float, np.ndarray]:
    surfaces = [{"type": "Spheric", "c": c, "mat2": n, "d_next": gap} for c, n, gap in SURFACES]
    surfaces[3] |= {"r": 3.8, "is_aperture": True}
    Path("triplet.json").write_text(
        json.dumps({"surfaces": surfaces, "source": {"polarization": "x"}, "sensor": {"pixels": 128, "pitch": 5e-4}})
    )
    angles, psfs = iter(np.linspace(19.8, 20, 21)), []
    seconds = warm(
        lambda: psfs.append(
            rayve_cli.simulate(rayve_cli.load_lens("triplet.json", [f"source.angles=[[{next(angles)},90]]"])).psf
        ),
        20,
    )
    return seconds, psfs[-1][0, 0]


def triplet() -> None:
    field = runpy.run_path(str(ROOT / "tests" / "reference.py"))["field"]

    @cache
    def reference(center: float) -> np.ndarray:
        """On a tool's own grid, with the chief ray at pixel `center`."""
        pixels = (np.arange(128) - center) * 5e-4
        return (np.abs(field(SURFACES, 3, 3.8, 0.55e-3, 20, pixels, rings=36)[0]) ** 2).sum(-1)

    def report(name: str, seconds: float, megabytes: float, psf: np.ndarray, center: float = 63.5) -> None:
        expected = reference(center)
        row(name, seconds, "s")
        row("  memory", megabytes, "MB")
        row(
            "  distance from the reference",
            100 * np.linalg.norm(psf / psf.sum() * expected.sum() - expected) / np.linalg.norm(expected),
            "%",
        )

    (ours, psf), megabytes = apart(_ours)
    report("Triplet at 20°, 128², polarised, a new angle each call: rayve", ours, megabytes, psf)
    Path("work.json").write_text(json.dumps(WORK))
    for key, name in PEERS.items():
        run = python(ROOT / "benchmarks" / "peers.py", key, "work.json", "peer.npz", program=peers_python())
        with np.load("peer.npz") as found:
            report(name, float(found["seconds"]), run.megabytes, found["psf"], float(found["center"]))
            row("  time over rayve's", float(found["seconds"]) / ours, "×", least=30 if "vectorial" in key else None)


ALL = [triplet]
