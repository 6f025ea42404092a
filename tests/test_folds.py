"""Mirrors, coordinate breaks, freeforms and films, on seeded lenses, against a second simulator."""

import folded_reference as reference
import numpy as np
import pytest
from conftest import error
from scipy.special import j0

import rayve_cli
from rayve_cli.engine.beams.placement import place
from rayve_cli.engine.kernels.bare_rays import RayTracer
from rayve_cli.engine.lens.compiler import compile_lens
from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.smooth_rays import trace_smooth
from rayve_cli.studies.describe import describe
from rayve_cli.studies.suite import references

GREEN, RADIUS = 0.55e-3, 4.0
SHAPES = ("Toroidal", "Biconic", "OddAspheric", "XYPolynomial", "ZernikeSag", "bfs", "con", "TiltedPlane")
X_POLARISED = {"polarization": "x"}
ALUMINIUM = "0.96+6.69j"


def shape(name, random, roc, size):
    """A surface that departs from a conic by about `size` mm."""

    def terms(count):
        return (size * random.uniform(-1, 1, count)).tolist()

    conic = {"roc": roc, "k": random.uniform(-0.7, -0.5)}
    roc_x = 1 / (1 / (roc or np.inf) + terms(1)[0] / RADIUS**2)
    series = conic | {"norm_radius": 1.5 * RADIUS}
    powers = [(1, 0), (2, 0), (1, 1), (0, 3), (2, 1), (2, 2)]
    return {
        "Toroidal": {"type": "Toroidal", **conic, "roc_x": roc_x, "ai": [0, terms(1)[0] / RADIUS**4]},
        "Biconic": {"type": "Biconic", **conic, "roc_x": roc_x, "k_x": random.uniform(-0.7, -0.5)},
        "OddAspheric": {"type": "OddAspheric", **series, "coefficients": [0, *terms(4)]},
        "XYPolynomial": {"type": "XYPolynomial", **series, "terms": [[*ij, a] for ij, a in zip(powers, terms(6))]},
        "ZernikeSag": {"type": "ZernikeSag", **series, "numbering": "fringe", "coefficients": terms(12)},
        "bfs": {"type": "QType", "basis": "bfs", **series, "coefficients": terms(5)},
        "con": {"type": "QType", "basis": "con", **series, "coefficients": terms(5)},
        "TiltedPlane": {"type": "TiltedPlane", "slope": terms(2)},
    }[name]


def films(random, count):
    return [{"material": random.uniform(1.3, 2.3), "thickness": random.uniform(2e-5, 2e-4)} for _ in range(count)]


def folded_lens(seed, size):
    """A coated singlet, then one or two mirrors that fold in any direction."""
    random = np.random.default_rng(seed)
    front = shape(SHAPES[seed % 7], random, 30.0, size) | {"mat2": 1.5, "d_next": 3, "coating": films(random, 2)}
    surfaces = [{"type": "Aperture", "r": RADIUS, "d_next": 2}, front]
    surfaces.append({"type": "Plane", "d_next": 15, "coating": films(random, 3)})
    gaps = [[-42.9], [-15, 27.9]][seed % 2]
    for number, gap in enumerate(gaps):
        about_x, about_y = random.uniform(-35, 35, 2)
        turn = {"type": "CoordinateBreak", "shift": random.uniform(-0.3, 0.3, 2).tolist(), "d_next": 0}
        mirror = shape(SHAPES[(seed + 3 * number + 1) % 8], random, 0.0, size / 4) | {"mirror": True, "d_next": 0}
        mirror |= {"coating": [*films(random, 2), {"material": ALUMINIUM}]} if seed % 3 else {}
        # The second break turns z onto the reflected axis.
        z = np.array([*reference.frames([turn | {"rotate": [about_x, about_y, 0]}])[0][1][2]]) * [-1, -1, 1]
        onward = [np.degrees(np.arctan2(-z[1], z[2])), np.degrees(np.arcsin(z[0])), random.uniform(-90, 90)]
        surfaces += [turn | {"rotate": [about_x, about_y, 0]}, mirror]
        surfaces.append({"type": "CoordinateBreak", "rotate": onward, "d_next": gap})
    last = {"type": "CoordinateBreak", "rotate": random.uniform(-9, 9, 3).tolist(), "shift": [0.1, -0.2], "d_next": 0}
    return [*surfaces, last | {"rotate_first": True}]


