"""The PyTorch module."""

import json
import subprocess
import sys

import pytest
from conftest import ROOT, error, lens

import rayve_cli

torch = pytest.importorskip("torch")


def module():
    from rayve_cli.torch import Simulation

    settings = (
        "surfaces.2.phase={model: pixels, shape: [16, 16], size: 1.3}",
        "surfaces.2.d_next=9.7",
        "sensor={pixels: 12, pitch: 0.0017}",
    )
    return Simulation(lens("singlet", *settings), ["surfaces.1.roc", {"path": "surfaces.2.phase"}]).double()


@pytest.mark.parametrize(
    "loss",
    [
        lambda m: m()[..., 3:8, 5].sum(),
        lambda m: m.fields()[..., 4:, 2].abs().sum() + m.fields()[..., 6, 6, 0].imag.sum(),
    ],
)
def test_gradient_matches_central_differences(loss):
    simulation = module()
    loss(simulation).backward()
    gradient, values = simulation.waves.grad, []
    direction = gradient / gradient[1:].abs().max()
    direction[0] = 0.2
    for sign in (1, -1):
        simulation.waves.data = sign * 2e-3 * direction
        values.append(loss(simulation).item())
    assert (gradient @ direction).item() == pytest.approx((values[0] - values[1]) / 4e-3, rel=2e-4)


def test_saved_lens_gives_the_modules_psf():
    simulation = module()
    simulation.waves.data[0] = 0.1
    simulation.save("trained.yaml")
    assert error(simulation().detach().numpy(), rayve_cli.simulate(rayve_cli.load_lens("trained.yaml")).psf) < 8e-5


def test_codesign_beats_a_frozen_doe():
    """Both runs see the same random numbers, so without the optical gradient they would score the same."""
    pytest.importorskip("sklearn")
    done = subprocess.run(
        [sys.executable, ROOT / "jobs" / "codesign.py", "--seeds", "1", "--json"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    scores = json.loads(done.stdout)
    assert scores["trained"][0] > scores["frozen"][0] + 0.01 > 0.75  # chance is 0.1
