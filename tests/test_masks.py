"""Masks and height maps, read back and compared with the DOE that they stand for."""

import json
from pathlib import Path

import gdstk
import numpy as np
import pytest
import shapely
import tifffile
from conftest import ROOT, error
from PIL import Image

import rayve_cli

WAVE = 0.55e-3
PLATE = {"type": "Plane", "r": 0.6, "mat2": 1.5, "d_next": 0.01}
LENS = {"model": "radial", "coefficients": [-np.pi / (WAVE * 60)], "levels": 4}


def on_plate(**keys):
    return {"surfaces": [PLATE, {"type": "Plane", "r": 0.5, "d_next": 60} | keys]}


@pytest.fixture
def written(command):
    def written(data, name="out.gds", *flags):
        Path("doe.json").write_text(json.dumps(data))
        status, out, err = command("masks", "doe.json", "-o", name, "--json", *flags)
        assert status == 0, err
        return json.loads(out)

    return written


def etched(report, x, y):
    """The depth in mm at some points. A point that a layer covers twice counts twice."""
    (cell,) = (gdstk.read_oas if report["output"].endswith("oas") else gdstk.read_gds)(report["output"]).cells
    points, depth = shapely.STRtree(shapely.points(x.ravel() * 1e3, y.ravel() * 1e3)), np.zeros(x.size)
    for number, step in enumerate(report["depths"], 1):
        polygons = [shapely.Polygon(one.points) for one in cell.get_polygons(layer=number, datatype=0)]
        depth += step * np.bincount(points.query(polygons, "contains")[1], minlength=x.size)
    return depth.reshape(x.shape)