def up_to_phase(ours, expected):
    return error(ours * np.exp(1j * np.angle(np.vdot(ours, expected))), expected)


@pytest.mark.parametrize("seed", range(8))
def test_rays_through_strong_freeforms_and_folds(load, seed):
    surfaces = folded_lens(seed, size=0.03)
    placed = place(compile_lens(analyze(load({"surfaces": surfaces}))))
    places, _ = reference.disc(RADIUS, rings=3)
    start = reference.on_axis(places)
    expected = reference.trace(surfaces, start, GREEN)
    on_host = trace_smooth(placed.compiled.prescription, 0.55, start.points, start.directions)
    on_device = RayTracer(placed, [placed.compiled.main_key(0, 0)])(places, np.zeros(len(places), int))
    for rays in (on_host, on_device):
        assert rays.point == pytest.approx(expected.points, abs=1e-8)
        assert rays.direction == pytest.approx(expected.directions, abs=1e-9)
    assert on_device.path == pytest.approx(expected.path[:, 0], abs=1e-8)
    origin, matrix = reference.frames(surfaces)[-1]
    assert placed.placement.sensor.origin == pytest.approx(origin)
    assert placed.placement.sensor.axes == pytest.approx(matrix.T)


@pytest.mark.parametrize("seed", range(8))
def test_vector_field_behind_coated_freeforms_and_folds(load, seed):
    surfaces = folded_lens(seed, size=3e-4)
    data = {"surfaces": surfaces, "source": X_POLARISED, "sensor": {"pixels": 17, "pitch": 0.002}}
    result = rayve_cli.simulate(load(data))
    expected, power = reference.field(surfaces, reference.disc(RADIUS), reference.window_points(result), GREEN)
    assert up_to_phase(result.E[0, 0, 0], expected) < 2e-4
    assert result.metrics["throughput"] == pytest.approx(power / (np.pi * RADIUS**2), rel=1e-5)


def error_of(load, surfaces, pupil, source=X_POLARISED, pitch=0.002, **light):
    result = rayve_cli.simulate(
        load({"surfaces": surfaces, "source": source, "sensor": {"pixels": 17, "pitch": pitch}})
    )
    expected, _ = reference.field(surfaces, pupil, reference.window_points(result), GREEN, **light)
    return up_to_phase(result.E[0, 0, 0], expected)


def singlet(back_gap):
    front = {"type": "Aspheric", "roc": 30, "k": -0.58, "mat2": 1.5, "d_next": 3}
    return [front, {"type": "Plane", "d_next": back_gap}]


@pytest.mark.parametrize(("depth", "index"), [(-80, 1.0), (150, 1.33), (200, 1.7)])
def test_virtual_object_and_object_in_a_medium(load, depth, index):
    stop = {"type": "Aperture", "r": 2.5, "d_next": 0, "mat2": index}
    flat = {"type": "Plane", "mat2": 1.0, "d_next": 1}
    vergence = 1 / 60 - 1 / (depth / index + 1)
    surfaces = [stop, flat, *singlet(1 / vergence - 2)]
    source = X_POLARISED | {"distance": depth, "medium": index}
    light = {"launch": reference.from_point(depth, index), "index": index}
    assert error_of(load, surfaces, reference.disc(2.5), source, pitch=0.003, **light) < 2e-4


