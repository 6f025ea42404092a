"""Reading and writing native lens files."""

import contextlib
import json

import pytest
import yaml
from conftest import ROOT, lens
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rayve_cli
from rayve_cli.errors import InputError
from rayve_cli.optics.materials import check_ranges, index
from rayve_cli.spec.schemas import schemas
from rayve_cli.spec.write import lens_text
from rayve_cli.studies.describe import describe

SINGLET = (ROOT / "lenses" / "singlet.yaml").read_text(encoding="utf-8")
with_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.mark.parametrize(
    "saved",
    [
        SINGLET.encode("utf-8-sig"),
        SINGLET.encode("utf-16"),
        SINGLET.encode("utf-16-be"),
        SINGLET.replace("0.00042", "0.42 µm").encode("cp1252", "replace"),
        SINGLET.replace("\n", "\r\n"),
        SINGLET.replace("Spheric", "SPHERIC").replace("air", "Air").replace(": x", ": X"),
        SINGLET.replace("5.0", '"5.0"').replace("0.00042", "42e-5").replace("[0.55]", "550nm"),
        SINGLET.replace("type: Plane,", "type: Plane, d: 0.2, idx: 3, (c): 0.0,"),
        json.dumps(yaml.safe_load(SINGLET), indent="\t"),
    ],
)
def test_file_as_people_save_it_gives_the_clean_lens(load, saved):
    assert load(saved, name="my léns.YAML") == lens("singlet")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("roc: 5.0", "rocc: 5.0", r"lens.yaml:5: surfaces.1.rocc: unknown key. Did you mean roc"),
        ("roc: 5.0", "roc: 5.0, roc: 6", r":5: surfaces.1.roc: given twice"),
        ("roc: 5.0", "roc: .nan", r"surfaces.1.roc: NaN"),
        ("roc: 5.0", "roc: 0.5", r"surfaces.1.r: 0.6 is beyond the sphere's radius"),
        ("roc: 5.0", "roc: 5,5", "decimal comma"),
        ("[0.55]", "[550]", r':8: source.wavelengths.0: .*write "550 nm"'),
        ("mat2: 1.5", "mat2: N-BK8", r'unknown glass "N-BK8". Did you mean .*N-BK7.*--set .glasses.N-BK8'),
        ("[64, 64]", "[64, 100000]", "100000 is outside the limits"),
        ("info: Plano", "info: " + "[" * 99 + "]" * 99 + " #", "nesting is deeper"),
        (
            "info:",
            "a: &a [1,1]\n"
            + "".join(f"{'a' * (n + 1)}: &{'a' * (n + 1)} [*{'a' * n}, *{'a' * n}]\n" for n in range(1, 40))
            + "info:",
            "aliases expanded",
        ),
    ],
)
def test_fault_is_named_with_its_line(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(SINGLET.replace(old, new))


def test_all_errors_come_at_once(load):
    with pytest.raises(InputError, match="(?s)surfaces.0.r.*surfaces.2.mat2.*sensor.pitch"):
        load(SINGLET, "surfaces.0.r=-1", "surfaces.2.mat2=cheese", "sensor.pitch=1 kg")


def test_set_may_name_a_key_that_the_file_leaves_out():
    changed = lens("singlet", "solver.tolerance=1e-4", "surfaces.1.pos_xy.1=20 um", "surfaces.1.c=0.25")
    assert (changed.solver.tolerance, changed.surfaces[1].pos_xy, changed.surfaces[1].curvature) == (
        1e-4,
        (0, 0.02),
        0.25,
    )


# The makers' data sheets, at the d line.
@pytest.mark.parametrize(
    ("name", "nd"),
    [
        ("N-BK7", 1.5168),
        ("bk7", 1.5168),
        ("F2", 1.62004),
        ("CDGM:F2", 1.61293),
        ("S-LAH64", 1.788),
        ("H-K9L", 1.5168),
        ("L-BAL35_MOLD", 1.58913),
    ]
    + [
        ("TAF1", 1.7725),
        ("J-BK7A", 1.5168),
        ("K-VC89", 1.81),
        ("fused_silica", 1.45846),
        ("CaF2", 1.43385),
        ("PMMA", 1.49176),
        ("1.6/40", 1.6),
    ],
)
def test_glass_has_its_catalogue_index(name, nd):
    assert index(name, 0.58756) == pytest.approx(nd, abs=5e-5)


def test_wavelength_outside_a_glasss_range_is_reported():
    assert (
        "outside the range of N-BK7"
        in check_ranges(lens("singlet", "surfaces.1.mat2=N-BK7", "source.wavelengths=2.6"))[0]
    )
    with pytest.raises(InputError, match="outside the range"):
        check_ranges(lens("singlet", "surfaces.1.mat2=N-BK7", "source.wavelengths=10.6"))


@pytest.mark.parametrize(
    ("setting", "warning"),
    [
        ("surfaces.1.d_next=0.01", "cross"),
        ("sensor.pitch=5 um", "undersampled"),
        ("surfaces.2.phase={model: grating, period: 1 um}", "near the wavelength"),
    ],
)
def test_validate_warns(setting, warning):
    assert describe(lens("singlet"))["warnings"] == []
    assert warning in " ".join(describe(lens("singlet", setting))["warnings"])


numbers = st.floats(-50, 50, allow_subnormal=False)
sizes = st.floats(1e-3, 5)
surfaces = st.fixed_dictionaries(
    {"type": st.just("Aspheric"), "r": sizes, "roc": st.floats(10, 1e4) | st.just("inf"), "d_next": numbers},
    optional={
        "k": st.floats(-3, 1),
        "ai": st.lists(numbers, max_size=4),
        "mat2": st.sampled_from(["air", "N-BK7", "1.5/60", 1.7, {"eps_r": "2-0.1j", "mu_r": 2}]),
        "tilt": st.tuples(numbers, numbers),
        "phase": st.fixed_dictionaries({"model": st.just("grating"), "period": sizes, "levels": st.integers(2, 9)}),
        "jones": st.just([[1, "0.5j"], [0, -1]]),
    },
)
source = st.fixed_dictionaries({"wavelengths": st.lists(st.floats(0.2, 90) | st.just("1 mm"), min_size=1, max_size=3)})


@with_fixtures
@given(
    st.fixed_dictionaries({"info": st.text(), "surfaces": st.lists(surfaces, min_size=1, max_size=4), "source": source})
)
def test_any_valid_lens_survives_writing_and_reading(load, data):
    first = load(json.dumps(data).replace("\\u0000", ""))
    assert load(lens_text(first)) == first


def damaged(text):
    pieces = st.sampled_from([*"{}[]:,-&*!#\"'\n\t ", "1e999", "nan", "-1", "0", "null", "é", ""])
    edits = st.lists(st.tuples(st.integers(0, len(text)), st.integers(0, 12), pieces), min_size=1, max_size=3)

    def apply(edits, text=text):
        for place, length, piece in edits:
            text = text[:place] + piece + text[place + length :]
        return text

    return edits.map(apply)


@settings(with_fixtures, max_examples=300)
@given(damaged((ROOT / "lenses" / "hybrid_achromat.yaml").read_text(encoding="utf-8").split("info")[1]))
def test_damaged_file_gives_a_lens_or_a_clean_error(load, text):
    with contextlib.suppress(InputError):
        assert describe(load("info" + text))["surfaces"]


def test_schemas_are_current():
    assert {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "schemas").iterdir()} == schemas()


@pytest.mark.parametrize(
    "path", sorted([*ROOT.glob("lenses/**/*.yaml"), *ROOT.glob("jobs/*.yaml")]), ids=lambda path: path.name
)
def test_shipped_file_is_valid_and_fits_its_schema(command, path):
    jsonschema = pytest.importorskip("jsonschema")
    data = yaml.safe_load(path.read_text(encoding="utf-8"))
    kind = "lens" if "surfaces" in data else "study" if "vary" in data else "job"
    jsonschema.validate(data, json.loads(schemas()[f"{kind}.schema.json"]))
    assert command("validate", path)[0] == 0


def test_python_interface_raises_value_error():
    with pytest.raises(ValueError, match="no such file"):
        rayve_cli.load_lens("absent.yaml")
