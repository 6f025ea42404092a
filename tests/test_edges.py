"""Every edge diffracts where it is, and the stated error says what is left. The suite has the random families."""

import numpy as np
import pytest
import trimesh
from conftest import error, simulated
from scipy.integrate import quad
from scipy.special import j0, j1

import rayve_cli
from rayve_cli.studies.suite import rcwa
from rayve_cli.studies.suite.trains import Element, Train

GREEN = 0.55e-3
K = 2 * np.pi / GREEN
X_POLARISED = {"polarization": "x"}


def train(pitch, *openings):
    """Each opening is (radius, shadow, power, gap)."""
    return Train(tuple(Element(radius=r, shadow=s, power=p, gap=g) for r, s, p, g in openings), pitch)


TRAINS = {
    "a wider second iris": train(0.06, (0.2, 0, 0, 500), (0.3, 0, 0, 500)),
    "a narrower second iris": train(0.04, (0.5, 0, 0, 90), (0.45, 0, 0, 90)),
    "an iris near a focus": train(0.02, (0.45, 0, 1 / 240, 130), (0.2, 0, 1 / 360, 100), (0.065, 0, 0, 105)),
    "an iris wholly in a disc's shadow": train(0.03, (1.2, 0.5, 0, 400), (0.4, 0, 0, 300)),
}


@pytest.mark.parametrize("name", TRAINS)
def test_train_has_the_psf_and_the_power_of_its_hankel_integrals(load, name):
    result, (psf, power) = rayve_cli.simulate(load(TRAINS[name].lens_data())), TRAINS[name].solved()
    assert error(result.psf, psf) < 5e-4
    assert result.metrics["throughput"] * result.metrics["power_in"] == pytest.approx(power, rel=2e-3)
    assert result.metrics["throughput"] <= 1 and "wave" in result.propagation


@pytest.mark.parametrize("seed", [1, 5, 7, 11, 21, 23, 32])
def test_rays_state_what_the_edges_cost(load, seed):
    drawn = Train.drawn(seed)
    result = rayve_cli.simulate(load(drawn.lens_data(), "surfaces.0.propagation=rays"))
    assert result.stated_error / 5 < error(result.psf, drawn.solved()[0]) < 1.3 * result.stated_error
    assert result.causes[0, 0].startswith("edge") and "wave" not in result.propagation
    assert any("stated error" in warning for warning in result.warnings) == (result.stated_error > 0.01)


def thin(gap, **more):
    return {"type": "ThinLens", "f": 100, "d_next": gap} | more


def test_iris_imaged_on_the_sensor_is_flat_and_sharp(load):
    surfaces = [{"type": "Aperture", "r": 0.4, "r_inner": 0.1, "d_next": 100}, thin(200), thin(100)]
    data = {"surfaces": surfaces, "source": X_POLARISED, "sensor": {"pixels": 64, "pitch": 0.015}}
    result = rayve_cli.simulate(load(data))
    radius = np.hypot(result.x, result.y[:, None])
    assert error(result.psf, (radius > 0.1) & (radius < 0.4)) < 3e-4
    assert result.metrics["peak"] == pytest.approx(1, abs=1e-3)
    disc = rayve_cli.simulate(load(data, "surfaces.0.r_inner=0", "sensor={pixels: 140, pitch: 0.007}"))
    assert [disc.metrics["fwhm_x"], disc.metrics["fwhm_y"]] == pytest.approx([0.8, 0.8], rel=0.01)
    assert result.metrics["throughput"] == pytest.approx(1, abs=1e-3)


def test_ripple_before_a_decentred_iris_is_followed_as_if_asked(load):
    ripple = {"model": "grating", "period": 0.1, "profile": "sinusoid", "depth": 2}
    surfaces = [thin(20, f=40, r=0.3, phase=ripple), {"type": "Aperture", "r": 0.2, "pos_xy": [0.05, 0], "d_next": 20}]
    data = {"surfaces": surfaces, "sensor": {"pixels": 41, "pitch": 0.015, "center": [0, 0]}}
    auto, asked = (rayve_cli.simulate(load(data, f"surfaces.0.propagation={way}")) for way in ("auto", "wave"))
    assert error(auto.psf, asked.psf) < auto.stated_error < 2e-3


