"""When a GPU is trusted, what is said when it is not, and what happens when it lacks OptiX or memory."""

import json
from pathlib import Path

import numpy as np
import pytest
from conftest import error, rayve
from emulator import flags, lens_file, read

SINGLET = ["simulate", lens_file("singlet"), "--no-save", "--set", "sensor.pixels=8"]
BOUNCES = "solver={density: 0.03, bounces: 4}"
CHECKING = "checking CUDA emulator"


def test_verdict_is_remembered_for_one_device_and_driver(emulator, tmp_path):
    def checks(**settings):
        done = emulator.rayve("info", XDG_CACHE_HOME=tmp_path, **settings)
        assert "passed" in done.stdout
        return CHECKING in done.stderr

    assert [checks(), checks()] == [True, False]
    assert checks(EMULATOR_DRIVER_VERSION=12080) and checks(EMULATOR_COMPUTE_CAPABILITY=86)
    for record in tmp_path.glob("rayve/*.json"):
        record.write_text("{")
    assert [checks(), checks()] == [True, False]


def test_cpu_is_taken_without_checking_the_gpu(emulator, tmp_path):
    done = emulator.rayve(*SINGLET, "--device", "cpu", XDG_CACHE_HOME=tmp_path)
    assert done.returncode == 0 and all("NaN" in line for line in done.stderr.splitlines())  # of the tiny window


FAULTS = {
    "from the known one": "drjit.scoped_set_flag = lambda *_: contextlib.nullcontext()",  # 20-bit reciprocals
    "crashed": "drjit.eval = lambda *_: os.abort()",
}


@pytest.mark.parametrize("cause", FAULTS)
def test_gpu_that_fails_its_check_is_passed_over_or_refused(emulator, tmp_path, cause):
    """The fault is put into the trial's process, which Python starts with -P."""
    fault = f"import contextlib, os, sys\nif sys.flags.safe_path:\n    import rayve_cli, drjit\n    {FAULTS[cause]}\n"
    (tmp_path / "sitecustomize.py").write_text(fault)
    own = {"XDG_CACHE_HOME": tmp_path, "EMULATOR_CACHE": tmp_path / "faulty kernels"}
    done = emulator.rayve("validate", "--device", "cuda", PYTHONPATH=tmp_path, **own)
    assert done.returncode == 1 and "For a bug report" in done.stdout and "FAILED" in done.stdout

    done = emulator.rayve(*SINGLET, "--json", **own)
    assert json.loads(done.stdout)["backend"] == "llvm" and "computing on the CPU" in done.stderr
    assert cause in done.stderr and CHECKING not in done.stderr
    done = emulator.rayve(*SINGLET, "--device", "cuda", **own)
    assert (done.returncode, done.stdout) == (1, "") and cause in done.stderr
    facts = emulator.json("info", **own)
    assert facts["backend"] == "llvm" and cause in facts["gpu_check"]


def test_suite_ends_with_a_block_for_a_bug_report(emulator):
    done = emulator.rayve("validate", "--device", "cuda", "--case", "hyperbolic")
    block = dict(line.split(None, 1) for line in done.stdout.partition("For a bug report:\n")[2].splitlines())
    assert done.returncode == 0 and CHECKING in done.stderr
    assert "compute capability 8.9" in block["device"] and "CUDA 13.0" in block["driver"]
    assert "hyperbolic" in block["figures"] and "hyperbolic" in block["times"] and "passed" in block["check"]


@pytest.mark.parametrize(
    ("settings", "reason", "remarked"),
    [
        ({"EMULATOR_COMPUTE_CAPABILITY": 61}, "the GPU is too old: CUDA emulator has compute capability 6.1", True),
        ({"EMULATOR_DRIVER_VERSION": 11080}, "driver is too old: it supports CUDA 11.8", True),
        ({"CUDA_VISIBLE_DEVICES": ""}, 'CUDA_VISIBLE_DEVICES="" shows none', False),
    ],
)
def test_reason_for_passing_over_a_gpu_is_the_true_one(emulator, settings, reason, remarked):
    assert reason in emulator.json("info", **settings)["cuda"]
    refused = emulator.rayve(*SINGLET, "--device", "cuda", **settings)
    assert refused.returncode == 1 and reason in refused.stderr
    done = emulator.rayve(*SINGLET, "--json", **settings)
    assert json.loads(done.stdout)["backend"] == "llvm" and (reason in done.stderr) == remarked


