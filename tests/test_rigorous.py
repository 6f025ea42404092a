"""Screens as real reliefs, against solvers that share no code with the tables."""

import re
from dataclasses import replace

import meent
import numpy as np
import pytest
from conftest import error
from scipy.special import hankel2
from test_gradients import assert_gradients, objective

import rayve_cli
from rayve_cli.errors import RunError
from rayve_cli.files import cache_folder
from rayve_cli.optics.rigorous import rcwa, solutions, table
from rayve_cli.studies.suite import rcwa as planar
from rayve_cli.studies.suite.gratings import EtchedGrating

WAVE = 0.55e-3
F2 = [-5711.98664289, 1427.99666072, -713.99833036, 446.24895648]
# Order +1 of a relief one wave deep, from n = 1.5 into air: TE and TM at 0°, and then at 20°.
EFFICIENCIES = {
    (None, 5): (0.785, 0.800, 0.540, 0.625),
    (None, 10): (0.875, 0.880, 0.783, 0.821),
    (None, 20): (0.919, 0.919, 0.869, 0.897),
    (None, 50): (0.941, 0.943, 0.914, 0.935),
    (4, 5): (0.677, 0.693, 0.549, 0.583),
    (4, 10): (0.726, 0.740, 0.672, 0.703),
    (4, 20): (0.754, 0.758, 0.724, 0.745),
    (4, 50): (0.768, 0.770, 0.752, 0.766),
    (2, 5): (0.381, 0.386, 0.344, 0.376),
    (2, 10): (0.388, 0.388, 0.378, 0.386),
    (2, 20): (0.389, 0.389, 0.382, 0.389),
    (2, 50): (0.389, 0.389, 0.384, 0.390),
}


def grating(period, before=1.5, after=1.0, angle=(0, 0), polarization="x", **screen):
    """One face, in wavelengths. Its throughput is the efficiency of the orders that are named."""
    phase = {"model": "grating", "period": period * WAVE, "rigorous": True, "orders": [1]} | screen
    return {
        "surfaces": [{"type": "Plane", "r": 0.2, "mat2": after, "d_next": 300, "phase": phase}],
        "source": {"medium": before, "angles": [list(angle)], "polarization": polarization},
        "sensor": {"pixels": 5, "pitch": 0.1},
    }


def kinoform(**screen):
    phase = {"model": "radial", "coefficients": F2, "rigorous": True} | screen
    return {
        "surfaces": [
            {"type": "Plane", "mat2": 1.5, "coating": "ideal", "d_next": 0.01},
            {"type": "Plane", "r": 0.25, "mat2": "air", "d_next": 1.0, "phase": phase},
        ],
        "source": {"polarization": "x"},
        "sensor": {"pixels": 33, "pitch": "0.275 um"},
    }


def throughput(lens):
    return rayve_cli.simulate(lens).metrics["throughput"].item()


@pytest.mark.parametrize(
    ("levels", "period"),
    [pytest.param(*key, marks=pytest.mark.slow if key[0] is None and key[1] > 10 else ()) for key in EFFICIENCIES],
)
def test_tabulated_efficiencies(load, levels, period):
    within = np.degrees(np.arcsin(np.sin(np.radians(20)) / 1.5))
    lights = [((angle, 0), state) for angle in (0, within) for state in "yx"]
    found = [throughput(load(grating(period, angle=one, polarization=state, levels=levels))) for one, state in lights]
    assert found == pytest.approx(EFFICIENCIES[levels, period], rel=0.008)


