"""Every kind of variable and of loss, against central differences of the whole simulation."""

import json

import numpy as np
import pytest
from conftest import ROOT
from PIL import Image
from test_folds import folded_lens

from rayve_cli.engine.device.backend import compilations
from rayve_cli.spec.agenda import configured, parts_of, read_job
from rayve_cli.studies.optimize.objective import Objective

SMALL = {"sensor.pixels": 12, "sensor.pitch": 0.0017, "solver.tolerance": 1e-4}
LOPSIDED = {"type": "match", "file": "target.npy", "normalize": "none"}


def objective(tmp_path, variables, changes=None, losses=(LOPSIDED,), lens="singlet"):
    y, x = np.mgrid[:12, :12]
    np.save("target.npy", 9e3 * np.exp(-((x - 7) ** 2 + (y - 3.5) ** 2) / 9))
    job = {
        "lens": str(ROOT / "lenses" / f"{lens}.yaml"),
        "set": SMALL | (changes or {}),
        "variables": variables,
        "losses": losses,
    }
    (tmp_path / "job.json").write_text(json.dumps(job))
    job, lens = read_job(tmp_path / "job.json")
    return Objective(parts_of(job)[0], configured(job, lens))


def assert_gradients(function, step=3e-3, start=0.0, rel=3e-3):
    space, random = function.design.first, np.random.default_rng(1)
    here = np.full(space.size, start)
    gradient = function(here).gradient
    for slot in space.slots:
        direction = np.zeros(space.size)
        direction[slot.place] = 1
        if slot.is_map:  # partly along the gradient, so that the slope is not lost in rounding
            mine = gradient[slot.place]
            direction[slot.place] = mine / np.abs(mine).max() + 0.3 * random.standard_normal(mine.size)
        above, below = (function(here + sign * step * direction, with_gradient=False).loss for sign in (1, -1))
        assert above != below, slot.name
        assert gradient @ direction == pytest.approx((above - below) / (2 * step), rel=rel), slot.name


ASPHERE = {
    "surfaces.1.type": "Aspheric",
    "surfaces.1.ai": [0, 0],
    "surfaces.2.type": "Spheric",
    "surfaces.2.roc": 0,
    "surfaces.2.d_next": 9.75,
}
SHAPES = [
    "surfaces.1.roc",
    "surfaces.1.k",
    "surfaces.1.ai",
    "surfaces.1.d_next",
    "surfaces.1.mat2",
    "surfaces.2.c",
    "surfaces.0.r",
]
FLAT_MAP = {"model": "pixels", "shape": [16, 16], "size": 1.3}


@pytest.mark.parametrize("method", ["fast", "direct"])
def test_shapes_gaps_and_index_at_normal_incidence(tmp_path, method):
    assert_gradients(objective(tmp_path, [*SHAPES, "surfaces.2.d_next"], ASPHERE | {"solver.sum": method}))


def test_shapes_off_axis_with_a_vignetted_beam(tmp_path):
    changes = {
        "source.angles": [[4, 20]],
        "surfaces.0.d_next": 2.5,
        "source.polarization": "unpolarized",
        "sensor.center": "ftan",
    }
    assert_gradients(objective(tmp_path, [*SHAPES, "surfaces.0.d_next", "surfaces.2.r"], ASPHERE | changes), rel=6e-3)


def test_positions(tmp_path):
    changes = {"sensor.center": [0.001, 0], "surfaces.2.d_next": 9.75, "surfaces.2.mat2": 1.01}
    assert_gradients(
        objective(
            tmp_path,
            ["surfaces.1.pos_xy", "surfaces.2.tilt", "sensor.point.2", "sensor.center", "surfaces.2.mat2"],
            changes,
        )
    )


@pytest.mark.parametrize("method", ["fast", "direct"])
def test_zero_maps_on_flat_surfaces(tmp_path, method):
    changes = {"surfaces.2.relief": FLAT_MAP, "surfaces.2.phase": FLAT_MAP, "solver.sum": method}
    changes |= {"surfaces.1.relief": {"model": "radial", "coefficients": [0, 0]}}
    assert_gradients(objective(tmp_path, ["surfaces.2.relief", "surfaces.2.phase", "surfaces.1.relief"], changes))


@pytest.mark.slow
def test_papers_mode(tmp_path):
    changes = {"solver": {"currents": "all", "density": 0.15}, "surfaces.2.relief": FLAT_MAP, "surfaces.2.d_next": 9.75}
    assert_gradients(objective(tmp_path, ["surfaces.1.roc", "surfaces.2.relief"], changes), step=1e-2, rel=0.01)


