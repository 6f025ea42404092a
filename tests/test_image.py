"""`rayve image`, against `simulate`, closed forms and plain convolutions."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import xarray
from conftest import ROOT, error, lens
from PIL import Image
from scipy import signal

import rayve_cli
from rayve_cli.optics import paraxial
from rayve_cli.spec.scenes import SceneLight, read_scene
from rayve_cli.studies.image.run import run

GREEN = "source={wavelengths: [0.55]}"
THIN = {"surfaces": [{"type": "ThinLens", "f": 20, "r": 1, "d_next": 20}]}


def imaged(lens, scene, width, **options):
    return run(lens, SceneLight(np.moveaxis(np.atleast_3d(scene), 2, 0)[:, None].astype("f4"), []), width, **options)


def point_by_simulate(lens, row, column, shape, width, reach):
    """The pixels about the point where a pixel's light lands, and its light in them."""
    model = paraxial.model(lens)
    pixel, middle = width / shape[1], (np.array(shape) - 1) / 2
    x, y = (middle[1] - column) * pixel, (row - middle[0]) * pixel
    polar, azimuth = np.arctan(np.hypot(x, y) / model.efl), np.arctan2(y, x)
    seen = lens.changed({("source", "angles"): [np.degrees([polar, azimuth]).tolist(), [0, 0], [0.01, 0]]})
    rough = rayve_cli.simulate(seen.changed({("sensor",): {"pixels": 4, "pitch": 1e-4}}))
    chief = middle + rough.center[0, 1::-1] * (1, -1) / pixel
    near = np.rint(chief).astype(int)
    sensor = {"pixels": 2 * reach + 1, "pitch": pixel, "integrate": True}
    sensor["center"] = ((near - middle)[::-1] * (-pixel, pixel)).tolist()
    alone = {("source", "angles"): [np.degrees([polar, azimuth]).tolist()], ("sensor",): sensor}
    result = rayve_cli.simulate(seen.changed(alone | {("surfaces", 0, "propagation"): "rays"}))
    psf = result.psf[0, 0, :, ::-1] / result.psf.sum() * result.metrics["window_fraction"].item()
    entering = rough.metrics["power_in"][:, 0]
    stretch = (rough.center[2, 0] - rough.center[1, 0]) / (model.efl * np.radians(0.01))
    power = stretch**2 * np.cos(polar) ** 3 * entering[0] * rough.metrics["throughput"][0, 0] / entering[1]
    return tuple(slice(one - reach, one + reach + 1) for one in near), psf * power


def moments(picture):
    """The centroid from the middle, and the RMS radius about it."""
    places = np.indices(picture.shape) - (len(picture) - 1) / 2
    centroid = (places * picture).sum((1, 2)) / picture.sum()
    return centroid, np.sqrt((((places - centroid[:, None, None]) ** 2).sum(0) * picture).sum() / picture.sum())


POINTS = {  # the lens, its settings, the scene's shape, its width, the pixels to each side of a point, and the L2 limit
    "a triplet": ("triplet", [], (600, 800), 4.8, 14, 0.15),
    "a triplet on fine pixels": ("triplet", [], (1200, 1600), 3.2, 30, 0.02),
    "a triplet to its corners": ("triplet", [], (3000, 4000), 28, 16, 0.06),
    "a distorting stop": ("singlet", ["surfaces.0.r=0.15", "surfaces.0.d_next=1.5"], (240, 320), 3.2, 12, 0.015),
    "a decentred lens": ("triplet", ["elements=[{surfaces: [2, 3], shift: [0.05, -0.03]}]"], (400, 300), 2.4, 14, 0.06),
    "a hybrid off its colour": (
        "hybrid_achromat",
        ["source.wavelengths=[0.5]", "solver.tolerance=5e-3"],
        (300, 400),
        1.6,
        14,
        0.015,
    ),
}


SLOW = ("a triplet on fine pixels", "a triplet to its corners", "a hybrid off its colour")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in POINTS])
def test_points_have_the_place_the_blur_and_the_power_that_simulate_gives(name):
    file, settings, shape, width, reach, limit = POINTS[name]
    seen, shifts = lens(file, GREEN, *settings), np.random.default_rng(0).uniform(-0.02, 0.02, (4, 2))
    places = ((np.array([(0.1, 0.1), (0.85, 0.3), (0.4, 0.8), (0.5, 0.45)]) + shifts) * shape).astype(int)
    scene = np.zeros(shape)
    scene[*places.T] = 1
    result = imaged(seen, scene, width)
    for row, column in places:
        where, psf = point_by_simulate(seen, row, column, shape, width, reach)
        ours = result.image[*where, 0]
        (centroid, radius), (expected_centroid, expected_radius) = moments(ours), moments(psf)
        assert np.abs(centroid - expected_centroid).max() < 0.04
        assert radius == pytest.approx(expected_radius, rel=0.02)
        assert ours.sum() == pytest.approx(psf.sum(), rel=2e-3)
        assert error(ours, psf) < min(limit, result.figures["stated_error"] + result.figures["aliasing"])


