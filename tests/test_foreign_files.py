"""DeepLens and Zemax files."""

import contextlib
import json

import numpy as np
import pytest
from conftest import SHARED, error
from hypothesis import given, settings
from test_lens_files import damaged, with_fixtures

import rayve_cli
from rayve_cli.engine.beams.placement import place
from rayve_cli.engine.kernels.bare_rays import RayTracer
from rayve_cli.engine.lens.compiler import compile_lens
from rayve_cli.errors import InputError
from rayve_cli.optics import paraxial
from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.smooth_rays import trace_smooth
from rayve_cli.studies.describe import describe

REFERENCE = json.loads((SHARED / "reference.json").read_text())["files"] if SHARED.exists() else {}
ZEMAX = """MODE SEQ
NAME Singlet
UNIT MM X W X CM MR CPMM
ENPD 4
GCAT SCHOTT
FTYP 0 0 2 2 0 0 0
XFLN 0 0 0
YFLN 0 3 0
WAVM 1 0.486 1
WAVM 2 0.55 2
WAVM 3 0.55 1
PWAV 2
SURF 0
  DISZ INFINITY
SURF 1
  STOP
  TYPE STANDARD
  CURV 0.02
  DISZ 2
  GLAS ___BLANK 1 0 1.5 0
  DIAM 0.1 0
SURF 2
  CURV 0
  DISZ 98.6667
SURF 3
"""
HYBRID = {
    "surfaces": [
        {"idx": 1, "type": "Spheric", "r": 50, "roc": 500, "mat1": "air", "mat2": "1.5/50", "d_next": 2.5},
        {"idx": 2, "type": "Plane", "r": 50, "mat1": "1.5/50", "mat2": "air", "d_next": 1000.0},
    ],
    "DOE": {"type": "DOE", "d": 2.5, "res": [64, 64], "fab_ps": 0.03, "param_model": "pixel2d", "wvln0": 0.55},
}


@pytest.mark.parametrize("name", REFERENCE)
def test_public_file_has_its_focal_length_and_exact_rays(name):
    expected = REFERENCE[name]
    lens = rayve_cli.load_lens(SHARED / name, ["source={wavelengths: 0.5876}"])
    assert paraxial.summary(lens)["efl"] == pytest.approx(expected["efl"], rel=1e-3)
    indices = {("surfaces", n, "mat2"): value for n, value in enumerate(expected["index_after_surface"])}
    for ray in expected["rays"]:
        start, direction = np.array(ray["start"]), np.array(ray["direction"])
        angles = [np.degrees(np.arccos(direction[2])), np.degrees(np.arctan2(direction[1], direction[0]))]
        placed = place(compile_lens(analyze(lens.changed(indices | {("source", "angles"): [angles]}))))
        launch = placed.placement.sources.place_through(start)
        ours = RayTracer(placed, [placed.compiled.main_key(0, 0)])(launch)
        on_host = trace_smooth(placed.compiled.prescription, 0.5876, start[None], direction[None])
        for rays in (on_host, ours):
            last = (ray["image_point"][2] - rays.point[0, 2]) / rays.direction[0, 2]
            assert rays.point[0] + last * rays.direction[0] == pytest.approx(ray["image_point"], abs=1e-8)
        path = ours.path[0] - start @ direction + last * expected["index_after_surface"][-1]
        assert path == pytest.approx(ray["opl"], abs=1e-8)


@pytest.mark.skipif(not SHARED.exists(), reason="the public lens files are not here")
@pytest.mark.parametrize("name", ["deeplens/a489_doe.json", "deeplens/doelens.json", "zemax/lens2.zmx"])
def test_public_file_simulates_with_no_flag_and_converts_to_the_same_field(command, name):
    result = rayve_cli.simulate(rayve_cli.load_lens(SHARED / name))
    assert result.converged and result.metrics["window_fraction"].min() > 0.9
    assert command("convert", SHARED / name, "native.yaml")[0] == 0
    assert error(rayve_cli.simulate(rayve_cli.load_lens("native.yaml")).E, result.E) < 1e-6


def test_zemax_system_data(load):
    lens = load(ZEMAX.encode("utf-16"), name="a.ZMX")
    assert (lens.source.wavelengths, lens.source.weights, lens.source.angles) == (
        (0.55, 0.486),
        (2, 1),
        ((0, 0), (3, 90)),
    )
    assert [paraxial.summary(lens)[key] for key in ("efl", "f_number")] == pytest.approx([100, 25])


