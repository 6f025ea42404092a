"""Refracting lenses, against closed forms and an independent simulator."""

import numpy as np
import pytest
import reference
from conftest import error, simulated
from scipy.optimize import brentq
from scipy.special import j0, j1

import rayve_cli

GREEN = 0.55e-3
TRIPLET = [
    (1 / 22.01, 1.62, 3.26),
    (-1 / 435.8, 1, 6.01),
    (-1 / 22.21, 1.62, 1),
    (1 / 20.29, 1, 4.75),
    (1 / 79.68, 1.62, 2.95),
    (-1 / 18.4, 1, 42.0),
]
RELAY = [(0, 1, 1), (1 / 10, 1.5, 1), (0, 1, 39.3), (1 / 10, 1.5, 1), (-1 / 10, 1, 20.17)]
# name: surfaces, stop, its radius, field angle, pitch, foci inside the lens
SYSTEMS = {
    "telescope": ([(1 / 608, 1.517, 10), (-1 / 354, 1.62, 6), (-1 / 1160, 1, 909)], 0, 40, 0.3, 3e-3, 0),
    "triplet": (TRIPLET, 3, 3.8, 15, 2e-3, 0),
    "relay": (RELAY, 0, 0.7, 0.3, 3e-3, 1),
    "cover glass": ([(0, 1, 0), (1 / 5, 1.5, 0.2), (0, 1, 9.5133), (0, 1.5, 0.5), (0, 1, 0.02)], 0, 0.5, 2, 1.5e-3, 0),
    "pupil behind the sensor": ([(0, 1, 20), (1 / 5, 1.5, 0.4), (0, 1, 9.7)], 0, 0.5, 1, 1.5e-3, 0),
}


def data_of(surfaces, stop, radius, degrees, pitch):
    rows = [{"type": "Spheric", "c": c, "mat2": n, "d_next": gap} for c, n, gap in surfaces]
    rows[stop] |= {"r": radius, "is_aperture": True}
    source = {"angles": [[degrees, 90]], "polarization": "x"}
    return {"surfaces": rows, "source": source, "sensor": {"pixels": 15, "pitch": pitch}}


@pytest.mark.parametrize("name", SYSTEMS)
def test_complex_field_matches_an_independent_simulator(load, name):
    surfaces, stop, radius, degrees, pitch, foci = SYSTEMS[name]
    as_it_does = f"surfaces.{stop}.propagation=rays"  # from the exit pupil
    result = rayve_cli.simulate(load(data_of(surfaces, stop, radius, degrees, pitch), as_it_does))
    expected, center = reference.field(surfaces, stop, radius, GREEN, degrees, result.x, foci, rings=32)
    assert result.center[0] == pytest.approx(center, abs=1e-8)
    assert error(result.E, expected) < 2e-3


def test_poorly_imaged_rim_is_stated_as_rays_and_followed_by_default(load):
    data = data_of(RELAY, 0, 0.7, 1, 3e-3)
    rays, auto = (rayve_cli.simulate(load(data, f"surfaces.0.propagation={way}")) for way in ("rays", "auto"))
    assert rays.stated_error / 3 < error(rays.psf, auto.psf) < 2 * rays.stated_error
    assert rays.causes[0, 0] == "edge of surface 0" and "edge of surface 0" in rays.warnings[-1]
    assert auto.propagation[0] == "wave" and auto.stated_error < rays.stated_error / 5


def test_plane_exactly_at_an_inner_focus_changes_nothing(load):
    first, last = {"type": "ThinLens", "f": 20, "r": 1}, {"type": "ThinLens", "f": 10, "d_next": 20}
    rest = {"source": {"angles": [0, 2]}, "sensor": {"pixels": 9, "pitch": 2e-3}}
    with_plane = load({"surfaces": [first | {"d_next": 20}, {"type": "Plane", "d_next": 20}, last]} | rest)
    without = load({"surfaces": [first | {"d_next": 40}, last]} | rest)
    assert error(rayve_cli.simulate(with_plane).E, rayve_cli.simulate(without).E) < 1e-6


