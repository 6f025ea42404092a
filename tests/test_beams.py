"""Lasers' beams and fields from files, against closed forms and Fresnel's integral."""

import numpy as np
import pytest
from conftest import error
from paraxial_reference import GREEN, Train, mode_at_waist
from scipy.special import j0, j1

import rayve_cli
from rayve_cli.errors import InputError


def thin(f, gap, **keys):
    return {"type": "ThinLens", "f": f, "d_next": gap} | keys


def plane(gap, **keys):
    return {"type": "Plane", "d_next": gap} | keys


def lit(load, surfaces, beam, pitch=None, pixels=33, **source):
    sensor = {"pixels": pixels, "pitch": pitch} if pitch else {}
    source = {"beam": beam, "polarization": "x"} | source
    return rayve_cli.simulate(load({"surfaces": surfaces, "source": source, "sensor": sensor}))


def gaussian(waist, at=0):
    return {"model": "gaussian", "waist": waist, "at": at}


def after(waist, at, *steps, wavelength=GREEN):
    """The 1/e² radius after gaps and thin lenses in turn, by the ABCD law."""
    q = 1j * np.pi * waist**2 / wavelength - at
    for number, step in enumerate(steps):
        q = 1 / (1 / q - 1 / step) if number % 2 else q + step
    return np.sqrt(-wavelength / (np.pi * (1 / q).imag))


def spot(result, waist, radius):
    return (waist / radius) ** 2 * np.exp(-2 * (result.x**2 + result.y[:, None] ** 2) / radius**2)


TRAINS = {  # waist, at, and gaps and focal lengths in turn
    "from the front focal plane": (0.5, 0, 100, 100, 100),
    "on the lens": (1.0, 0, 0, 100, 100),
    "free, near": (0.3, 0, 50),
    "free, at a Rayleigh length": (0.1, 0, 57),
    "free, far": (0.02, 0, 500),
    "free, from a waist before": (0.05, -300, 200),
    "free, through its waist": (0.05, 100, 150),
    "free, at its waist": (0.05, 100, 100),
    "a fibre's, collimated": (0.005, 0, 10, 10, 200),
    "a fibre's from before, collimated": (0.005, -10, 0, 10, 200),
    "imaged": (0.02, 0, 40, 20, 40),
    "wide, and imaged": (0.25, 0, 100, 50, 100),
    "through a telescope": (0.2, -50, 10, 20, 80, 60, 300),
}


@pytest.mark.parametrize("name", TRAINS)
def test_gaussian_follows_the_abcd_law(load, name):
    waist, at, first_gap, *rest = TRAINS[name]
    surfaces = [plane(first_gap), *(thin(f, gap) for f, gap in zip(rest[::2], rest[1::2]))]
    radius = after(waist, at, first_gap, *rest)
    result = lit(load, surfaces, gaussian(waist, at), radius / 8)
    true = error(result.psf[0, 0], spot(result, waist, radius))
    assert true < 6e-4
    assert result.stated_error.item() < 3e-3
    assert result.metrics["power_in"].item() == pytest.approx(np.pi * waist**2 / 2, rel=1e-4)
    assert result.metrics["throughput"].item() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("name", ["on the lens", "free, far", "a fibre's, collimated", "imaged", "free, near"])
def test_chosen_window_holds_the_beam(load, name):
    waist, at, first_gap, *rest = TRAINS[name]
    surfaces = [plane(first_gap), *(thin(f, gap) for f, gap in zip(rest[::2], rest[1::2]))]
    metrics, radius = lit(load, surfaces, gaussian(waist, at)).metrics, after(waist, at, first_gap, *rest)
    assert metrics["window_fraction"].item() == pytest.approx(1, abs=3e-3)
    assert metrics["fwhm_x"].item() == pytest.approx(radius * np.sqrt(2 * np.log(2)), rel=3e-3)


def random_mode(random):
    model = str(random.choice(["gaussian", "hermite", "laguerre"]))
    waist = random.uniform(0.08, 0.25, 2).tolist() if model != "laguerre" else random.uniform(0.08, 0.25)
    beam = {"model": model, "waist": waist, "at": random.uniform(-150, 150), "angle": random.uniform(0, 180)}
    if model != "gaussian":
        beam["order"] = [
            int(random.integers(3)),
            int(random.integers(-2, 3) if model == "laguerre" else random.integers(3)),
        ]
    return beam


@pytest.mark.parametrize("seed", range(12))
def test_random_mode_through_an_iris_and_a_lens(load, seed):
    random = np.random.default_rng(seed)
    beam, gaps, f = random_mode(random), random.uniform(20, 150, 2), random.uniform(80, 300)
    iris, distance = random.choice([random.uniform(0.2, 0.6), 3.0]), f * random.uniform(0.7, 1.5)
    result = lit(load, [plane(gaps[0]), plane(gaps[1], r=iris), thin(f, distance)], beam, 0.03)

    train = Train(4, 1536)
    own = (train.x + 1j * train.y) * np.exp(-1j * np.radians(beam["angle"]))
    train.times(mode_at_waist(own.real, own.imag, beam["waist"], beam["model"], beam.get("order", (0, 0))))
    entering = train.power
    train.go(gaps[0] - beam["at"]).iris(iris).go(gaps[1])
    true = error(result.psf[0, 0], train.seen(distance, result.x, f))
    assert true < 2 * result.stated_error.item() < 3e-3
    assert result.metrics["power_in"].item() * result.metrics["throughput"].item() == pytest.approx(
        train.passed, abs=2e-4 * entering
    )


