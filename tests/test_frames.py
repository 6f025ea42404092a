"""Light need not go along z: lenses that are turned, mirrors, and first-order optics about real rays."""

import numpy as np
import pytest
from conftest import error, lens
from scipy.spatial.transform import Rotation

from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.arrangement import arrange
from rayve_cli.optics.first_order import IMAGE_SPACE
from rayve_cli.optics.frames import Pose
from rayve_cli.studies.simulate import finish, set_up

GREEN = 0.55e-3
TURNS = {
    "90° about x": [90, 0, 0],
    "90° about y": [0, 90, 0],
    "180° about x": [180, 0, 0],
    "180° about y": [0, 180, 0],
    "anyhow": [71, -103, 29],
}
LENSES = {
    "triplet": ("triplet", "source.wavelengths=0.55", "source.angles=[[20,30]]", "sensor.pixels=24"),
    "orders": ("validation/talbot", "source.polarization=circular", "sensor.pixels=16"),
    "ghosts": ("validation/plate", "source.angles=[[2,40]]", "sensor.pixels=16"),
    "wave": ("singlet", "surfaces.0.propagation=wave", "source.angles=[[3,40]]", "sensor.pixels=16"),
    "all currents": ("singlet", "solver.currents=all", "solver.density=0.1", "sensor.pixels=16"),
}


def simulate_as(spec, arrangement):
    return finish(set_up(spec, arrangement=arrangement))


def motion(degrees):
    return Pose(np.array([3.0, -7.0, 11.0]), Rotation.from_rotvec(degrees, degrees=True).as_matrix().round(15).T)


@pytest.mark.parametrize("name", LENSES)
def test_lens_turned_rigidly_has_the_same_psf_and_the_turned_field(name):
    spec = lens(*LENSES[name])
    upright = simulate_as(spec, arrange(spec))
    for degrees in TURNS.values():
        pose = motion(degrees)
        turned = simulate_as(spec, arrange(spec).moved(pose))
        assert error(turned.psf, upright.psf) < 1e-6
        assert error(turned.E, pose.outward(upright.E)) < 1e-6
        assert turned.center == pytest.approx(pose.in_space(upright.center), abs=1e-9)
        assert turned.metrics["throughput"] == pytest.approx(upright.metrics["throughput"], rel=1e-6)


def paraboloid(load, focal_length, radius):
    mirror = {
        "type": "Aspheric",
        "mirror": True,
        "roc": -2 * focal_length,
        "k": -1,
        "r": radius,
        "d_next": -focal_length,
    }
    pitch = GREEN * focal_length / (8 * radius)
    return load({"surfaces": [mirror], "source": {"polarization": "x"}, "sensor": {"pixels": 9, "pitch": pitch}})


@pytest.mark.parametrize("radius", [1, 6])
def test_paraboloid_focuses_as_the_closed_form_says_and_is_no_ghost(load, radius):
    result = finish(set_up(paraboloid(load, 10, radius)))
    angle = 2 * np.arctan(radius / 20)
    assert abs(result.E[0, 0, 0, 4, 4, 0]) == pytest.approx(2 * np.pi / GREEN * 10 * (1 - np.cos(angle)), rel=1e-6)
    assert result.metrics["strehl"] == pytest.approx(1, abs=1e-6)  # a ghost is left out of the Strehl ratio's reference
    assert result.metrics["throughput"] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_oblique_pencil_has_the_two_foci_of_coddingtons_equations(load, seed):
    random = np.random.default_rng(seed)
    roc, index, degrees = random.uniform(10, 40), random.uniform(1.3, 2), random.uniform(10, 60)
    surface = {"type": "Spheric", "roc": roc, "r": 1, "mat2": index, "d_next": 50}
    chiefs = analyze(load({"surfaces": [surface], "source": {"angles": [[degrees, 0]]}})).chiefs.fields
    incidence = np.radians(degrees)
    refraction = np.arcsin(np.sin(incidence) / index)
    sagittal = index * roc / (index * np.cos(refraction) - np.cos(incidence))
    matrix = chiefs.matrices[0, IMAGE_SPACE]
    foci = -index * np.diag(matrix[:2, :2]) / np.diag(matrix[2:, :2])
    assert foci == pytest.approx([sagittal * np.cos(refraction) ** 2, sagittal], rel=1e-8)


def test_matrix_between_two_surfaces_is_symplectic():
    spec = lens("triplet", "source.angles=[[18,35]]", "surfaces.1.tilt=[2,-3]", "surfaces.4.pos_xy=[0.3,0.1]")
    (matrix,) = analyze(spec).chiefs.fields.between(0, 5)
    form = np.kron([[0, 1], [-1, 0]], np.eye(2))
    assert np.abs(matrix[:2, 1] * matrix[:2, 0]).max() > 1e-3  # x and y do mix
    assert matrix.T @ form @ matrix == pytest.approx(form, abs=1e-6)


def test_image_heights_are_met_in_a_lens_without_symmetry():
    askew = ("surfaces.1.tilt=[4,-3]", "surfaces.1.pos_xy=[0.05,-0.03]", "source={heights: [[0, 0], [1, -2]]}")
    assert set_up(lens("singlet", *askew)).centers[:, 0, :2] == pytest.approx(np.array([[0, 0], [1, -2]]), abs=1e-8)


def test_chief_rays_of_the_host_and_of_the_device_land_together():
    from rayve_cli.engine.kernels.bare_rays import RayTracer

    shapes = (
        "surfaces.0={type: Aspheric, roc: 22, k: -0.4, ai: [0, 1e-5], r: 9, mat2: 1.62, d_next: 3.26}",
        "surfaces.1={type: Cubic, b: [2e-5], r: 9, tilt: [1, 2], d_next: 6}",
        "surfaces.5.phase={model: grating, period: 0.05, azimuth: 20, profile: ideal}",
    )
    placed = set_up(lens("triplet", *shapes, "source.angles=[[12,35]]", "sensor={pixels: 4, pitch: 0.001}")).lens
    host = placed.compiled.chiefs.fields
    device = RayTracer(placed, [placed.compiled.main_key(0, 0)])(host.launch)
    assert device.point == pytest.approx(host.point, abs=1e-10)
    assert device.direction == pytest.approx(host.direction, abs=1e-10)
