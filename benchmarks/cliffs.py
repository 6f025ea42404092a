"""Time and memory over seeded random lenses, apertures and windows: no setting may cost far more than its size."""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np
from measure import apart, row

import rayve_cli

LENSES = 24
MICRONS, INDEX = 0.55, 1.6
LARGE = 0.3  # million rays and pixels; the time of smaller work is mostly its set-up


def random_lens(seed: int) -> dict[str, Any]:
    """A paraboloid, a thin lens, a plano-hyperbolic lens or a plain singlet, off axis and out of focus."""
    random, kind = np.random.default_rng(seed), seed % 4
    sine = random.uniform(*((0.6, 0.95), (0.1, 0.95), (0.2, 0.7), (0.05, 0.25))[kind])
    focal_length, cosine = 10 ** random.uniform(0.3, 1.7), np.sqrt(1 - sine**2)
    gap = focal_length + random.uniform(-10, 10) * MICRONS * 1e-3 / sine**2
    height = (INDEX - 1) * focal_length * sine / (INDEX * cosine - 1)
    flat = {"type": "Plane", "r": height, "mat2": INDEX, "d_next": focal_length * (2 if kind == 2 else 0.1)}
    back = {"roc": (1 - INDEX) * focal_length, "d_next": gap}
    mirror = {"roc": -2 * focal_length, "k": -1, "r": 2 * focal_length * sine / (1 + cosine), "d_next": -gap}
    surfaces = (
        [{"type": "Aspheric", "mirror": True} | mirror],
        [{"type": "ThinLens", "f": focal_length, "r": focal_length * sine / cosine, "d_next": gap}],
        [flat, {"type": "Aspheric", "k": -(INDEX**2)} | back],
        [flat, {"type": "Spheric"} | back],
    )[kind]
    degrees = np.degrees(random.uniform(0, 30) * MICRONS * 1e-3 / (focal_length * sine**3))
    pitch = float(f"{random.uniform(0.4, 1) * MICRONS * 1e-3 / (4 * sine):.2g}")
    return {
        "surfaces": surfaces,
        "source": {"wavelengths": [MICRONS], "angles": [[min(degrees, 5), random.uniform(0, 360)]]},
        "sensor": {"pixels": 1024 if seed < 8 else int(2 ** random.uniform(6, 10)), "pitch": pitch},
    }


def _warm(path: str) -> tuple[float, float]:
    """Seconds, and millions of rays and pixels."""
    for _ in range(2):
        start = time.perf_counter()
        result = rayve_cli.simulate(rayve_cli.load_lens(path))
        seconds, size = time.perf_counter() - start, result.metrics["rays"].sum() + result.psf.size
        del result
    return seconds, float(size) / 1e6


def cliffs() -> None:
    found = []
    for seed in range(LENSES):
        Path("random.json").write_text(json.dumps(random_lens(seed)))
        (seconds, size), megabytes = apart(_warm, str(Path("random.json").resolve()))
        found.append((seconds, seconds / (size + LARGE), megabytes))
    seconds, rates, megabytes = np.transpose(found)
    row(f"{LENSES} random lenses up to NA 0.95 and 1024², unpolarised: the longest time", seconds.max(), "s")
    row(f"  median time for a million rays and pixels, with {LARGE} million added", float(np.median(rates)), "s")
    row("  the greatest, over that", rates.max() / np.median(rates), "×", most=10)
    row("  the most memory", megabytes.max(), "MB", most=2000)


ALL = [cliffs]
