"""Reliefs, screens, polarising sheets, meshes, and the paper's random walk."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import trimesh
from conftest import error, lens, simulated
from PIL import Image
from scipy.special import j0

from rayve_cli.errors import InputError

GREEN = 0.55e-3
X, Y = np.meshgrid(*((np.arange(64) - 31.5) * (1.2 / 64),) * 2)


def test_relief_and_the_equal_thin_screen_agree_at_low_aperture():
    np.save("h.npy", 2e-4 * np.sin(9 * X) * np.cos(5 * Y + 1))
    here = f"file: '{Path('h.npy').resolve()}'"
    relief = simulated("singlet", f"surfaces.2.relief={{model: pixels, {here}, size: 1.2}}")
    screen = simulated("singlet", f"surfaces.2.phase={{model: pixels, {here}, size: 1.2, scale: {np.pi / GREEN}}}")
    assert error(relief.E, screen.E) < 7e-4
    assert error(relief.E, simulated("singlet").E) > 0.3


def test_radial_relief_is_part_of_the_sag():
    relief = simulated("singlet", "surfaces.1.relief={model: radial, coefficients: [1e-3, -2e-3]}")
    assert error(relief.E, simulated("singlet", "surfaces.1.type=Aspheric", "surfaces.1.ai=[1e-3,-2e-3]").E) < 1e-6


def test_zernike_astigmatism_costs_the_strehl_ratio_of_its_integral():
    zernike = "surfaces.0.phase={model: zernike, coefficients: [0,0,0,0,0,0.4], norm_radius: 0.5, profile: smooth}"
    x, y = np.meshgrid(*(np.linspace(-1, 1, 801),) * 2)
    expected = abs(np.exp(0.4j * np.sqrt(6) * (x * x - y * y))[x * x + y * y <= 1].mean()) ** 2
    assert simulated("singlet", zernike, "sensor.focus=best").metrics["strehl"] == pytest.approx(expected, rel=2e-3)


def test_map_rows_run_along_y_and_more_delay_bends_light_towards_it():
    np.save("ramp.npy", 8 * Y)
    result = simulated(
        "singlet",
        f"surfaces.0.phase={{model: pixels, file: '{Path('ramp.npy').resolve()}', size: 1.2}}",
        "sensor.pixels=65",
    )
    row, column = np.unravel_index(result.psf.argmax(), (65, 65))
    assert (result.x[column], result.y[row]) == pytest.approx((0, 8 * GREEN * 10 / (2 * np.pi)), abs=2.2e-4)


def test_maps_read_alike_from_every_format(load):
    grey = np.random.default_rng(0).integers(0, 65536, (5, 7), np.uint16)
    np.save("m.npy", grey / 65535)
    for name in ("m.PNG", "m.tif"):
        Image.fromarray(grey).save(name)
    with h5py.File("m.h5", "w") as file:
        file["a"], file["b"] = grey / 65535, np.zeros((2, 2))
    for name in ("m.npy", "m.PNG", "m.tif", "m.h5#a"):
        phase = {"model": "pixels", "file": name, "size": 1, "scale": 3, "offset": -1}
        found = load({"surfaces": [{"type": "Plane", "r": 1, "d_next": 9, "phase": phase}]})
        assert found.surfaces[0].phase.values == pytest.approx(3 * (grey / 65535) - 1)


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        (None, "no such file"),
        (np.full((3, 3), np.nan), "not finite"),
        (np.zeros(5), "rank 1"),
        (np.array([[{}]]), "never loaded"),
    ],
)
def test_bad_map_is_refused_by_name(load, values, fault):
    if values is not None:
        np.save("bad.npy", values)
    with pytest.raises(InputError, match=f"bad.npy.*{fault}"):
        load("surfaces: [{type: Plane, r: 1, d_next: 9, relief: {model: pixels, file: bad.npy, size: 1}}]")


def test_orders_add_up_to_the_wrapped_screen():
    """At 700 nm, against a one-dimensional Fresnel integral over the wrapped phase itself."""
    result = simulated(
        "validation/kinoform",
        "source.wavelengths=0.7",
        "surfaces.0.r=0.3",
        "surfaces.0.d_next=16",
        "sensor={pixels: [21, 1], pitch: 0.005}",
    )
    rho, k = (np.arange(40000) + 0.5) * (0.3 / 40000), 2 * np.pi / 0.7e-3
    delay = (-285.59933 * rho**2 + 0.1785 * rho**4) % (2 * np.pi) * 0.55 / 0.7
    waves = np.exp(-1j * (delay + k * np.hypot(rho, 16))) * rho * (0.3 / 40000)
    assert (
        error(result.psf, np.abs(k / 16 * j0(k * result.x[:, None] * rho / 16) @ waves) ** 2)
        < 2 * result.metrics["error_estimate"].max() + 2e-3
    )
    orders, efficiency = result.orders[0]
    assert efficiency[0] == pytest.approx(np.sinc(0.55 / 0.7 - orders) ** 2)


def test_hybrid_achromat_focuses_three_colours_that_its_glass_alone_does_not():
    assert simulated("hybrid_achromat", "solver.tolerance=0.01").metrics["strehl"].min() > 0.8
    assert simulated("hybrid_achromat", "surfaces.1.phase=null", "sensor.focus=best").metrics["strehl"].min() < 0.5


def test_polarisers_follow_malus():
    result = simulated("richards_wolf", "surfaces.0.polarizer=30", "sensor.analyzer=y")
    assert result.metrics["throughput"] == pytest.approx(0.75, rel=1e-6)
    assert result.psf.sum() / simulated("richards_wolf").psf.sum() == pytest.approx(0.75 * 0.25, rel=2e-3)


def test_crossed_polarisers_have_no_strehl_ratio():
    result = simulated("singlet", "surfaces.2.polarizer=90")
    assert result.metrics["throughput"] < 1e-6 and np.isnan(result.metrics["strehl"])


def test_quarter_wave_plate_makes_circular_light():
    plate = (
        simulated("singlet", "surfaces.0.retarder={retardance: 90, angle: 45}", "sensor.stokes=true")
        .stokes[0, 0]
        .sum((1, 2))
    )
    matrix = (
        simulated("singlet", "surfaces.0.jones=[[0.7071,0],[0.7071j,0]]", "sensor.stokes=true").stokes[0, 0].sum((1, 2))
    )
    assert plate / plate[0] == pytest.approx([1, 0, 0, 1], abs=1e-6)
    assert matrix / plate[0] == pytest.approx([1, 0, 0, 1], abs=6e-5)


def test_complex_permittivity_absorbs_as_beer_says():
    n = np.sqrt(2.25 - 0.01j)
    result = simulated("validation/plate", "surfaces.0.mat2={eps_r: 2.25-0.01j}", "solver.bounces=null")
    expected = abs(4 * n / (1 + n) ** 2) ** 2 * np.exp(4 * np.pi * n.imag * 0.01 / GREEN)
    assert result.metrics["throughput"] == pytest.approx(expected, rel=1e-6)


def test_scene_and_prescription_order_give_the_same_field():
    """Ghosts make the scene decide each hit; an ideal coating leaves none of them."""
    settings = ("richards_wolf", "solver.density=0.2", "source.angles=2")
    assert error(simulated(*settings, "solver.bounces=4").E, simulated(*settings).E) < 1e-6


def test_seed_makes_a_random_walk_repeatable():
    first, again, other = (
        simulated("singlet", f"solver={{density: 0.05, bounces: 4, seed: {seed}}}").E for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_too_few_bounces_is_an_error():
    with pytest.raises(InputError, match="needs 2 hits"):
        lens("singlet", "solver.bounces=1")


def meshed(file, inside="1.5", more=""):
    body = f"{{type: Mesh, file: '{Path(file).resolve()}', inside: {inside}, d_next: 10.0667 {more}}}"
    return f"surfaces=[{{type: Aperture, r: 0.5, d_next: 0}}, {body}]"


@pytest.mark.parametrize("file", ["lens.ply", "lens.obj"])
def test_finely_meshed_lens_gives_the_psf_of_its_radii(file):
    rho = np.linspace(0, 0.6, 60)
    outline = [*zip(rho, 5 - np.sqrt(25 - rho**2)), (0.6, 0.2), (0, 0.2)]
    trimesh.creation.revolve(outline, sections=256).export(file)
    result = simulated("singlet", meshed(file))
    assert error(result.psf, simulated("singlet").psf) < 3e-3
    assert result.metrics["throughput"] == pytest.approx(0.96**2, rel=2e-6)


def test_textured_permittivity_acts_where_the_light_enters():
    """A slab whose half x > 0 has ε = 9 passes the mean of both halves' Fresnel factors."""
    trimesh.creation.box(bounds=[[-1, -1, 0.1], [1, 1, 0.2]]).export("slab.obj")
    np.save("eps.npy", np.tile(np.where(np.arange(400) < 200, 2.25, 9.0), (2, 1)))
    texture = f"{{eps_r: {{file: '{Path('eps.npy').resolve()}', size: 2}}}}"
    result = simulated(
        "singlet", meshed("slab.obj", texture), "solver.density=0.1", "sensor.pixels=4", "surfaces.1.d_next=200"
    )
    assert result.metrics["throughput"] == pytest.approx((0.96**2 + 0.75**2) / 2, rel=8e-4)


def test_total_reflection_turns_light_back_in_a_prism():
    prism = trimesh.convex.convex_hull([(x, y, z) for y in (-2, 2) for x, z in ((-2, 0.1), (2, 0.1), (0, 2.1))])
    prism.export("prism.obj")
    with pytest.raises(InputError, match="no ray reaches the sensor"):
        simulated("singlet", meshed("prism.obj"))


@pytest.mark.parametrize(
    ("change", "fault"), [(lambda faces: faces[1:], "is open"), (lambda faces: faces[:, ::-1], "inside out")]
)
def test_bad_mesh_is_refused_by_name(change, fault):
    box = trimesh.creation.box()
    trimesh.Trimesh(box.vertices, change(box.faces), process=False).export("box.obj")
    with pytest.raises(InputError, match=f"box.obj.*{fault}"):
        lens("singlet", meshed("box.obj"))
