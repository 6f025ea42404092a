"""Maps of amplitude and of polarisation, vortices and axicons."""

import numpy as np
import pytest
from conftest import error
from paraxial_reference import GREEN, Train, plate
from scipy.special import j0, jv
from test_beams import gaussian, plane, spiral_focus, thin
from test_gradients import assert_gradients, objective

import rayve_cli
from rayve_cli.spec.write import write_lens

SIDE, SAMPLES = 1.6, 64


def simulated(load, surfaces, pitch, polarization="x", tolerance=1e-3, **source):
    source = {"polarization": polarization} | source
    return rayve_cli.simulate(
        load(
            {
                "surfaces": surfaces,
                "source": source,
                "sensor": {"pixels": 33, "pitch": pitch},
                "solver": {"tolerance": tolerance},
            }
        )
    )


def as_map(name, function, size=SIDE, count=SAMPLES, **keys):
    grid = Train(size / 2, count)
    np.save(f"{name}.npy", function(grid.x, grid.y))
    return {"model": "pixels", "file": f"{name}.npy", "size": size} | keys


def ripples(random, mean, swing):
    waves, phases = random.normal(0, 7, (4, 2)), random.uniform(0, 7, 4)
    return lambda x, y: mean + swing * sum(np.sin(a * x + b * y + c) for (a, b), c in zip(waves, phases)) / 4


def in_cells(function, count):
    cell = SIDE / count
    return lambda x, y: function(*((np.floor(part / cell) + 0.5) * cell for part in (x, y)))