@pytest.mark.slow
def test_lyots_coronagraph_leaves_what_babinet_says(load):
    mask, stop = {"type": "Plane", "r_inner": 0.06, "d_next": 100}, {"type": "Aperture", "r": 0.7, "d_next": 100}
    surfaces = [stop | {"r": 1}, thin(100), mask, thin(100), stop, thin(100)]
    result = rayve_cli.simulate(
        load({"surfaces": surfaces, "source": X_POLARISED, "sensor": {"pixels": 33, "pitch": 0.016}})
    )
    blocked, _ = quad(lambda r: 0.7 * j1(K * r / 100) * j1(K * 0.7 * r / 100) / r, 0, 0.06)
    assert result.psf[0, 0, 16, 16] == pytest.approx((K / 100 * (0.7**2 / 2 - blocked)) ** 2, rel=3e-3)


def test_meshed_cover_glass_diffracts_at_the_stop(load):
    trimesh.creation.box(bounds=[[-1, -1, 0], [1, 1, 0.3]]).export("slab.stl")
    slab = {"type": "Mesh", "file": "slab.stl", "inside": 1.5, "d_next": 0.95}
    surfaces = [{"type": "ThinLens", "r": 0.5, "f": 10, "d_next": 9.3}, slab]
    data = {"surfaces": surfaces, "coating": "ideal", "source": X_POLARISED, "sensor": {"pixels": 25, "pitch": 0.002}}
    result, distance = rayve_cli.simulate(load(data, "solver.tolerance=0.005")), 9.3 + 0.3 / 1.5 + 0.65
    defocus = K * 0.5**2 / 4 * (1 / 10 - 1 / distance)
    assert result.psf[0, 0, 12, 12] == pytest.approx(
        (K * 0.5**2 / (2 * distance) * np.sin(defocus) / defocus) ** 2, rel=5e-3
    )


def test_fine_last_surface_diffracts_at_the_stop(load):
    """A faint ripple near the focus changes next to nothing, although the light could radiate from there."""
    ripple = {
        "type": "Plane",
        "d_next": 9,
        "phase": {"model": "grating", "period": 0.05, "profile": "sinusoid", "depth": 1e-4},
    }
    data = {"surfaces": [thin(88, r=0.5), ripple], "source": X_POLARISED, "sensor": {"pixels": 33, "pitch": 0.008}}
    result = rayve_cli.simulate(load(data))
    assert error(result.psf, train(0.008, (0.5, 0, 1 / 100, 97)).solved()[0]) < 3e-4


@pytest.mark.parametrize("depth", [1e-4, 6e-4])
def test_oil_objective_looks_into_water_as_toroks_integral_says(load, depth):
    oil, water, distance, widest = 1.518, 1.333, 2.0, np.arcsin(1.4 / 1.518)
    objective = {
        "type": "ThinLens",
        "f": distance / oil,
        "r": distance * np.tan(widest),
        "mat2": oil,
        "d_next": distance - depth,
    }
    surfaces = [
        {"type": "Plane", "mat2": oil, "coating": "ideal", "d_next": 0.1},
        objective,
        {"type": "Plane", "mat2": water, "d_next": depth},
    ]
    result = rayve_cli.simulate(
        load({"surfaces": surfaces, "source": X_POLARISED, "sensor": {"pixels": 17, "pitch": 6e-5}})
    )

    angle = (np.arange(40000) + 0.5) * widest / 40000
    sine, cosine = np.sin(angle), np.cos(angle)
    beyond = np.sqrt(1 - (oil / water * sine) ** 2 + 0j)
    t_s, t_p = 2 * oil * cosine / (oil * cosine + water * beyond), 2 * oil * cosine / (water * cosine + oil * beyond)
    # The flat lens's beam has cos^−3/2 on the sphere, and an amplitude of 1/√n in the oil.
    weights = cosine**-1.5 * sine * np.exp(1j * K * depth * (water * beyond - oil * cosine)) * (widest / 40000)
    v = K * oil * result.x[:, None] * sine
    second = 2 * j1(v) / np.where(v == 0, 1, v) - j0(v) * (v != 0)
    ex = (j0(v) * (t_s + t_p * beyond) + second * (t_s - t_p * beyond)) @ weights
    ez = 2 * (j1(v) * t_p * oil / water * sine) @ weights
    assert error(result.psf[0, 0, 8], (abs(ex) ** 2 + abs(ez) ** 2) * oil * (K * distance / 2) ** 2) < 1e-3
    passed = (abs(t_s) ** 2 + abs(t_p) ** 2) / 2 * water * beyond.real / (oil * cosine)
    assert result.metrics["throughput"] == pytest.approx(np.average(passed, weights=sine / cosine**3), rel=2e-3)


