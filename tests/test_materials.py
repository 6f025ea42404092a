"""Every way of giving a material, against published indices."""

import pytest

from rayve_cli.errors import InputError
from rayve_cli.optics import materials

F, D, C = 0.4861327, 0.5875618, 0.6562725
BK7 = [[1.03961212, 0.00600069867], [0.231792344, 0.0200179144], [1.01046945, 103.560653]]
BK7_INDICES = [1.52238, 1.51680, 1.51432]
AGF = f"""CC a catalogue
NM OWN-1 2 517642 1.5168 64.17 0 1
GC
ED 7.1 8.3 2.51 -0.0009 0
CD {" ".join(str(term) for pair in BK7 for term in pair)} 0 0 0 0
LD 0.3 2.5
NM OLD7 1 517642 1.5168 64.17 0 1
CD 2.2718929 -1.0108077E-2 1.0592509E-2 2.0816965E-4 -7.6472538E-6 4.9240991E-7
LD 0.31 2.325
"""


@pytest.fixture
def with_glass(load):
    def with_glass(glass, *settings, **keys):
        surfaces = [{"type": "Plane", "r": 1, "mat2": glass, "d_next": 1}]
        return load({"surfaces": surfaces} | keys, *settings)

    return with_glass


def indices(lens, wavelengths=(F, D, C)):
    return [materials.index(lens.media[-1], microns) for microns in wavelengths]


@pytest.mark.parametrize(
    ("glass", "expected", "within"),
    [
        ({"nd": 1.487, "vd": 84.5}, [1.4909333, 1.4870012, 1.4851722], 3e-6),  # as Zemax printed them
        ({"nd": 1.74, "vd": 28.3}, [1.7585727, 1.7400051, 1.7324350], 1e-5),
        ({"sellmeier": BK7}, BK7_INDICES, 1e-5),
        ({"table": [[0.4358, 1.52668], [0.5461, 1.51872], [0.6438, 1.51472], [0.7065, 1.51289]]}, BK7_INDICES, 3e-5),
        ("517642", [1.5226, 1.517, 1.5145], 1e-4),
        ("CaF2", [1.43701, 1.43385, 1.43246], 3e-5),
        ("water", [1.33712, 1.33304, 1.33115], 1e-4),
    ],
)
def test_index_at_the_lines_f_d_and_c(with_glass, glass, expected, within):
    assert indices(with_glass(glass)) == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(("glass", "expected"), [("germanium", 4.004), ("silicon", 3.418), ("ZnSe", 2.4065)])
def test_infrared_index_at_ten_microns(with_glass, glass, expected):
    assert indices(with_glass(glass), [10])[0] == pytest.approx(expected, abs=1e-3)


def test_partial_dispersion_moves_the_g_line(with_glass):
    g, f, c = indices(with_glass({"nd": 1.5, "vd": 80, "dpgf": 0.03}), [0.4358343, F, C])
    assert (g - f) / (f - c) == pytest.approx(0.6438 - 0.001682 * 80 + 0.03)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
@pytest.mark.parametrize("glass", ["OWN-1", "old7"])
def test_catalogue_is_found_beside_the_file_or_named(with_glass, tmp_path, glass, encoding):
    (tmp_path / "Mine.AGF").write_text(AGF, encoding)
    assert indices(with_glass(glass)) == pytest.approx(BK7_INDICES, abs=1e-5)
    (tmp_path / "far").mkdir()
    (tmp_path / "Mine.AGF").rename(tmp_path / "far" / "mine.agf")
    assert indices(with_glass(glass, catalogs="far/mine.agf")) == pytest.approx(BK7_INDICES, abs=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("1.03961212", "1,03961212", "comma"), ("1.03961212", "1.3961212", "but it lists"), ("1 2 5", "1 19 5", "19")],
)
def test_faulty_catalogue_entry_is_named_with_its_line(with_glass, tmp_path, old, new, message):
    (tmp_path / "a.agf").write_text(AGF.replace(old, new))
    with pytest.raises(InputError, match=rf"a.agf:\d: glass OWN-1.*{message}"):
        with_glass("OWN-1")


def test_unknown_glass_is_never_guessed_but_can_be_supplied(with_glass):
    with pytest.raises(InputError, match="unknown glass"):
        with_glass("LAFN21")
    assert indices(with_glass("LAFN21", "glasses.LAFN21={nd: 1.788, vd: 47.4}"))[1] == pytest.approx(1.788)


def test_name_with_two_meanings_says_which_was_taken(with_glass):
    crystal, flint = with_glass("BaF2"), with_glass("BaF2", catalogs="CDGM")
    assert [indices(crystal)[1], indices(flint)[1]] == pytest.approx([1.4745, 1.5697], abs=2e-4)
    assert any("the crystal" in remark and "CDGM:BAF2" in remark for remark in crystal.reading.assumed)


def test_moulded_glass_without_data_is_a_warning(with_glass):
    assert "MOLD" in " ".join(materials.check_ranges(with_glass("L-BAL42_MOLD")))


def test_table_is_extrapolated_as_its_warning_says(with_glass):
    lens = with_glass({"table": [[0.5, 1.52], [0.6, 1.51]]}, "source.wavelengths=0.7")
    assert indices(lens, [0.7]) == pytest.approx([1.5])
    assert "extrapolated" in " ".join(materials.check_ranges(lens))
