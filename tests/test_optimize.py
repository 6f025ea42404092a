"""Whole optimisations."""

import json
import re
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import RAYVE, ROOT, rayve, simulated
from PIL import Image

import rayve_cli

FLAT_MAP = {"model": "pixels", "shape": [16, 16], "size": 1.3}


def job(variables=("surfaces.2.d_next",), losses=("strehl",), changes=None, **more):
    changes = {"surfaces.2.d_next": 9.7, "sensor.pixels": 16, "sensor.pitch": 0.0015} | (changes or {})
    data = {"lens": str(ROOT / "lenses" / "singlet.yaml"), "set": changes, "variables": variables, "losses": losses}
    Path("job.json").write_text(json.dumps(data | {"optimizer": {"steps": 3}} | more))
    return "job.json"


def losses_in(folder):
    with h5py.File(Path(folder, "run.h5")) as file:
        return file["loss"][()]


def test_first_job_reaches_the_diffraction_limit(command):
    assert command("optimize", ROOT / "jobs" / "asphere.yaml", "-o", "out")[0] == 0
    assert rayve_cli.simulate(rayve_cli.load_lens("out/lens.yaml")).metrics["strehl"] > 0.99
    assert {"loss.png", "psfs.png"} <= {path.name for path in Path("out").iterdir()}


@pytest.mark.slow
def test_papers_lens_starts_at_its_stated_loss():
    psf = simulated("multi_doe").psf
    x = np.linspace(-1, 1, 10)
    weighted = (x**2 + x[:, None] ** 2) * psf / psf.max((2, 3), keepdims=True)
    assert (weighted.mean((2, 3)) + weighted.var((2, 3))).sum(1).mean() == pytest.approx(0.348, abs=0.005)


@pytest.mark.parametrize(
    "optimizer",
    [{"type": "sgd", "rate": 0.01, "momentum": 0.5}, {"type": "adam", "schedule": {"every": 15}}, {"type": "lbfgs"}],
)
def test_optimiser_finds_the_best_focus(command, optimizer):
    status, out, _ = command("optimize", job(optimizer=optimizer | {"steps": 40}), "--json", "--no-plot")
    # Halfway to the marginal focus: the singlet's longitudinal aberration is 1.17·h²/f.
    assert status == 0 and json.loads(out)["variables"]["surfaces.2.d_next"][1] == pytest.approx(
        9.8667 - 0.0146, abs=0.006
    )
    assert losses_in("job.run")[0] == pytest.approx(
        1 - simulated("singlet", "surfaces.2.d_next=9.7").metrics["strehl"].item(), abs=1e-3
    )


def test_bounds_hold(command):
    variables = [{"path": "surfaces.1.roc", "min": 4.98, "max": 6}]
    out = command("optimize", job(variables, optimizer={"steps": 15}), "--json", "--no-plot")[1]
    assert json.loads(out)["variables"]["surfaces.1.roc"][1] == pytest.approx(4.98)


def test_map_keeps_to_its_levels_and_is_written_whole(command):
    variables = [{"path": "surfaces.2.relief", "levels": 4, "max_height": "0.6 um"}]
    changes = {"surfaces.2.relief": FLAT_MAP | {"interpolation": "smooth"}}
    assert (
        command("optimize", job(variables, changes=changes, optimizer={"steps": 15}, report_angles=[1]), "-o", "out")[0]
        == 0
    )
    Path("out").rename("moved")
    heights = rayve_cli.load_lens("moved/lens.yaml").surfaces[2].relief.values
    assert len(levels := set(np.round(heights / 2e-4, 9).ravel())) > 1 and levels <= {0, 1, 2, 3}
    assert losses_in("moved").min() < 0.7 * losses_in("moved")[0]
    assert np.asarray(Image.open("moved/lens.surfaces.2.relief.png")) / 65535 * heights.max() == pytest.approx(
        heights, abs=1e-8
    )


