"""CUDA gives LLVM's fields and gradients, through every way into the engine."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh
from conftest import SHARED, error, rayve
from emulator import RUN, flags, lens_file, read
from test_edges import OIL_INTO_WATER
from test_folds import folded_lens

SAME, SAME_BY_OTHER_MEANS = 1e-5, 1e-4
OTHER_TILES = 3e-4  # each device tiles a wide window in its own way, and a pupil is fitted anew for each tile
FLAT_MAP = {"model": "pixels", "shape": [16, 16], "size": 1.3}


def assert_same_field(emulator, lens, *settings, cpu_fits=False, same=SAME):
    """A CPU fits a pupil where a GPU still traces its rays."""
    arguments = ["simulate", lens, "--no-plot", *flags(settings)]
    assert rayve(*arguments, "--device", "cpu", "-o", "cpu.h5").returncode == 0
    assert emulator.json(*arguments, "--device", "cuda", "-o", "gpu.h5")["backend"] == "cuda"
    assert np.array_equal(read("gpu.h5", "metrics/rays"), read("cpu.h5", "metrics/rays")) != cpu_fits
    assert error(read("gpu.h5", "E"), read("cpu.h5", "E")) < (SAME_BY_OTHER_MEANS if cpu_fits else same)


LENSES = {
    "a conic": ["hyperbolic"],
    "a triplet off axis": ["triplet", "sensor.pixels=24", "source.wavelengths=0.55", "source.weights=null"],
    "the direct sum": ["aplanat", "sensor.pixels=9", "solver.sum=direct"],
    "orders": ["validation/talbot"],
    "a mirror": ["paraboloid", "sensor.pixels=9"],
    "a sum that is split at the horizon": ["paraboloid", "surfaces.0.r=3.5", "sensor.pixels=9", "solver.sum=fast"],
    "a fold, metals and a spider": ["newtonian", "sensor.pixels=12"],
    "films in ghosts": ["validation/plate", "coating=quarter_wave"],
    "an apodised afocal beam": ["singlet", "surfaces.1.roc=0", "source.apodization=1", "sensor={afocal: true}"],
    "a laser": ["validation/laser", "sensor.pixels=9"],
    "radial light": ["validation/radial", "sensor.pixels=9"],
    "a vortex": ["singlet", "surfaces.2.phase={model: vortex, charge: 2}", "sensor.pixels=9"],
    "real grooves": ["kinoform", "surfaces.1.phase.levels=4", "surfaces.1.phase.orders=[1]", "source.angles=[[2,30]]"],
    "ghosts": ["validation/plate"],
    "random bounces": ["singlet", "solver={density: 0.05, bounces: 4}", "sensor.pixels=12"],
    "the paper's mode": ["singlet", "solver={density: 0.7, currents: all}", "sensor.pixels=12"],
}


@pytest.mark.parametrize("name", LENSES)
def test_field_is_that_of_llvm(emulator, name):
    cpu_fits = name in ("orders", "a fold, metals and a spider")
    assert_same_field(emulator, lens_file(LENSES[name][0]), *LENSES[name][1:], cpu_fits=cpu_fits)


def test_fitted_pupil_gives_the_field_of_llvm(emulator):
    settings = ("source={angles: [20], wavelengths: [0.55]}", "surfaces.0.r=7", "sensor={pixels: 24, pitch: 0.07}")
    assert_same_field(emulator, lens_file("triplet"), *settings, "surfaces.0.propagation=rays", same=OTHER_TILES)
    assert read("gpu.h5", "metrics/rays").item() < 3000


def test_real_prescription_gives_the_field_of_llvm(emulator):
    assert_same_field(emulator, SHARED / "deeplens" / "cellphone80deg.json", "sensor={pixels: 16, pitch: 0.0005}")


@pytest.mark.parametrize("seed", [0, 2, 4, 5])
def test_coated_freeforms_give_the_field_of_llvm(emulator, seed):
    Path("lens.json").write_text(json.dumps({"surfaces": folded_lens(seed, size=3e-4)}))
    assert_same_field(emulator, "lens.json", "sensor={pixels: 9, pitch: 0.002}")


def test_wave_gives_the_field_of_llvm(emulator):
    np.save("map.npy", np.random.default_rng(0).standard_normal((16, 16)))
    screen = f"surfaces.0.phase={{model: pixels, size: 1.2, file: '{Path('map.npy').resolve()}'}}"
    assert_same_field(emulator, lens_file("cascade"), screen, "sensor.pixels=16", "source.wavelengths=0.5")
    assert "wave" in str(read("gpu.h5", "propagation"))


@pytest.mark.parametrize("propagation", ["rays", "wave"])
def test_filters_give_the_field_of_llvm(emulator, propagation):
    x = np.linspace(-1, 1, 12)
    np.save(path := Path("map.npy").resolve(), 0.6 + 0.3 * np.sin(2 * x + x[:, None]))
    amplitude, degrees = ({"model": "pixels", "file": str(path), "size": 1.3, "scale": one} for one in (1, 90))
    filters = {"amplitude": amplitude, "polarizer": degrees, "retarder": {"retardance": degrees, "angle": degrees}}
    settings = (f"surfaces.0.{key}={json.dumps(value)}" for key, value in filters.items())
    assert_same_field(
        emulator, lens_file("singlet"), *settings, f"surfaces.0.propagation={propagation}", "sensor.pixels=9"
    )


def test_far_legs_give_the_field_of_llvm(emulator):
    irises = [{"type": "Aperture", "r": radius, "d_next": 500} for radius in (0.2, 0.3)]
    Path("lens.json").write_text(json.dumps({"surfaces": irises, "sensor": {"pixels": 9, "pitch": 0.2}}))
    assert_same_field(emulator, "lens.json", "solver.tolerance=0.01")
    assert "wave" in str(read("gpu.h5", "propagation"))


def test_rectangular_stepped_map_gives_the_field_of_llvm(emulator):
    np.save("map.npy", np.random.default_rng(0).integers(0, 2, (6, 8)) * np.pi)
    screen = f"surfaces.0.phase={{model: pixels, size: [1.6, 1.2], file: '{Path('map.npy').resolve()}'}}"
    assert_same_field(emulator, lens_file("singlet"), screen, "sensor.pixels=12", "solver.tolerance=0.05")


def test_evanescent_light_gives_the_field_of_llvm(emulator):
    Path("lens.json").write_text(json.dumps(OIL_INTO_WATER))
    assert_same_field(emulator, "lens.json", "solver.tolerance=0.02")


def test_meshed_ball_gives_the_field_and_the_model_error_of_llvm(emulator):
    trimesh.creation.icosphere(4).export("ball.ply")
    ball = {"type": "Mesh", "file": "ball.ply", "inside": 1.5, "d_next": 1.5}
    surfaces = [{"type": "Aperture", "r": 0.1, "d_next": 1.2}, ball]
    Path("lens.json").write_text(json.dumps({"surfaces": surfaces, "sensor": {"pixels": 8, "pitch": 0.002}}))
    assert_same_field(emulator, "lens.json", "solver.density=0.2")
    assert error(*(read(name, "metrics/model_error") for name in ("gpu.h5", "cpu.h5"))) < 0.01


def test_textured_mesh_gives_the_field_of_llvm(emulator):
    trimesh.creation.box(bounds=[[-1, -1, 0.1], [1, 1, 0.2]]).export("slab.obj")
    np.save("eps.npy", np.tile(np.linspace(2.25, 2.26, 8) - 1e-4j, (2, 1)))
    surfaces = [
        {"type": "ThinLens", "f": 20, "r": 0.5, "d_next": 0},
        {"type": "Mesh", "file": "slab.obj", "inside": {"eps_r": {"file": "eps.npy", "size": 2}}, "d_next": 20},
    ]
    Path("lens.json").write_text(json.dumps({"surfaces": surfaces, "sensor": {"pixels": 8, "pitch": 0.003}}))
    assert_same_field(emulator, "lens.json", "solver.density=0.05")


OWN_LOSS = """import drjit as dr
def left_share(seen):
    return dr.rsqrt(dr.sum(seen.psf[:, :, :, :5], axis=None) / dr.sum(seen.psf, axis=None))