@pytest.mark.parametrize("seed", range(6))
def test_conical_incidence_against_meent(load, seed):
    """Stepped gratings of any azimuth, on either face, and of their substrate's material or another."""
    random = np.random.default_rng(seed)
    period, levels, waves = random.uniform(2.5, 7), int(random.choice([2, 3, 4, 8])), random.uniform(0.7, 1.3)
    substrate, fill = random.uniform(1.45, 1.9), random.choice([1.0, 1.2])
    ridge = random.uniform(1.5, 2.1) if seed % 3 == 0 else substrate
    before, after = (fill, substrate) if seed % 2 else (substrate, fill)
    polar, azimuth, turn, psi = random.uniform(0.15, 0.35), *random.uniform(0, 2 * np.pi, 3)

    steps = np.array([np.where(np.arange(levels) >= level, ridge, fill) for level in range(1, levels)])
    peer = meent.call_mee(
        backend=0,
        n_top=before,
        n_bot=after,
        theta=polar,
        phi=azimuth,
        psi=psi,
        fto=[30, 0],
        period=[period, period],
        wavelength=1.0,
        ucell=(steps[::-1] if seed % 2 else steps)[:, None] - 1e-9j,
        thickness=[waves / (ridge - fill) / levels] * (levels - 1),
        fourier_type=1,
    )
    shares = peer.conv_solve().de_ti.ravel()

    screen = {"levels": levels, "wvln0": 0.55 * waves, "azimuth": np.degrees(turn), "material": ridge}
    jones = [np.cos(azimuth + turn - psi), np.sin(azimuth + turn - psi)]  # its s points the other way
    for order in (0, 1):
        data = grating(period, before, after, np.degrees([polar, azimuth + turn]), jones, orders=[order], **screen)
        assert throughput(load(data)) == pytest.approx(shares[30 + order], abs=3e-4)


@pytest.mark.parametrize(
    "seed", [0, 1, 4, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (5, 6, 9, 10, 11, 14))]
)
def test_far_field_of_random_gratings(load, tmp_path, seed):
    drawn = EtchedGrating.drawn(seed, longest=15)
    order, peak = drawn.solved()
    data = drawn.lens_data(order, tmp_path)
    data["surfaces"][1]["phase"]["rigorous"] = True
    result = rayve_cli.simulate(load(data))
    missed = abs(result.psf[0, 0, 4, 4] / peak - 1)
    assert missed < min(0.02, result.stated_error.item())


@pytest.mark.slow
def test_f2_kinoform(load):
    """Debye's integral, with each ring's efficiency. The orders' phases take off a further 0.1%."""
    sines = 0.25 / np.hypot(0.25, 1) * np.sqrt((np.arange(6) + 0.5) / 6)
    amplitudes = []
    for sine in sines:
        each = (planar.transmitted(lambda x: 2 * x, 1 / sine, (1.5, 1), 0, is_te, 32) for is_te in (True, False))
        amplitudes.append(np.mean([np.sqrt(shares[orders == 1]) for orders, shares in each]))
    thin, real = (rayve_cli.simulate(load(kinoform(rigorous=rigorous))) for rigorous in (False, True))
    center = real.psf[0, 0, 16, 16]
    assert center == pytest.approx(thin.psf[0, 0, 16, 16] * np.mean(amplitudes) ** 2 / 0.96, rel=4e-3)
    assert center == pytest.approx(100_100, rel=0.02)
    assert real.stated_error < 0.025 < 0.2 < thin.stated_error
    numbers, shares = real.orders[1]
    assert shares[0, numbers == 1] == pytest.approx(np.mean(np.square(amplitudes)), rel=3e-3)
    assert real.metrics["strehl"] == pytest.approx(center / thin.psf[0, 0, 16, 16], rel=1e-3)


@pytest.mark.parametrize(("levels", "limit"), [pytest.param(None, 0.008, marks=pytest.mark.slow), (4, 0.025)])
@pytest.mark.slow
def test_whole_cylindrical_kinoform(load, levels, limit):
    """Its complex field, from one solution for the whole lens under a Gaussian beam. Lengths are in wavelengths."""
    width, focus, waist, long_waist = 150, 200, 28, 40

    def height(x):
        wrapped = (0.625 - ((x - 0.5) * width) ** 2 / (2 * focus)) % 1
        return 2 * (np.floor(wrapped * levels) / levels if levels else wrapped)

    top, slices = (2 - 2 / levels, levels - 1) if levels else (2, 32)
    orders, _, matrix = planar.solved(height, width, (1.5, 1), 0, True, slices)
    sines, x = orders / width, np.arange(-16, 17) * 0.5
    incident = np.sqrt(np.pi) * waist / width * np.exp(-((np.pi * waist * sines) ** 2)) * (-1.0) ** orders
    places = ((np.arange(2048) + 0.5) / 2048 - 0.5) * width  # of one lens, without its periodic copies
    near = np.exp(-2j * np.pi * np.outer(places + width / 2, sines)) @ (matrix @ incident)
    distances = np.hypot(x[:, None] - places, focus - top)
    expected = -1j * np.pi * (focus - top) / distances * hankel2(1, 2 * np.pi * distances) @ near * width / 2048
    expected /= np.sqrt(1 - 1j * focus / (np.pi * long_waist**2))

    phase = {
        "model": "polynomial",
        "terms": [[0, 0, 1.25 * np.pi], [2, 0, -np.pi / (focus * WAVE**2)]],
        "levels": levels,
    }
    phase["orders"] = list(range(-7, 8))
    beam = {"model": "gaussian", "waist": [waist * WAVE, long_waist * WAVE]}
    data = {
        "surfaces": [{"type": "Plane", "mat2": "air", "d_next": focus * WAVE, "phase": phase}],
        "source": {"medium": 1.5, "polarization": "y", "beam": beam},
        "sensor": {"pixels": [33, 1], "pitch": 0.5 * WAVE},
    }
    thin, real = (rayve_cli.simulate(load(data, f"surfaces.0.phase.rigorous={one}")) for one in (False, True))
    missed, missed_thin = (error(one.E[0, 0, 0, 0, :, 1], expected) for one in (real, thin))
    assert missed < limit < 0.03 < missed_thin
    assert error(real.psf[0, 0, 0], np.abs(expected) ** 2) < real.stated_error