@pytest.mark.parametrize(
    ("variables", "losses", "message"),
    [
        (["surfaces.1.rock"], ["strehl"], "surfaces.1.rock: .*Did you mean roc"),
        (["surfaces.9.roc"], ["strehl"], "has 3 entries"),
        (["surfaces.1.relief"], ["strehl"], "has nothing there"),
        (["surfaces.1.roc", "surfaces.1.c"], ["strehl"], "a variable twice"),
        (["surfaces.2.d_next", "surfaces.2.r"], ["strehl"], "surfaces.2.r: the loss cannot feel"),
        (["surfaces.0.d_next"], ["strehl"], "surfaces.0.d_next: the loss cannot feel"),
        (["surfaces.2.d_next"], [{"type": "focal_length", "target": 9}], "surfaces.2.d_next: the loss cannot feel"),
        (["surfaces.2.d_next"], [{"type": "python", "function": "absent.py:f"}], "could not be run"),
    ],
)
def test_bad_job_is_refused_by_name_before_the_first_step(command, variables, losses, message):
    status, _, err = command("optimize", job(variables, losses))
    assert status == 2 and re.search(message, err)
    assert not list(Path().glob("job.run/*"))


def test_bad_change_to_the_lens_names_the_line_of_the_job(command):
    lines = [f"lens: '{ROOT / 'lenses' / 'singlet.yaml'}'", "variables: [surfaces.1.roc]", "losses: [strehl]", "set:"]
    Path("job.yaml").write_text("\n".join([*lines, "  surfaces.1.r: -1"]))
    status, _, err = command("optimize", "job.yaml")
    assert status == 2 and "job.yaml:5: set: surfaces.1.r: " in err


def test_loss_that_turns_nan_ends_the_run_with_the_best_lens(command):
    Path("own.py").write_text(
        "import drjit as dr\ndef f(seen):\n    return dr.sqrt(15000 - dr.max(seen.psf, axis=None))\n"
    )
    status, _, err = command(
        "optimize",
        job(losses=[{"type": "python", "function": "own.py:f"}], optimizer={"steps": 50, "rate": 0.01}),
        "--no-plot",
    )
    assert status == 1 and "NaN" in err
    assert 9.7 < rayve_cli.load_lens("job.run/lens.yaml").surfaces[2].d_next < 9.8


def test_lens_that_stops_passing_light_ends_the_run_with_the_best_lens(command):
    changes = {"surfaces.1.pos_xy": [0.05, 0], "sensor.center": [0.055, 0]}
    status, _, err = command(
        "optimize", job(["surfaces.1.pos_xy.0"], ["light"], changes, optimizer={"rate": 500}), "--no-plot"
    )
    assert status == 1 and "no ray reaches" in err
    assert rayve_cli.load_lens("job.run/lens.yaml").surfaces[1].pos_xy == (0.05, 0)


def test_folder_is_never_overwritten_silently():
    Path("job.run").mkdir()
    Path("job.run/lens.yaml").write_text("mine")
    assert [rayve("optimize", job(), *flag).returncode for flag in ([], ["--resume"])] == [2, 2]
    assert Path("job.run/lens.yaml").read_text() == "mine"


@pytest.mark.parametrize(("how", "optimizer"), [(signal.SIGKILL, "adam"), (signal.SIGINT, "lbfgs")])
def test_resume_reaches_the_result_of_an_unbroken_run(command, how, optimizer):
    path = job(
        ["surfaces.2.relief"], changes={"surfaces.2.relief": FLAT_MAP}, optimizer={"type": optimizer, "steps": 25}
    )
    assert command("optimize", path, "-o", "whole", "--no-plot")[0] == 0
    process = subprocess.Popen([*RAYVE, "optimize", path, "-o", "broken", "--no-plot"])
    while process.poll() is None and (
        not Path("broken/checkpoint.npz").exists() or len(np.load("broken/checkpoint.npz")["loss"]) < 4
    ):
        time.sleep(0.01)
    process.send_signal(how)
    assert process.wait() != 0 and not Path("broken/run.h5").exists()
    assert rayve("optimize", path, "-o", "broken", "--resume", "--set", "optimizer.rate=1").returncode == 2
    assert command("optimize", path, "-o", "broken", "--resume", "--no-plot")[0] == 0
    # Threads add a gradient's terms in no fixed order, and later steps amplify that rounding.
    assert losses_in("broken")[:12] == pytest.approx(losses_in("whole")[:12], rel=1e-6)
    assert losses_in("broken") == pytest.approx(losses_in("whole"), rel=1e-2)