@pytest.mark.parametrize("seed", [0, 2, 3, *(pytest.param(one, marks=pytest.mark.slow) for one in (1, *range(4, 12)))])
def test_random_filters_between_an_iris_and_a_lens(load, seed):
    random, is_stepped = np.random.default_rng(seed), seed % 4 == 3
    gaps = [[0, 0], random.uniform(5, 40, 2)][seed % 4 > 0]
    functions = {
        "amplitude": ripples(random, 0.6, 0.4),
        "polarizer": ripples(random, 170, 150),
        "retardance": ripples(random, 120, 100),
        "angle": ripples(random, 0, 200),
    }
    keys = {"count": 16, "interpolation": "steps"} if is_stepped else {"count": 128}
    maps = {
        name: as_map(
            name, lambda x, y, one=one, name=name: one(x, y) % (180 if name in ("polarizer", "angle") else 999), **keys
        )
        for name, one in functions.items()
    }
    first = [{"polarizer": 30}, {"polarizer": maps["polarizer"]}, {}][seed % 3]
    second = {"amplitude": maps["amplitude"], "retarder": {key: maps[key] for key in ("retardance", "angle")}}
    polarization = ["unpolarized", "circular"][seed // 6]
    surfaces = [
        plane(gaps[0], r=0.5, **first),
        plane(gaps[1], **second),
        thin(200, 190, polarizer=70 if seed % 2 else None),
    ]
    result = simulated(load, surfaces, 0.04, polarization, tolerance=4e-3)

    expected, power = 0, 0
    states = [[1, 0], [0, 1]] if polarization == "unpolarized" else [np.array([1, 1j]) / np.sqrt(2)]
    for state in states:
        train = Train(1.6, 1024).iris(0.5).times(np.reshape(state, (2, 1, 1)))
        at = {name: (in_cells(one, 16) if is_stepped else one)(train.x, train.y) for name, one in functions.items()}
        train.through([plate(30, 0), plate(at["polarizer"], 0), np.eye(2)][seed % 3]).go(gaps[0])
        train.times(at["amplitude"] * (np.maximum(abs(train.x), abs(train.y)) < SIDE / 2))
        train.through(plate(at["angle"], np.exp(-1j * np.radians(at["retardance"])))).go(gaps[1])
        train.through(plate(70, 0) if seed % 2 else np.eye(2))
        expected, power = expected + train.seen(190, result.x, 200) / len(states), power + train.power / len(states)
    true = error(result.psf[0, 0], expected)
    assert true < (5e-3 if is_stepped else 2e-3)
    assert result.metrics["throughput"].item() == pytest.approx(power / (np.pi / 4), rel=8e-3 if is_stepped else 3e-3)


@pytest.mark.parametrize("propagation", ["auto", "wave"])
def test_grey_mask_dims_the_strehl_ratio_alike_as_rays_and_as_a_wave(load, propagation):
    mask = as_map("grey", lambda x, y: 0.5 + 0 * x, size=3)
    metrics = simulated(load, [thin(100, 100, r=1, amplitude=mask, propagation=propagation)], 0.01).metrics
    assert (metrics["strehl"].item(), metrics["throughput"].item()) == pytest.approx((0.25, 0.25), rel=5e-4)


def test_ronchi_ruling_passes_half_and_is_opaque_beyond_its_map(load):
    ruling = as_map("ruling", lambda x, y: 1.0 * (x % 0.1 < 0.05), size=1.0, count=20)
    result = simulated(load, [thin(100, 100, r=2, amplitude=ruling)], 0.0275)
    assert result.metrics["throughput"].item() == pytest.approx(0.5, rel=3e-3)
    assert result.psf[0, 0, 16, 16] == pytest.approx((0.5 / (GREEN * 100)) ** 2, rel=1e-3)


@pytest.mark.parametrize("gap", [0, 0.5, 5])
def test_q_plate_makes_a_radial_focus(load, gap):
    axis = as_map("axis", lambda x, y: np.degrees(np.arctan2(y, x)) / 2 % 180, size=3.2, count=128)
    result = simulated(load, [plane(gap, retarder={"retardance": 180, "angle": axis}), thin(2, 2, r=1.5)], 1e-4)
    assert error(np.abs(result.E[0, 0, 0, ..., 2]), np.abs(spiral_focus(result, 2, 1.5)[1])) < (
        2e-3 if gap > 1 else 1e-4
    )


@pytest.mark.parametrize("hand", [1, -1])
def test_geometric_phase_lens_focuses_one_hand(load, hand):
    axis = as_map("axis", lambda x, y: 90 * (x * x + y * y) / (GREEN * 200) % 180, count=256)
    surfaces = [plane(200, r=0.7, retarder={"retardance": 180, "angle": axis})]
    result = simulated(load, surfaces, 0.02, [1, f"{hand}j"])
    train = Train(0.8).iris(0.7)
    assert error(result.psf[0, 0], train.seen(200, result.x, hand * 200)) < 5e-3


def test_radial_beam_keeps_its_polarisation_over_far_legs(load):
    beam = {"model": "laguerre", "waist": 0.05, "order": [0, 1]}
    surfaces = [plane(300), plane(100, r=1.2, polarizer=30), thin(150, 200)]
    result = simulated(load, surfaces, 0.03, "radial", beam=beam)
    train = Train(6, 2048)
    radius = np.hypot(train.x, train.y)
    train.times(
        np.sqrt(2)
        / 0.05
        * np.exp(-((radius / 0.05) ** 2))
        * np.array([train.x, train.y])
        * np.exp(-1j * np.arctan2(train.y, train.x))
    )
    train.go(300).iris(1.2).through(plate(30, 0)).go(100)
    assert error(result.psf[0, 0], train.seen(200, result.x, 150)) < 4e-4


VORTICES = {
    "of charge 1": ({}, 0),
    "of charge -3": ({"charge": -3}, 0),
    "before the stop": ({"charge": 2}, 20),
    "just before it": ({"charge": 2}, 0.3),
    "of half a charge": ({"charge": 0.5}, 0),
    "off its wavelength": ({"charge": 2, "wvln0": 0.65}, 0),
    "as one ramp": ({"charge": 2, "wvln0": 0.65, "profile": "smooth"}, 10),
    "of four levels": ({"levels": 4}, 0),
    "at every wavelength": ({"wvln0": 1.0, "profile": "ideal"}, 0),
}


@pytest.mark.parametrize("name", VORTICES)
def test_vortex(load, name):
    keys, gap = VORTICES[name]
    result = simulated(load, [plane(gap, phase={"model": "vortex"} | keys), thin(100, 100, r=0.5)], 0.015)
    train = Train(1.0, 1024)
    waves = keys.get("charge", 1) * (np.arctan2(train.y, train.x) / (2 * np.pi) % 1)
    waves = waves if "profile" in keys else waves % 1
    waves = np.floor(4 * waves) / 4 if "levels" in keys else waves
    scale = 1 if keys.get("profile") == "ideal" else keys.get("wvln0", 0.55) / 0.55
    train.times(np.exp(-2j * np.pi * scale * waves - (np.hypot(train.x, train.y) / 0.9) ** 40)).go(gap).iris(0.5)
    true = error(result.psf[0, 0], train.seen(100, result.x, 100))
    assert true < min(5e-4, 2 * result.stated_error.item())


@pytest.mark.parametrize("waist", [None, 0.6])
def test_axicon_makes_a_bessel_beam(load, waist):
    surfaces = [plane(20, r=1.0, phase={"model": "axicon", "period": 0.02})]
    result = simulated(load, surfaces, 0.002, beam=waist and gaussian(waist))
    nodes, weights = np.polynomial.legendre.leggauss(1500)
    rho, k, r = (nodes + 1) / 2, 2 * np.pi / GREEN, np.hypot(result.x, result.y[:, None])[..., None]
    distance = np.hypot(20, rho)
    pupil = np.exp(2j * np.pi * rho / 0.02 - 1j * k * distance - (rho / (waist or np.inf)) ** 2) * rho * weights / 2
    across, along = (
        jv(order, k * r * rho / distance) @ (pupil * k * part / distance**2) for order, part in ((0, 20), (1, rho))
    )
    true = error(result.psf[0, 0], np.abs(across) ** 2 + np.abs(along) ** 2 / 2)
    assert true < 5e-4
    assert error(result.psf[0, 0] / result.psf.max(), j0(2 * np.pi * r[..., 0] / 0.02) ** 2) < 0.05


FLAT = {"model": "pixels", "shape": [12, 12], "size": 1.3}
FILTERS = {
    "surfaces.0.amplitude": FLAT | {"offset": 0.7},
    "surfaces.0.polarizer": FLAT | {"offset": 20},
    "surfaces.0.retarder": {"retardance": FLAT | {"offset": 100}, "angle": FLAT | {"offset": 60}},
    "sensor.analyzer": "x",
}


@pytest.mark.parametrize("kind", ["rays", "wave", "steps"])
@pytest.mark.slow
def test_gradients_of_filters(tmp_path, kind):
    changes = FILTERS | {"source.polarization": "circular", "solver.tolerance": 1e-3}
    if kind != "rays":
        changes |= {"surfaces.0.propagation": "wave", "surfaces.0.d_next": 3, "surfaces.2.r": 0.5}
    if kind == "steps":
        changes |= {"surfaces.0.amplitude.interpolation": "steps", "surfaces.0.retarder.angle.interpolation": "steps"}
    names = ["amplitude", "polarizer", "retarder.retardance", "retarder.angle"]
    variables = [f"surfaces.0.{name}" for name in names] + ["surfaces.1.roc"] * (kind == "rays")
    function = objective(tmp_path, variables, changes, ["light", "strehl"])
    assert function.models[0].has_waves == (kind != "rays")
    assert_gradients(function, start=0.02, rel=1e-3)


def test_filters_and_a_field_survive_writing(load, tmp_path):
    np.save("beam.npy", np.ones((4, 4, 2)) * [1, 1j])
    ramp = as_map("ramp", lambda x, y: 0.5 + x / 2)
    surface = thin(100, 100, r=0.5, amplitude=ramp, polarizer=ramp, retarder={"retardance": 90, "angle": ramp})
    lens = load({"surfaces": [surface], "source": {"beam": {"model": "field", "file": "beam.npy", "size": 2}}})
    (tmp_path / "copy").mkdir()
    write_lens(lens, tmp_path / "copy" / "lens.yaml")
    assert rayve_cli.load_lens(tmp_path / "copy" / "lens.yaml") == lens


def test_mask_that_would_amplify_is_refused(load):
    np.save("bytes.npy", np.full((4, 4), 255, "u1"))
    with pytest.raises(ValueError, match="amplitude.*reaches 255.*`scale`"):
        load({"surfaces": [plane(1, r=1, amplitude={"model": "pixels", "file": "bytes.npy", "size": 2})]})
