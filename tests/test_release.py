"""What users wrote against, and stored with, the release at commit 6c00551. tests/release/make.py made the files."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from conftest import error, lens
from release import interface
from release.make import HERE, thinned

import rayve_cli

FIELDS = np.load(HERE / "fields.npz")


@pytest.fixture(autouse=True)
def stored_files(in_empty_folder):
    shutil.copytree(HERE, ".", dirs_exist_ok=True)


def test_every_command_flag_key_and_dataset_is_still_there():
    now = interface.describe()
    lost = {name: set(names) - set(now[name]) for name, names in json.loads(Path("interface.json").read_text()).items()}
    assert {name: names for name, names in lost.items() if names} == {}


@pytest.mark.parametrize("name", FIELDS)
def test_shipped_lens_keeps_its_field(name):
    # The release took this one's stop as perfectly imaged, which costs 0.5% at its widest field.
    shipped = lens(name, *["surfaces.0.propagation=rays"] * (name == "multi_doe"))
    assert error(thinned(rayve_cli.simulate(shipped).E), FIELDS[name]) < shipped.solver.tolerance


def test_stored_result_opens_and_its_lens_gives_it_again():
    with xarray.open_dataset("result.h5") as stored:
        Path("resolved.yaml").write_text(stored.attrs["lens"], encoding="utf-8")
        result = rayve_cli.simulate(rayve_cli.load_lens(path="resolved.yaml", overrides=["solver.seed=0"]))
        for name in ("E", "psf", "x", "y", "center"):
            assert error(getattr(result, name), stored[name].values) < 1e-3
    assert (result.angles.tolist(), result.wavelengths.tolist()) == ([[0, 0], [3, 60]], [0.55, 0.6])
    assert result.metrics["strehl"].shape == (2, 2) and isinstance(result.warnings, list)
    with pytest.raises(ValueError, match="roc"):
        rayve_cli.load_lens("lens.yaml", ["surfaces.1.roc=round"])


def test_half_finished_sweep_goes_on(command):
    with h5py.File("half.sweep.h5") as file:
        assert file["status"][()].ravel().tolist() == [1, 1, 1, 0, 0, 0]
        finished = file["E"][0]
    status, out, _ = command("sweep", "study.yaml", "-o", "half.sweep.h5", "--json")
    assert status == 0 and json.loads(out)["computed"] == 3
    with h5py.File("half.sweep.h5") as file:
        assert np.array_equal(file["E"][0], finished)
    ours, released = (
        csv.DictReader(Path(name).read_text().splitlines()) for name in ("half.sweep.csv", "whole_sweep.csv")
    )
    for row, expected in zip(ours, released, strict=True):
        assert list(row)[: len(expected)] == list(expected)
        for name in ("surfaces.1.roc", "throughput", "window_fraction", "rms_radius"):
            assert float(row[name]) == pytest.approx(float(expected[name]), rel=1e-3)


def test_interrupted_optimisation_resumes_to_where_the_release_ends(command):
    Path("job.run").mkdir()
    shutil.copy("checkpoint.npz", "job.run")
    assert len(np.load("checkpoint.npz")["loss"]) == 7
    status, out, _ = command("optimize", "job.yaml", "--resume", "--json", "--no-plot")
    ours, released = json.loads(out), json.loads(Path("whole_run.json").read_text())
    assert status == 0 and ours["loss"] == pytest.approx(released["loss"], rel=1e-3)
    for name, (before, after) in released["variables"].items():
        assert ours["variables"][name][1] == pytest.approx(after, abs=3e-3 * abs(after - before))


def test_pytorch_module_keeps_its_calls():
    torch = pytest.importorskip("torch")
    from rayve_cli.torch import Simulation

    optics = Simulation(lens=rayve_cli.load_lens("lens.yaml"), variables=["surfaces.1.roc", {"path": "surfaces.1.k"}])
    assert list(optics.state_dict()) == ["waves"] and isinstance(optics, torch.nn.Module)
    assert (optics().shape, optics.fields().shape) == ((2, 2, 6, 8), (2, 2, 1, 6, 8, 3))
    optics.save(path="saved.yaml")
    assert rayve_cli.load_lens("saved.yaml") == optics.lens()