@pytest.mark.parametrize("profile", [{}, {"levels": 3, "rounding": "nearest"}, {"profile": "sinusoid", "depth": -3}])
@pytest.mark.parametrize("media", [(1.5, 1.0), (1.0, 1.5)])
def test_long_periods_give_the_thin_screen_with_its_phase(load, profile, media):
    data = grating(5000, *media, wvln0=0.6, **profile)
    data["surfaces"][0] |= {"r": 4, "d_next": 3e5}
    real, thin = (rayve_cli.simulate(load(data, f"surfaces.0.phase.rigorous={one}")) for one in (True, False))
    assert error(real.E, thin.E) < 1e-3


@pytest.mark.slow
def test_table_of_a_curved_face_off_axis_against_each_rays_own_solution(load):
    """The field lies along the grooves, across them and askew, as the ray goes round the pupil."""
    data = kinoform(levels=4, orders=[1])
    data["surfaces"][1] |= {"type": "Spheric", "roc": -3.0, "r_inner": 0.1}
    data["source"] = {"angles": [[12, 30]]}
    whole = rayve_cli.simulate(load(data))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    shares = []
    for radius in np.sqrt(0.1**2 + (nodes + 1) / 2 * (0.25**2 - 0.1**2)):
        for azimuth in np.radians(30 + np.arange(15, 180, 30)):
            outwards = np.array([np.cos(azimuth), np.sin(azimuth), 0])
            slope = radius / np.sqrt(9 - radius**2)
            normal, inwards = (np.array([0, 0, 1]) + slope * outwards), slope * np.array([0, 0, 1]) - outwards
            normal, inwards = normal / np.hypot(1, slope), inwards / np.hypot(1, slope)
            sine = np.sin(np.radians(12))
            momentum = np.array([sine * np.cos(np.radians(30)), sine / 2, np.sqrt(1.5**2 - sine**2)])
            across, along = momentum @ inwards, momentum @ np.cross(normal, inwards)
            gradient = -sum(2 * n * one * radius ** (2 * n - 1) for n, one in enumerate(F2, 1)) / np.hypot(1, slope)
            angle = np.degrees([np.arcsin(np.hypot(across, along) / 1.5), np.arctan2(along, across)])
            local = grating(2 * np.pi / gradient / WAVE, angle=angle, polarization="unpolarized", levels=4)
            shares.append(throughput(load(local)))
    expected = weights @ np.reshape(shares, (3, -1)).mean(1) / 2
    assert whole.metrics["throughput"] == pytest.approx(expected, rel=3e-3)


def test_all_orders_carry_the_power_that_is_not_reflected(load):
    orders, shares = planar.transmitted(lambda x: np.floor(4 * x) / 2, 6.3, (1.5, 1), 0, True, 3)
    data = grating(6.3, polarization="y", levels=4, orders=None)
    assert throughput(load(data)) == pytest.approx(shares.sum(), rel=1e-3)
    ideal = throughput(load(data, "coating=ideal"))
    assert ideal == pytest.approx(min(shares.sum() / 0.96, 1), rel=0.02)
    assert ideal <= 1


