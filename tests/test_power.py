"""Power adds up: étalons, pinholes, and screens too weak to have separate orders."""

import numpy as np
import pytest
from conftest import error
from scipy.special import j0, j1
from test_gradients import assert_gradients, objective

import rayve_cli

GREEN = 0.55e-3
LENS = {"type": "ThinLens", "f": 100, "r": 0.5, "d_next": 100}
SENSOR = {"pixels": 9, "pitch": 0.03, "center": [0, 0]}


@pytest.mark.parametrize(("degrees", "fringe"), [(82, 0), (70, 0.5), (30, 0.2)])
def test_tilted_etalon_follows_airys_formula(load, degrees, fringe):
    outside, inside = np.cos(np.radians(degrees)), np.sqrt(1.5**2 - np.sin(np.radians(degrees)) ** 2)
    face, gap = {"type": "Plane", "tilt": [degrees, 0]}, (4 + fringe) * GREEN / (2 * inside) / outside
    plate = [face | {"mat2": 1.5, "d_next": gap}, face | {"d_next": 30}]
    surfaces = [{"type": "Aperture", "r": 2, "d_next": 30}, *plate, LENS | {"r": None}]
    data = {"surfaces": surfaces, "source": {"polarization": "y"}, "sensor": SENSOR | {"pitch": 0.004}}
    result = rayve_cli.simulate(load(data, "solver.bounces=80"))
    reflectance = ((outside - inside) / (outside + inside)) ** 2
    expected = 1 / (1 + 4 * reflectance / (1 - reflectance) ** 2 * np.sin(np.pi * fringe) ** 2)
    assert result.metrics["throughput"] == pytest.approx(expected, rel=1e-3)
    assert result.psf[0, 0, 4, 4] == pytest.approx(expected * (4 * np.pi / (GREEN * 100)) ** 2, rel=3e-3)


@pytest.mark.parametrize("radius", [0.01, 0.2])
def test_pinhole_passes_rayleighs_share(load, radius):
    surfaces = [LENS | {"r": 1}, {"type": "Aperture", "r": radius, "d_next": 100}, LENS | {"r": None}]
    result = rayve_cli.simulate(load({"surfaces": surfaces, "sensor": {"pixels": 17, "pitch": 0.2}}))
    v = 2 * np.pi * radius / (GREEN * 100)
    assert result.metrics["throughput"] == pytest.approx(1 - j0(v) ** 2 - j1(v) ** 2, rel=6e-4)


def test_wide_lens_far_behind_a_stop_loses_the_edges_tail(load):
    surfaces = [{"type": "Aperture", "r": 0.5, "d_next": 300, "propagation": "wave"}, LENS | {"r": 3}]
    v = 2 * np.pi * 0.5 * 3 / (GREEN * 300)
    result = rayve_cli.simulate(load({"surfaces": surfaces, "sensor": SENSOR}))
    assert result.metrics["throughput"] == pytest.approx(1 - j0(v) ** 2 - j1(v) ** 2, abs=5e-4)


def literal_psf(carrier, microns, levels=None, rounding="down"):
    """The wrapped phase itself, on a fine grid of the lens's pupil."""
    line = (np.arange(1200) - 599.5) / 1200
    x, y = np.meshgrid(line, line)
    delay = carrier(x, y) % (2 * np.pi)
    if levels:
        delay = np.floor(delay * levels / (2 * np.pi) + (rounding == "nearest") / 2) * 2 * np.pi / levels
    pupil = np.clip((0.5 - np.hypot(x, y)) * 1200 + 0.5, 0, 1) * np.exp(-1j * delay * 0.55 / microns)
    kernel = np.exp(2j * np.pi / (microns * 0.1) * np.outer(np.arange(-4, 5) * 0.03, line)) / 1200
    return np.abs(kernel @ pupil @ kernel.T / (microns * 0.1)) ** 2


PROFILES = [{}, {"levels": 2}, {"levels": 8, "rounding": "nearest"}]


@pytest.mark.parametrize("profile", PROFILES, ids=str)
@pytest.mark.parametrize(
    ("terms", "limit"),
    [
        ([[2, 0, 0]], 1e-4),
        ([[2, 0, -0.01], [0, 2, -0.01]], 1e-4),
        ([[2, 0, -9], [0, 2, -7], [0, 0, 0]], 5e-3),
        ([[1, 0, 3], [0, 2, 2]], 5e-3),
    ],
    ids=["flat", "next to flat", "a third of a wave", "of both signs"],
)
def test_weak_screen_acts_as_its_wrapped_phase_and_loses_no_light(load, terms, limit, profile):
    screen, source = (
        {"model": "polynomial", "terms": terms} | profile,
        {"wavelengths": [0.4, 0.55, 0.7], "polarization": "x"},
    )
    result = rayve_cli.simulate(load({"surfaces": [LENS | {"phase": screen}], "source": source, "sensor": SENSOR}))
    assert result.metrics["throughput"] == pytest.approx(1, abs=2e-4)
    for psf, stated, microns in zip(result.psf[0], result.stated_error[0], source["wavelengths"]):
        expected = literal_psf(lambda x, y: sum(a * x**i * y**j for i, j, a in terms), microns, **profile)
        assert error(psf, expected) < min(limit, 2 * stated + 5e-4)


def test_gradient_at_a_flat_screen_is_right_away_from_its_wavelength(tmp_path):
    changes = {
        "surfaces.2.phase": {"model": "radial", "coefficients": [0]},
        "source.wavelengths": [0.42],
        "surfaces.2.d_next": 9.75,
    }
    assert_gradients(objective(tmp_path, ["surfaces.2.phase"], changes))


def test_binary_map_of_two_cells_a_period_has_its_first_order(load):
    np.save("binary.npy", np.tile([0, np.pi], (24, 12)))
    plate = {
        "type": "Plane",
        "r": 0.33 / np.sqrt(2),
        "is_square": True,
        "d_next": 1,
        "phase": {"model": "pixels", "file": "binary.npy", "size": 0.33},
    }
    sensor = {"pixels": 17, "pitch": 0.02, "center": [1.0002, 0]}
    result = rayve_cli.simulate(
        load({"surfaces": [plate, {"type": "ThinLens", "f": 50, "d_next": 50}], "sensor": sensor})
    )
    assert result.psf[0, 0, 8, 8] == pytest.approx(4 / np.pi**2 * (0.33**2 / (GREEN * 50)) ** 2, rel=8e-3)