def test_only_a_lens_with_a_scene_needs_optix(emulator):
    assert emulator.json(*SINGLET, EMULATOR_NO_OPTIX=1)["backend"] == "cuda"
    refused = emulator.rayve(*SINGLET, "--set", BOUNCES, "--device", "cuda", EMULATOR_NO_OPTIX=1)
    assert refused.returncode == 1 and "need OptiX" in refused.stderr and "--device cpu" in refused.stderr
    done = emulator.rayve(*SINGLET, "--set", BOUNCES, "--json", EMULATOR_NO_OPTIX=1)
    assert json.loads(done.stdout)["backend"] == "llvm" and "need OptiX" in done.stderr


def test_program_without_optix_still_simulates_a_scene_after_a_plain_lens(emulator):
    script = """
import sys, rayve_cli
for settings in ([], [sys.argv[2]], []):
    print("on", rayve_cli.simulate(rayve_cli.load_lens(sys.argv[1], ["sensor.pixels=8", *settings])).backend)
"""
    lines = emulator.python(script, lens_file("singlet"), BOUNCES, EMULATOR_NO_OPTIX=1).stdout.splitlines()
    assert [line for line in lines if line.startswith("on ")] == ["on cuda", "on llvm", "on cuda"]


def launches(log):
    return Path(log).read_text().count(" width=")


@pytest.mark.parametrize(
    "case",
    [
        ["singlet", "solver.density=0.3", "sensor.pixels=16"],
        ["multi_doe", "source.wavelengths=0.55"],
        [
            "cascade",
            "source.wavelengths=0.5",
            "surfaces.0.propagation=wave",
            "surfaces.0.d_next=16",
            "solver.sum=direct",
        ],
    ],
    ids=["many rays", "many beams", "a wave"],
)
def test_small_memory_gives_the_same_field_in_smaller_chunks(emulator, tmp_path, case):
    arguments = ["simulate", lens_file(case[0]), "--device", "cuda", "--no-plot", *flags(case[1:])]
    emulator.json(*arguments, "-o", "roomy.h5", EMULATOR_LOG=tmp_path / "roomy.log")
    megabytes = 16 if case[0] == "cascade" else 6  # a wave's grid must fit whole
    emulator.json(*arguments, "-o", "tight.h5", EMULATOR_LOG=tmp_path / "tight.log", EMULATOR_MEMORY_MB=megabytes)
    assert launches("tight.log") > launches("roomy.log")
    assert error(read("tight.h5", "E"), read("roomy.h5", "E")) < 1e-5


def test_small_memory_gives_the_same_gradient(emulator):
    changes = {"solver.density": 0.15, "sensor": {"pixels": 12, "pitch": 0.0017}, "surfaces.2.d_next": 9.75}
    job = {"lens": str(lens_file("singlet")), "set": changes, "variables": ["surfaces.1.roc"], "losses": ["light"]}
    Path("job.json").write_text(json.dumps(job | {"optimizer": {"steps": 0}}))
    assert rayve("optimize", "job.json", "--no-plot", "--device", "cpu", "-o", "cpu").returncode == 0
    emulator.json("optimize", "job.json", "--no-plot", "--device", "cuda", "-o", "gpu", EMULATOR_MEMORY_MB=6)
    assert error(*(np.load(f"{folder}/checkpoint.npz")["gradient"] for folder in ("gpu", "cpu"))) < 5e-5


def large_map():
    """32 MB, which must be on the device whole."""
    np.save("large.npy", np.zeros((2048, 2048), np.float32))
    np.save("small.npy", np.zeros((8, 8)))
    Path("lens.yaml").write_bytes(lens_file("singlet").read_bytes())
    return ["lens.yaml", *flags(["surfaces.2.phase={model: pixels, size: 1.2, file: large.npy}", "sensor.pixels=8"])]


def test_too_little_memory_is_a_clear_error(emulator):
    done = emulator.rayve("simulate", *large_map(), "--device", "cuda", EMULATOR_MEMORY_MB=16)
    assert done.returncode == 1 and "the GPU is out of memory" in done.stderr and not Path("lens.h5").exists()


def test_too_little_memory_fails_one_point_of_a_sweep(emulator):
    vary = ["--vary", "surfaces.2.phase.file=small.npy,large.npy,small.npy"]
    done = emulator.rayve("sweep", *large_map(), *vary, "--device", "cuda", "-o", "s.h5", EMULATOR_MEMORY_MB=16)
    assert done.returncode == 1 and read("s.h5", "status").tolist() == [1, 2, 1]
    assert b"the GPU is out of memory" in read("s.h5", "reason")[1]
    assert np.array_equal(*read("s.h5", "E")[::2])


def test_gpu_that_is_merely_full_is_checked_again(emulator, tmp_path):
    assert "memory" in emulator.json("info", XDG_CACHE_HOME=tmp_path, EMULATOR_MEMORY_MB=0)["cuda"]
    assert emulator.json("info", XDG_CACHE_HOME=tmp_path)["backend"] == "cuda"