@pytest.mark.parametrize("seed", range(4))
def test_zones_of_a_random_carrier_are_where_its_steps_are(written, seed):
    rng = np.random.default_rng(seed)
    levels, (a, b, c, d) = [2, 3, 8, 16][seed], rng.normal(0, 100, 4)
    phase = {"model": "polynomial", "terms": [[1, 0, a], [0, 2, b], [2, 0, c], [2, 1, d]], "levels": levels}
    rounding = {"rounding": "nearest"} if seed % 2 else {}
    report = written(on_plate(phase=phase | rounding, r_inner=0.1), ["out.gds", "out.oas"][seed // 2])
    x, y = rng.uniform(-0.55, 0.55, (2, 20000))
    steps = (a * x + b * y**2 + c * x**2 + d * x**2 * y) * levels / (2 * np.pi) + 0.5 * (seed % 2)
    radii = np.hypot(x, y)
    expected = (levels - 1 - np.floor(steps) % levels) * WAVE / (0.5 * levels) * ((radii > 0.1) & (radii < 0.5))
    is_clear = (np.abs(steps - np.rint(steps)) > 0.005) & (np.abs(np.abs(radii - 0.3) - 0.2) > 3e-5)
    assert etched(report, x, y)[is_clear] == pytest.approx(expected[is_clear], abs=1e-12)
    assert report["depths"] == sorted(report["depths"], reverse=True)


@pytest.mark.parametrize("size, name", [([1.1, 1.3], "out.gds"), (0.7, "out.oas")])
def test_cells_of_a_random_map_fill_just_the_opening(written, size, name):
    rng, (width, height) = np.random.default_rng(0), np.broadcast_to(size, 2)
    levels = rng.integers(8, size=(37, 37))
    Image.fromarray(np.rint(levels[::-1] * 255 / 7).astype(np.uint8)).save("map.png")
    phase = {"model": "pixels", "file": "map.png", "first_row": "top", "size": size, "scale": 2 * np.pi * 7 / 8}
    spider = {"shape": "spider", "arms": 1, "width": 0.004}
    report = written(on_plate(phase=phase, obscurations=[spider]), name)
    x, y = rng.uniform(-0.54, 0.54, (2, 40000))
    rows, columns = (np.floor((one / side + 0.5) * 37).astype(int) for one, side in ((y, height), (x, width)))
    found = np.pad(levels, 20)[rows + 20, columns + 20]
    expected = (7 - found) * WAVE / 4 * (np.hypot(x, y) < 0.5) * ~((x > 0) & (np.abs(y) < 0.002))
    assert (np.abs(etched(report, x, y) - expected) > 1e-9).sum() <= 5  # within 20 nm of the rim, or 1 nm of an edge


def test_masks_simulate_to_the_designs_psf(written, load):
    design = on_plate(phase=LENS) | {"sensor": {"pixels": 32, "pitch": 0.006}, "source": {"polarization": "x"}}
    line = (np.arange(400) - 199.5) / 400 + 1e-7
    np.save("read.npy", -etched(written(design), *np.meshgrid(line, line)) * 2 * np.pi * 0.5 / WAVE)
    phase = {"model": "pixels", "file": "read.npy", "size": 1, "interpolation": "steps"}
    ours, theirs = (
        rayve_cli.simulate(load(design | more, "solver.tolerance=0.005")) for more in (on_plate(phase=phase), {})
    )
    assert error(ours.psf, theirs.psf) < 0.01


GRATING = {"model": "grating", "period": 0.1, "levels": 4}


@pytest.mark.parametrize(
    "surfaces, depth, rises, is_mirrored",
    [
        ([PLATE, {"type": "Plane", "r": 0.5, "phase": GRATING}], WAVE / 0.5, True, False),
        ([PLATE | {"phase": GRATING, "mat2": 1.8}], WAVE / 0.8, True, True),
        ([{"type": "Plane", "r": 0.5, "phase": GRATING | {"material": 1.4}}], WAVE / 0.4, True, False),
        ([{"type": "Plane", "r": 0.5, "phase": GRATING, "mirror": True, "d_next": -1}], WAVE / 2, False, True),
        ([PLATE, {"type": "Plane", "r": 0.5, "phase": GRATING, "mirror": True, "d_next": -1}], WAVE / 3, True, False),
    ],
)
def test_depth_and_orientation_follow_the_interface(written, surfaces, depth, rises, is_mirrored):
    report = written({"surfaces": [{"d_next": 1} | one for one in surfaces]})
    steps = etched(report, np.arange(4) * 0.025 + 0.0125, np.full(4, 0.1)) * 4 / depth
    assert steps == pytest.approx([3, 2, 1, 0] if rises else [0, 1, 2, 3])
    assert report["is_mirrored_on_its_face"] == is_mirrored and report["least_feature"] == pytest.approx(0.025)


def test_heights_of_a_kinoform_have_their_pitch(written):
    written(on_plate(phase=LENS | {"levels": None}), "out.tif", "--pitch", "4um")
    with tifffile.TiffFile("out.tif") as file:
        heights, (per_cm, _) = file.asarray(), file.pages[0].resolution
    line = (np.arange(250) - 124.5) * 0.004
    square = line**2 + line[:, None] ** 2
    expected = (-square / (2 * 60)) % WAVE / 0.5 * 1e6
    assert per_cm == pytest.approx(2500) and not heights[square > 0.25].any()
    assert np.ptp((heights - expected)[square < 0.249]) < 1e-3


def test_map_stands_on_its_surround(written):
    np.save("map.npy", [[0.0005, 0.001]] * 2)
    data = on_plate(relief={"model": "pixels", "file": "map.npy", "size": 0.4, "interpolation": "steps"})
    report = written(data, "out.npy")
    assert np.load("out.npy")[0].tolist() == [500, 1000] and report["size"] == [0.4, 0.4]
    assert "wider than the pattern" in report["warnings"][0] and written(data)["levels"] == 3


def test_picture_is_upright_with_its_first_row_at_the_top(command):
    picture = np.zeros((8, 8), np.uint8)
    picture[1, 3:5] = 255
    Image.fromarray(picture).save("target.png")
    thin = {"surfaces": [{"type": "ThinLens", "r": 1, "f": 20, "d_next": 20}]}
    Path("lens.json").write_text(json.dumps(thin | {"sensor": {"pixels": 8, "pitch": 0.004, "center": [0, -0.01]}}))
    losses = [{"type": "match", "file": "target.png", "first_row": row} for row in ("top", "bottom")]
    job = {"lens": "lens.json", "variables": "surfaces.0.f", "losses": losses, "optimizer": {"steps": 0}}
    Path("job.json").write_text(json.dumps(job))
    figures = json.loads(command("optimize", "job.json", "--json", "--no-plot")[1])["figures"]
    assert figures["loss 0: match"][0] < 0.2 * figures["loss 1: match"][0]


@pytest.mark.parametrize(
    "data, flags, complaint",
    [
        (on_plate(), [], "no surface has"),
        (on_plate(phase=LENS | {"levels": None}), [], "`levels`, or write its heights"),
        (on_plate(phase={"model": "pixels", "file": "noise.npy", "size": 1}), [], "equally spaced levels"),
        (on_plate(phase={"model": "pixels", "shape": [4, 4], "size": 1}), [], "nothing to etch"),
        (on_plate(phase=LENS, mat2=1.5), [], "name the `material`"),
        (on_plate(phase=LENS, r=None), [], "give the surface an `r`"),
        (on_plate(phase=LENS), ["--surface", "0"], "--surface 1"),
        (on_plate(phase=LENS), ["-o", "out.dxf"], ".gds or .oas"),
        (on_plate(phase=LENS), ["-o", "out.tif", "--pitch", "10nm"], "the limit is 8192"),
        (on_plate(phase=LENS | {"coefficients": [-1e5]}), [], "the limit is"),
    ],
)
def test_what_has_no_masks_is_named(command, data, flags, complaint):
    np.save("noise.npy", np.random.default_rng(0).random((9, 9)))
    Path("doe.json").write_text(json.dumps(data))
    status, _, err = command("masks", "doe.json", *flags)
    assert status == 2 and complaint in err and not Path("doe.gds").exists()


@pytest.mark.parametrize(("charge", "levels"), [(1, 8), (-3, 4), (1.3, 3), (0.9, 2)])
def test_sectors_of_a_vortex(written, charge, levels):
    report = written(on_plate(phase={"model": "vortex", "charge": charge, "levels": levels}))
    x, y = np.random.default_rng(0).uniform(-0.35, 0.35, (2, 4000))
    level = np.floor(charge * (np.arctan2(y, x) / (2 * np.pi) % 1) % 1 * levels)
    assert etched(report, x, y) == pytest.approx((levels - 1 - level) * WAVE / (0.5 * levels), abs=1e-12)


def test_rings_of_an_axicon(written):
    report = written(on_plate(phase={"model": "axicon", "period": 0.05, "levels": 4}))
    x, y = np.random.default_rng(0).uniform(-0.35, 0.35, (2, 8000))
    steps = -np.hypot(x, y) / 0.05 * 4
    is_clear = np.abs(steps - np.rint(steps)) > 0.005
    assert etched(report, x, y)[is_clear] == pytest.approx(((3 - np.floor(steps) % 4) * WAVE / 2)[is_clear], abs=1e-12)


def test_job_ends_in_masks_and_leaves_no_noise_beyond_the_opening(command):
    data = on_plate(phase={"model": "pixels", "shape": [12, 12], "size": 1.2}) | {"solver": {"tolerance": 0.02}}
    Path("doe.json").write_text(json.dumps(data | {"sensor": {"pixels": 12, "pitch": 0.02}}))
    job = {"lens": "doe.json", "losses": ["light"], "optimizer": {"steps": 0}, "masks": True}
    Path("job.json").write_text(
        json.dumps(job | {"variables": [{"path": "surfaces.1.phase", "noise": 1, "levels": 4}]})
    )
    status, out, _ = command("optimize", "job.json", "--json", "--no-plot")
    (report,), phase = json.loads(out)["masks"], np.load("job.run/lens.surfaces.1.phase.npy")
    x, y = np.meshgrid(*[(np.arange(12) - 5.5) * 0.1] * 2)
    is_within = np.hypot(x, y) < 0.5
    assert status == 0 and not phase[~is_within].any()
    assert etched(report, x, y) == pytest.approx((1.5 - phase / np.pi) * WAVE * is_within, abs=1e-12)

    status, _, said = command("optimize", "job.json", "--set", "surfaces.0.mat2=air", "-o", "other")
    assert status == 2 and "no step of index" in said


@pytest.mark.slow
def test_shipped_splitter_is_efficient_and_even(command):
    """Judged from its masks, by a Fourier transform."""
    status, out, _ = command("optimize", ROOT / "jobs" / "splitter.yaml", "--json", "--no-plot")
    outcome = json.loads(out)
    (report,), cells = outcome["masks"], (np.arange(64) - 31.5) * 3.96 / 64
    assert status == 0 and report["levels"] == 8
    depth = np.kron(etched(report, *np.meshgrid(cells, cells)), np.ones((8, 8)))
    x, u = (np.arange(512) - 255.5) * 3.96 / 512, (np.arange(360) - 179.5) * 0.002
    field = np.exp(-(x**2 + x[:, None] ** 2) / 0.9**2 + 2j * np.pi * 0.44963 * depth / 1.064e-3)
    kernel = np.exp(2j * np.pi * np.outer(u, x) / 0.1064) * np.sqrt(3.96 / 512 * 0.002 / 0.1064)
    light = np.abs(kernel @ field @ kernel.T) ** 2 / (np.abs(field) ** 2).sum()
    centers = 0.13 * np.arange(-2, 3)
    spots = np.array([light[np.hypot(u - a, u[:, None] - b) < 0.06].sum() for a in centers for b in centers])
    assert spots.sum() > 0.75 and np.abs(spots / spots.mean() - 1).max() < 0.05
    assert outcome["figures"]["light in the spots"][1] == pytest.approx(spots.sum(), rel=0.01)


@pytest.mark.slow
def test_shipped_beam_shaper_is_flat(command):
    status, out, _ = command("optimize", ROOT / "jobs" / "flat_top.yaml", "--json", "--no-plot")
    assert status == 0 and json.loads(out)["masks"][0]["levels"] == 16
    result = rayve_cli.simulate(rayve_cli.load_lens("flat_top.run/lens.yaml"))
    top = result.psf[0, 0][np.hypot(result.x, result.y[:, None]) < 0.04]
    assert top.std() / top.mean() < 0.02