def test_random_walk(tmp_path):
    changes = {"solver": {"bounces": 4, "density": 0.1}, "surfaces.2.d_next": 9.75}
    assert_gradients(objective(tmp_path, ["surfaces.1.roc", "surfaces.2.d_next"], changes), rel=8e-3)


def test_screens_and_sheets(tmp_path):
    changes = {
        "surfaces.0.phase": {
            "model": "zernike",
            "coefficients": [0, 0, 0, 0, 0],
            "norm_radius": 0.6,
            "profile": "smooth",
        },
        "surfaces.1.phase": {"model": "radial", "coefficients": [-6, 1], "orders": [0, 1], "wvln0": 0.45},
        "surfaces.2.relief": {"model": "sinusoid", "period": 0.4, "depth": 2e-4, "azimuth": 20},
        "surfaces.2.polarizer": 20,
        "sensor.center": [0, 0],
    }
    names = [f"surfaces.0.phase.coefficients.{n}" for n in (1, 3, 4)] + [
        "surfaces.1.phase",
        "surfaces.1.phase.wvln0",
        "surfaces.2.polarizer",
    ]
    assert_gradients(
        objective(tmp_path, names + [f"surfaces.2.relief.{key}" for key in ("period", "depth", "azimuth")], changes),
        rel=5e-3,
    )


def test_gratings(tmp_path):
    grating = {"model": "grating", "period": 0.7, "azimuth": 30, "profile": "sinusoid", "depth": 1.0}
    names = [f"surfaces.0.phase.{key}" for key in ("period", "azimuth", "depth")]
    assert_gradients(objective(tmp_path, names, {"surfaces.0.phase": grating, "sensor.center": [0, 0]}))


def test_etalon_thickness(tmp_path):
    assert_gradients(
        objective(tmp_path, ["surfaces.0.d_next"], {"solver.bounces": 6}, lens="validation/plate"), rel=3e-4
    )


@pytest.mark.parametrize("interpolation", ["smooth", "steps"])
def test_two_maps_with_a_wave_between_them(tmp_path, interpolation):
    flat = FLAT_MAP | {"interpolation": interpolation}
    changes = {"surfaces.0.phase": flat, "surfaces.0.d_next": 8, "surfaces.2.relief": flat, "solver.tolerance": 1e-2}
    changes["surfaces.0.propagation"] = "wave"
    function = objective(tmp_path, ["surfaces.0.phase", "surfaces.2.relief"], changes)
    assert function.models[0].has_waves
    assert_gradients(function, rel=3e-4)


def test_lens_whose_edges_rays_get_grossly_wrong_is_trained_as_a_wave(tmp_path):
    irises = [{"type": "Aperture", "r": 0.2, "d_next": 500}, {"type": "Aperture", "r": 0.3, "d_next": 500}]
    changes = {"surfaces": irises, "sensor.pitch": 0.15, "solver.tolerance": 1e-2}
    function = objective(tmp_path, ["surfaces.1.r"], changes, [{"type": "moments"}])
    assert function.models[0].has_waves
    assert_gradients(function, rel=0.04)


def test_geometry_behind_a_wave(tmp_path):
    changes = {
        "surfaces.0.phase": FLAT_MAP,
        "surfaces.0.d_next": 8,
        "surfaces.2.d_next": 9.75,
        "solver.tolerance": 1e-2,
    }
    changes["surfaces.0.propagation"] = "wave"
    assert_gradients(
        objective(tmp_path, ["surfaces.0.phase", "surfaces.1.roc", "surfaces.2.d_next"], changes), step=1e-2, rel=0.01
    )


OWN = """import drjit as dr
def spill(seen):
    return dr.sum(seen.psf[:, :, :4], axis=None) + 50 * dr.sum(seen.E_imag, axis=None)
"""
LOSSES = [
    {"type": "moments"},
    {"type": "strehl"},
    {"type": "encircled_energy", "radius": 0.004},
    {"type": "light"},
    {"type": "mtf", "frequency": 60},
    {"type": "match", "component": "Ez", "start": "Ex"},
    {"type": "match", "file": "target.npy", "normalize": "rms"},
    {"type": "focal_length", "target": 12},
    {"type": "python", "function": "own.py:spill"},
]


