"""Stacks through focus, and figures of all wavelengths together."""

import h5py
import numpy as np
import pytest
from conftest import ROOT, error, simulated
from scipy import optimize, special

import rayve_cli

THIN = {"surfaces": [{"type": "ThinLens", "r": 1, "f": 25, "d_next": 25}]}
SINE = 1 / np.hypot(1, 25)


@pytest.mark.parametrize("name, field", [("triplet", 14), ("newtonian", 0.1), ("singlet", 3)])
def test_each_plane_is_the_sensor_moved_there(name, field):
    settings = [f"source={{angles: [[{field}, 90]]}}", "sensor={pixels: 48, pitch: 0.001}"]
    stack = simulated(name, *settings, "sensor.planes={from: -0.1, to: 0.08, count: 7}").stack
    for plane in (0, 4, 6):
        alone = simulated(name, *settings, f"sensor.defocus={stack.defocus[plane]}", "solver.tolerance=1e-4")
        assert stack.center[0, 0, plane] == pytest.approx(alone.center[0], abs=1e-9)
        assert error(stack.psf[:, :, plane], alone.psf) < 1e-3


def test_axial_intensity_has_its_closed_form(load):
    shifts = np.linspace(-0.6, 0.6, 9)
    result = rayve_cli.simulate(load(THIN | {"sensor": {"pixels": 9, "pitch": 0.002, "planes": shifts.tolist()}}))
    distances = 25 + shifts
    expected = (np.pi / 0.55e-3 / distances * np.sinc((1 / 25 - 1 / distances) / 2 / 0.55e-3)) ** 2
    assert error(result.stack.psf[0, 0, :, 4, 4], expected) < 2e-3


def test_polychromatic_figures_are_those_of_weighted_airy_patterns(load):
    lengths, weights = np.array([0.45e-3, 0.65e-3]), np.array([0.25, 0.75])
    light = {"source": {"wavelengths": [0.45, 0.65], "weights": [1, 3]}, "sensor": {"pixels": 128, "pitch": 0.002}}
    found = rayve_cli.simulate(load(THIN | light)).polychromatic

    def energy(radius):
        v = 2 * np.pi * SINE * radius / lengths
        return weights @ (1 - special.j0(v) ** 2 - special.j1(v) ** 2)

    def mtf(frequency):
        share = np.minimum(frequency * lengths / (2 * SINE), 1)
        return weights @ (2 / np.pi * (np.arccos(share) - share * np.sqrt(1 - share**2)))

    assert found["strehl"].item() == pytest.approx(1, abs=1e-3)
    assert found["ee80_radius"].item() == pytest.approx(optimize.brentq(lambda r: energy(r) - 0.8, 0, 0.1), rel=0.01)
    assert found["mtf50_y"].item() == pytest.approx(optimize.brentq(lambda f: mtf(f) - 0.5, 0, 200), rel=0.01)


def test_lateral_colour_lowers_only_the_polychromatic_strehl_ratio(load):
    phase = {"model": "polynomial", "terms": [[1, 0, 2 * np.pi / 0.25]], "profile": "ideal"}
    surfaces = [{"type": "Plane", "r": 1, "d_next": 0, "phase": phase}, THIN["surfaces"][0] | {"r": 2}]
    light = {"source": {"wavelengths": [0.5, 0.55]}, "sensor": {"pixels": 64, "pitch": 0.001}}
    result = rayve_cli.simulate(load({"surfaces": surfaces} | light))
    lengths, x = np.array([[0.5e-3], [0.55e-3]]), np.linspace(0.04, 0.06, 2000)
    v = 2 * np.pi * SINE * (x - 25 * lengths / 0.25) / lengths
    expected = ((2 * special.j1(v) / v / lengths) ** 2).sum(0).max() / (lengths**-2).sum()
    assert result.metrics["strehl"] == pytest.approx(1, abs=1e-3)
    assert result.polychromatic["strehl"].item() == pytest.approx(expected, rel=2e-3)


def test_file_has_the_planes_and_the_table_names_a_point(command):
    settings = ["--set", "sensor.planes=[-10 um, 10 um]", "--set", "source.points=[[1, 0, -1000]]"]
    status, out, _ = command("simulate", ROOT / "lenses" / "singlet.yaml", *settings)
    assert status == 0 and "(1, 0, -1000) mm" in out
    with h5py.File("singlet.h5") as file:
        assert file["planes/psf"].shape[:3] == (1, 1, 2) and file["planes/defocus"][()].tolist() == [-0.01, 0.01]