def test_metrics_of_an_airy_pattern():
    result = simulated(
        "richards_wolf", "surfaces.0.r=0.2", "sensor.pitch=2 um", "sensor.pixels=96", "sensor.center=[0.0013,0]"
    )
    figures, scale = ({name: values[0, 0] for name, values in result.metrics.items()}, GREEN * 10 / (2 * np.pi * 0.2))
    assert figures["strehl"] == pytest.approx(1, abs=3e-6)  # the peak lies between pixels
    assert figures["fwhm_y"] == pytest.approx(2 * 1.61634 * scale, rel=2e-4)
    assert figures["centroid_x"] == pytest.approx(-0.0013, abs=6e-5)
    assert figures["ee50_radius"] == pytest.approx(
        scale * brentq(lambda v: j0(v) ** 2 + j1(v) ** 2 - 0.5, 1, 3), rel=0.01
    )
    assert figures["degree_of_polarization"] == pytest.approx(1, abs=1e-6)
    share = np.minimum(result.curves["frequency"] * np.pi * scale, 1)
    assert result.curves["mtf"][0, 0, 0] == pytest.approx(
        2 / np.pi * (np.arccos(share) - share * np.sqrt(1 - share**2)), abs=4e-3
    )


@pytest.mark.parametrize(
    ("setting", "area"), [("surfaces.0.r_inner=0.25", np.pi * (0.5**2 - 0.25**2)), ("surfaces.0.is_square=true", 0.5)]
)
def test_peak_follows_the_open_area(setting, area):
    result = simulated("richards_wolf", setting, "sensor.focus=best")
    assert result.metrics["power_in"] == pytest.approx(area, rel=1e-4)
    distance = result.center[0, 2] - 0.0667  # from the principal plane
    assert result.metrics["peak"] == pytest.approx((area / (GREEN * distance)) ** 2, rel=3e-3)


def test_vignetted_beam_has_the_area_of_two_overlapping_discs(load):
    stops = [{"type": "Aperture", "r": 1, "d_next": 10}, {"type": "ThinLens", "f": 50, "r": 1, "d_next": 50}]
    result = rayve_cli.simulate(load({"surfaces": stops, "source": {"angles": [[8, 30]]}}))
    half = 5 * np.tan(np.radians(8))
    overlap = 2 * (np.arccos(half) - half * np.sqrt(1 - half**2))
    assert result.metrics["power_in"] == pytest.approx(overlap * np.cos(np.radians(8)), rel=2e-5)


def test_point_source_images_where_the_lens_equation_says(load):
    thin = [{"type": "ThinLens", "f": 20, "r": 0.5, "d_next": 1}]
    result = rayve_cli.simulate(
        load({"surfaces": thin, "source": {"points": [[0.6, 0, -60]]}, "sensor": {"focus": "paraxial"}})
    )
    assert result.center[0] == pytest.approx([-0.3, 0, 30])
    assert result.metrics["peak"] == pytest.approx((np.pi * 0.25 / (GREEN * 30)) ** 2, rel=2e-3)


def test_decentring_the_whole_lens_moves_the_image():
    moved = simulated("singlet", *(f"surfaces.{n}.pos_xy=[0.3,-0.2]" for n in range(3)))
    assert moved.center[0, :2] == pytest.approx([0.3, -0.2])
    assert error(moved.E, simulated("singlet").E) < 1e-6


def test_tilted_plate_shifts_the_beam_and_passes_all_p_light_at_brewsters_angle(load):
    tilt = np.arctan(1.5)
    face = {"type": "Plane", "tilt": [np.degrees(tilt), 0], "d_next": 2}
    surfaces = [{"type": "ThinLens", "f": 500, "r": 0.5, "d_next": 3}, face | {"mat2": 1.5}, face | {"d_next": 495}]
    result = rayve_cli.simulate(load({"surfaces": surfaces, "source": {"polarization": "x"}}))
    inside = np.pi / 2 - tilt
    assert result.center[0, 0] == pytest.approx(2 * np.cos(tilt) * np.sin(tilt - inside) / np.cos(inside))
    assert result.metrics["throughput"] == pytest.approx(1, abs=1e-6)


def test_sensor_along_the_axis_shows_the_depth_of_focus():
    result = simulated(
        "richards_wolf",
        "surfaces.0.r=0.25",
        "sensor={pixels: [41, 1], pitch: 0.05, forward: [1, 0, 0], center: [0, 0]}",
    )
    z = 10 - result.x  # right = up × forward = −z
    expected = (2 * 10 / (10 - z + 1e-9) * np.sin(np.pi * 0.25**2 / (2 * GREEN) * (1 / z - 0.1 + 1e-11))) ** 2
    assert error(result.psf, expected) < 0.01


