"""rayve analyze, against a separate tracer and closed forms."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import ROOT
from ray_reference import Triplet

THIN = {"type": "ThinLens", "r": 2, "f": 50, "d_next": 50}


@pytest.fixture
def analyzed(command):
    def analyzed(data):
        Path("lens.json").write_text(json.dumps(data))
        status, out, err = command("analyze", "lens.json", "--json", "--no-save")
        assert status == 0, err
        return {name: np.array(value, float) for name, value in json.loads(out).items() if _is_numeric(value)}

    return analyzed


def _is_numeric(value):
    return not isinstance(value, str | dict) and not any(isinstance(one, str) for one in np.ravel(value).tolist())


@pytest.mark.parametrize("seed", range(6))
def test_random_triplet_has_the_separate_tracers_figures(analyzed, seed):
    triplet = Triplet.random(seed)
    found, (spot, wavefront) = analyzed(triplet.data()), triplet.errors(by_power=True, pupil=triplet.pupil())
    assert found["spot_rms"].item() == pytest.approx(spot, rel=5e-4)
    assert found["wavefront_rms"].item() == pytest.approx(wavefront, rel=2e-3)
    assert found["distortion"].item() == pytest.approx(triplet.distortion(), abs=1e-5)
    assert found["chief_ray_angle"].item() == pytest.approx(triplet.chief_ray_angle(), abs=1e-6)
    assert found["sagittal_focus"].item() == pytest.approx(triplet.focus(0), abs=1e-4)
    assert found["tangential_focus"].item() == pytest.approx(triplet.focus(1), abs=1e-4)


def test_defocus_has_its_closed_forms(analyzed):
    found = analyzed({"surfaces": [THIN], "sensor": {"defocus": 0.5}})
    waves = 0.5 * (2 / 50) ** 2 / 2 / 0.55e-3
    assert found["spot_radius"].item() == pytest.approx(0.02, rel=1e-3)
    assert found["spot_rms"].item() == pytest.approx(0.02 / np.sqrt(2), rel=1e-3)
    assert found["wavefront_pv"].item() == pytest.approx(waves, rel=0.015)
    assert found["zernike"][0, 0, 3] == pytest.approx(waves / np.sqrt(12), rel=0.015)  # the rim leads


def test_thin_lens_with_its_stop_falls_off_as_cos4(analyzed):
    found = analyzed({"surfaces": [THIN | {"r": 0.5}], "source": {"angles": [[0, 0], [20, 30], [40, 90]]}})
    assert found["relative_illumination"] == pytest.approx(np.cos(np.radians([0, 20, 40])) ** 4, rel=1e-3)
    assert found["distortion"] == pytest.approx(0, abs=1e-6)


def test_telescope_has_the_figures_of_its_plane_waves(analyzed):
    galilean = Triplet([(1 / 51.68, 1.5168, 3), (0, 1, 72), (0, 1.5168, 1.5), (1 / 12.92, 1, 10)], 0, 5, 1)
    found = analyzed(galilean.data() | {"coating": "ideal", "sensor": {"afocal": True}})
    nodes, weights = np.polynomial.legendre.leggauss(8)
    targets = np.outer(5 * np.sqrt((nodes + 1) / 2), np.exp(2j * np.pi * np.arange(16) / 16)).ravel()
    hits, directions, paths = galilean.launched(galilean.aimed(np.column_stack([targets.real, targets.imag]), 1)[0], 1)
    center, chief = galilean.chief(1)
    to_plane = (center - chief * galilean.pupil() - hits[-1]) @ chief / (directions @ chief)
    basis = np.column_stack([np.ones(len(paths)), (hits[-1] + to_plane[:, None] * directions)[:, :2]])
    root = np.repeat(weights / 32, 16) ** 0.5
    square = np.linalg.lstsq(basis * root[:, None], (paths[:, 0] + to_plane) / 0.55e-3 * root, rcond=None)[1]
    assert found["wavefront_rms"].item() == pytest.approx(np.sqrt(square.item()), rel=3e-3)
    assert found["chief_ray_angle"].item() == pytest.approx(galilean.chief_ray_angle(), abs=1e-6)

    def solid_angle(degrees):
        """Of the image, for a unit of the scene's."""
        low, high = (np.arcsin(galilean.chief(degrees + step)[1][1]) for step in (-1e-3, 1e-3))
        return (high - low) * galilean.chief(degrees)[1][1] / np.sin(np.radians(degrees))

    assert found["relative_illumination"].item() == pytest.approx(solid_angle(0.01) / solid_angle(1), rel=1e-3)


def test_illumination_of_a_near_scene_is_the_solid_angle_of_the_stop(analyzed):
    light = {"distance": 100, "angles": [[0, 0], [30, 45]]}
    found = analyzed({"surfaces": [THIN | {"r": 15, "d_next": 100}], "source": light})
    height = 100 * np.tan(np.radians([0, 30]))
    foote = 1 - (100**2 + height**2 - 15**2) / np.sqrt((100**2 + height**2 + 15**2) ** 2 - (2 * 15 * height) ** 2)
    assert found["relative_illumination"] == pytest.approx(foote / foote[0], rel=2e-3)


def test_diffractive_lens_has_a_focus_in_inverse_proportion_to_wavelength(analyzed):
    phase = {"model": "radial", "coefficients": [-np.pi / (0.5e-3 * 100)], "profile": "ideal", "wvln0": 0.5}
    found = analyzed(
        {"surfaces": [{"type": "Plane", "r": 2, "d_next": 100, "phase": phase}], "source": {"wavelengths": [0.5, 0.6]}}
    )
    assert found["focal_shift"] == pytest.approx(100 * (0.5 / found["band"] - 1), abs=1e-4)


def test_grating_has_the_lateral_colour_of_its_equation(analyzed):
    phase = {"model": "polynomial", "terms": [[0, 1, 2 * np.pi / 0.01]], "profile": "ideal"}
    grating = {"type": "Plane", "r": 1, "d_next": 0, "phase": phase}
    found = analyzed({"surfaces": [grating, THIN], "source": {"wavelengths": [0.5, 0.6]}})
    assert abs(found["lateral_color"][0, 1]) == pytest.approx(50 * np.ptp(np.tan(np.arcsin([0.05, 0.06]))), rel=1e-6)


def test_paraboloid_has_third_order_coma(analyzed):
    mirror = {"type": "Aspheric", "r": 50, "roc": -2000, "k": -1, "mirror": True, "d_next": -1000}
    found = analyzed({"surfaces": [mirror], "source": {"angles": [[0, 0], [0.02, 90]]}})
    waves = np.radians(0.02) * 50**3 / (4 * 1000**2) / 0.55e-3
    assert found["spot_rms"][0, 0] < 1e-9
    assert abs(found["zernike"][1, 0, 6]) == pytest.approx(waves / (3 * np.sqrt(8)), rel=3e-3)


def test_it_writes_a_file_with_named_axes_and_a_picture(command):
    status, out, _ = command("analyze", ROOT / "lenses" / "triplet.yaml")
    assert status == 0 and "distortion %" in out and Path("triplet.rays.png").exists()
    with h5py.File("triplet.rays.h5") as file:
        assert file["zernike"].shape == (3, 3, 37) and file["scan/distortion"].shape == (21,)
        assert file["spot_rms"].attrs["units"] == "mm"
