"""Sweeps, in this process, in workers and on a Dask cluster on loopback."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import xarray
from conftest import RAYVE, ROOT, error, rayve, simulated
from scipy.stats import norm

SINGLET = ROOT / "lenses" / "singlet.yaml"
LONG = ["sweep", SINGLET, "--set", "sensor.pixels=16", "--vary", "surfaces.2.d_next=9.6:10:120", "--no-plot"]


def read(path, name):
    with h5py.File(path, locking=False) as file:
        return file[name][()]


def wait_for_points(process, path, count):
    while process.poll() is None and (not Path(path).exists() or np.count_nonzero(read(path, "status")) < count):
        time.sleep(0.01)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "whole.h5"
    assert rayve(*LONG, "-o", path).returncode == 0
    return read(path, "E")


def test_configurations_of_a_folded_lens_are_an_axis(command, load):
    turn = {"type": "CoordinateBreak", "rotate": [45, 0, 0]}
    mirror = [turn, {"type": "Plane", "mirror": True, "d_next": 0}, turn | {"d_next": -30}]
    surfaces = [{"type": "ThinLens", "r": 1, "f": 50, "d_next": 20}, *mirror]
    longer = {"surfaces.0.f": 100, "surfaces.3.d_next": -80}
    load({"surfaces": surfaces, "configurations": [{}, longer], "sensor": {"pixels": 9, "pitch": 0.005}})
    assert command("sweep", "lens.yaml", "--vary", "configuration=1,2", "-o", "s.h5", "--no-plot")[0] == 0
    peaks = (np.pi / (0.55e-3 * np.array([50, 100]))) ** 2
    assert read("s.h5", "metrics/peak").ravel() == pytest.approx(peaks, rel=1e-3)
    status, _, said = command("sweep", "lens.yaml", "--vary", "configuration=1,2", "--vary", "surfaces.3.d_next+=0,1")
    assert status == 2 and "differs between the configurations" in said


def test_each_point_of_a_grid_equals_a_separate_simulation(command):
    together = "source.wavelengths=500 nm,0.6;surfaces.1.mat2=N-BK7,1.49"
    assert (
        command("sweep", SINGLET, "--vary", "surfaces.2.d_next+=-100um:0.1:3", "--vary", together, "-o", "s.h5")[0] == 0
    )
    with xarray.open_dataset("s.h5") as data:
        assert data.psf.dims[:2] == ("surfaces.2.d_next", "source.wavelengths")
        assert data["source.wavelengths"].values.tolist() == [0.5, 0.6]
        point = data.E.sel({"surfaces.2.d_next": 9.9667, "source.wavelengths": 0.5})
        assert (
            error(
                point,
                simulated("singlet", "surfaces.2.d_next=9.9667", "source.wavelengths=0.5", "surfaces.1.mat2=N-BK7").E,
            )
            < 1e-7
        )
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert [float(row["strehl"]) for row in rows] == pytest.approx(read("s.h5", "metrics/strehl").ravel(), nan_ok=True)
    assert [float(row["model_error"]) for row in rows] == pytest.approx(read("s.h5", "metrics/model_error").ravel())
    assert Path("s.png").exists()


def test_yield_of_normal_draws_is_that_of_their_distribution(command):
    """The power that enters is πr², so it passes a limit exactly when r does."""
    arguments = [
        "--vary",
        "surfaces.0.r=normal(0.4,0.02)",
        "--draws",
        150,
        "--limit",
        f"power_in>={np.pi * 0.38**2}",
        "--metrics-only",
    ]
    status, out, _ = command("sweep", SINGLET, "--set", "sensor.pixels=4", *arguments, "--json", "-o", "s.h5")
    assert status == 0 and json.loads(out)["yield"] == (read("s.h5", "surfaces.0.r") >= 0.38).mean()
    assert json.loads(out)["yield"] == pytest.approx(norm.cdf(1), abs=0.08)
    with pytest.raises(KeyError):
        read("s.h5", "E")


def test_changed_map_is_noticed_though_the_first_value_names_none(command):
    Path("lens.yaml").write_text(SINGLET.read_text(encoding="utf-8"), encoding="utf-8")
    arguments = ("sweep", "lens.yaml", "--vary", "surfaces.2.phase=null,{model: pixels, file: a.npy, size: 1.2}")
    np.save("a.npy", np.outer(*(np.linspace(-1, 1, 8),) * 2))
    assert command(*arguments, "--no-plot")[0] == 0
    np.save("a.npy", np.zeros((8, 8)))
    status, _, err = command(*arguments)
    assert status == 2 and "lens or axes differ" in err


def test_study_file_with_a_window_left_open(command):
    Path("study.yaml").write_text(
        f"lens: '{SINGLET}'\nset: {{sensor: {{}}}}\nvary: {{surfaces.2.d_next: [9.87, 9.0]}}\n"
    )
    status, _, err = command("sweep", "study.yaml")
    assert status == 0 and "one window for all points" in err
    assert read("study.sweep.h5", "metrics/window_fraction").min() > 0.9


def test_failed_point_is_recorded_and_the_rest_go_on(command):
    status, _, err = command("sweep", SINGLET, "--vary", "surfaces.1.pos_xy.0=9,0", "-o", "s.h5")
    assert status == 1 and "no ray reaches" in err and b"no ray reaches" in read("s.h5", "reason")[0]
    assert np.isnan(read("s.h5", "E")[0]).all() and np.isfinite(read("s.h5", "E")[1]).all()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("surfaces.1.rock=1,2", "Did you mean roc"),
        ("surfaces.1.roc=5,0.1", "beyond the sphere"),
        ("surfaces.1.roc=1:2", "start:stop:count"),
    ]
    + [
        ("surfaces.1.roc=5:6:9999999", "1,000,000"),
        ("sensor.pixels=4,8", "same numbers"),
        ("surfaces.1.roc=5,6;surfaces.1.r=1", "same number"),
    ],
)
def test_paths_and_values_are_checked_before_the_first_point(command, vary, message):
    status, _, err = command("sweep", SINGLET, "--vary", vary)
    assert status == 2 and message in err and not list(Path().iterdir())


def test_different_sweep_is_not_mixed_in(command):
    arguments = ["sweep", SINGLET, "--no-plot", "--json", "--vary"]
    assert [json.loads(command(*arguments, "surfaces.1.roc=5,6")[1])["computed"] for _ in range(2)] == [2, 0]
    assert command(*arguments, "surfaces.1.roc=5,7")[0] == 2
    assert command(*arguments, "surfaces.1.roc=5,6", "--set", "surfaces.0.r=0.4")[0] == 2
    assert command(*arguments, "surfaces.1.roc=5,7", "--overwrite")[0] == 0


def test_text_in_the_csv_is_no_formula(command):
    assert command("sweep", SINGLET, "--vary", "info='=1+1','@A1'", "--no-plot", "-o", "s.h5")[0] == 0
    assert [row["info"] for row in csv.DictReader(Path("s.csv").read_text().splitlines())] == ["'=1+1", "'@A1"]


def test_kill_loses_no_finished_point(command, unbroken):
    process = subprocess.Popen([*RAYVE, *LONG, "-o", "s.h5"])
    wait_for_points(process, "s.h5", 10)
    process.kill()
    process.wait()
    finished = np.count_nonzero(read("s.h5", "status"))
    assert 10 <= finished < 120 and json.loads(command(*LONG, "-o", "s.h5", "--json")[1])["computed"] == 120 - finished
    assert np.array_equal(read("s.h5", "E"), unbroken)


def test_full_disk_loses_no_finished_point(command, unbroken):
    """A limit on file offsets stands in for the disk."""
    import resource

    process = subprocess.Popen([*RAYVE, *LONG, "-o", "s.h5"], stderr=subprocess.PIPE, text=True)
    wait_for_points(process, "s.h5", 10)
    psutil.Process(process.pid).rlimit(resource.RLIMIT_FSIZE, (1000, 1000))
    assert "finished points are kept" in process.communicate()[1] and process.returncode == 1
    assert json.loads(command(*LONG, "-o", "s.h5", "--json")[1])["computed"] <= 110
    assert np.array_equal(read("s.h5", "E"), unbroken)


def test_lost_local_worker_costs_no_point(unbroken):
    process = subprocess.Popen([*RAYVE, *LONG, "-o", "s.h5", "--workers", "2"])
    wait_for_points(process, "s.h5", 10)
    next(child for child in psutil.Process(process.pid).children() if "spawn_main" in " ".join(child.cmdline())).kill()
    assert process.wait(200) == 0
    assert error(read("s.h5", "E"), unbroken) < 1e-7


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two workers, in a folder of their own."""
    port, dask, folder = free_port(), [sys.executable, "-m", "dask"], tmp_path_factory.mktemp("cluster")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        ["scheduler", "--port", str(port)],
        *[["worker", f"tcp://127.0.0.1:{port}", "--nthreads", "2", "--no-nanny"]] * 2,
    ]
    processes = [subprocess.Popen([*dask, *one, *local], cwd=folder, stderr=subprocess.DEVNULL) for one in commands]
    import distributed

    with distributed.Client(f"tcp://127.0.0.1:{port}", timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
    yield f"tcp://127.0.0.1:{port}", processes[1:]
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_cluster_gives_the_same_numbers_without_a_shared_disk_and_with_a_lost_worker(command, cluster, unbroken):
    address, workers = cluster
    for number in (1, 2):
        np.save(f"{number}.npy", number * np.outer(*(np.linspace(-1, 1, 8),) * 2))
    Path("lens.yaml").write_text(SINGLET.read_text(encoding="utf-8"), encoding="utf-8")
    maps = [
        "sweep",
        "lens.yaml",
        "--set",
        "surfaces.2.phase={model: pixels, file: 1.npy, size: 1.2}",
        "--vary",
        "surfaces.2.phase.file=1.npy,2.npy",
    ]
    assert command(*maps, "-o", "here.h5")[0] == command(*maps, "-o", "there.h5", "--scheduler", address)[0] == 0
    assert error(read("there.h5", "E"), read("here.h5", "E")) < 1e-7 < error(*read("here.h5", "E"))

    process = subprocess.Popen([*RAYVE, *LONG, "-o", "s.h5", "--scheduler", address])
    wait_for_points(process, "s.h5", 10)
    os.kill(workers[0].pid, signal.SIGKILL)
    assert process.wait(200) == 0
    assert error(read("s.h5", "E"), unbroken) < 1e-7


def test_unreachable_scheduler_is_a_clear_error():
    done = rayve(*LONG, "--scheduler", f"127.0.0.1:{free_port()}")
    assert done.returncode == 2 and "no Dask scheduler answers" in done.stderr and "Traceback" not in done.stderr