def test_plate_within_air_is_the_back_of_its_material(load):
    plate = throughput(load(grating(5, before=1.0, levels=4, material=1.5, polarization="y")))
    assert plate == pytest.approx(EFFICIENCIES[4, 5][0], rel=2e-3)


@pytest.mark.parametrize("loss", ["light", pytest.param("strehl", marks=pytest.mark.slow)])
def test_gradients(tmp_path, loss):
    screen = {"model": "radial", "coefficients": [-3000, 300], "levels": 4, "orders": [1], "rigorous": True}
    screen |= {"wvln0": 0.65}
    changes = {"surfaces.0.r": 0.25, "surfaces.2.phase": screen, "surfaces.2.d_next": 1.59, "sensor.pitch": 0.0005}
    changes |= {"source.angles": [[3, 20]]}
    variables = ["surfaces.2.phase.coefficients", "surfaces.2.phase.wvln0", "surfaces.1.roc", "surfaces.1.mat2"]
    assert_gradients(objective(tmp_path, variables, changes, losses=[loss]), rel=0.01)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["surfaces.0.mat2=air"], "no step of index.*`material`"),
        (["surfaces.1.phase.material=0.9"], "no step of index"),
        (["surfaces.1.phase.coefficients=[-1]"], "no period.*leave `rigorous` out"),
        (["surfaces.1.phase={model: pixels, shape: [4, 4], size: 1, rigorous: true}"], "no period.*`grating`"),
        (["surfaces.1.phase.profile=ideal"], "no grooves; choose `blazed`"),
        (["surfaces.1.coating=quarter_wave"], "films on the grooves.*`coating: none`"),
        (["surfaces.1.mirror=true", "surfaces.1.d_next=-1"], "mirror"),
        (["solver.bounces=4"], "ghosts"),
        (["surfaces.0.mat2=1.5+0.01j"], "only clear materials"),
        (["source.medium=1.5", "source.angles=[[45, 0]]"], "critical angle"),
    ],
)
def test_what_cannot_be_solved_is_named_by_validate(load, command, settings, words):
    load(kinoform())
    status, out, said = command("validate", "lens.yaml", *(part for one in settings for part in ("--set", one)))
    assert status == 2
    assert re.search(f"rigorous.*{words}", " ".join((out + said).split()))


def forget():
    for cached in (solutions._solved, table._splines, table.misfit):
        cached.cache_clear()


def test_table_that_loses_energy_is_an_error(load, monkeypatch):
    sound = rcwa.scatter

    def lossy(*arguments):
        solution = sound(*arguments)
        return replace(solution, transmitted=solution.transmitted * 0.999)

    monkeypatch.setattr(rcwa, "scatter", lossy)
    with pytest.raises(RunError, match="does not conserve energy"):
        throughput(load(grating(4.321, levels=2)))


def test_solutions_are_kept_on_disk_and_damaged_ones_solved_again(load, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    lens = load(grating(4.567, levels=2))
    first = throughput(lens)
    forget()
    with monkeypatch.context() as patch:
        patch.setattr(rcwa, "scatter", None)
        assert throughput(lens) == first

    cut, scaled = (cache_folder() / "grooves").iterdir()
    cut.write_bytes(cut.read_bytes()[:200])
    with np.load(scaled) as kept:
        arrays = dict(kept) | {"transmitted": 2 * kept["transmitted"]}
    np.savez(scaled, **arrays)
    forget()
    assert throughput(lens) == pytest.approx(first, rel=1e-6)


def test_far_orders_of_a_stepped_lens_are_judged_where_they_land(load):
    """Counted by their power alone, they would add over 3%."""
    phase = {"model": "radial", "coefficients": [-60], "levels": 8, "wvln0": 0.633, "rigorous": True}
    surfaces = [
        {"type": "Spheric", "r": 1, "roc": 12, "mat2": "N-BK7", "d_next": 1, "phase": phase},
        {"type": "Plane", "r": 1.2, "mat2": "air", "d_next": 17.5},
    ]
    source, sensor = {"wavelengths": [0.633], "polarization": "x"}, {"pixels": 32, "pitch": 0.0015, "focus": "paraxial"}
    assert rayve_cli.simulate(load({"surfaces": surfaces, "source": source, "sensor": sensor})).stated_error < 0.007