@pytest.mark.parametrize("factor", [0, 1, 4])
def test_gaussian_apodisation_is_of_the_amplitude(load, factor):
    surfaces, (places, areas) = [{"type": "Aperture", "r": RADIUS, "d_next": 2}, *singlet(58)], reference.disc(RADIUS)
    areas = areas * np.exp(-factor * (places**2).sum(1, keepdims=True) / RADIUS**2)
    assert error_of(load, surfaces, (places, areas), X_POLARISED | {"apodization": factor}) < 2e-4


def test_curved_image_has_each_window_on_it_and_in_focus(load):
    """Schmidt's geometry: with the stop at a sphere's centre, every field is on an axis."""
    surfaces = [
        {"type": "Aperture", "r": 2, "d_next": 100},
        {"type": "Spheric", "roc": -100, "mirror": True, "d_next": -50},
    ]
    sensor = {"roc": -50, "pixels": 15, "pitch": 0.003}
    result = rayve_cli.simulate(load({"surfaces": surfaces, "source": {"angles": [0, [9, 30]]}, "sensor": sensor}))
    towards = [np.sin(np.radians(9)) * np.cos(np.radians(30)), np.sin(np.radians(9)) / 2, np.cos(np.radians(9))]
    assert result.center[1] == pytest.approx(50 * np.array(towards))
    assert result.sensor_axes[1, 2] == pytest.approx(towards)
    assert result.metrics["peak"][1] == pytest.approx(result.metrics["peak"][0] * towards[2] ** 2, rel=1e-3)


@pytest.mark.parametrize("degrees", [90, 105])
def test_field_from_the_side_and_from_behind(load, degrees):
    turn = {"type": "CoordinateBreak", "rotate": [0, 70, 0], "d_next": 0}
    surfaces = [{"type": "ThinLens", "r": 1, "f": 50, "d_next": 50}]
    sensor = {"pixels": 15, "pitch": 0.005}
    turned = rayve_cli.simulate(
        load({"surfaces": [turn, *surfaces], "source": {"angles": [degrees]}, "sensor": sensor})
    )
    plain = rayve_cli.simulate(load({"surfaces": surfaces, "source": {"angles": [degrees - 70]}, "sensor": sensor}))
    assert error(turned.psf, plain.psf) < 1e-5


def test_afocal_telescope_shows_airys_pattern_in_angles(load):
    lenses = [{"type": "ThinLens", "r": 5, "f": 200, "d_next": 250}, {"type": "ThinLens", "f": 50, "d_next": 62.5}]
    result = rayve_cli.simulate(load({"surfaces": lenses, "source": {"angles": [0, 0.1]}, "sensor": {"afocal": True}}))
    ideal = 4**2 * references.airy(result.x, result.y, 5 / 4, 1000, GREEN)
    assert error(result.psf[0, 0], ideal) < 1e-5
    assert result.center[1, 0] == pytest.approx(-4e3 * np.tan(np.radians(0.1)), rel=1e-4)


def test_axicon_written_as_a_sharp_hyperboloid_makes_a_bessel_beam(load):
    slope, depth = 0.02, 60
    cone = {"type": "Aspheric", "roc": -1e-8, "k": -1 - slope**-2, "r": 1.5, "d_next": depth}
    surfaces = [{"type": "Plane", "mat2": 1.5, "d_next": 1}, cone]
    result = rayve_cli.simulate(
        load({"surfaces": surfaces, "coating": "ideal", "sensor": {"pixels": 21, "pitch": 0.004}})
    )
    k, sine = 2 * np.pi / GREEN, np.sin(np.arcsin(1.5 * np.sin(np.arctan(slope))) - np.arctan(slope))
    rho, step = references.gauss(600, 0, 1.5)
    waves = j0(k * np.hypot(result.x, result.y[:, None])[..., None] * rho / depth)
    exact = np.abs(waves @ (np.exp(-1j * k * (rho**2 / (2 * depth) - sine * rho)) * rho * step) * k / depth) ** 2
    assert error(result.psf[0, 0], exact) < 6e-3  # the integral is paraxial