def test_integrated_pixels_are_the_means_of_finer_ones():
    coarse = simulated("singlet", "sensor={pixels: 5, pitch: 0.006, integrate: true}").psf
    fine = simulated("singlet", "sensor={pixels: 200, pitch: 0.00015}").psf
    assert error(coarse, fine.reshape(5, 40, 5, 40).mean((1, 3))) < 7e-4


def test_unpolarised_light_is_the_mean_of_two_states():
    x, y, both = (simulated("hyperbolic", f"source.polarization={state}") for state in ("x", "y", "unpolarized"))
    assert error(both.psf, (x.psf + y.psf) / 2) < 1e-6
    assert both.metrics["degree_of_polarization"] < 1e-3


ONE_COLOUR = ("source.wavelengths=0.55", "sensor.pixels=40")
WINDOWS = {
    "off axis": ("triplet", *ONE_COLOUR, "source.angles=[[20,30]]", "sensor.pitch=2 um"),
    "out of focus": ("singlet", "surfaces.2.d_next=8", "sensor.pitch=2 um"),
    "wide": ("singlet", "sensor.pitch=8 um"),
    "wide at high NA": ("hyperbolic", "surfaces.2.d_next=0.97", "sensor.pitch=0.4 um"),
    "tilted sensor": ("singlet", "sensor.forward=[0.5,0.2,1]", "sensor.pitch=2 um"),
    "all currents": ("singlet", "solver.currents=all", "solver.density=0.08"),
}


@pytest.mark.parametrize("name", WINDOWS)
def test_fast_sum_agrees_with_the_direct_one_to_a_tenth_of_the_tolerance(name):
    fast, direct = (simulated(*WINDOWS[name], f"solver.sum={way}") for way in ("fast", "direct"))
    assert 0 < error(fast.E, direct.E) < 1e-4
    assert error(fast.psf, direct.psf) < 1e-4


@pytest.mark.parametrize("seed", range(8))
def test_fast_sum_holds_at_any_aperture_and_for_windows_of_any_shape(load, seed):
    random = np.random.default_rng(seed)
    aperture, focal_length = 0.99 - 0.12 * seed, 10 ** random.uniform(-0.7, 0.5)
    gap = focal_length + random.uniform(-1e-3, 1e-3) / aperture**2
    surface = {"type": "ThinLens", "f": focal_length, "r": focal_length * np.tan(np.arcsin(aperture)), "d_next": gap}
    source = {
        "angles": [[random.uniform(0, 8) * (seed > 0), random.uniform(0, 360)]],
        "polarization": ["x", "circular"][seed % 2],
    }
    sensor = {"pixels": random.integers(1, 70, 2).tolist(), "pitch": random.uniform(5e-5, 3e-4) / aperture}
    data = {"surfaces": [surface], "source": source, "sensor": sensor}
    fast, direct = (rayve_cli.simulate(load(data, f"solver.sum={way}")) for way in ("fast", "direct"))
    assert 0 < error(fast.E, direct.E) < 1e-4


def test_tiles_that_do_not_fit_in_memory_together_take_turns(monkeypatch):
    from rayve_cli.engine.sums.fast import plan, planner

    settings = ("singlet", "sensor={pixels: 12, pitch: 0.004}", "solver.density=0.4")
    whole = simulated(*settings, "solver.sum=fast")
    monkeypatch.setattr(planner, "TILINGS", (3,))
    monkeypatch.setattr(plan, "CELLS_AT_ONCE", 1)
    assert 0 < error(simulated(*settings, "solver.sum=fast").E, whole.E) < 1e-4


def test_faint_orders_that_graze_are_counted_in_the_error_and_not_traced(load):
    grating = {"model": "grating", "period": 0.02, "levels": 16, "rounding": "nearest"}
    surfaces = [{"type": "ThinLens", "r": 1, "f": 5, "d_next": 2}, {"type": "Plane", "phase": grating, "d_next": 3}]
    data = {"surfaces": surfaces, "source": {"wavelengths": 0.587}, "sensor": {"pixels": 32, "pitch": 0.001}}
    result = rayve_cli.simulate(load(data))
    named = rayve_cli.simulate(load(data, f"surfaces.1.phase.orders={list(range(-6, 9))}"))
    assert result.metrics["rays"] < 1e6
    assert error(result.psf, named.psf) < result.metrics["error_estimate"] < 1e-3


DENSE = {
    "vignetted": ("source.angles=[[3,30]]", "surfaces.0.r_inner=0.1", "surfaces.2.r=0.47"),
    "all currents": ("solver.currents=all", "source.polarization=circular"),
}