@pytest.mark.parametrize("loss", LOSSES, ids=lambda loss: loss["type"])
def test_loss(tmp_path, loss):
    (tmp_path / "own.py").write_text(OWN)
    changes = {
        "surfaces.2.d_next": 9.75,
        "source.wavelengths": [0.55, 0.45],
        "sensor.pitch": 0.003,
        "sensor.center": [4e-4, 2e-4],
    }
    assert_gradients(
        objective(tmp_path, ["surfaces.1.roc", "surfaces.1.mat2"], changes, [loss]),
        step=2e-4 if loss["type"] == "python" else 3e-3,
    )


def test_integrated_pixels_behind_an_analyser(tmp_path):
    changes = {"surfaces.2.d_next": 9.75, "sensor.integrate": True, "sensor.analyzer": [1, "1j"]}
    assert_gradients(objective(tmp_path, ["surfaces.1.roc"], changes))


def test_smoothness_penalty(tmp_path):
    function = objective(tmp_path, [{"path": "surfaces.2.phase", "smoothness": 5}], {"surfaces.2.phase": FLAT_MAP})
    waves = np.random.default_rng(0).standard_normal(256)
    value, gradient = function.design.first.roughness(waves)
    assert value == pytest.approx(5 * sum((np.diff(waves.reshape(16, 16), axis=n) ** 2).sum() for n in (0, 1)) / 512)
    assert gradient @ waves == pytest.approx(2 * value)  # Euler's rule for a quadratic form


def test_later_steps_compile_nothing_and_stay_right(tmp_path):
    function = objective(tmp_path, ["surfaces.1.roc", "surfaces.2.relief"], {"surfaces.2.relief": FLAT_MAP})
    function(np.zeros(257))
    before = compilations()
    assert_gradients(function, start=0.4)  # with more rays than the first step had
    assert compilations() == before


@pytest.mark.parametrize(
    ("seed", "variables"),
    [
        (0, ["1.roc_x", "1.roc", "1.coating.0.thickness", "3.rotate.0", "5.d_next"]),
        (2, ["1.coefficients.2", "4.terms.2.2", "4.coating.1.thickness"]),
        (4, ["1.coefficients.4", "4.coefficients.1", "0.r"]),
    ],
)
@pytest.mark.slow
def test_freeforms_films_mirrors_and_breaks(tmp_path, seed, variables):
    surfaces = folded_lens(seed, size=3e-4)
    changes = {"surfaces": surfaces, "source.angles": [[0.2, 30]]}
    names = [f"surfaces.{name}" for name in variables]
    assert_gradients(objective(tmp_path, names, changes))


@pytest.mark.slow
def test_decentre_of_a_nearly_flat_mirror(tmp_path):
    changes = {"surfaces": folded_lens(2, size=3e-4), "source.angles": [[0.2, 30]]}
    assert_gradients(objective(tmp_path, ["surfaces.3.shift.1", "surfaces.6.rotate.1"], changes), step=0.1, rel=5e-3)


def test_shaped_edges_and_a_reflective_doe(tmp_path):
    mirror = {"type": "Spheric", "roc": -20, "mirror": True, "d_next": -10, "phase": FLAT_MAP}
    mirror["opening"] = {"shape": "ellipse", "half_widths": [0.5, 0.4]}
    mirror["obscurations"] = [{"shape": "spider", "arms": 3, "width": 0.05}]
    names = ["roc", "phase", "opening.half_widths.1", "obscurations.0.width"]
    assert_gradients(objective(tmp_path, [f"surfaces.0.{name}" for name in names], {"surfaces": [mirror]}), rel=0.01)


def test_spot_array_and_a_resized_picture(tmp_path):
    picture = np.zeros((36, 24, 4), "u1")
    picture[:9, :, 1], picture[:, :12, 3] = 255, 255
    Image.fromarray(picture).save("picture.png")
    fitted = np.zeros((12, 12))
    fitted[9:, 2:6] = 1
    np.save("fitted.npy", fitted)
    changes = {"surfaces.2.d_next": 9.75, "sensor.center": [0.002, 0.001]}
    targets = {"file": "picture.png", "resize": True, "first_row": "top"}, {"file": "fitted.npy"}
    spots = {"type": "spot_array", "count": [3, 2], "spacing": "6 um", "radius": "2.5 um", "evenness": 0.5}
    function = objective(tmp_path, ["surfaces.1.roc"], changes, [*({"type": "match"} | one for one in targets), spots])
    by_picture, by_array, _ = function(np.zeros(1)).terms
    assert by_picture == pytest.approx(by_array, rel=1e-9)
    assert_gradients(function)