@pytest.mark.parametrize("filling", [0.4, 1, 2])
def test_truncated_gaussian_at_its_focus(load, filling):
    result = lit(load, [thin(100, 100, r=1)], gaussian(filling), 0.01)
    peak = (np.pi * filling**2 * (1 - np.exp(-(filling**-2))) / (GREEN * 100)) ** 2
    assert result.metrics["peak"].item() == pytest.approx(peak, rel=3e-4)
    assert result.metrics["strehl"].item() == pytest.approx(1, abs=3e-4)
    assert any("times as wide" in line for line in result.warnings) == (filling > 1)


def test_tilted_gaussian_in_water(load):
    result = lit(load, [plane(200, mat2=1.33)], gaussian(0.1), 0.03, medium=1.33, angles=[[20, 90]])
    cosine, sine = np.cos(np.radians(20)), np.sin(np.radians(20))
    radius = np.array([after(0.1, 0, 200 / cosine + y * sine, wavelength=GREEN / 1.33) for y in result.y])[:, None]
    expected = (0.1 / radius) ** 2 * np.exp(-2 * (result.x**2 + (result.y[:, None] * cosine) ** 2) / radius**2)
    assert error(result.psf[0, 0], expected) < 1e-3
    assert result.center[0, 1] == pytest.approx(200 * sine / cosine)


@pytest.mark.parametrize("seed", range(4))
def test_field_from_a_file(load, seed):
    random, train, samples = np.random.default_rng(seed), Train(2), Train(0.8, 96)
    waves, weights = random.normal(0, 8, (6, 2)), random.normal(size=(1 + seed % 2, 6, 2)) @ [1, 1j]

    def field(x, y):
        each = np.exp(1j * (waves[:, :1, None] * x + waves[:, 1:, None] * y))
        return np.squeeze(np.tensordot(weights, each, 1) * np.exp(-(x * x + y * y) / 0.25**2))

    np.save("beam.npy", np.moveaxis(field(samples.x, samples.y), 0, -1) if seed % 2 else field(samples.x, samples.y))
    gap, beam = [0, 60][seed // 2], {"model": "field", "file": "beam.npy", "size": 1.6}
    result = lit(load, [plane(gap), thin(100, 90)], beam, 0.02, polarization="unpolarized")
    train.times(field(train.x, train.y)).go(gap)
    assert error(result.psf[0, 0], train.seen(90, result.x, 100)) < 5e-4
    assert result.metrics["power_in"].item() == pytest.approx(train.power, rel=5e-4)
    assert result.E.shape[2] == 2 - seed % 2


def test_field_that_fills_its_rectangle_ends_there(load):
    np.save("beam.npy", np.ones((4, 8)))
    result = lit(load, [thin(100, 100, r=2)], {"model": "field", "file": "beam.npy", "size": [1.0, 0.5]}, 0.02)
    expected = (
        0.5 / (GREEN * 100) * np.sinc(result.x / (GREEN * 100)) * np.sinc(0.5 * result.y[:, None] / (GREEN * 100))
    ) ** 2
    assert error(result.psf[0, 0], expected) < 5e-4


def spiral_focus(result, f, radius):
    """Er and Ez of radial light behind a lens that keeps the tangents, as a ThinLens does."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    widest, k = np.arctan(radius / f), 2 * np.pi / GREEN
    theta = (nodes + 1) * widest / 2
    v = k * np.hypot(result.x, result.y[:, None])[..., None] * np.sin(theta)
    weight = k * f * np.cos(theta) ** -1.5 * np.sin(theta) * weights * widest / 2
    return j1(v) @ (weight * np.cos(theta)), j0(v) @ (weight * np.sin(theta)), j1(v) @ weight


@pytest.mark.parametrize("propagation", ["auto", "wave"])
@pytest.mark.parametrize("polarization", ["radial", "azimuthal"])
def test_radial_and_azimuthal_focus(load, polarization, propagation):
    result = lit(load, [thin(2, 2, r=1.5, propagation=propagation)], None, 1e-4, polarization=polarization)
    radial, along_z, azimuthal = spiral_focus(result, 2, 1.5)
    across, ez = np.linalg.norm(result.E[0, 0, 0, ..., :2], axis=-1), np.abs(result.E[0, 0, 0, ..., 2])
    if polarization == "radial":
        assert max(error(across, np.abs(radial)), error(ez, np.abs(along_z))) < 1e-3
    else:
        assert error(across, np.abs(azimuthal)) < 1e-3
        assert ez.max() < 1e-3 * across.max()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"beam": gaussian(500)}, "500 times as wide as the widest opening.*leave out `beam`"),
        ({"beam": gaussian("0.3 um")}, "diverges by 0.58 rad"),
        ({"beam": gaussian(1), "distance": 100}, "place its waist with `beam.at`"),
        ({"beam": {"model": "laguerre", "waist": [1, 2], "order": [0, 1]}}, "is round"),
        ({"beam": {"model": "field", "file": "three.npy", "size": 1}}, r"\[y, x, 2\] for Ex and Ey.*\[8, 8, 3\]"),
        ({"beam": {"model": "field", "file": "dark.npy", "size": 1}}, "no light"),
        ({"beam": {"model": "field", "file": "two.npy", "size": 1}, "polarization": "y"}, "file has Ex and Ey"),
    ],
)
def test_bad_beam_is_named(load, source, words):
    for name, values in {"three": np.ones((8, 8, 3)), "two": np.ones((2, 8, 8)), "dark": np.zeros((8, 8))}.items():
        np.save(name, values)
    with pytest.raises(InputError, match=words):
        rayve_cli.simulate(load({"surfaces": [thin(100, 100, r=1)], "source": source}))
