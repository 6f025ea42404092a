import json
import os
import re
import subprocess
import sys
from pathlib import Path

import hypothesis
import numpy as np
import pytest

import rayve_cli

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "lens-files"
RAYVE = [sys.executable, "-m", "rayve_cli"]

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


def lens(name, *settings):
    return rayve_cli.load_lens(ROOT / "lenses" / f"{name}.yaml", settings)


def simulated(name, *settings):
    return rayve_cli.simulate(lens(name, *settings))


def error(ours, reference):
    """Relative, in the L2 norm."""
    return np.linalg.norm(np.ravel(ours) - np.ravel(reference)) / np.linalg.norm(reference)


def rayve(*arguments, **options):
    """The command, in a process of its own."""
    return subprocess.run([*RAYVE, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


@pytest.fixture(autouse=True, scope="session")
def with_own_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def load(tmp_path):
    """A lens from its data or its text, by way of a file."""

    def load(content, *settings, name="lens.yaml"):
        content = json.dumps(content) if isinstance(content, dict) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return rayve_cli.load_lens(tmp_path / name, settings)

    return load


@pytest.fixture
def command(monkeypatch, capsys):
    """The command, in this process: its exit status, standard output and standard error."""
    from rayve_cli.commands.app import main

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["rayve", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return command


@pytest.fixture(scope="session")
def _emulator(tmp_path_factory):
    from emulator import RUN, Emulator

    if not RUN.exists():
        pytest.skip("the CUDA emulator is not in ../shared")
    started = Emulator(tmp_path_factory.mktemp("emulator"))
    assert started.json("info")["backend"] == "cuda"
    return started


@pytest.fixture
def emulator(_emulator):
    """For tests/cuda. After each test, every kernel that has run is searched for instructions that must not occur."""
    yield _emulator
    kernels = _emulator.kernels()
    assert any(".rn.f64" in kernel for kernel in kernels)
    for kernel in kernels:
        assert not re.search(r"\.approx(\.ftz)?\.f64", kernel), "a Float64 operation of 20 bits"
        assert not ("_optix_" in kernel and "copysign.f32" in kernel), "older drivers abort on this"
