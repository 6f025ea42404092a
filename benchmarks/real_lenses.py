"""Real lenses, high apertures and grids of PSFs, each against the first release in the same run."""

import io
import json
import subprocess
import tarfile
from functools import cache
from pathlib import Path

from measure import ROOT, lens_file, python, row

RELEASE = "6c00551"
SHARED = ROOT.parent / "shared"
DEEPLENS = SHARED / "lens-files" / "deeplens"
GRIDS = {"cellphone80deg.json": (38, 5e-4), "rf50mm_f1.8.json": (22, 1e-3)}  # the widest field, and the pitch
# Runs with either version's folder first on the path. It prints the least time of a warm simulation.
TIMED = """
import json, sys, time
folder, path, settings = json.loads(sys.argv[1])
sys.path.insert(0, folder)
import rayve_cli
times = []
for _ in range(4):
    start = time.perf_counter()
    rayve_cli.simulate(rayve_cli.load_lens(path, settings))
    times.append(time.perf_counter() - start)
print(min(times[1:]))
"""
TIMED_STEP = """
import sys, time
from pathlib import Path
sys.path.insert(0, sys.argv[1])
import numpy as np
from rayve_cli.studies.optimize.run import Objective
is_release = not Path(sys.argv[1], "rayve_cli", "spec", "agenda.py").exists()
if is_release:
    from rayve_cli.spec.job import read_job
else:
    from rayve_cli.spec.agenda import parts_of, read_job
for _ in range(2):
    start = time.perf_counter()
    job, lens = read_job(Path(sys.argv[2]))
    objective = Objective(job, lens) if is_release else Objective(parts_of(job)[0], (lens,))
    objective(np.zeros(3))
print(time.perf_counter() - start)
"""


@cache
def release() -> Path:
    archive = subprocess.run(["git", "archive", RELEASE, "rayve_cli"], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall("release", filter="data")
    return Path("release").resolve()


def _seconds(folder: Path, path: Path, *settings: str) -> float:
    return float(python("-c", TIMED, json.dumps([str(folder), str(path), settings])).output)


def _against_release(work: str, least: float, path: Path, *settings: str) -> float:
    now, then = (_seconds(folder, path, *settings) for folder in (ROOT, release()))
    row(work, now, "s")
    row("  the release's time over that", then / now, "×", least=least)
    return then


def high_aperture() -> None:
    path = SHARED / "cases" / "high_na.yaml"
    then = _against_release("NA 0.9, 128²", 20, path, "sensor.pixels=128")
    row("NA 0.9, 512²", _seconds(ROOT, path, "sensor.pixels=512"), "s", most=round(then, 2))


def wide_windows() -> None:
    for name in ("ef35mm_f2.0.json", "rf50mm_f1.8.json"):
        _against_release(f"{name}, two PSFs of 512²", 4, DEEPLENS / name)
    _against_release("f/2 on 32² integrating pixels of 13 µm", 4, SHARED / "cases" / "big_pixels.yaml")


def grid_settings(name: str) -> tuple[str, ...]:
    widest, pitch = GRIDS[name]
    angles = [[widest * step / 15, 90] for step in range(16)]
    light = f"source={{wavelengths: [0.486, 0.587, 0.656], angles: {angles}}}"
    return light, f"sensor={{pixels: 64, pitch: {pitch}}}", "solver.tolerance=0.01"


def grids() -> None:
    for name in GRIDS:
        _against_release(f"{name}, 48 PSFs of 64²", 3, DEEPLENS / name, *grid_settings(name))


def stepped_grating() -> None:
    row(
        "a grating of 16 levels, off its wavelength",
        _seconds(ROOT, SHARED / "cases" / "stepped_grating.yaml"),
        "s",
        most=3,
    )


def blazed_design() -> None:
    job = {
        "lens": str(lens_file("hybrid_achromat")),
        "set": {"surfaces.1.phase.profile": "blazed"},
        "variables": ["surfaces.0.roc", "surfaces.1.phase.coefficients"],
        "losses": ["strehl"],
    }
    Path("blazed.json").write_text(json.dumps(job))
    now, then = (float(python("-c", TIMED_STEP, folder, "blazed.json").output) for folder in (ROOT, release()))
    row("a blazed achromat at three colours: set-up and one step", now, "s")
    row("  the release's time over that", then / now, "×", least=5)


ALL = [high_aperture, wide_windows, grids, stepped_grating, blazed_design]