"""
GROOVES = {"model": "grating", "period": 0.005, "levels": 2, "orders": [1], "wvln0": 0.7, "rigorous": True}
JOBS = {
    "shapes, by the fast sum": (["surfaces.1.roc", "surfaces.2.d_next"], {"solver.sum": "fast"}, "strehl"),
    "a relief, by the direct sum": (
        ["surfaces.2.relief"],
        {"surfaces.2.relief": FLAT_MAP, "solver.sum": "direct"},
        "light",
    ),
    "a map in a wave": (
        ["surfaces.0.phase"],
        {"surfaces.0.phase": FLAT_MAP, "surfaces.0.propagation": "wave", "surfaces.0.d_next": 8},
        "light",
    ),
    "random bounces": (["surfaces.1.roc"], {"solver": {"bounces": 4, "density": 0.03}}, "strehl"),
    "a fibre": (["surfaces.1.roc"], {"sensor.fiber.mode_diameter": 0.008}, "coupling"),
    "spots": (["surfaces.1.roc"], {}, {"type": "spot_array", "count": [3, 1], "spacing": 0.006, "radius": 0.003}),
    "real grooves": (["surfaces.2.phase.wvln0", "surfaces.2.phase.period"], {"surfaces.2.phase": GROOVES}, "light"),
    "a user's loss": (["surfaces.1.roc"], {}, {"type": "python", "function": "own.py:left_share"}),
}


@pytest.mark.parametrize("name", JOBS)
def test_gradient_is_that_of_llvm(emulator, name):
    variables, changes, loss = JOBS[name]
    small = {"sensor": {"pixels": 12, "pitch": 0.0017}, "surfaces.2.d_next": 9.75, "solver.tolerance": 1e-2}
    job = {"lens": str(lens_file("singlet")), "set": small | changes, "variables": variables, "losses": [loss]}
    Path("job.json").write_text(json.dumps(job | {"optimizer": {"steps": 0}}))
    Path("own.py").write_text(OWN_LOSS)
    assert rayve("optimize", "job.json", "--no-plot", "--device", "cpu", "-o", "cpu").returncode == 0
    emulator.json("optimize", "job.json", "--no-plot", "--device", "cuda", "-o", "gpu")
    ours, expected = (np.load(f"{folder}/checkpoint.npz")["gradient"] for folder in ("gpu", "cpu"))
    assert error(ours, expected) < 1e-3  # a gap's gradient is what is left of two Float32 sums 1,000 times its size


# PyTorch runs a CUDA backward pass on a thread of its own. Its CPU build does not, so the script starts one.
BACKWARD = """
import sys, threading
import numpy as np
import rayve_cli
from rayve_cli.torch import Simulation

