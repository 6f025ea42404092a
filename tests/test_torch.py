"""The PyTorch module."""

import json
import subprocess
import sys

import h5py
import numpy as np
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


@pytest.mark.slow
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


@pytest.mark.parametrize("seed", range(3))
def test_gradient_by_a_gap_that_delays_much_and_aberrates_little(load, seed):
    from rayve_cli.torch import Simulation

    random = np.random.default_rng(seed)
    surfaces = [
        {"type": "Aperture", "r": 0.25, "d_next": random.uniform(1, 3)},
        {"type": "Plane", "mat2": 1.52, "d_next": 1.5},
        {"type": "Spheric", "roc": -5, "mat2": "air", "d_next": 9.6},
    ]
    seen = load({"surfaces": surfaces, "source": {"angles": [random.uniform(4, 8)]}, "sensor": {"pixels": 32}})
    optics, values = Simulation(seen, ["surfaces.0.d_next"]).double(), []
    weights = torch.tensor(random.random((32, 32)))
    (optics() * weights).sum().backward()
    for step in (2e-3, -2e-3):
        optics.waves.data[0] = step
        values.append((optics() * weights).sum().item())
    assert optics.waves.grad.item() == pytest.approx((values[0] - values[1]) / 4e-3, abs=1.2e-3 * values[0])


def camera(kind):
    from rayve_cli.torch import Imaging

    shapes = ["surfaces.1.roc", "surfaces.2.d_next", "surfaces.0.d_next", "surfaces.0.r"]
    settings, variables, options = {
        "round": ([], shapes, {}),
        "tilted": (["surfaces.2.tilt=[0, 0]"], ["surfaces.2.tilt", "surfaces.1.roc"], {}),
        "with a map": (["surfaces.2.phase={model: pixels, shape: [8, 8], size: 1.3}"], ["surfaces.2.phase"], {}),
        "polarised": (["sensor.analyzer=[1, 0.5j]"], shapes[:2], {"stokes": True}),
        "with depths": ([], shapes[:2], {"depths": [300, 1e4], "distortion": False}),
    }[kind]
    seen = lens("singlet", "surfaces.0.r=0.3", "surfaces.0.d_next=0.5", "surfaces.2.d_next=10", *settings)
    return Imaging(seen, variables, (40, 48), 0.48, channels=1, **options).double()


@pytest.mark.parametrize(
    "kind",
    [
        "round",
        *(pytest.param(one, marks=pytest.mark.slow) for one in ("tilted", "with a map", "polarised", "with depths")),
    ],
)
def test_gradients_of_an_image_match_central_differences(kind):
    torch.manual_seed(0)
    optics, weights = camera(kind), torch.randn(2, 1, 40, 48, dtype=torch.double)
    scenes = torch.rand(2, 1, *[4] * (kind == "polarised"), 40, 48, dtype=torch.double, requires_grad=True)
    depth = 300 + 3000 * (torch.rand(2, 40, 48) > 0.5) if kind == "with depths" else None

    def loss(scenes):
        images = optics(scenes, depth=depth)
        return (images * weights).sum() + images.square().sum()

    loss(scenes).backward()
    gradient, step, change = optics.waves.grad.clone(), 1e-3, torch.randn_like(scenes)
    with torch.no_grad():
        by_scene = (loss(scenes + step * change) - loss(scenes - step * change)) / (2 * step)
        assert (scenes.grad * change).sum().item() == pytest.approx(by_scene.item(), rel=1e-6)
        directions, slopes = (
            [gradient / gradient.abs().max()] if kind == "with a map" else torch.eye(len(gradient)).double(),
            [],
        )
        for direction in directions:
            values = []
            for sign in (1, -1):
                optics.waves.data = sign * step * direction
                values.append(loss(scenes).item())
            slopes.append((values[0] - values[1]) / (2 * step))
    assert error([(gradient @ one).item() for one in directions], slopes) < 0.01


def test_module_gives_the_commands_image_whole_or_in_patches(command):
    torch.manual_seed(0)
    optics, scenes = camera("round"), torch.zeros(2, 1, 40, 48, dtype=torch.double)
    scenes[0, :, 10:26, 22:40], scenes[1, :, 20:34, 8:20] = torch.rand(16, 18), torch.rand(14, 12)
    optics.waves.data[1] = 0.1
    with torch.no_grad():
        whole = optics(scenes).numpy()
        patches = optics(torch.stack([scenes[0, :, 6:30, 18:44], scenes[1, :, 15:39, 1:27]]), at=[[6, 18], [15, 1]])
    assert error(patches, [whole[0, :, 6:30, 18:44], whole[1, :, 15:39, 1:27]]) < 1e-4
    optics.save("trained.yaml")
    np.save("scene.npy", scenes[0, 0].numpy())
    assert command("image", "trained.yaml", "scene.npy", "--width", "0.48", "--no-plot")[0] == 0
    with h5py.File("trained.image.h5") as file:
        # The module keeps its first exposure, and the longer gap spreads the light more thinly.
        spread = np.diff(file["map/landing"][2, 2:4, 0, 0]) / np.diff(file["map/x"][2:4]) / 1.01266
        assert error(whole[0, 0] * spread**2, file["image"][..., 0]) < 0.01
    for wrong, at, words in (
        (scenes[..., 1:], None, "needs `at`"),
        (scenes, (1, 0), "beyond"),
        (scenes[0], None, "must be"),
        (scenes.numpy(), None, "floating-point"),
        (scenes.byte(), None, "floating-point"),
    ):
        with pytest.raises(ValueError, match=words):
            optics(wrong, at)