OIL_INTO_WATER = {
    "surfaces": [
        {"type": "Plane", "mat2": 1.518, "d_next": 0.1},
        {"type": "ThinLens", "f": 1.3, "r": 4.5, "mat2": 1.518, "d_next": 1.9733},
        {"type": "Plane", "mat2": 1.333, "d_next": 1e-4},
    ],
    "sensor": {"pixels": 9, "pitch": 6e-5},
}


@pytest.mark.parametrize("radius", np.random.default_rng(0).uniform(3.7, 4.5, 6).round(3))
def test_outline_knows_where_total_reflection_and_no_rim_ends_it(load, radius):
    from rayve_cli.studies.simulate import set_up

    (beam,) = set_up(load(OIL_INTO_WATER, f"surfaces.1.r={radius}")).mains
    assert (beam.outline.limiters < 0).all()


def test_evanescent_light_that_is_left_out_is_stated(load):
    whole, without = (rayve_cli.simulate(load(OIL_INTO_WATER, *more)) for more in ([], ["solver.density=0.02"]))
    assert 0.1 < error(without.psf, whole.psf) < without.stated_error
    assert without.causes[0, 0] == "evanescent light"


def test_papers_mode_states_its_distance_from_the_default():
    default, papers = (
        simulated("singlet", "surfaces.0.d_next=6", *more) for more in ([], ["solver={currents: all, density: 0.4}"])
    )
    assert papers.stated_error / 10 < error(papers.psf, default.psf) < 2 * papers.stated_error
    assert papers.causes[0, 0] == "`currents: all`"


def test_thin_kinoform_states_about_what_a_real_one_loses(load):
    """By RCWA of each local period, an etched one at f/2 has a peak of 100,100."""
    phase = {"model": "radial", "coefficients": [-5711.98664289, 1427.99666072, -713.99833036, 446.24895648]}
    surfaces = [
        {"type": "Plane", "mat2": 1.5, "coating": "ideal", "d_next": 0.01},
        {"type": "Plane", "r": 0.25, "d_next": 1, "phase": phase},
    ]
    real, ideal = (
        rayve_cli.simulate(load({"surfaces": surfaces, "source": X_POLARISED}, f"surfaces.1.phase.profile={profile}"))
        for profile in ("blazed", "ideal")
    )
    assert real.stated_error / 2 < real.metrics["peak"] / 100_100 - 1 < real.stated_error
    assert real.causes[0, 0] == "thin screen on surface 1" and ideal.stated_error < 1e-3


@pytest.mark.parametrize(("degrees", "is_te", "share"), [(0, True, 0.785), (20, False, 0.625)])
def test_the_rcwa_reference_agrees_with_another_solver(degrees, is_te, share):
    orders, shares = rcwa.transmitted(lambda x: 2 * x, 5, (1.5, 1), np.sin(np.radians(degrees)), is_te, 32)
    assert shares[orders == 1] == pytest.approx(share, abs=6e-4)


@pytest.mark.parametrize("name", ["singlet", "triplet"])
def test_ordinary_lenses_stay_with_rays_and_get_no_warning(name):
    result = simulated(name)
    assert result.warnings == [] and set(result.propagation) == {"rays"} and result.stated_error.max() < 5e-3