@pytest.mark.parametrize("distance", [None, 150])
def test_flat_scene_falls_as_the_fourth_power_of_the_cosine(load, distance):
    gap = 1 / (1 / 20 - 1 / distance) if distance else 20
    result = imaged(
        load(THIN, f"source.distance={distance or 'null'}", f"surfaces.0.d_next={gap}"), np.ones((90, 120)), 24
    )
    y, x = (np.indices((90, 120)) - np.array([44.5, 59.5])[:, None, None]) * 0.2
    assert result.image[..., 0] == pytest.approx((1 + (x * x + y * y) / gap**2) ** -2, rel=2e-3)


def test_points_land_and_dim_as_an_ideal_lens_with_strong_distortion_has_it(load):
    """A sphere about the stop's centre bends no chief ray, so one lands at L·tan(asin(sin θ/n))."""
    surfaces = [{"type": "Plane", "r": 0.1, "mat2": 1.5, "d_next": 10, "is_aperture": True}]
    surfaces.append({"type": "Spheric", "roc": -10, "mat2": "air", "d_next": 20})
    seen, scene = load({"surfaces": surfaces, "coating": "ideal"}), np.zeros((200, 300))
    places = np.random.default_rng(0).integers(0, 20, (6, 2)) + [
        (5, 5),
        (170, 60),
        (90, 140),
        (20, 200),
        (150, 270),
        (80, 30),
    ]
    scene[*places.T] = 1
    image, flat = (imaged(seen, one, 24).image[..., 0] for one in (scene, np.ones(scene.shape)))

    beyond = 0.9 * 2 / np.pi**2 * (0.55e-3 * 100) / (14.5 * 0.08)  # of Airy's disc, outside a square

    def landing(radius):
        return 30 * np.tan(np.arcsin(np.sin(np.arctan(radius * 0.08 / 20)) / 1.5)) / 0.08

    for place in places - (99.5, 149.5):
        radius = np.hypot(*place)
        expected = place * landing(radius) / radius + (99.5, 149.5)
        near = np.rint(expected).astype(int)
        spot = image[near[0] - 14 : near[0] + 15, near[1] - 14 : near[1] + 15]
        power = (1 + (radius * 0.004) ** 2) ** -2
        stretch = landing(radius) / radius * (landing(radius + 0.01) - landing(radius)) / 0.01
        assert moments(spot)[0] + near == pytest.approx(expected, abs=0.1)
        assert spot.sum() == pytest.approx(power * (1 - beyond), rel=0.004)
        assert flat[*near] == pytest.approx(power / stretch, rel=0.005)


@pytest.mark.parametrize("pixel, highest", [(0.0013, 0.48), (0.002, 0.3)])
def test_slanted_edge_gives_the_mtf_of_simulate(pixel, highest):
    """Up to the frequency, in cycles a pixel, at which the lens's highest ones fold back."""
    seen, slope = lens("triplet", GREEN), 0.1
    y, x = np.indices((160, 160)) - 79.5
    distance = (x - slope * y) / np.hypot(1, slope)
    scene = np.clip(distance + 0.5, 0, 1)
    result = rayve_cli.simulate(seen.changed({("sensor",): {"pixels": 256, "pitch": 0.001}}))

    def spectrum(picture):
        bins = np.rint(4 * distance[30:-30]).astype(int).ravel() + 400
        edge = (np.bincount(bins, picture[30:-30].ravel()) / np.bincount(bins).clip(1))[400 - 240 : 400 + 241]
        return np.abs(np.exp(2j * np.pi * np.outer(frequencies * pixel / 4, np.arange(480))) @ np.diff(edge))

    frequencies = result.curves["frequency"][result.curves["frequency"] < highest / pixel]
    ours = (
        spectrum(imaged(seen, scene, 160 * pixel).image[..., 0]) / spectrum(scene) / result.metrics["throughput"].item()
    )
    expected = result.curves["mtf"][0, 0, 0, : len(frequencies)] * np.sinc(frequencies * pixel)
    assert ours == pytest.approx(expected, abs=0.007)


