"""Ray losses, constraints, least squares, stages and configurations."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import ROOT, rayve
from ray_reference import Triplet

import rayve_cli
from rayve_cli.spec.agenda import configured, parts_of, read_job
from rayve_cli.studies.optimize.objective import Objective

SINGLET = {
    "surfaces": [
        {"type": "Spheric", "r": 5, "roc": 40, "mat2": 1.5, "d_next": 3, "is_aperture": True},
        {"type": "Spheric", "r": 5.5, "roc": -60, "d_next": 45},
    ],
    "sensor": {"pixels": 16, "pitch": 0.002},
}
BENDING = ["surfaces.0.roc", "surfaces.1.roc", "surfaces.1.d_next"]
FOCAL_LENGTH = {"type": "focal_length", "equals": 50}
LENGTHS = ("focal_length", "center_thickness", "edge_thickness", "air_gap", "total_track", "back_focus", "doe_period")
EVERY_KIND = [{"type": kind, "min": 1} for kind in (*LENGTHS, "distortion", "chief_ray_angle")]


def job(lens=SINGLET, **keys):
    Path("lens.json").write_text(json.dumps(lens))
    usual = {"lens": "lens.json", "variables": BENDING, "losses": ["spot"], "optimizer": "dls"}
    Path("job.json").write_text(json.dumps(usual | keys))
    return "job.json"


@pytest.fixture
def optimized(command):
    def optimized(path, *flags, status=0):
        found, out, err = command("optimize", path, "--json", "--no-plot", "-o", "out", *flags)
        assert found == status, err
        return json.loads(out)

    return optimized


def final(outcome, name):
    return outcome["variables"][name][1]


def sag(curvature, radius):
    return (1 - np.sqrt(1 - (curvature * radius) ** 2)) / curvature


@pytest.mark.parametrize("seed", range(4))
def test_losses_and_constraints_are_the_separate_tracers(optimized, seed):
    triplet, bound = Triplet.random(seed), {"min": -1000}
    kinds = [{"type": kind} | bound for kind in ("distortion", "chief_ray_angle", "total_track", "back_focus")]
    keys = {"losses": ["spot", "wavefront"], "constraints": [*kinds, {"type": "focal_length", "min": 1}]}
    outcome = optimized(job(triplet.data(), optimizer={"type": "dls", "steps": 0}, variables="surfaces.0.c", **keys))
    spot, wavefront = triplet.errors(by_power=False, pupil=triplet.pupil())
    assert outcome["figures"]["loss 0: spot"][0] == pytest.approx((1e3 * spot) ** 2, rel=1e-5)
    assert outcome["figures"]["loss 1: wavefront"][0] == pytest.approx(wavefront**2, rel=4e-3)
    gaps = [gap for *_, gap in triplet.surfaces]
    expected = [triplet.distortion(), triplet.chief_ray_angle(), sum(gaps), gaps[-1], triplet.focal_length()]
    assert [one["value"] for one in outcome["constraints"]] == pytest.approx(expected, abs=1e-5)


FIELDS = {
    "angles": {"angles": [[0, 0], [9, 70]]},
    "points": {"points": [[4, 30, -400]]},
    "real heights": {"heights": [[0, 6]], "heights_are": "real"},
}


@pytest.mark.parametrize("seed, fields", list(enumerate(FIELDS)))
def test_every_slope_matches_central_differences(seed, fields):
    lens = Triplet.random(seed).data() | {"source": FIELDS[fields] | {"wavelengths": [0.55, 0.48]}}
    lens["surfaces"][0] |= {"type": "Aspheric", "k": -0.2, "ai": [0, 1e-6], "mat2": "N-SK16", "index_offset": 0.001}
    lens["surfaces"][5]["phase"] = {"model": "radial", "coefficients": [-3, 0.01], "profile": "ideal"}
    lens["elements"] = [{"surfaces": [4, 5], "tilt": [0.1, 0.2], "shift": [0.01, 0]}]
    lens["sensor"] = {"focus": "overall"} if seed == 1 else {}
    names = ("0.c", "0.k", "0.index_offset", "1.d_next", "2.d_next", "3.c", "5.d_next", "5.phase.coefficients")
    variables = [f"surfaces.{name}" for name in names] + ["elements.0.tilt"]
    losses = [{"type": kind, "about": about} for kind in ("spot", "wavefront") for about in ("centroid", "chief")]
    read = read_job(Path(job(lens, variables=variables, losses=losses, constraints=EVERY_KIND)))
    merit = Objective(parts_of(read[0])[0], configured(*read)).merit
    here = merit.at(start := np.zeros(merit.design.size))
    pairs = [(merit.at(start + step), merit.at(start - step)) for step in 1e-3 * np.eye(len(start))]

    owners, weighted = here._owners[0], 2 * here.values.residuals[:, None] * here.slopes.residuals
    ours = np.vstack([*(weighted[owners == number].sum(0) for number in range(len(losses))), here.slopes.margins])
    differences = [np.append(a.terms - b.terms, a.values.margins - b.values.margins) / 2e-3 for a, b in pairs]
    expected = np.transpose(differences)
    assert (np.linalg.norm(ours - expected, axis=1) <= 1e-3 * np.linalg.norm(expected, axis=1) + 1e-9).all()
    assert expected.any(1).mean() > 0.9


@pytest.mark.slow
def test_triplet_from_three_plates_beats_the_textbooks(optimized):
    outcome = optimized(ROOT / "jobs" / "triplet.yaml")
    assert outcome["figures"]["rms_spot (µm)"][1] < 11.7
    lens = rayve_cli.load_lens("out/lens.yaml")
    indices = [1.62260856, 1, 1.62365512, 1, 1.62260856, 1]  # Schott's formulas at 550 nm
    surfaces = [(one.curvature, index, one.d_next) for one, index in zip(lens.surfaces, indices)]
    assert Triplet(surfaces, 3, 1, 0).focal_length() == pytest.approx(50, abs=0.002)
    assert all(1 <= one.d_next <= 6 for one in lens.surfaces[::2])


@pytest.mark.parametrize("optimizer", ["dls", {"type": "lbfgs", "steps": 60}])
def test_singlet_is_bent_to_its_best_form(optimized, optimizer):
    thin = {"surfaces": [SINGLET["surfaces"][0] | {"r": 2, "d_next": 0.1}, SINGLET["surfaces"][1] | {"r": 2.1}]}
    outcome = optimized(job(thin, constraints=[FOCAL_LENGTH], optimizer=optimizer))
    front, back = 1 / final(outcome, "surfaces.0.roc"), 1 / final(outcome, "surfaces.1.roc")
    assert (front + back) / (front - back) == pytest.approx(2 * (1.5**2 - 1) / (1.5 + 2), abs=0.01)


@pytest.mark.parametrize("optimizer", ["dls", {"type": "adam", "steps": 10}])
def test_edge_holds_where_the_loss_would_thin_it(optimized, optimizer):
    held = [{"type": "edge_thickness", "min": 2.8}, FOCAL_LENGTH]
    outcome = optimized(job(variables=[*BENDING, "surfaces.0.d_next"], constraints=held, optimizer=optimizer))
    front, back, gap = (
        1 / final(outcome, "surfaces.0.roc"),
        1 / final(outcome, "surfaces.1.roc"),
        final(outcome, "surfaces.0.d_next"),
    )
    assert gap - sag(front, 5.5) + sag(back, 5.5) >= 2.8
    assert 1 / (0.5 * (front - back + gap * front * back / 3)) == pytest.approx(50, abs=1e-3)


@pytest.mark.parametrize("gap", [60, 70, 78])
def test_wavefront_loss_collimates_a_telescope_from_far_off(optimized, gap):
    surfaces = [{"type": "ThinLens", "r": 5, "f": 100, "d_next": gap}, {"type": "ThinLens", "f": -25, "d_next": 10}]
    path = job(
        {"surfaces": surfaces, "sensor": {"afocal": True}},
        variables="surfaces.0.d_next",
        losses="wavefront",
        optimizer={},
    )
    outcome = optimized(path)
    assert final(outcome, "surfaces.0.d_next") == pytest.approx(75, abs=1e-4) and len(outcome["loss"]) < 30


def test_wavefront_loss_does_not_take_a_window_for_a_lens(optimized):
    lens = {
        "surfaces": [SINGLET["surfaces"][0] | {"r": 2.5, "roc": 200, "d_next": 0.1}, {"type": "Plane", "d_next": 100}]
    }
    outcome = optimized(job(lens, variables="surfaces.0.roc", losses="wavefront"), "--set", "optimizer.steps=30")
    assert final(outcome, "surfaces.0.roc") == pytest.approx(50.05, abs=0.03)


def test_does_period_holds_at_its_rim(optimized):
    phase = {"model": "radial", "coefficients": [-5], "profile": "ideal"}
    lens = {"surfaces": [{"type": "Plane", "r": 2, "d_next": 50, "phase": phase}]}
    held = {"type": "doe_period", "min": "40 um"}
    outcome = optimized(job(lens, variables="surfaces.0.phase.coefficients", constraints=held))
    assert final(outcome, "surfaces.0.phase.coefficients.0") == pytest.approx(-np.pi / (2 * 0.04), rel=1e-4)


@pytest.mark.parametrize("is_allowed", [False, True])
def test_surfaces_cross_only_if_they_may(optimized, is_allowed):
    lens = {"surfaces": [SINGLET["surfaces"][0] | {"d_next": 0.6}, SINGLET["surfaces"][1] | {"d_next": 25}]}
    outcome = optimized(job(lens, variables="surfaces.0.roc", allow_crossing=is_allowed))
    edge = 0.6 - sag(1 / final(outcome, "surfaces.0.roc"), 5) + sag(-1 / 60, 5)
    assert edge < -0.1 if is_allowed else 0 <= edge < 1e-3


def test_constraints_that_contradict_are_named(command):
    status, _, err = command(
        "optimize",
        job(constraints=[FOCAL_LENGTH, {"type": "back_focus", "equals": 20}, {"type": "total_track", "min": 40}]),
        "--no-plot",
    )
    assert status == 1 and "could not be met" in err and ("total_track" in err or "back_focus" in err)
    assert Path("job.run/lens.yaml").exists()


def test_design_recovers_from_rays_that_are_totally_reflected(optimized):
    lens = {
        "surfaces": [{"type": "Plane", "r": 5, "mat2": 1.7, "d_next": 6}, {"type": "Spheric", "roc": -7, "d_next": 60}]
    }
    outcome = optimized(job(lens, variables="surfaces.1.roc"))
    assert final(outcome, "surfaces.1.roc") == pytest.approx(-42, rel=0.03)
    assert outcome["loss"][0] > 1e6 and not any("totally" in line for line in outcome["warnings"])


def test_configurations_share_some_variables_and_own_others(optimized):
    lens = {"surfaces": [{"type": "ThinLens", "r": 2, "f": 40, "d_next": 48}], "source": {"distance": 500}}
    variables = ["surfaces.0.f", {"path": "surfaces.0.d_next", "each": True}]
    states = [{}, {"source.distance": 250}]
    optimized(job(lens, variables=variables, configurations=states, constraints=FOCAL_LENGTH))
    for number, distance in enumerate((500, 250), 1):
        (surface,) = rayve_cli.load_lens("out/lens.yaml", [f"configuration={number}"]).surfaces
        assert surface.d_next == pytest.approx(1 / (1 / 50 - 1 / distance), abs=2e-3)


def test_stages_go_from_rays_to_waves_and_resume(optimized):
    stages = [{"variables": "surfaces.1.d_next"}, {"losses": "strehl", "optimizer": {"type": "dls", "steps": 1}}]
    path = job(stages=stages, set={"surfaces.0.r": 2})
    first, second = json.loads(rayve("optimize", path, "--json", "--no-plot", "-o", "out").stdout)["stages"]
    assert second["variables"]["surfaces.1.d_next"][0] == final(first, "surfaces.1.d_next")
    assert second["figures"]["strehl"][1] > 0.95
    resumed = optimized(path, "--resume", "--set", "stages.1.optimizer.steps=2")
    assert resumed["loss"][:2] == second["loss"] and len(resumed["loss"]) == 3
    with h5py.File("out/stage-1/run.h5") as file:
        assert file["loss"][()].tolist() == first["loss"]


def test_design_that_ends_above_its_start_is_warned_of(optimized):
    outcome = optimized(job(constraints={"type": "focal_length", "equals": 30}, optimizer={"type": "adam", "steps": 1}))
    assert any("has not made up for the constraints" in line for line in outcome["warnings"])


def test_pictures_and_an_explicit_wavelength_are_kept(command):
    assert command("optimize", job(SINGLET | {"source": {"wavelengths": "550 nm"}}))[0] == 0
    assert {"layout.png", "spots.png"} <= {path.name for path in Path("job.run").iterdir()}
    assert "0.55" not in command("validate", "job.run/lens.yaml")[2]


@pytest.mark.parametrize(
    "keys, complaint",
    [
        ({"constraints": [{"type": "focal_length"}]}, "give either"),
        ({"constraints": [{"type": "air_gap", "min": 1}]}, "no such quantity"),
        ({"constraints": [{"type": "distortion", "max": 1}]}, "field off the axis"),
        ({"constraints": [{"type": "edge_thickness", "min": 1, "surfaces": 7}]}, "has 2 surfaces"),
        ({"configurations": "all"}, "the lens has none"),
        ({"configurations": [{}, {"surfaces.1.d_next": 40}]}, "each: true"),
        ({"variables": None, "stages": [{}]}, "is missing"),
        (
            {
                "variables": "surfaces.0.phase",
                "set": {"surfaces.0.phase": {"model": "pixels", "shape": [4, 4], "size": 9}},
            },
            "rays pass a map by",
        ),
    ],
)
def test_bad_job_is_named(command, keys, complaint):
    status, _, err = command("optimize", job(**keys))
    assert status == 2 and complaint in err
