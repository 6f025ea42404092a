"""Small parts of the engine, each alone: Fresnel's equations, the quadrature, the tables."""

import gc

import numpy as np
import pytest
from scipy.special import j1

from rayve_cli.engine.beams.outline import Outline
from rayve_cli.engine.beams.quadrature import Gauss, Listed, gauss_legendre
from rayve_cli.engine.beams.stratified import Stratified
from rayve_cli.engine.device.arrays import Complex, Real, Single, upload
from rayve_cli.engine.device.recording import frozen
from rayve_cli.engine.physics import fresnel
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.engine.physics.layout import StepFeatures
from rayve_cli.engine.physics.rays import RayMedium
from rayve_cli.optics.frames import spokes

ANGLES = np.radians(np.linspace(1, 88, 30))


def fresnel_factors(angles, before, after, mu=1.0):
    """t_s, t_p, r_s, r_p"""
    first = RayMedium(Real(before), Single(0), Complex(1))
    second = RayMedium(Real(np.real(after)), Single(-np.imag(after)), Complex(mu))
    found = fresnel.factors(Real(np.cos(angles)), first, second, complex_valued=True)
    return np.array([part.real.numpy() + 1j * part.imag.numpy() for part in vars(found).values()])


def test_dielectric_follows_the_sine_and_tangent_laws_and_conserves_power():
    t_s, t_p, r_s, r_p = fresnel_factors(ANGLES, 1, 1.7)
    inside = np.arcsin(np.sin(ANGLES) / 1.7)
    assert r_s == pytest.approx(-np.sin(ANGLES - inside) / np.sin(ANGLES + inside), abs=5e-7)
    assert r_p == pytest.approx(-np.tan(ANGLES - inside) / np.tan(ANGLES + inside), abs=5e-7)
    assert np.abs([t_s, t_p]) ** 2 + np.abs([r_s, r_p]) ** 2 == pytest.approx(1, abs=1e-6)


def test_total_reflection_has_the_phases_of_fresnels_rhomb():
    angles = np.radians(np.linspace(43, 88, 20))
    _, _, r_s, r_p = fresnel_factors(angles, 1.5, 1)
    decay = np.sqrt(np.sin(angles) ** 2 - 1 / 1.5**2) / np.cos(angles)
    assert r_s == pytest.approx(np.exp(2j * np.arctan(decay)), abs=1e-6)
    assert r_p == pytest.approx(-np.exp(2j * np.arctan(1.5**2 * decay)), abs=1e-6)


def test_metal_reflects_as_its_complex_index_says():
    index = 0.96 - 6.69j
    _, _, r_s, r_p = fresnel_factors(np.radians([0.0, 45.0]), 1, index)
    assert r_s[0] == pytest.approx((1 - index) / (1 + index), abs=5e-7)
    assert -r_p[1] == pytest.approx(r_s[1] ** 2, abs=5e-7)  # Abelès's relation


def test_matched_impedance_reflects_nothing_head_on_and_both_polarisations_alike():
    _, _, r_s, r_p = fresnel_factors(np.append(0, ANGLES), 1, 3, mu=3)
    assert r_s[0] == pytest.approx(0, abs=1e-7)
    assert r_p == pytest.approx(-r_s, abs=5e-7)


@pytest.mark.parametrize("count", [1, 7, 96, 250])
def test_gauss_rule_is_exact_for_polynomials(count):
    nodes, weights = gauss_legendre(count)
    degree = min(2 * count - 1, 150)
    assert weights @ nodes**degree == pytest.approx(1 / (degree + 1), rel=1e-12)


def integral(rule, frequency):
    return sum(part.area @ np.exp(1j * (frequency[0] * part.x + frequency[1] * part.y)) for part in rule.points())


def disc_transform(radius, frequency):
    return 2 * np.pi * radius * j1(radius * np.hypot(*frequency)) / np.hypot(*frequency)


@pytest.mark.parametrize("radians", [0.5, 12, 90, 700])
@pytest.mark.parametrize("hole", [0, 0.4])
def test_rule_sized_for_a_phase_slope_integrates_it_over_an_annulus(radians, hole):
    outline = Outline(**vars(Outline.around(np.zeros(2), np.ones(64))) | {"inner": np.full(64, hole)})
    frequency = radians * np.array([0.6, 0.8])
    expected = disc_transform(1, frequency) - (disc_transform(hole, frequency) if hole else 0)
    assert integral(Gauss(outline, radians, radians, 1.25), frequency) == pytest.approx(expected, abs=1e-8)


def test_rule_between_corners_integrates_over_a_square():
    square = Outline.around(np.zeros(2), 1 / np.abs(spokes(4096)).max(1))
    outline = Outline(**vars(square) | {"corners": np.pi / 4 + np.pi / 2 * np.arange(4)})
    expected = 4 * np.sinc(7 / np.pi) * np.sinc(4 / np.pi)
    assert integral(Gauss(outline, 12, 12, 1.25), [7, 4]) == pytest.approx(expected, abs=3e-6)


def test_halves_of_a_stratified_rule_add_up_to_the_integral():
    outline = Outline.around(np.zeros(2), np.ones(320))
    halves = [Stratified(outline=outline, spacing=0.004, half=half, seed=(0, 0, 0, 0), walks=False) for half in (0, 1)]
    parts = [part for half in halves for part in half.points()]
    inside = [part[np.hypot(part.x, part.y) < 1] for part in parts]  # the opening itself stops the others
    total = sum(integral(Listed(part), [3, 4]) for part in inside)
    assert total == pytest.approx(disc_transform(1, [3, 4]), abs=5e-4)


def test_value_that_would_spill_into_the_next_column_is_refused():
    columns, table = Columns("point:3 weight"), np.zeros((2, 8))
    columns.write(table, point=[1, 2, 3], weight=[4, 5])
    assert table[1, :5].tolist() == [1, 2, 3, 5, 0]
    with pytest.raises(ValueError, match="point has 3 columns"):
        columns.write(table, point=[1, 2, 3, 4])
    with pytest.raises(ValueError, match="point has 3 columns"):
        columns.pack(point=[1, 2], weight=0)


def test_surface_is_bare_whatever_its_shape_but_not_with_a_thin_element():
    assert StepFeatures(terms=8, tilted=True).is_bare
    assert StepFeatures(refracts=False).is_bare
    assert not StepFeatures(thin_lens=True).is_bare


def test_garbage_with_an_uploaded_array_does_not_abort_a_recording():
    cycle = [upload(np.arange(99.0))]
    gc.collect()
    cycle.append(cycle)
    del cycle

    def doubled(values):
        assert len([[] for _ in range(10**6)])  # enough to start a full collection
        return 2 * values

    assert frozen(doubled)(upload(np.arange(3.0))).numpy().tolist() == [0, 2, 4]