@pytest.mark.parametrize(("name", "density"), [("vignetted", 0.4), ("all currents", 0.4), ("all currents", 0.03)])
def test_shortcuts_for_dense_rays_agree_with_the_direct_sum(monkeypatch, name, density):
    """At the low density the bunches are too wide, and must be noticed to be."""
    from rayve_cli.engine import tracing
    from rayve_cli.engine.beams.stratified import Stratified
    from rayve_cli.engine.sums.fast import planner
    from rayve_cli.engine.sums.fast import summation as fast

    settings = (*DENSE[name], f"solver.density={density}", "sensor={pixels: 8, pitch: 0.0012}")
    direct = simulated("singlet", *settings, "solver.sum=direct")
    plans, start = [], fast.FastSum.__init__
    monkeypatch.setattr(fast.FastSum, "__init__", lambda *given: (plans.append(given[1]), start(*given))[1])
    monkeypatch.setattr(tracing, "SPECIALIZED", 0)
    monkeypatch.setattr(planner, "BUNCHED", 0)
    monkeypatch.setattr(Stratified, "bunches_across", 1e3)
    ours = simulated("singlet", *settings, "solver.sum=fast")
    assert all(plan.bunch_width for plan in plans)
    assert 0 < error(ours.E, direct.E) < 4e-5
    assert ours.metrics["throughput"] == pytest.approx(direct.metrics["throughput"], rel=1e-6)


def test_field_among_many_is_as_it_is_alone():
    angles = np.linspace(0, 7, 71).round(1).tolist()
    many = simulated("singlet", f"source.angles={angles}", "sensor.pixels=8")
    for number in (31, 32, 70):
        alone = simulated("singlet", f"source.angles=[{angles[number]}]", "sensor.pixels=8")
        assert error(many.E[number], alone.E[0]) < 1e-6


@pytest.mark.parametrize(
    "case",
    [
        ("triplet", *ONE_COLOUR, "source.angles=24", "surfaces.0.r=7.5", "sensor.pitch=2 um"),
        ("singlet", "surfaces.0.is_square=true", "surfaces.0.r_inner=0.1", "surfaces.2.d_next=9"),
        ("singlet", "solver.density=0.02"),
        ("singlet", "sensor={pixels: 300, pitch: 0.0025}", "surfaces.2.d_next=7"),
    ],
)
@pytest.mark.parametrize("tolerance", [1e-3, 3e-2])
def test_error_estimate_does_not_understate_the_error(case, tolerance):
    result = simulated(*case, f"solver.tolerance={tolerance}")
    truth = simulated(*case, "solver={tolerance: 2e-5}")
    assert error(result.psf, truth.psf) < 2 * result.metrics["error_estimate"].max()


def test_error_estimate_of_random_rays_does_not_rest_on_a_lucky_seed():
    truth = simulated("singlet", "solver.tolerance=2e-5").psf
    results = [simulated("singlet", "solver.density=0.05", f"solver.seed={seed}") for seed in range(40)]
    errors = np.array([error(result.psf, truth) for result in results])
    stated = np.array([result.metrics["error_estimate"].item() for result in results])
    typical = np.sqrt(np.mean(errors**2))
    assert stated.min() > 0.7 * typical
    assert np.median(stated) < 1.5 * typical


@pytest.mark.parametrize("solver", ["{density: 0.004}", "{density: 0.015}", "{tolerance: 0.5}"])
def test_error_estimate_covers_the_distance_from_an_independent_simulator(load, solver):
    surfaces, stop, radius, degrees, pitch, foci = SYSTEMS["triplet"]
    result = rayve_cli.simulate(load(data_of(surfaces, stop, radius, degrees, pitch), f"solver={solver}"))
    expected = (np.abs(reference.field(surfaces, stop, radius, GREEN, degrees, result.x, foci, rings=32)[0]) ** 2).sum(
        -1
    )
    assert error(result.psf, expected) < 2 * result.metrics["error_estimate"].max() < 0.3


def test_run_that_misses_the_tolerance_says_so():
    result = simulated("singlet", "solver.density=0.01")
    assert not result.converged
    assert "do not meet the tolerance" in result.warnings[-1]


def test_changed_numbers_compile_nothing():
    from rayve_cli.engine.device.backend import compilations

    simulated("singlet")
    before = compilations()
    simulated("singlet", "surfaces.1.roc=5.02", "surfaces.2.d_next=9.8", "source.angles=1", "source.wavelengths=0.6")
    assert compilations() == before