def test_other_orders_veil_the_picture_and_keep_their_light(load):
    """At 0.8 waves, order m has sinc²(0.8 − m) of the light, in a disc whose radius is |m − 1| × 0.1 mm."""
    screen = {"model": "radial", "coefficients": [-np.pi / (0.55e-3 * 200)], "wvln0": 0.44}
    surfaces = [{"type": "ThinLens", "f": 1 / (1 / 20 - 1 / 200), "r": 1, "d_next": 20, "phase": screen}]
    seen, scene = load({"surfaces": surfaces, "solver": {"tolerance": 0.02}}), np.zeros((201, 201))
    scene[100, 100] = 1
    image, orders = imaged(seen, scene, 2.01, tolerance=0.1).image[..., 0], np.arange(-2000, 2000)
    distances = np.hypot(*np.indices(scene.shape) - 100) * 0.01
    for radius in (0.06, 0.15, 0.35, 0.9):
        within = np.minimum(radius / (0.1 * np.abs(orders - 1) + 1e-9), 1) ** 2 * np.sinc(0.8 - orders) ** 2
        assert image[distances < radius].sum() == pytest.approx(within.sum() - 0.875 * 1.1e-3 / radius, abs=0.006)
    assert imaged(seen, np.ones((33, 33)), 0.33, tolerance=0.1).image[16, 16] == pytest.approx(1, abs=2e-3)


def test_channels_come_from_wavelengths_or_responses_and_show_lateral_colour(load, command):
    """A grating deflects each colour by λ/period."""
    grating = {"model": "grating", "period": 0.5, "azimuth": 90, "profile": "ideal"}
    load({"surfaces": [THIN["surfaces"][0] | {"phase": grating}], "source": {"wavelengths": [0.55, 0.45, 0.65]}})
    scene = np.zeros((41, 41, 3))
    scene[20, 20] = 1
    np.save("rgb.npy", scene), np.save("grey.npy", scene[..., 0])
    Path("curves.csv").write_text("nm;a;b\n400;1;0\n500;1;0\n600;0;1\n700;0;1\n")

    def shifts(*arguments):
        assert command("image", "lens.yaml", *arguments, "--width", "0.41", "--no-plot")[0] == 0
        with xarray.open_dataset("lens.image.h5") as stored:
            return [moments(one)[0][0] for one in np.moveaxis(stored["image"].values, 2, 0)]

    per_micron = 1e-3 / 0.5 * 20 / 0.01
    assert shifts("rgb.npy") == pytest.approx(per_micron * np.array([0.65, 0.55, 0.45]), abs=0.03)
    assert shifts("grey.npy") == pytest.approx([per_micron * 0.55], abs=0.03)
    mixed = np.array([0.45 + 0.55 / 2, 0.65 + 0.55 / 2]) / 1.5
    assert shifts("grey.npy", "--response", "curves.csv") == pytest.approx(per_micron * mixed, abs=0.03)


def test_picture_is_upright_behind_a_fold(load):
    turn = {"type": "CoordinateBreak", "rotate": [45, 0, 0]}
    surfaces = [
        THIN["surfaces"][0] | {"d_next": 10},
        turn,
        {"type": "Plane", "mirror": True, "d_next": 0},
        turn | {"d_next": -10},
    ]
    cylinder = {"surfaces.0.phase": {"model": "polynomial", "terms": [[1, 2, 6], [0, 3, 4]], "profile": "smooth"}}
    settings = [f"{key}={json.dumps(value)}" for key, value in cylinder.items()]
    scene = np.random.default_rng(0).random((24, 32)) ** 8
    folded, straight = (imaged(load(one, *settings), scene, 0.16).image for one in ({"surfaces": surfaces}, THIN))
    turned = imaged(load(THIN, *settings, "sensor.up=[1, 0, 0]"), scene, 0.16).image
    assert max(error(folded, straight), error(turned, straight)) < 2e-3


def disc(radius):
    y, x = (np.indices((8 * 81, 8 * 81)) + 0.5) / 8 - 40.5
    inside = (np.hypot(x, y) < radius).reshape(81, 8, 81, 8).mean((1, 3))
    return inside / inside.sum()


