"""Smooth beams are summed from polynomials of a few rays. The direct sum of traced rays defines what they must give."""

import numpy as np
import pytest
from conftest import error, lens, simulated
from scipy.special import j1

import rayve_cli
from rayve_cli.engine.beams import fitting

ONE_COLOUR = ("source.wavelengths=0.55", "source.weights=null")


@pytest.fixture
def always_fitted(monkeypatch):
    """Also where a few rays would do as well."""
    monkeypatch.setattr(fitting, "DEGREES", dict.fromkeys(fitting.DEGREES, 0))
    monkeypatch.setattr("rayve_cli.engine.sampling._lattice_pays", lambda *_: True)


def random_triplet(seed):
    random = np.random.default_rng(seed)
    return (
        *ONE_COLOUR,
        f"source.angles=[[{random.uniform(0, 22):.2f}, {random.uniform(0, 360):.1f}]]",
        f"source.polarization={random.choice(['x', 'circular', 'unpolarized'])}",
        f"surfaces.0.r={random.uniform(6, 9):.2f}",  # it vignettes the wider fields
        f"surfaces.5.d_next={42.21 + random.uniform(-0.6, 0.6):.3f}",
        f"surfaces.3.r_inner={random.choice([0, random.uniform(0.5, 2)]):.2f}",
        f"sensor={{pixels: {random.integers(9, 30, 2).tolist()}, pitch: {random.uniform(2, 9):.1f} um}}",
    )


CASES = {f"triplet {seed}": ("triplet", *random_triplet(seed)) for seed in range(8)} | {
    "a fold and a spider": ("newtonian", "sensor={pixels: 20, pitch: 4 um}"),
    "a square stop": ("singlet", "surfaces.0.is_square=true", "sensor={pixels: 21, pitch: 9 um}"),
    "a pupil beyond the sensor": ("singlet", "surfaces.0.d_next=14", "surfaces.0.r=0.3", "sensor.pitch=3 um"),
    "a tapered beam": ("singlet", "source.apodization=2", "sensor={pixels: 16, pitch: 9 um}"),
    "orders": ("hybrid_achromat", "surfaces.1.phase.profile=blazed", "surfaces.1.phase.orders=[0, 1, 2]"),
    "ghosts": ("validation/plate", "solver.bounces=4"),
    "tiles": ("aplanat", "sensor={pixels: 31, pitch: 2 um}"),
}


@pytest.mark.parametrize("name", CASES)
def test_field_is_that_of_the_direct_sum(always_fitted, name):
    given = lens(*CASES[name])
    given = given.changed({("surfaces", given.stop, "propagation"): "rays"})
    fitted = rayve_cli.simulate(given)
    direct = rayve_cli.simulate(given.changed({("solver", "sum"): "direct", ("solver", "tolerance"): 2e-4}))
    assert (fitted.metrics["rays"] != direct.metrics["rays"]).all()
    has_corners = fitted.metrics["error_estimate"].max() > 1e-4  # which the two tolerances' outlines cut differently
    assert error(fitted.psf, direct.psf) < (fitted.metrics["error_estimate"].max() if has_corners else 3e-5)
    assert error(fitted.E, direct.E) < (4e-4 if has_corners else 6e-5)
    assert fitted.metrics["throughput"] == pytest.approx(direct.metrics["throughput"], rel=1e-4)


@pytest.mark.parametrize("hole", [0, 0.4])
def test_hundredth_ring_of_an_airy_pattern_comes_from_a_thousand_rays(load, hole):
    radius, focal_length, k = 5, 1000, 2 * np.pi / 0.5e-3
    surface = {"type": "ThinLens", "f": focal_length, "r": radius, "r_inner": hole * radius, "d_next": focal_length}
    source, sensor = {"wavelengths": [0.5], "polarization": "x"}, {"pixels": 400, "pitch": 0.02}
    result = rayve_cli.simulate(load({"surfaces": [surface], "source": source, "sensor": sensor}))
    line = (np.arange(400) - 199.5) * 0.02
    distance = np.hypot(line, line[:, None])
    v = k * distance / np.hypot(focal_length, distance)
    expected = k / focal_length * (radius * j1(v * radius) - hole * radius * j1(v * hole * radius)) / v
    assert result.metrics["rays"].item() < 1500
    assert error(result.psf, expected**2) < 1e-4
    outer = distance > 4.8
    assert error(result.psf[0, 0][outer], expected[outer] ** 2) < 0.02  # the closed form is paraxial


def test_wavefront_that_no_polynomial_fits_is_traced():
    cone = "surfaces.2={type: OddAspheric, r: 0.6, coefficients: [0.004], mat2: air, d_next: 9.87, propagation: rays}"
    settings = ("singlet", cone, "sensor={pixels: 24, pitch: 12 um}")
    ours, direct = simulated(*settings), simulated(*settings, "solver.sum=direct")
    assert ours.metrics["rays"].item() == direct.metrics["rays"].item() > 5000
    assert error(ours.psf, direct.psf) < 1e-4


def test_lattice_in_bands_of_rows_gives_the_same_field(always_fitted, monkeypatch):
    from dataclasses import replace

    from rayve_cli.engine.sums.fast import lattice

    whole = simulated(*CASES["triplet 1"])
    monkeypatch.setattr(lattice, "SIZES", replace(lattice.SIZES, lattice=5000))
    assert 0 < error(simulated(*CASES["triplet 1"]).E, whole.E) < 2e-6
