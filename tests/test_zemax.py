"""Zemax files, against the values that Zemax itself printed or saved."""

import json

import numpy as np
import pytest
from conftest import SHARED, error
from test_foreign_files import ZEMAX

import rayve_cli
from rayve_cli.errors import InputError
from rayve_cli.optics.analysis import analyze
from rayve_cli.studies.describe import describe

PRINTED = json.loads((SHARED / "zemax-values.json").read_text())["files"] if SHARED.exists() else {}
WITHDRAWN_GLASS = ("Kidger2004", "Smith1992a", "Smith1998a")
# Two glasses that their lead-free successors stand in for, and a model glass with a dPgF of 25.
INDEX_LIMITS = {"Liang2002a": 6e-5, "double_amici_spect": 7e-5, "895045b": 2.1e-4}
needs_files = pytest.mark.skipif(not SHARED.exists(), reason="the public lens files are not here")


def public(name, *settings):
    return rayve_cli.load_lens(next((SHARED / "zemax").glob(f"{name}.*")), settings)


def edited(load, edits, *settings):
    text = ZEMAX
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    return load(text, *settings, name="a.zmx")


@pytest.mark.parametrize("path", PRINTED)
def test_file_has_the_focal_length_indices_and_vertices_of_its_report(path):
    printed, name = PRINTED[path], (SHARED / path).stem
    if name in WITHDRAWN_GLASS:
        with pytest.raises(InputError, match="unknown glass"):
            public(name)
        return
    lens = public(name)
    found = describe(lens)
    if "efl" not in printed.get("not_reproduced", ()):
        assert found["efl"] == pytest.approx(printed["efl"], rel=4e-4 if name == "895045b" else 3e-5)
    if "index" not in printed:
        return
    order = [np.abs(np.subtract(printed["wavelengths"], microns)).argmin() for microns in found["wavelengths"]]
    indices = np.abs(printed["index"])[1:-1, order]
    assert [one["indices"] for one in found["surfaces"]] == pytest.approx(indices, abs=INDEX_LIMITS.get(name, 1.2e-5))
    arrangement, number = analyze(lens).prescription.arrangement, printed["reference_surface"] - 1
    frame = arrangement.entrance if lens.surfaces[number].is_break and not number else arrangement.frames[number]
    vertices = frame.local(np.array([one.origin for one in (*arrangement.frames, arrangement.sensor)]))
    assert vertices == pytest.approx(np.array(printed["vertex"][1:]), abs=1e-6)


@needs_files
def test_stop_is_sized_by_the_real_ray_where_the_file_aims_so():
    lens = public("7821720a")
    assert analyze(lens).prescription.radii[lens.stop] == pytest.approx(0.5211, abs=1e-4)


@needs_files
def test_lsst_has_zemaxs_huygens_psfs():
    """Zemax's sum is scalar, which at f/1.2 is 5% from the vector PSF."""
    result, saved = (
        rayve_cli.simulate(rayve_cli.load_lens(SHARED / "lsst/lens.yaml")),
        np.load(SHARED / "lsst/zemax-psf.npz"),
    )
    for ours, theirs in zip(result.psf[:, 0, :64, :64], saved["psf"]):
        assert error(ours / ours.sum(), theirs / theirs.sum()) < 0.056
    assert result.metrics["strehl"][:, 0] == pytest.approx(saved["strehl"], abs=0.003)
    assert result.center[:, :2] == pytest.approx(saved["center"], abs=1e-6)


@needs_files
def test_beam_that_turns_back_into_the_stop_is_bounded_with_a_warning():
    result = rayve_cli.simulate(public("2050024", "source.wavelengths=0.5876", "sensor={pixels: 32, pitch: 0.002}"))
    assert result.metrics["rays"].max() < 1e6
    assert "turn back into the stop" in " ".join(result.warnings)


@needs_files
def test_zoom_position_is_chosen_by_its_number():
    assert [describe(public("9201224", f"configuration={n}"))["f_number"] for n in (1, 3)] == pytest.approx(
        [2.55, 2.97]
    )
    with pytest.raises(InputError, match="configurations 1 to 3"):
        public("9201224", "configuration=4")


@pytest.mark.parametrize(("line", "expected"), [("GFAC 1 0", "cosine_cubed"), ("GFAC 2.33 1", 2.33)])
def test_apodisation_has_its_factor_first(load, line, expected):
    assert edited(load, {"ENPD 4": f"ENPD 4\n{line}"}).source.apodization == expected


def test_wavelength_of_no_weight_never_gets_a_file_refused(load):
    lens = edited(load, {"WAVM 1 0.486 1": "WAVM 1 10.6 0", "___BLANK 1 0 1.5 0": "N-BK7 0 0"})
    assert describe(lens)["wavelengths"] == (0.55,)


def test_fold_by_surface_tilts_is_the_fold_by_breaks(load):
    mirror = "SURF 3\n  GLAS MIRROR 0 0\n  SCBD 1 0 0 0 0 45 0 0\n  SCBD 2 0 1 0 0 45 0 0\n  DISZ -48.6667\nSURF 4\n"
    folded = rayve_cli.simulate(edited(load, {"98.6667": "50", "SURF 3\n": mirror}))
    assert error(folded.psf, rayve_cli.simulate(edited(load, {})).psf) < 1e-4


def test_object_on_the_first_surface_in_glass_with_a_telecentric_cone(load):
    edits = {"INFINITY": "0\n  GLAS ___BLANK 1 0 1.5 0", "ENPD 4": "OBNA 0.01 0", "FTYP 0 0 2 2": "FTYP 1 1 2 2"}
    edits |= {
        "YFLN 0 3": "YFLN 0 0.5",
        "CURV 0.02\n  DISZ 2": "DISZ 150",
        "CURV 0\n  DISZ 98.6667": "CURV -0.04\n  DISZ 100",
    }
    result = rayve_cli.simulate(edited(load, edits, "coating=ideal"))
    assert result.center[1, 1] == pytest.approx(-0.5, rel=1e-3)
    assert result.metrics["fwhm_x"][0, 0] == pytest.approx(0.5145 * 0.55e-3 / 0.01, rel=0.02)


def test_coating_comes_from_the_file_beside_the_lens(load, tmp_path):
    (tmp_path / "COATING.DAT").write_text("! ours\nMATE LOW\n0.55 1.25 0\nCOAT ONE\nLOW 0.25\n")
    result = rayve_cli.simulate(edited(load, {"  DISZ 2\n": "  DISZ 2\n  COAT ONE\n"}))
    assert result.metrics["throughput"][0, 0] == pytest.approx(0.96 * (1 - (0.0625 / 3.0625) ** 2), rel=1e-5)


def test_one_bad_file_costs_no_other_in_a_batch(command, tmp_path):
    files = {"cone.zmx": ZEMAX.replace("CURV 0.02", "CURV 1e8\n  CONI -33.16"), "a.zos": "\0\1", "good.zmx": ZEMAX}
    files |= {"a.zar": "\1", "lens.txt": "RDM\nSO 0 1e10\nS 50 2 BK7\nSI 0 0\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    status, out, said = command("validate", *files, "--json")
    assert status == 2 and [one["ok"] for one in json.loads(out)["files"]] == [True, False, True, False, False]
    assert all(name in out + said for name in ("binary Zemax file", "Zemax archive", "CODE V"))