@pytest.mark.slow
def test_near_things_hide_far_ones(load):
    """Rays through a thin lens say what a half-plane hides. The two layers' blurs are discs of 20 pixels, or points."""
    fast = load(THIN, "surfaces.0.r=4")
    is_near = np.broadcast_to(np.arange(160) < 80, (48, 160))
    depths, scene = np.where(is_near, 200, np.inf), np.where(is_near, 0.2, 1.0)
    vignetting = (1 + ((np.arange(160) - 79.5) * 0.02 / 20) ** 2) ** -2
    sharp_far = imaged(fast, scene, 3.2, depth_map=depths)
    covered = signal.fftconvolve(np.pad(is_near[0], 40, "edge"), disc(20).sum(0), "valid")
    assert sharp_far.image[24, :, 0] == pytest.approx((1 - 0.8 * covered) * vignetting, abs=0.006)
    refocused = fast.changed({("surfaces", 0, "d_next"): 200 / 9})
    sharp_near = imaged(refocused, scene, 3.2, depth_map=depths).image[24, :, 0]
    even = imaged(fast, np.ones(scene.shape), 3.2, depth_map=depths)
    assert even.image[24, :, 0] == pytest.approx(vignetting, abs=0.002)
    assert sharp_near[[74, 77, 82, 85]] == pytest.approx([0.2, 0.2, 1, 1], abs=0.006)


@pytest.mark.slow
def test_sloping_scene_stays_even_and_blurs_by_its_depth(load):
    vergences = np.broadcast_to(np.linspace(0, 1 / 150, 240), (64, 240))
    scene = np.ones((64, 240, 1))
    seen = load(THIN)
    flat = imaged(seen, scene, 2.4, depth_map=1 / np.maximum(vergences, 1e-12))
    y, x = (np.indices((64, 240)) - np.array([31.5, 119.5])[:, None, None]) * 0.01
    assert flat.image[..., 0] == pytest.approx((1 + (x * x + y * y) / 400) ** -2, rel=2e-3)
    scene *= 0
    scene[32, [70, 130, 200]] = 1
    result = imaged(seen, scene, 2.4, depth_map=1 / np.maximum(vergences, 1e-12))
    for column in (70, 130, 200):
        near = seen.changed({("source", "distance"): float(1 / vergences[0, column])})
        psf = (
            rayve_cli.simulate(near.changed({("sensor",): {"pixels": 41, "pitch": 0.01, "integrate": True}})).psf[0, 0]
            * 1e-4
            / np.pi
        )
        ours = result.image[12:53, column - 20 : column + 21, 0]
        assert ours.sum() == pytest.approx(psf.sum(), rel=0.008)
        assert moments(ours)[1] == pytest.approx(moments(psf)[1], rel=0.01)
        assert error(ours, psf) < result.figures["stated_error"] < 0.3


def test_stokes_scene_through_a_retarder_and_an_analyser(load):
    """By Jones's matrices."""
    random = np.random.default_rng(0)
    jones = random.standard_normal((2, 2)) + 1j * random.standard_normal((2, 2))
    jones /= np.linalg.norm(jones, 2)
    matrix = [[str(one).strip("()") for one in row] for row in jones.tolist()]
    seen = load({"surfaces": [THIN["surfaces"][0] | {"jones": matrix}], "sensor": {"analyzer": [0.6, "0.8j"]}})
    states = random.standard_normal((3, 2)) + 1j * random.standard_normal((3, 2))
    x, y = states.T
    stokes = np.array(
        [abs(x) ** 2 + abs(y) ** 2, abs(x) ** 2 - abs(y) ** 2, 2 * (x.conj() * y).real, 2 * (x.conj() * y).imag]
    ).T
    image = run(seen, SceneLight(np.tile(stokes[..., None, None], (9, 9)).astype("f4"), []), 0.09).image
    assert image[4, 4] == pytest.approx(np.abs(states @ jones.T @ [0.6, -0.8j]) ** 2, rel=3e-3, abs=2e-3)


def test_noise_is_seeded_and_has_the_variance_of_its_electrons(load, command):
    load(THIN), np.save("scene.npy", np.full((200, 200), 0.5))

    def noise(seed):
        command(
            "image",
            "lens.yaml",
            "scene.npy",
            "--width=1",
            "--electrons=200",
            "--read-noise=5",
            f"--seed={seed}",
            "--no-plot",
        )
        with h5py.File("lens.image.h5") as file:
            return 200 * (file["image"][()] - file["noiseless"][()])

    first = noise(1)
    assert first.var() == pytest.approx(100 + 25, rel=0.03) and abs(first.mean()) < 0.2
    assert np.array_equal(first, noise(1)) and not np.array_equal(first, noise(2))