lens = rayve_cli.load_lens(sys.argv[1], ["sensor.pixels=9", "surfaces.2.d_next=1.0005"])
optics = Simulation(lens, ["surfaces.2.roc", "surfaces.2.k"]).double()
thread = threading.Thread(target=optics()[..., 4, 3].sum().backward)
thread.start()
thread.join()
np.savez(sys.argv[2], gradient=optics.waves.grad.numpy(), backend=rayve_cli.simulate(lens).backend)
"""


def test_pytorchs_backward_pass_is_exact_on_another_thread(emulator):
    pytest.importorskip("torch")
    emulator.python(BACKWARD, lens_file("hyperbolic"), "gpu.npz")
    emulator.python(BACKWARD, lens_file("hyperbolic"), "cpu.npz", CUDA_VISIBLE_DEVICES="")
    gpu, cpu = np.load("gpu.npz"), np.load("cpu.npz")
    assert (gpu["backend"], cpu["backend"]) == ("cuda", "llvm")
    assert error(gpu["gradient"], cpu["gradient"]) < 5 * SAME


def test_image_of_a_scene_is_that_of_llvm(emulator):
    np.save("scene.npy", np.random.default_rng(0).random((24, 32)) ** 8)
    image = ["image", lens_file("singlet"), "scene.npy", "--width", "0.16", "--no-plot"]
    assert rayve(*image, "--device", "cpu", "-o", "cpu.h5").returncode == 0
    assert emulator.json(*image, "-o", "gpu.h5")["backend"] == "cuda"
    assert error(read("gpu.h5", "image"), read("cpu.h5", "image")) < 2e-4  # the CPU fits the pupils


SWEEP = ["sweep", lens_file("hyperbolic"), "--vary", "surfaces.2.d_next=1,1.001,1.002", "--no-plot"]


def assert_same_sweep(emulator, *arguments):
    assert rayve(*SWEEP, "--device", "cpu", "-o", "cpu.h5").returncode == 0
    emulator.json(*SWEEP, "-o", "gpu.h5", *arguments)
    assert read("gpu.h5", "backend") == "cuda"
    assert error(read("gpu.h5", "E"), read("cpu.h5", "E")) < SAME


def test_sweeps_workers_give_the_fields_of_llvm(emulator):
    assert_same_sweep(emulator, "--workers", "2")


def test_dask_worker_gives_the_fields_of_llvm(emulator):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        [*dask, "scheduler", "--port", str(port), *local],
        ["bash", RUN, *dask, "worker", address, "--nthreads", "2", "--no-nanny", *local],
    ]
    processes = [subprocess.Popen(one, env=emulator.environment(), stderr=subprocess.DEVNULL) for one in commands]
    try:
        import distributed

        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(1, timeout=60)
        assert_same_sweep(emulator, "--scheduler", address)
    finally:
        for process in processes:
            process.kill()
            process.wait()
