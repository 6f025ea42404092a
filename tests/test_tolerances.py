"""Elements that move, glass that differs, refocusing, and ranked sensitivities."""

import json
from pathlib import Path

import numpy as np
import pytest
from conftest import error, lens
from ray_reference import Triplet

import rayve_cli
from rayve_cli.optics.materials import index

C_LINE, D_LINE, F_LINE = 0.6562725, 0.5875618, 0.4861327


@pytest.mark.parametrize("seed", range(3))
def test_element_moves_as_between_coordinate_breaks(load, seed):
    rng, data = np.random.default_rng(seed), Triplet.random(seed).data() | {"sensor": {"pixels": 24, "pitch": 0.003}}
    shift, tilt, pivot = rng.normal(0, 0.03, 2).tolist(), rng.normal(0, 0.3), rng.uniform(-3, 3)
    moved = load(data | {"elements": [{"surfaces": [2, 3], "shift": shift, "tilt": [tilt, 0], "pivot": pivot}]})

    a, b, c, d, *rest = data["surfaces"]
    into = {"type": "CoordinateBreak", "shift": shift, "rotate": [0, tilt, 0], "d_next": -pivot}
    back = {"type": "CoordinateBreak", "shift": [-shift[0], -shift[1]], "rotate": [0, -tilt, 0], "rotate_first": True}
    back["d_next"] = c["d_next"] + d["d_next"] - pivot
    surfaces = [a, b | {"d_next": b["d_next"] + pivot}, into, c, d | {"d_next": pivot - c["d_next"]}, back, *rest]
    ours, theirs, nominal = (
        rayve_cli.simulate(one) for one in (moved, load(data | {"surfaces": surfaces}), load(data))
    )
    assert ours.center == pytest.approx(theirs.center, abs=1e-8)
    assert error(ours.psf, theirs.psf) < 1e-3 < 0.03 < error(nominal.psf, theirs.psf)


def test_offsets_add_to_the_index_and_the_abbe_number():
    glass = lens(
        "triplet", "surfaces.0.mat2=N-BK7", "surfaces.0.index_offset=0.002", "surfaces.0.abbe_offset=-1.5"
    ).media[1]
    red, yellow, blue = (index(glass, line) for line in (C_LINE, D_LINE, F_LINE))
    assert yellow == pytest.approx(1.5168 + 0.002, abs=1e-5)
    assert (yellow - 1) / (blue - red) == pytest.approx(64.17 - 1.5, abs=0.01)


@pytest.fixture
def swept(command):
    def swept(*arguments):
        thin = {
            "surfaces": [{"type": "ThinLens", "r": 1, "f": 20, "d_next": 20}],
            "sensor": {"pixels": 32, "pitch": 0.002},
        }
        Path("lens.json").write_text(json.dumps(thin))
        status, out, err = command("sweep", "lens.json", "--metrics-only", "--no-plot", *arguments)
        assert status == 0, err
        return out

    return swept


def test_sensitivities_are_ranked_by_the_closed_form_of_defocus(swept):
    varied = ["--vary", "surfaces.0.f+=-0.02,0.02", "--vary", "surfaces.0.d_next+=normal(0,0.08)"]
    ranking = json.loads(swept(*varied, "--sensitivity", "--json"))["sensitivities"]
    assert [one["path"] for one in ranking] == ["surfaces.0.d_next", "surfaces.0.f"]
    for one, shift in zip(ranking, (0.08, 0.02)):
        assert one["change"] == pytest.approx([np.sinc(shift * 0.05**2 / 2 / 0.55e-3) ** 2 - 1] * 2, rel=0.1)


def test_refocusing_makes_up_for_a_focal_length(swept):
    (one,) = json.loads(swept("--vary", "surfaces.0.f+=-0.2,0.3", "--sensitivity", "--refocus", "--json"))[
        "sensitivities"
    ]
    assert one["refocus"] == pytest.approx([-0.2, 0.3], abs=1e-6) and np.abs(one["change"]).max() < 1e-3


def test_refocusing_undoes_the_last_gap(swept):
    out = swept("--vary", "surfaces.0.d_next+=-0.2,0.3", "--sensitivity", "--refocus", "--json")
    assert json.loads(out)["sensitivities"][0]["refocus"] == pytest.approx([0.2, -0.3], abs=1e-6)


def test_flat_curve_has_no_best_value(swept):
    varied = ["--vary", "surfaces.0.d_next=19.8:20.2:5"]
    assert "best" in swept(*varied).lower()
    assert "best" not in swept(*varied, "--set", "sensor.focus=best", "--overwrite").lower()
