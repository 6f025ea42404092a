"""Oblong and decentred openings, obscurations and spiders, against sums over a fine grid."""

import numpy as np
import pytest
from conftest import error

import rayve_cli
from rayve_cli.studies.suite import references

GREEN = 0.55e-3
X_POLARISED = {"polarization": "x"}


def depth_inside(shape, x, y):
    """About the distance from a shape's border; below 0 outside."""
    place = (x + 1j * y - complex(*shape.get("center", (0, 0)))) * np.exp(-1j * np.radians(shape.get("angle", 0)))
    if shape["shape"] == "circle":
        return np.minimum(shape["r"] - abs(place), abs(place) - (shape.get("r_inner") or -1))
    if shape["shape"] == "spider":
        arms = [place * np.exp(-2j * np.pi * arm / shape["arms"]) for arm in range(shape["arms"])]
        return np.max([np.minimum(arm.real, shape["width"] / 2 - abs(arm.imag)) for arm in arms], axis=0)
    a, b = shape["half_widths"]
    if shape["shape"] == "rectangle":
        return np.minimum(a - abs(place.real), b - abs(place.imag))
    radius = np.hypot(place.real / a, place.imag / b)
    return (1 - radius) * radius / (np.hypot(place.real / a**2, place.imag / b**2) + 1e-12)


def transmission(surface, line):
    x, y = np.meshgrid(line, line)
    depths = [depth_inside(surface["opening"], x, y)] if "opening" in surface else []
    depths += [-depth_inside(shape, x, y) for shape in surface.get("obscurations", ())]
    return np.clip(0.5 + np.min(depths, axis=0) / (line[1] - line[0]), 0, 1)


def random_shape(random, name, size):
    place = {"shape": name, "center": random.uniform(-0.2, 0.2, 2).tolist()}
    if name == "circle":
        return place | {"r": size}
    if name == "spider":
        place |= {"arms": int(random.integers(1, 6)), "width": random.uniform(0.03, 0.1)}
    else:
        place |= {"half_widths": [size, size * random.uniform(0.4, 0.9)]}
    return place | {"angle": random.uniform(0, 180)}


def random_edges(seed):
    random, names = np.random.default_rng(seed), ("circle", "ellipse", "rectangle", "spider")
    shadows = [random_shape(random, name, random.uniform(0.1, 0.3)) for name in random.choice(names, seed % 3)]
    return {"opening": random_shape(random, names[seed // 3 % 3], 1.0), "obscurations": shadows}


@pytest.mark.parametrize("seed", range(9))
def test_focus_of_a_shaped_pupil_is_its_fourier_transform(load, seed):
    lens = {"type": "ThinLens", "f": 200, "d_next": 200} | random_edges(seed)
    sensor = {"pixels": 41, "pitch": 0.025, "center": [0, 0]}
    result = rayve_cli.simulate(load({"surfaces": [lens], "source": X_POLARISED, "sensor": sensor}))
    line = np.linspace(-1.6, 1.6, 1400)
    passed = transmission(lens, line)
    assert error(result.psf[0, 0], references.fresnel_focus(passed, line, result.x, 200, GREEN) ** 2) < 1e-4
    assert result.metrics["strehl"] == pytest.approx(1, abs=1e-3)
    leaving = result.metrics["throughput"] * result.metrics["power_in"]
    assert leaving == pytest.approx(passed.sum() * (line[1] - line[0]) ** 2, rel=5e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_shaped_edges_far_apart_are_within_the_stated_error_folded_or_not(load, seed):
    first = {"type": "Aperture", "d_next": 150} | random_edges(seed + 1)
    lens = {"type": "ThinLens", "f": 200, "d_next": 200} | random_edges(seed + 5)
    surfaces = [first, lens]
    if seed % 2:  # the mirror turns y over, and the last break turns it back
        turn = {"type": "CoordinateBreak", "rotate": [45, 0, 0]}
        surfaces[:1] = [first | {"d_next": 60}, turn, {"type": "Plane", "mirror": True, "d_next": 0}, turn]
        surfaces[3:] = [turn | {"d_next": -90}, lens | {"d_next": -200}]
    sensor = {"pixels": 31, "pitch": 0.025, "center": [0, 0]}
    result = rayve_cli.simulate(load({"surfaces": surfaces, "source": X_POLARISED, "sensor": sensor}))
    line = np.linspace(-4, 4, 2048)
    arriving = references.angular_spectrum(transmission(first, line), line[1] - line[0], 150, GREEN)
    exact = references.fresnel_focus(arriving * transmission(lens, line), line, result.x, 200, GREEN) ** 2
    assert error(result.psf[0, 0], exact) < result.stated_error < 2e-3


def test_slit_gives_a_product_of_sincs(load):
    slit = {"type": "ThinLens", "f": 300, "d_next": 300, "opening": {"shape": "rectangle", "half_widths": [2, 0.05]}}
    result = rayve_cli.simulate(load({"surfaces": [slit], "sensor": {"pixels": [31, 301], "pitch": 0.02}}))
    scale = 2 / (GREEN * 300)
    exact = (2 * scale * 2 * 0.05 * np.sinc(2 * scale * result.x) * np.sinc(0.05 * scale * result.y[:, None])) ** 2
    assert error(result.psf[0, 0], exact) < 1e-3


def test_square_stop_behind_a_disc_loses_no_light_as_a_wave(load):
    stop = {"type": "ThinLens", "r": 2**0.5, "is_square": True, "f": 200, "d_next": 200}
    surfaces = [{"type": "Plane", "r": 2.5, "r_inner": 0.4, "d_next": 100}, stop]
    result = rayve_cli.simulate(load({"surfaces": surfaces, "sensor": {"pixels": 33, "pitch": 0.012}}))
    assert "wave" in result.propagation
    assert result.metrics["power_in"] == pytest.approx(4 - np.pi * 0.4**2, rel=2e-3)
    assert [result.metrics[name] for name in ("strehl", "throughput")] == pytest.approx(np.ones((2, 1, 1)), abs=2e-3)


def test_openings_in_one_place_with_a_mirror_between_are_as_far_apart_as_the_light_goes(load):
    ring, lens = {"type": "Plane", "r": 2.5, "r_inner": 0.4}, {"type": "ThinLens", "r": 1.2, "f": 200}
    folded = [ring | {"d_next": 150}, {"type": "Plane", "mirror": True, "d_next": -150}, lens | {"d_next": -200}]
    found, expected = (
        rayve_cli.simulate(load({"surfaces": surfaces, "sensor": {"pixels": 33, "pitch": 0.012}})).psf
        for surfaces in (folded, [ring | {"d_next": 300}, lens | {"d_next": 200}])
    )
    assert error(found, expected) < 1e-4
