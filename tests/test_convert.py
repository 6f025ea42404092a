"""Writing Zemax and DeepLens files. `benchmarks/` has a peer read them."""

import json

import numpy as np
import pytest
from conftest import ROOT, error
from test_folds import folded_lens
from test_zemax import PRINTED, SHARED, WITHDRAWN_GLASS

import rayve_cli
from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.sensor_surface import SensorSurface
from rayve_cli.optics.smooth_rays import trace_smooth


def landings(lens):
    """Of a few rays of each field, at each wavelength; and the stop's radius."""
    analysis = analyze(lens)
    prescription, fields = analysis.prescription, analysis.chiefs.fields
    places = fields.launch[:, None] + analysis.chiefs.beam_radius * np.array([[0, 0], [0.6, 0.2], [-0.3, -0.7]])
    sensor, found = SensorSurface.of(prescription.lens.sensor, prescription.arrangement.sensor), []
    for microns in lens.source.wavelengths:
        rays = trace_smooth(prescription, microns, *fields.sources.rays(places))
        found.append(sensor.crossing(rays.point.reshape(-1, 3), rays.direction.reshape(-1, 3)))
    return np.append(found, prescription.radii[lens.stop])


def converted(command, source, target):
    status, out, _ = command("convert", source, target, "--json")
    assert status == 0
    return rayve_cli.load_lens(target), json.loads(out)["left_out"]


@pytest.mark.parametrize("path", [path for path in PRINTED if (SHARED / path).stem not in WITHDRAWN_GLASS])
def test_public_file_keeps_its_rays_through_native_and_back(command, path):
    expected = landings(rayve_cli.load_lens(SHARED / path))
    for source, target in ((SHARED / path, "a.yaml"), ("a.yaml", "a.zmx")):
        assert landings(converted(command, source, target)[0]) == pytest.approx(expected, abs=1e-7, nan_ok=True)


@pytest.mark.parametrize("seed", range(8))
def test_zemax_file_holds_every_shape_and_names_the_films_that_it_cannot(command, load, seed):
    lens = load({"surfaces": folded_lens(seed, size=0.03)})
    again, left_out = converted(command, "lens.yaml", "a.zmx")
    assert landings(again) == pytest.approx(landings(lens), abs=1e-7)
    assert "coating" in " ".join(left_out)


@pytest.mark.parametrize("target", ["a.zmx", "a.json"])
@pytest.mark.parametrize("name", ["triplet", "aplanat", "hybrid_achromat"])
def test_shipped_lens_keeps_its_rays(command, name, target):
    path = ROOT / "lenses" / f"{name}.yaml"
    lens, (again, _) = rayve_cli.load_lens(path), converted(command, path, target)
    light = {("source",): {"wavelengths": list(lens.source.wavelengths), "angles": [0, 1]}}
    assert error(landings(again.changed(light)), landings(lens.changed(light))) < 1e-6


@pytest.mark.parametrize(
    "screen",
    [
        {"model": "grating", "period": 0.1, "azimuth": 30, "profile": "ideal"},
        {"model": "grating", "period": 0.1, "azimuth": -90, "profile": "smooth", "wvln0": 0.7},
        {"model": "radial", "coefficients": [-3, 0.2], "profile": "smooth", "wvln0": 0.7},
        {"model": "polynomial", "terms": [[1, 1, 5], [0, 3, 1]], "profile": "smooth", "wvln0": 0.4},
        {"model": "zernike", "coefficients": [0, 9, 0, 4, 3], "norm_radius": 3, "profile": "smooth", "wvln0": 0.7},
    ],
)
def test_zemax_file_holds_a_screen(command, load, screen):
    lens = load({"surfaces": [{"type": "Spheric", "r": 2, "roc": 30, "mat2": 1.5, "phase": screen, "d_next": 90}]})
    assert landings(converted(command, "lens.yaml", "a.zmx")[0]) == pytest.approx(landings(lens), abs=1e-9)


def test_deeplens_file_refuses_a_mirror_and_writes_nothing(command, tmp_path):
    status, _, said = command("convert", ROOT / "lenses" / "paraboloid.yaml", "a.json")
    assert status == 2 and "mirror" in said and not (tmp_path / "a.json").exists()
