"""Running rayve under the CUDA emulator, which executes the real CUDA kernels on the CPU."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from conftest import RAYVE, ROOT

RUN = ROOT.parent / "shared" / "cuda-emulator" / "run"


@dataclass(frozen=True)
class Emulator:
    folder: Path  # for its kernels and for rayve's verdicts

    def environment(self, **settings):
        places = {"EMULATOR_CACHE": str(self.folder / "kernels"), "XDG_CACHE_HOME": str(self.folder / "verdicts")}
        inherited = {name: value for name, value in os.environ.items() if name != "CUDA_VISIBLE_DEVICES"}
        return inherited | places | {name: str(value) for name, value in settings.items()}

    def run(self, *command, **settings):
        done = subprocess.run(
            ["bash", RUN, *map(str, command)],
            capture_output=True,
            text=True,
            timeout=400,
            env=self.environment(**settings),
        )
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def rayve(self, *arguments, **settings):
        return self.run(*RAYVE, *arguments, **settings)

    def json(self, *arguments, **settings):
        done = self.rayve(*arguments, "--json", **settings)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def python(self, script, *arguments, **settings):
        done = self.run(sys.executable, "-c", script, *arguments, **settings)
        assert done.returncode == 0, done.stderr
        return done

    def kernels(self):
        """The PTX of every kernel that has run."""
        return [path.read_text(errors="replace") for path in (self.folder / "kernels").rglob("*.ptx")]


def lens_file(name):
    return ROOT / "lenses" / f"{name}.yaml"


def flags(settings):
    return [f"--set={one}" for one in settings]


def read(path, name):
    with h5py.File(path) as file:
        return np.asarray(file[name] if name in file else file.attrs[name])