@pytest.mark.parametrize(
    ("edits", "figure", "value"),
    [
        ({"UNIT MM": "UNIT IN"}, "efl", 2540),
        ({"ENPD 4": "FNUM 20 0"}, "entrance_pupil_diameter", 5),
        ({"ENPD 4": "FLOA"}, "entrance_pupil_diameter", 0.2),
        ({"ENPD 4": "OBNA 0.01 0", "INFINITY": "300"}, "entrance_pupil_diameter", 600 * np.tan(np.arcsin(0.01))),
        ({"DIAM 0.1 0": "CLAP 0 1.5 0"}, "entrance_pupil_diameter", 3),
        ({"TYPE STANDARD": "TYPE EVENASPH\n  PARM 1 0.01"}, "efl", 50),
        ({"___BLANK 1 0 1.5 0": "F2 0 0 1.5 40", "GCAT": "GCAT CDGM", "2 0.55 2": "2 0.58756 2"}, "efl", 50 / 0.61293),
        (
            {"CURV 0.02": "CURV 0", "STANDARD": "BINARY_2\n  PARM 0 1\n  XDAT 1 1\n  XDAT 2 2\n  XDAT 3 -100"},
            "efl",
            np.pi * 4 / (0.55e-3 * 100),
        ),
    ],
)
def test_zemax_variants(load, edits, figure, value):
    text = ZEMAX
    for old, new in edits.items():
        text = text.replace(old, new)
    assert paraxial.summary(load(text, name="a.zmx"))[figure] == pytest.approx(value, rel=1e-4)


def test_zemax_grating_deflects_by_the_grating_equation(load):
    text = ZEMAX.replace("CURV 0\n", "TYPE DGRATING\n  PARM 1 0.01\n  PARM 2 2\n")
    result = rayve_cli.simulate(load(text, "source={wavelengths: 0.55}", "sensor.pixels=8", name="a.zmx"))
    assert result.center[0, 1] == pytest.approx(98.6667 * np.tan(np.arcsin(2 * 0.55 * 0.01)))


def test_zemax_glass_ends_where_its_faces_meet(load):
    text = ZEMAX.replace("  STOP\n", "").replace("SURF 2\n", "SURF 2\n  STOP\n")
    assert load(text, name="a.zmx").surfaces[0].r == pytest.approx(14)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("STANDARD", "GRINSUR1", "surface 1: .*gradient-index"),
        ("STANDARD", "BIRE__IN", "surface 1: .*birefringen"),
        ("STANDARD", "NONSEQCO", "surface 1: .*non-sequential"),
        ("STANDARD", "SUPERCON", "surface 1: .*SUPERCON"),
        ("MODE SEQ", "MODE NSC", "non-sequential"),
        ("CURV 0.02", "CURV 0,02", "decimal comma"),
        ("___BLANK 1", "UNOBTAINIUM 0", "unknown glass"),
    ],
)
def test_unsupported_zemax_feature_is_refused_by_name(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(ZEMAX.replace(old, new), name="a.zmx")


def test_papers_hybrid_file_has_the_peak_of_its_square_plate(load):
    result = rayve_cli.simulate(load(HYBRID, "source.wavelengths=0.5876", name="a.json"))
    assert result.metrics["peak"] == pytest.approx((0.96 * 1.92**2 / (0.5876e-3 * 1000)) ** 2, rel=0.01)
    assert "a flat DOE" in " ".join(result.assumed)


@pytest.mark.parametrize(
    ("surface", "efl"),
    [
        ({"type": "ThinLens", "f": 40}, 40),
        ({"type": "Aspheric", "c": 0, "ai": [0.01, 1], "mat2": "1.5/1e9"}, 100),
        ({"type": "Aspheric", "roc": 25, "c": 0.1, "ai": [0.01], "use_ai2": False, "mat2": "1.5/1e9"}, 50),
        ({"type": "Binary2Phase", "order2": -100, "norm_radii": 2}, np.pi * 4 / (0.587e-3 * 100)),
        ({"type": "fresnel", "f0": 70, "res": [500, 500], "wvln0": 0.6}, 70),
    ],
)
def test_deeplens_surface_has_its_power(load, surface, efl):
    found = load({"foclen": 1, "surfaces": [{"r": 1, "d_next": 9, "(d)": 0} | surface]}, name="a.json")
    assert paraxial.summary(found)["efl"] == pytest.approx(efl)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"type": "Mirror"}, "surfaces.0.type: a Mirror"),
        ({"type": "Pixel2D", "res": 9, "phase_map_path": "a.pth"}, r"\.pth"),
        ({"type": "Pixel2D", "res": 9}, "no phase data"),
    ],
)
def test_unsupported_deeplens_feature_is_refused_by_name(load, change, message):
    with pytest.raises(InputError, match=message):
        load({"surfaces": [{"r": 1, "d_next": 9} | change]}, name="a.json")


@settings(with_fixtures, max_examples=300)
@given(damaged(ZEMAX), damaged(json.dumps(HYBRID)))
def test_damaged_file_gives_a_lens_or_a_clean_error(load, zemax, deeplens):
    for name, text in (("a.zmx", zemax), ("a.json", deeplens)):
        with contextlib.suppress(InputError):
            assert describe(load(text, name=name))["surfaces"]
