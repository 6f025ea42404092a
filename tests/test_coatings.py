"""Thin films against `tmm`, for plane waves: in transmission, on mirrors and in ghosts."""

import numpy as np
import pytest
import tmm

import rayve_cli
from rayve_cli.errors import InputError
from rayve_cli.optics.materials import index

STOP = {"type": "Aperture", "r": 2, "d_next": 5}
WAVELENGTHS = [0.45, 0.55, 0.7]


def stack(random, lossy=False):
    def material():
        return f"{random.uniform(1.3, 2.4):.4f}" + (f"+{random.uniform(0, 0.3):.4f}j" if lossy else "")

    return [{"material": material(), "thickness": random.uniform(1e-5, 3e-4)} for _ in range(random.integers(1, 9))]


def by_tmm(key, way, before, films, after, degrees, microns):
    indices = [before, *(complex(film["material"]) for film in films), after]
    thicknesses = [np.inf, *(film["thickness"] * 1e3 for film in films), np.inf]
    return tmm.coh_tmm(way, indices, thicknesses, np.radians(degrees), microns)[key]


def throughput(load, surfaces, way, degrees, *settings, medium=1.0):
    """Light that leans towards x is p-polarised along x."""
    polarization = {"p": "x", "s": "y"}[way]
    source = {"wavelengths": WAVELENGTHS, "angles": [degrees], "polarization": polarization, "medium": medium}
    data = {"surfaces": surfaces, "source": source, "sensor": {"pixels": 3, "pitch": 0.001}}
    return rayve_cli.simulate(load(data, *settings)).metrics["throughput"][0]


@pytest.mark.parametrize("way", "sp")
@pytest.mark.parametrize("seed", range(4))
def test_transmission_into_glass_and_out_of_it(load, seed, way):
    random = np.random.default_rng(seed)
    films, (before, after) = stack(random, lossy=seed > 1), [(1.0, 1.6), (1.6, 1.0)][seed % 2]
    degrees = random.uniform(5, 60 / before**1.5)
    surfaces = [STOP | {"mat2": before, "d_next": 0}, {"type": "Plane", "mat2": after, "coating": films, "d_next": 50}]
    met = films if before < after else films[::-1]
    expected = [by_tmm("T", way, before, met, after, degrees, microns) for microns in WAVELENGTHS]
    assert throughput(load, surfaces, way, degrees, medium=before) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("way", "sp")
@pytest.mark.parametrize("metal", ["Al", "gold"])
def test_protected_metal_mirror(load, metal, way):
    films = stack(np.random.default_rng(len(metal)))
    mirror = {"type": "Plane", "mirror": True, "coating": [*films, {"material": metal}], "d_next": -50}
    bulk = {"Al": [0.62 + 5.47j, 0.96 + 6.69j, 1.83 + 8.31j], "gold": [1.38 + 1.92j, 0.43 + 2.46j, 0.13 + 4.07j]}[metal]
    expected = [by_tmm("R", way, 1, films, n, 40, microns) for n, microns in zip(bulk, WAVELENGTHS)]
    assert throughput(load, [STOP | {"d_next": 0}, mirror], way, 40) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("way", "sp")
@pytest.mark.parametrize("seed", range(2))
def test_ghosts_of_a_coated_plate_add_up_to_the_whole_stack(load, seed, way):
    random = np.random.default_rng(seed)
    front, back, degrees = stack(random)[:2], stack(random)[:2], 20 * seed
    plate = [
        {"type": "Plane", "mat2": 1.5, "coating": front, "d_next": 0.002},
        {"type": "Plane", "coating": back, "d_next": 50},
    ]
    whole = [*front, {"material": 1.5, "thickness": 0.002}, *back[::-1]]
    expected = [by_tmm("T", way, 1, whole, 1, degrees, microns) for microns in WAVELENGTHS]
    found = throughput(load, [STOP | {"d_next": 0}, *plate], way, degrees, "solver.bounces=16")
    assert found == pytest.approx(expected, rel=3e-4)


def test_ready_quarter_wave_is_magnesium_fluoride_on_the_faces_in_air(load):
    doublet = [{"type": "Plane", "mat2": n, "d_next": gap} for n, gap in ((1.5, 1), (1.7, 1), (1.0, 50))]
    film = index("MgF2", 0.55)
    passed = [1 - ((n - film**2) / (n + film**2)) ** 2 for n in (1.5, 1.7)]
    found = throughput(load, [STOP, *doublet], "s", 0, "coating=quarter_wave")[1]
    assert film == pytest.approx(1.3785, abs=1e-4)
    assert found == pytest.approx(np.prod(passed) * (1 - (0.2 / 3.2) ** 2), rel=2e-5)


@pytest.mark.parametrize(
    ("coating", "message"),
    [
        ([{"material": 1.38}], "only a mirror's last layer"),
        ([{"material": 1.38, "thickness": 100}], "waves"),
        ("quater_wave", "quarter_wave"),
    ],
)
def test_faulty_coating_is_named(load, coating, message):
    with pytest.raises(InputError, match=message):
        throughput(load, [STOP, {"type": "Plane", "mat2": 1.5, "coating": coating, "d_next": 9}], "s", 0)