def test_pictures_of_every_kind_are_read_as_they_look():
    grey = np.random.default_rng(0).integers(0, 256, (10, 12), "u1")
    linear, picture = (
        np.where(grey <= 10, grey / 255 / 12.92, ((grey / 255 + 0.055) / 1.055) ** 2.4),
        Image.fromarray(grey),
    )
    for mode in ("L", "LA", "RGB", "RGBA", "P"):
        picture.convert(mode).save(f"{mode}.png")
    Image.fromarray(grey * np.uint16(257)).save("deep.png")
    tifffile.imwrite("deep.tif", np.dstack([grey * np.uint16(257)] * 3), photometric="rgb")
    tifffile.imwrite("float.tif", linear.astype("f4"))
    tags = picture.getexif()
    tags[274] = 6
    picture.rotate(90, expand=True).save("turned.png", exif=tags)
    picture.rotate(90, expand=True).save("turned.JPG", exif=tags, quality=100)
    for path in Path().iterdir():
        light = read_scene(path).light[:, 0]
        assert light == pytest.approx(
            np.broadcast_to(linear, light.shape), abs=0.02 if path.suffix == ".JPG" else 1e-6
        ), path
        assert len(light) == (3 if path.stem in ("RGB", "RGBA", "P") or path.name == "deep.tif" else 1), path
    Image.fromarray(np.dstack([grey, np.full_like(grey, 51)])).save("faint.png")
    assert read_scene(Path("faint.png")).light[0, 0] == pytest.approx(0.2 * linear, abs=1e-6)


def test_raw_tiff_of_one_channel_is_read_as_grey():
    values = np.random.default_rng(0).integers(0, 65536, (12, 16), np.uint16)
    tifffile.imwrite("raw.tif", values, photometric="cfa"), tifffile.imwrite("grey.tif", values)
    assert np.array_equal(read_scene(Path("raw.tif")).light, read_scene(Path("grey.tif")).light)


@pytest.mark.parametrize("mode", ["CMYK", "YCbCr"])
def test_tiff_in_other_colours_is_read_as_rgb(mode):
    picture = Image.fromarray(np.random.default_rng(0).integers(0, 256, (12, 16, 3), np.uint8))
    picture.save("clean.png"), picture.convert(mode).save("other.tif")
    assert read_scene(Path("other.tif")).light == pytest.approx(read_scene(Path("clean.png")).light, abs=0.03)


@pytest.mark.slow
def test_chart_is_written_with_its_pictures(load, command):
    load(THIN), Path("lens.image.png").write_bytes(b"someone's own")
    status, out, _ = command("image", "lens.yaml", "--width", "36", "--json")
    report = json.loads(out)
    assert status == 0 and report["shape"] == [768, 1024, 3] and Path("lens.image.old.png").exists()
    with h5py.File(report["output"]) as file:
        assert read_scene(Path(report["picture"])).light[:, 0] == pytest.approx(
            np.moveaxis(file["image"], 2, 0), abs=0.005
        )
    assert Image.open(report["plot"]).width > 1000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["huge.npy"], "9000 × 10 pixels; the limits are"),
        (["huge.png"], "5000 × 4000 pixels; the limits are"),
        (["scene.npy", "--depth", "huge.npy"], "depth map has 9000 × 10 pixels, but the scene 16 × 12"),
        (["scene.npy", "--depth", "scene.npy"], "nearest depth is 1 mm.*--depth-unit"),
        (["scene.npy", "--depth", "holes.npy"], "nan at row 0, column 0"),
        (["scene.npy", "--width", "300"], r"300 mm wide has its corners at 75.*ends at 3\d.*smaller --width"),
        (["scene.npy", "--width", "0"], "--width: must be above 0"),
        (["holes.npy"], "not finite at row 0, column 0"),
        (["scene.npy", "--stokes"], r"must be \[y, x, 4\]"),
        (["scene.npy", "--read-noise", "3"], "needs --electrons"),
        (["first.npy"], r"axes must be \[y, x, channel\]"),
        (["lab.tif"], "save it as RGB"),
        (["scene.npy", "--response", "turned.csv"], "first column must hold the wavelengths"),
        (["scene.npy", "--set", "sensor={afocal: true}"], "put a ThinLens"),
        (["scene.npy", "-o", "scene.npy"], "would replace the input"),
        (["cut.png"], "cut.png"),
    ],
)
def test_bad_input_is_named(command, arguments, words):
    np.save("huge.npy", np.ones((10, 9000))), np.save("scene.npy", np.ones((12, 16)))
    np.save("holes.npy", np.full((12, 16), np.nan))
    np.save("first.npy", np.ones((3, 16, 16))), Image.new("LAB", (16, 12)).save("lab.tif")
    Path("turned.csv").write_text("0.1,400\n0.5,500\n0.9,700\n")
    Image.new("1", (5000, 4000)).save("huge.png")
    Image.new("L", (50, 40)).save("whole.png")
    Path("cut.png").write_bytes(Path("whole.png").read_bytes()[:50])
    status, _, said = command("image", ROOT / "lenses" / "triplet.yaml", *arguments)
    assert status == 2 and re.search(words, said), said
