"""The command line and the result file."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from conftest import RAYVE, ROOT, rayve, simulated

import rayve_cli

SINGLET = ROOT / "lenses" / "singlet.yaml"


def test_simulate_prints_a_table_and_writes_the_file_and_its_picture(command):
    status, out, _ = command("simulate", SINGLET)
    assert status == 0 and "Strehl" in out and "0.9216" in out
    assert Path("singlet.png").read_bytes().startswith(b"\x89PNG")


def test_result_file_has_the_documented_layout(command):
    settings = ["source={wavelengths: [0.5, 0.6], angles: [0, 1, 2]}", "sensor.pixels=[6,4]", "sensor.stokes=true"]
    status, out, _ = command("simulate", SINGLET, "-o", "a.h5", "--json", *(f"--set={one}" for one in settings))
    assert status == 0
    with xarray.open_dataset("a.h5") as data:
        assert dict(data.E.sizes) == {"angle": 3, "wavelength": 2, "polarization": 2, "y": 4, "x": 6, "component": 3}
        assert data.psf.values == pytest.approx(
            (abs(data.E) ** 2).sum("component").mean("polarization").values, rel=1e-5
        )
        assert data.x.values == pytest.approx((np.arange(6) - 2.5) * 0.00042)
    with h5py.File("a.h5") as file:
        assert (
            file.visititems(
                lambda name, item: name if isinstance(item, h5py.Dataset) and "units" not in item.attrs else None
            )
            is None
        )
        assert file["metrics/strehl"][()].tolist() == json.loads(out)["metrics"]["strehl"]
        assert file.attrs["format_version"] == 1
        Path("resolved.yaml").write_text(file.attrs["lens"])
        assert np.array_equal(rayve_cli.simulate(rayve_cli.load_lens("resolved.yaml")).E, file["E"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "surfaces.1.pos_xy=[9,0]"], "no ray reaches the sensor"),
        (["--set", "surfaces.7.r=1"], "has 3 entries"),
        (["--set", "solver.density=100"], "rays a PSF; the limit"),
        (["--set", "sensor.pixels=4096", "--set", f"source.angles={list(range(20))}"], "GB; the limit"),
        (["-o", "absent/a.h5"], "there is no folder"),
        (["-o", SINGLET], "would replace the input"),
    ],
)
def test_bad_request_exits_with_2_and_leaves_the_earlier_output(command, arguments, message):
    Path("singlet.h5").write_text("earlier")
    status, out, err = command("simulate", SINGLET, *arguments)
    assert (status, out) == (2, "") and message in err
    assert [path.read_text() for path in Path().iterdir()] == ["earlier"]


def test_validate_describes_each_file(command):
    Path("bad.yaml").write_text("surfaces: []")
    status, out, _ = command("validate", SINGLET, "bad.yaml", "--json")
    good, bad = json.loads(out)["files"]
    assert (status, good["ok"], bad["ok"]) == (2, True, False)
    assert [good["efl"], good["bfd"], good["f_number"]] == pytest.approx([10, 10 - 0.2 / 1.5, 10])


def test_examples_are_copied_and_a_users_changes_kept(command):
    assert command("examples", "here")[0] == 0
    assert command("validate", *Path("here/jobs").glob("*.yaml"))[0] == 0
    Path("here/lenses/singlet.yaml").write_text("mine")
    assert "kept your own" in command("examples", "here")[2]
    assert Path("here/lenses/singlet.yaml").read_text() == "mine"


def test_info_names_the_back_end(command):
    assert json.loads(command("info", "--json")[1])["backend"] == simulated("singlet").backend


def test_missing_back_end_gives_the_remedy():
    done = rayve("simulate", SINGLET, "--device", "cpu", env=os.environ | {"DRJIT_LIBLLVM_PATH": "/absent.so"})
    assert done.returncode == 1 and "Install LLVM" in done.stderr and "Traceback" not in done.stderr


def test_help_and_validate_import_no_engine():
    for arguments in (["--help"], ["validate", SINGLET]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", *RAYVE[1:], *arguments], capture_output=True, text=True
        )
        assert done.returncode == 0 and "drjit" not in done.stderr


def test_ctrl_c_stops_without_a_traceback_or_a_file():
    process = subprocess.Popen(
        [*RAYVE, "simulate", SINGLET, "--set", "solver.density=25"], stderr=subprocess.PIPE, text=True
    )
    time.sleep(5)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130 and not list(Path().iterdir())


@pytest.mark.parametrize("raised", [RuntimeError("while processing an argument"), TypeError(), None])
def test_ctrl_c_that_a_library_turns_into_another_error_or_drops_is_still_ctrl_c(raised):
    from rayve_cli.engine.api import engine_call

    @engine_call
    def library():
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        if raised:
            raise raised

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            library()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, earlier)


def test_simulations_side_by_side_do_not_disturb_each_other():
    gaps = (9.7, 9.8, 9.9)
    runs = [
        subprocess.Popen(
            [*RAYVE, "simulate", SINGLET, "--json", "--no-plot", f"--set=surfaces.2.d_next={gap}"],
            stdout=subprocess.PIPE,
        )
        for gap in gaps
    ]
    for gap, run in zip(gaps, runs):
        expected = simulated("singlet", f"surfaces.2.d_next={gap}").metrics["peak"]
        assert json.loads(run.communicate(timeout=200)[0])["metrics"]["peak"] == pytest.approx(expected, rel=1e-6)
    assert [path.name for path in Path().iterdir()] == ["singlet.h5"]
