"""Metrics are right whatever the window, or else NaN with a warning."""

import numpy as np
import pytest
from conftest import simulated
from scipy.optimize import brentq
from scipy.special import j0, j1

import rayve_cli

LENS = {"surfaces": [{"type": "ThinLens", "f": 100, "r": 2, "d_next": 100}], "source": {"wavelengths": [0.5]}}
SCALE = 0.5e-3 * 100 / (2 * np.pi * 2)  # mm for each unit of Airy's v
AIRY = {
    "peak": (4 * np.pi / (0.5e-3 * 100)) ** 2,
    "strehl": 1,
    "fwhm_x": 2 * 1.61634 * SCALE,
    "fwhm_y": 2 * 1.61634 * SCALE,
    "ee50_radius": SCALE * brentq(lambda v: j0(v) ** 2 + j1(v) ** 2 - 0.5, 1, 3),
    "ee80_radius": SCALE * brentq(lambda v: j0(v) ** 2 + j1(v) ** 2 - 0.2, 2, 3.8),
    "mtf50_x": 0.40397 / (np.pi * SCALE),
    "mtf50_y": 0.40397 / (np.pi * SCALE),
}


def test_any_window_gives_airys_figures_or_says_that_it_cannot(load):
    random, known = np.random.default_rng(0), 0
    for _ in range(60):
        pixels, pitch = np.exp(random.uniform(0, np.log(90), 2)).astype(int), SCALE * 10 ** random.uniform(-0.7, 1)
        center = random.normal(size=2) * pitch * pixels * random.choice([0.02, 0.2, 0.6])
        sensor = {"pixels": pixels.tolist(), "pitch": pitch, "center": center.tolist()}
        result = rayve_cli.simulate(load(LENS | {"sensor": sensor}))
        for name, expected in AIRY.items():
            if np.isnan(result.metrics[name]):
                assert any(name in warning for warning in result.warnings), (name, sensor)
            else:
                known += 1
                assert result.metrics[name] == pytest.approx(expected, rel=0.03 if "mtf" in name else 0.01), (
                    name,
                    sensor,
                )
    assert known > 150


def test_chosen_window_gives_them_all(load):
    result = rayve_cli.simulate(load(LENS))
    assert {name: result.metrics[name].item() for name in AIRY} == pytest.approx(AIRY, rel=3e-3)
    assert result.warnings == []


def test_window_on_a_ring_has_no_peak(load):
    result = rayve_cli.simulate(load(LENS | {"sensor": {"pixels": 12, "pitch": SCALE / 4, "center": [5.1 * SCALE, 0]}}))
    assert np.isnan(result.metrics["peak"]) and "misses the peak" in result.warnings[0]


@pytest.mark.parametrize("period", [0.1, 0.01])  # met whole, and order by order
@pytest.mark.parametrize(("order", "has_peak"), [(0, True), (1, False), (-1, False)])
def test_only_the_strongest_order_has_the_peak(load, period, order, has_peak):
    screen = {"model": "grating", "period": period, "profile": "sinusoid", "depth": 2.4}
    sensor = {"pixels": 25, "pitch": 0.006, "center": [100 * np.tan(np.arcsin(order * 0.5e-3 / period)), 0]}
    surfaces = [LENS["surfaces"][0] | {"r": 1, "phase": screen}]
    result = rayve_cli.simulate(load(LENS | {"surfaces": surfaces, "sensor": sensor}))
    assert np.isfinite(result.metrics["peak"]) == has_peak


@pytest.mark.parametrize(("pixels", "pitch"), [(25, 0.006), (33, 0.006), ([65, 13], 0.01), (65, 0.006)])
def test_square_opening_has_the_mtf50_of_a_straight_line(load, pixels, pitch):
    surfaces = [{"type": "ThinLens", "f": 40, "r": 0.3 * np.sqrt(2), "is_square": True, "d_next": 40}]
    result = rayve_cli.simulate(load({"surfaces": surfaces, "sensor": {"pixels": pixels, "pitch": pitch}}))
    assert result.metrics["mtf50_x"] == pytest.approx(0.3 / (0.55e-3 * 40), rel=0.015)


def test_far_field_of_a_pinhole_has_its_peak_and_width(load):
    data = {"surfaces": [{"type": "Aperture", "r": 0.05, "d_next": 60}], "source": {"wavelengths": [0.6328]}}
    result = rayve_cli.simulate(load(data))
    assert result.metrics["peak"] == pytest.approx(4 * np.sin(np.pi * 0.05**2 / (2 * 0.6328e-3 * 60)) ** 2, rel=2e-4)
    assert result.metrics["fwhm_x"] == pytest.approx(1.029 * 0.6328e-3 * 60 / 0.1, rel=1e-3)


def test_wide_blur_has_the_mtf50_of_a_disc(load):
    data = {"surfaces": [{"type": "ThinLens", "f": 20, "r": 2.5, "d_next": 20.8}], "source": {"polarization": "x"}}
    half = brentq(lambda v: 2 * j1(v) / v - 0.5, 1, 3) / (2 * np.pi * 0.1)
    assert rayve_cli.simulate(load(data)).metrics["mtf50_x"] == pytest.approx(half, rel=0.01)


def test_thin_lens_is_perfect_for_each_points_own_distance(load):
    surfaces, source = [{"type": "ThinLens", "f": 20, "r": 5, "d_next": 40}], {"points": [[0, 0, -50], [0, 0, -40]]}
    result = rayve_cli.simulate(load({"surfaces": surfaces, "source": source, "sensor": {"pixels": 16, "pitch": 5e-4}}))
    assert result.metrics["strehl"][1] == pytest.approx(1, abs=1e-4)


def test_figures_of_a_comatic_spot_hardly_depend_on_the_window():
    field = ("triplet", "source.wavelengths=0.55", "source.angles=[[14,90]]")
    small, large = simulated(*field), simulated(*field, "sensor.pixels=320")
    for name in AIRY:
        assert small.metrics[name] == pytest.approx(large.metrics[name], rel=0.03 if "mtf" in name else 3e-3), name