def grating_mirror(*settings, load):
    grooves = {"model": "grating", "period": 0.002, "azimuth": 90, "profile": "ideal", "orders": [1]}
    surfaces = [
        {"type": "Plane", "r": 2, "mirror": True, "phase": grooves, "d_next": 0},
        {"type": "CoordinateBreak", "rotate": [np.degrees(np.arcsin(0.55 / 2)), 0, 0], "d_next": -20},
        {"type": "ThinLens", "f": 100, "d_next": -100},
    ]
    return rayve_cli.simulate(load({"surfaces": surfaces, "source": {"wavelengths": [0.55, 0.45, 0.65]}}, *settings))


def test_spectrometers_colours_get_their_own_windows_where_the_grating_equation_says(load):
    result = grating_mirror(load=load)
    angles = np.arcsin(result.wavelengths / 2)
    apart = (result.wavelength_center[0] - result.center[0]) @ result.sensor_axes[0, 1]
    assert apart == pytest.approx(100 * np.tan(angles - angles[0]), abs=1e-8)
    assert result.metrics["strehl"] == pytest.approx(1, abs=2e-3)
    assert "sensor.center: each" in " ".join(result.assumed)
    assert grating_mirror("source.wavelengths=[0.55,0.5501]", load=load).wavelength_center is None


@pytest.mark.parametrize(("before", "after"), [(1.333, 1.0), (1.0, 1.518)])
def test_thin_lens_between_two_media_is_free_of_aberration(load, before, after):
    lens = {"type": "ThinLens", "r": 3, "f": 5, "mat2": after, "d_next": 10 * after}
    source = {"medium": before, "points": [[0, 0, -10 * before], [0.5, 1, -10 * before]]}
    result = rayve_cli.simulate(load({"surfaces": [lens], "source": source, "sensor": {"pixels": 9, "pitch": 4e-4}}))
    assert result.metrics["strehl"] == pytest.approx(1, abs=1e-4)
    assert result.center[1, :2] == pytest.approx([-0.5, -1])


def test_points_of_an_object_on_the_first_surface_are_equally_bright(load):
    glass = [{"type": "Plane", "mat2": 1.5, "d_next": 0.15}, {"type": "Plane", "d_next": 49.9}]
    surfaces = [*glass, {"type": "ThinLens", "r": 1, "f": 25, "d_next": 50}]
    source = {"points": [[0, 0, 0], [0, 0.3, 0]]}
    on_axis, beside = rayve_cli.simulate(load({"surfaces": surfaces, "source": source})).metrics["peak"]
    assert beside == pytest.approx(on_axis, rel=1e-3)


PLATE_ON_MIRROR = [
    {"type": "Plane", "r": 1, "mat2": 1.5, "d_next": 2},
    {"type": "Spheric", "roc": -150, "mirror": True, "d_next": -2},
    {"type": "Plane", "d_next": -48.7},
]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["solver.bounces=7"], "passes a face twice"),
        (["source.distance=0"], "nothing bounds the beam"),
        (["surfaces.0.obscurations={shape: circle, r: 3}"], "cover the whole opening"),
        (["sensor.roc=0.5", "source.angles=3"], "beyond the end of this curved image"),
    ],
)
def test_what_cannot_be_simulated_is_named(load, settings, message):
    with pytest.raises(ValueError, match=message):
        rayve_cli.simulate(load({"surfaces": PLATE_ON_MIRROR}, *settings))


def test_gap_of_the_wrong_sign_after_a_mirror_is_a_warning(load):
    def warnings(*settings):
        return " ".join(describe(load({"surfaces": PLATE_ON_MIRROR}, *settings))["warnings"])

    assert "gaps are negative" in warnings("surfaces.2.d_next=48.7") and not warnings()
