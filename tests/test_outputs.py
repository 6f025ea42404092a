"""No command writes over its input or over another kind of work; and all of them name an impossible lens."""

import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import ROOT

import rayve_cli

SINGLET = ROOT / "lenses" / "singlet.yaml"
SMALL = ("--set", "sensor.pixels=8", "--no-plot")
SWEEP = ("sweep", SINGLET, "--vary", "surfaces.2.d_next=9.8,9.9", *SMALL)


def lens_with_map(file):
    phase = {"model": "pixels", "file": file, "size": 2}
    return json.dumps({"surfaces": [{"type": "ThinLens", "f": 50, "r": 0.5, "d_next": 50, "phase": phase}]})


def test_simulate_spares_a_map_that_has_its_default_name(command):
    with h5py.File("hm.h5", "w") as file:
        file["a"] = np.zeros((8, 8))
    before = Path("hm.h5").read_bytes()
    Path("hm.yaml").write_text(lens_with_map("hm.h5#a"))
    status, out, err = command("simulate", "hm.yaml", "--json", *SMALL)
    assert status == 0 and json.loads(out)["output"] == "hm.result.h5" and "hm.result.h5" in err
    status, _, err = command("simulate", "hm.yaml", "-o", "hm.h5", *SMALL)
    assert status == 2 and "would replace the input" in err
    assert Path("hm.h5").read_bytes() == before


def test_sweep_spares_a_map_that_it_varies(command):
    for name in ("a.csv", "b.csv"):
        np.savetxt(name, np.zeros((8, 8)), delimiter=",")
    Path("l.yaml").write_text(lens_with_map("a.csv"))
    status, _, err = command("sweep", "l.yaml", "--vary", "surfaces.0.phase.file=a.csv,b.csv", "-o", "b.h5", *SMALL)
    assert status == 2 and "b.csv: the output would replace the input" in err


def test_simulate_moves_other_work_aside_and_replaces_its_own(command):
    assert command(*SWEEP, "-o", "out.h5")[0] == 0
    sweep = Path("out.h5").read_bytes()
    status, _, err = command("simulate", SINGLET, "-o", "out.h5", *SMALL)
    assert status == 0 and "moved: out.h5 to out.old.h5" in err and Path("out.old.h5").read_bytes() == sweep
    assert "moved" not in command("simulate", SINGLET, "-o", "out.h5", *SMALL)[2]
    with h5py.File("out.h5", "w") as file:
        file["mine"] = 1
    assert "out.old2.h5" in command("simulate", SINGLET, "-o", "out.h5", *SMALL)[2]


def test_sweep_moves_a_foreign_table_aside_and_replaces_its_own(command):
    Path("s.csv").write_text("day,weight\n1,2\n")
    assert "moved: s.csv to s.old.csv" in command(*SWEEP, "-o", "s.h5")[2]
    assert Path("s.old.csv").read_text() == "day,weight\n1,2\n"
    assert "moved" not in command(*SWEEP, "-o", "s.h5", "--overwrite")[2]


def test_convert_replaces_only_a_lens_that_is_as_it_wrote_it(command):
    assert "moved" not in command("convert", SINGLET, "c.yaml")[2] + command("convert", SINGLET, "c.yaml")[2]
    edited = Path("c.yaml").read_text().replace("9.8667", "9.9")
    Path("c.yaml").write_text(edited)
    assert "moved: c.yaml to c.old.yaml" in command("convert", SINGLET, "c.yaml")[2]
    assert Path("c.old.yaml").read_text() == edited


def test_convert_leaves_a_map_that_already_has_its_copys_name(command):
    np.save("out.surfaces.0.phase.npy", np.ones((4, 4), np.float32))
    before = Path("out.surfaces.0.phase.npy").read_bytes()
    Path("in.yaml").write_text(lens_with_map("out.surfaces.0.phase.npy"))
    assert command("convert", "in.yaml", "out.yaml")[0] == 0
    assert Path("out.surfaces.0.phase.npy").read_bytes() == before
    assert rayve_cli.load_lens("out.yaml") == rayve_cli.load_lens("in.yaml")


def test_point_is_on_the_disk_before_it_is_marked_done(command, monkeypatch):
    seen, sync = [], os.fsync

    def noting(descriptor):
        if Path("s.h5").exists():
            with Path("s.h5").open("rb") as stream, h5py.File(stream) as file:
                seen.append((int((file["status"][()] == 1).sum()), int(np.isfinite(file["metrics/throughput"]).sum())))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", noting)
    assert command(*SWEEP, "-o", "s.h5")[0] == 0
    assert seen[0] == (0, 1) and (1, 2) in seen  # (marked, written) at each wait for the disk


IMPOSSIBLE = {"surfaces 1 and 2 cross": "surfaces.1.d_next=0.01", "`pupil` asks for a stop": "pupil.diameter=3"}


@pytest.mark.parametrize("words", IMPOSSIBLE)
def test_every_command_names_an_impossible_lens(command, words):
    setting = ("--set", IMPOSSIBLE[words])
    key, value = IMPOSSIBLE[words].split("=")
    job = {"lens": str(SINGLET), "set": {key: float(value)}, "variables": ["surfaces.2.d_next"], "losses": ["strehl"]}
    Path("job.json").write_text(json.dumps(job | {"optimizer": {"steps": 1}}))
    for arguments in (
        ("simulate", SINGLET, "--no-save", *setting),
        (*SWEEP, *setting),
        ("convert", SINGLET, "c.yaml", *setting),
        ("validate", SINGLET, *setting),
        ("optimize", "job.json", "--no-plot"),
    ):
        _, out, err = command(*arguments)
        assert words in out + err, arguments[0]


def test_stated_error_is_in_every_output(command):
    lens = ROOT / "lenses" / "validation" / "kinoform.yaml"
    _, table, err = command("simulate", lens, "--no-plot")
    assert "thin screen on surface 0" in table and "stated error" in err
    summary = json.loads(command("simulate", lens, "--no-plot", "--json")[1])
    parts = np.add(summary["metrics"]["model_error"], summary["metrics"]["error_estimate"])
    assert summary["converged"] and parts == pytest.approx(np.array(summary["stated_error"])) and parts > 0.01
    with h5py.File("kinoform.h5") as file:
        assert file["metrics/model_error"][()].tolist() == summary["metrics"]["model_error"]
        assert file["error_cause"][0, 0] == b"thin screen on surface 0"
    job = {"lens": str(lens), "variables": ["surfaces.0.d_next"], "losses": ["strehl"], "optimizer": {"steps": 1}}
    Path("job.json").write_text(json.dumps(job))
    _, out, err = command("optimize", "job.json", "--no-plot", "--json")
    assert json.loads(out)["figures"]["model_error"][1] > 0.01 and "thin screen" in err
