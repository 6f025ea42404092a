"""Coupling into a fibre, as a metric and as a loss."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import ROOT, simulated
from test_gradients import FLAT_MAP, assert_gradients, objective

import rayve_cli

LASER = ROOT / "lenses" / "validation" / "laser.yaml"


def overlap(q, mode, aside, tilt, k):
    """Along one axis, of exp(−jk·x²/2q − jk·tilt·x) with a mode that lies `aside`."""
    a = 1j * k / (2 * q)
    both, linear = a + 1 / mode**2, 2 * aside / mode**2 - 1j * k * tilt
    integral = np.sqrt(np.pi / both) * np.exp(linear**2 / (4 * both) - aside**2 / mode**2)
    return abs(integral) ** 2 / (np.sqrt(np.pi / (2 * a.real)) * mode * np.sqrt(np.pi / 2))


@pytest.mark.parametrize("seed", range(4))
def test_random_elliptical_beam_into_a_misplaced_fibre(load, seed):
    random = np.random.default_rng(seed)
    microns, index, focal = random.uniform(0.5, 1.6), random.choice([1, 1.45]), random.uniform(30, 60)
    waists, wave = random.uniform(0.4, 0.8, 2), microns * 1e-3
    mode = wave * focal / (np.pi * 0.6) * random.uniform(0.7, 1.4)
    aside, lean = random.normal(0, mode / 3, 2), random.normal(0, 0.3 * wave / (np.pi * mode))
    gap = index * (focal + random.normal(0, 0.5 * np.pi * mode**2 / wave))
    data = {
        "surfaces": [{"type": "ThinLens", "f": focal, "d_next": gap, "mat2": index}],
        "source": {"wavelengths": [microns], "beam": {"model": "gaussian", "waist": waists.tolist()}},
        "sensor": {
            "pixels": 8,
            "center": aside.tolist(),
            "forward": [lean, 0, 1],
            "fiber": {"mode_diameter": 2 * mode},
        },
    }
    qs = 1 / (wave / (1j * np.pi * waists**2) - 1 / focal) + gap / index
    expected = np.prod([overlap(q, mode, *each, 2 * np.pi / wave) for q, *each in zip(qs, aside, (-index * lean, 0))])
    assert rayve_cli.simulate(load(data)).metrics["coupling"] == pytest.approx(expected, rel=1e-3)


def test_airy_pattern_couples_81_per_cent_at_best_and_a_tilted_one_not_at_all():
    mode = 0.55e-3 * 10 / (np.pi * 0.5) * 1.1209
    settings = "surfaces=[{type: ThinLens, r: 0.5, f: 10, d_next: 10}]", f"sensor.fiber.mode_diameter={2 * mode}"
    on_axis, *tilted = simulated("singlet", *settings, "source.angles=[0, 20, 35, 50]").metrics["coupling"][:, 0]
    assert on_axis == pytest.approx(2 * (1 - np.exp(-(1.1209**2))) ** 2 / 1.1209**2, rel=1e-3)
    assert max(tilted) < 1e-6


def test_gradients(tmp_path):
    changes = {"sensor.fiber.mode_diameter": 0.008, "surfaces.2.d_next": 9.8, "surfaces.2.phase": FLAT_MAP}
    variables = ["surfaces.1.roc", "surfaces.0.r", "surfaces.2.phase"]
    assert_gradients(objective(tmp_path, variables, changes, losses=["coupling"]))


def test_job_finds_the_focus(command):
    job = {"lens": str(LASER), "set": {"surfaces.0.d_next": 20.06}, "variables": ["surfaces.0.d_next"]}
    Path("job.json").write_text(json.dumps(job | {"losses": ["coupling"], "optimizer": {"type": "lbfgs", "steps": 8}}))
    status, out, _ = command("optimize", "job.json", "--json", "--no-plot")
    figures, focus = json.loads(out)["figures"], 0.55e-3 * 20 / (np.pi * 0.8)
    assert status == 0
    assert figures["coupling"][1] == pytest.approx((2 * focus * 0.003 / (focus**2 + 0.003**2)) ** 2, rel=1e-3)
    assert figures["loss"][1] == pytest.approx(1 - figures["coupling"][1])
    status, _, said = command("optimize", "job.json", "--set", "sensor.fiber=null", "-o", "other")
    assert status == 2 and "sensor.fiber" in said


def test_metric_is_shown_stored_and_swept_only_with_a_fibre(command):
    _, out, _ = command("simulate", LASER, "--no-plot")
    with h5py.File("laser.h5") as file:
        coupling = file["metrics/coupling"][0, 0]
    assert "coupling" in out and f"{coupling:.4f}" in out
    flags = "--vary", "sensor.defocus=0,0.05", "--metric", "coupling", "--limit", "coupling>0.8", "--json"
    assert json.loads(command("sweep", LASER, *flags)[1])["yield"] == 0.5
    header, first, _ = csv.reader(Path("laser.sweep.csv").read_text().splitlines())
    assert header[-1] == "coupling" and float(first[-1]) == pytest.approx(coupling, rel=1e-4)
    assert "coupling" not in simulated("singlet").metrics
    status, _, said = command("sweep", ROOT / "lenses" / "singlet.yaml", *flags)
    assert status == 2 and "needs a fibre" in said
