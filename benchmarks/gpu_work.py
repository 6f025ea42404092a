"""How well the work suits a GPU, from the CUDA emulator's log of copies and launches. It says nothing of speed."""

import json
import os
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from measure import ROOT, python, row
from real_lenses import DEEPLENS, GRIDS, SHARED, grid_settings, release

BASH = shutil.which("bash") or "/bin/bash"
WIDE = 65536  # threads
# It marks the log between a first run, which records the kernels, and a second.
LOGGED = """
import json, os, sys
folder, path, settings = json.loads(sys.argv[1])
sys.path.insert(0, folder)
import rayve_cli
for _ in range(2):
    print("RUN", file=open(os.environ["EMULATOR_LOG"], "a"), flush=True)
    assert rayve_cli.simulate(rayve_cli.load_lens(path, settings)).backend == "cuda"
"""


@dataclass(frozen=True)
class Work:
    read_backs: int
    wide_share: float  # of the instructions


def _work(folder: Path, name: str, *settings: str) -> Work:
    log = Path("emulator.log").resolve()
    log.unlink(missing_ok=True)
    os.environ["EMULATOR_LOG"] = str(log)
    arguments = json.dumps([str(folder), str(DEEPLENS / name), [*grid_settings(name), *settings]])
    python(SHARED / "cuda-emulator" / "run", sys.executable, "-c", LOGGED, arguments, program=BASH)
    text = log.read_text().rpartition("RUN")[2]
    launches = [(int(width), int(count)) for width, count in re.findall(r"width=(\d+) instructions=(\d+)", text)]
    wide = sum(count for width, count in launches if width >= WIDE)
    return Work(text.count("device-to-host"), wide / sum(count for _, count in launches))


def gpu_work() -> None:
    for name in GRIDS:
        now, then = _work(ROOT, name), _work(release(), name)
        row(f"{name}, 48 PSFs of 64²: read-backs", now.read_backs)
        row("  the release's over that", then.read_backs / now.read_backs, "×", least=10)
        row("  for 16 PSFs", _work(ROOT, name, "source.wavelengths=0.587").read_backs)
        row(f"  instructions in launches at least {WIDE:,} wide", 100 * now.wide_share, "%", least=90)


ALL = [gpu_work]
