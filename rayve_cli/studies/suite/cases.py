"""The cases. Every expected value is a closed form or an integral from `references` or `families`."""

import json
from collections.abc import Callable

import numpy as np
from scipy.special import j0, j1, jv

from rayve_cli.errors import InputError
from rayve_cli.results.result import Result
from rayve_cli.spec.lens import as_data
from rayve_cli.studies.suite import lasers, rcwa, references
from rayve_cli.studies.suite.bench import Bench
from rayve_cli.studies.suite.families import FAMILIES

GREEN = 0.55e-3
# The lossless singlet's peak: (πa²/λf)², less 0.3% for its spherical aberration.
FOCUS = (np.pi * 0.5**2 / (GREEN * 10)) ** 2 * 0.997
PAPERS_MODE = ("solver.currents=all", "solver.density=1")


def _against_airy(bench: Bench, name: str, result: Result, decibels: float) -> np.ndarray:
    psf, ideal = result.psf[0, 0], 0.96**2 * references.airy(result.x, result.y, 0.5, 10, GREEN)
    bench.psnr(name, psf / psf.max(), ideal / ideal.max(), decibels)
    return ideal


def airy(bench: Bench) -> None:
    for name, settings, decibels, percent in (("default", (), 70, 0.5), ("papers_mode", PAPERS_MODE, 68, 0.7)):
        result, label = bench.simulate("singlet", *settings), name.replace("papers_", "the paper's ")
        bench.show(name, result.psf[0, 0], _against_airy(bench, label, result, decibels))
        bench.close(f"{label}, peak", result.metrics["peak"], (0.96 * np.pi * 0.5**2 / (GREEN * 10)) ** 2, percent)


def richards_wolf(bench: Bench) -> None:
    cases = (("richards_wolf", 0.5, 10, (46, 40, 42)), ("aplanat", 1.2, 2, (125, 88, 107)))
    for name, radius, focal_length, decibels in cases:
        result = bench.simulate(name)
        ideal = references.richards_wolf(result.x, result.y, radius, focal_length, GREEN)
        for axis, component in enumerate(("Ex", "Ey", "Ez")):
            ours = np.abs(result.E[0, 0, 0, ..., axis])
            bench.psnr(f"|{component}| at NA {radius / focal_length:g}", ours, ideal[..., axis], decibels[axis])
            bench.show(f"{component}_NA{radius / focal_length:g}", ours, ideal[..., axis])


def hyperbolic(bench: Bench) -> None:
    result = bench.simulate("hyperbolic")
    ideal = references.hyperbolic_focus(result.x, result.y, 1.0, 1.0, 1.5, GREEN)
    for axis, component, percent in ((0, "Ex", 6e-4), (2, "Ez", 1.5e-3)):
        bench.close(f"|{component}| at NA 0.535", np.abs(result.E[0, 0, 0, ..., axis]), ideal[..., axis], percent)
        bench.show(component, np.abs(result.E[0, 0, 0, ..., axis]), ideal[..., axis])


def paraboloid(bench: Bench) -> None:
    result = bench.simulate("paraboloid")
    ours, ideal = np.abs(result.E[0, 0, 0]), references.paraboloid_focus(result.x, result.y, 2.0, 2.0, GREEN)
    bench.close("|E| at the focus, NA 0.8", ours[16, 16, 0], 2 * np.pi / GREEN * 2.0 * (1 - 0.6), 0.001)
    for axis, component in enumerate(("Ex", "Ey", "Ez")):
        bench.close(f"|{component}| at NA 0.8", ours[..., axis], ideal[..., axis], 0.001)
        bench.show(component, ours[..., axis], ideal[..., axis])
    result = bench.simulate("validation/off_axis_paraboloid")
    ideal = references.airy(result.x, result.y, 2.0, 212.5, GREEN)
    bench.close("off its axis", result.psf[0, 0], ideal, 0.01)
    bench.show("off_axis", result.psf[0, 0], ideal)


def fold(bench: Bench) -> None:
    """A flat mirror behind the triplet's last lens turns its image over, and does no more."""
    light = "source={wavelengths: 550 nm, angles: [[10, 60]]}", "sensor={pixels: 33, pitch: 1 um}"
    straight = bench.simulate("triplet", *light)
    *lenses, last = as_data(straight.lens)["surfaces"]
    turn = {"type": "CoordinateBreak", "rotate": [45, 0, 0]}
    mirror = [turn, {"type": "Plane", "mirror": True, "d_next": 0}, turn | {"d_next": 20 - last["d_next"]}]
    folded = bench.simulate("triplet", *light, "surfaces=" + json.dumps([*lenses, last | {"d_next": 20}, *mirror]))
    bench.close("against the unfolded twin", folded.psf, straight.psf, 0.001)
    bench.show("twins", folded.psf[0, 0], straight.psf[0, 0])


def grating(bench: Bench) -> None:
    result = bench.simulate("grating", "sensor.pixels=64", "sensor.pitch=4.6875 um")
    half = len(result.y) // 2  # the pattern is even in y
    exact = references.rayleigh_sommerfeld(
        result.x, result.y[half:], 0.1, 0.005, lambda x: 20.2 * np.sin(np.pi * x / 0.001), GREEN
    )
    psf, exact = result.psf[0, 0], (np.abs(np.vstack([exact[::-1], exact])) ** 2).sum(-1)
    bench.psnr("against the exact integral", psf, exact, 76)
    far = references.fraunhofer_grating(result.x, result.y, 0.1, 0.005, 0.002, 40.4, GREEN)
    bench.psnr("against the paper's far-field formula", psf / psf.max(), far / far.max(), None)
    bench.show("exact", psf, exact)


def relief(bench: Bench) -> None:
    for order, percent in ((0, 0.3), (1, 0.8)):
        on_order = f"sensor.center=[{order * GREEN * 9.8667 / 0.03},0]", "sensor.pixels=33"
        peak = bench.simulate("validation/relief_grating", *on_order).psf.max()
        bench.close(f"order {order}", peak, FOCUS * jv(order, 1.0) ** 2, percent)


def kinoform(bench: Bench) -> None:
    focus, depth = (np.pi / (GREEN * 20)) ** 2, 550 / 650
    bench.close("at its wavelength", bench.peak("validation/kinoform"), focus, 0.6)
    red = bench.peak("validation/kinoform", "source.wavelengths=650 nm", f"surfaces.0.d_next={20 * depth}")
    bench.close("at 650 nm", red, focus * np.sinc(depth - 1) ** 2, 0.8)
    bench.close(
        "4 levels", bench.peak("validation/kinoform", "surfaces.0.phase.levels=4"), focus * np.sinc(1 / 4) ** 2, 0.6
    )
    settings = ("source.wavelengths=700 nm", "surfaces.0.phase.period=0.04")
    red = bench.peak("validation/blazed_grating", *settings)
    bench.close("at 700 nm, with a lens", red, FOCUS * (550 / 700) ** 2 * np.sinc(550 / 700 - 1) ** 2, 0.2)


def rigorous(bench: Bench) -> None:
    """The reference solves for one polarisation at a time, in other code."""
    for name, is_te in (("TM", False), ("TE", True)):
        result = bench.simulate("validation/etched_grating", f"source.polarization={'xy'[is_te]}")
        orders, shares = rcwa.transmitted(lambda x: np.floor(4 * x) / 2, 5, (1.5, 1), np.sin(np.radians(20)), is_te, 3)
        bench.close(f"efficiency, {name}", result.metrics["throughput"], shares[orders == 1], 0.05)


def talbot(bench: Bench) -> None:
    expected, by_orders = FOCUS * j0(1.2) ** 2, bench.simulate("validation/talbot")
    bench.close("as orders", by_orders.metrics["peak"], expected, 0.18)
    bench.close("in contact", bench.peak("validation/talbot", "surfaces.0.d_next=0"), FOCUS, 0.03)
    ripple = np.tile(0.6 * np.sin(2 * np.pi * (np.arange(512) - 255.5) * (2 / 512) / 0.05), (512, 1))
    by_maps = bench.simulate("validation/talbot", bench.map_setting(0, ripple, 2.0), bench.map_setting(1, -ripple, 2.0))
    bench.close("as pixel maps", by_maps.metrics["peak"], expected, 0.18)
    bench.close("maps against orders", by_maps.E, by_orders.E, 0.06)
    bench.show("maps_and_orders", by_maps.psf[0, 0], by_orders.psf[0, 0])


def plate(bench: Bench) -> None:
    for name, thickness in (("bright", 55 * GREEN / 3), ("dark", 55.5 * GREEN / 3)):
        result = bench.simulate("validation/plate", f"surfaces.0.d_next={thickness}")
        expected = 1 / (1 + 4 * 0.04 / 0.96**2 * np.sin(2 * np.pi * 1.5 * thickness / GREEN) ** 2)
        bench.close(f"{name} fringe, power", result.metrics["throughput"], expected, 1.5e-3)
        bench.close(f"{name} fringe, peak behind a lens", result.metrics["peak"], FOCUS * expected, 0.04)


def impedance(bench: Bench) -> None:
    result = bench.simulate("validation/plate", "surfaces.0.mat2={eps_r: 3, mu_r: 3}")
    bench.close("power through ε = μ = 3", result.metrics["throughput"], 1.0, 2e-5)


def energy(bench: Bench) -> None:
    result = bench.simulate("singlet", "sensor.pixels=256", "sensor.pitch=2.5 um")
    bench.close("power in a wide window", result.psf.sum(dtype=float) * 0.0025**2, 0.96**2 * np.pi * 0.5**2, 0.5)


def bounces(bench: Bench) -> None:
    try:
        bench.simulate("singlet", "solver.bounces=1")
        bench.record("1 bounce is refused", 0, "= 1", False)
    except InputError:
        bench.record("1 bounce is refused", 1, "= 1")
    for count, decibels, percent in ((2, 70, 2e-4), (4, 58, 0.1), (6, 58, 0.1), (8, 58, 0.1)):
        result = bench.simulate("singlet", f"solver.bounces={count}", "solver.density=0.3")
        _against_airy(bench, f"{count} bounces", result, decibels)
        bench.close(
            f"{count} bounces, power",
            result.metrics["throughput"],
            0.96**2 * sum(0.04 ** (2 * n) for n in range(count // 2)),
            percent,
        )


def density(bench: Bench) -> None:
    for value, decibels in ((0.1, 62), (0.5, 68), (2, 68)):
        _against_airy(
            bench, f"density {value:g}", bench.simulate("singlet", *PAPERS_MODE, f"solver.density={value}"), decibels
        )


def pinhole(bench: Bench) -> None:
    result, edge = bench.simulate("validation/pinhole"), 2 * np.pi * 0.5 * 0.04 / (GREEN * 50)
    v, step = references.gauss(100, 0, edge)
    ideal = np.abs(j0(np.hypot(result.x, result.y[:, None])[..., None] / 0.5 * v) @ (j1(v) * step))
    bench.close("power", result.metrics["throughput"], 1 - j0(edge) ** 2 - j1(edge) ** 2, 0.02)
    bench.close("filtered image", np.abs(result.E[0, 0, 0, ..., 0]), ideal, 0.03)
    bench.show("Ex", np.abs(result.E[0, 0, 0, ..., 0]), ideal)


def screens(bench: Bench) -> None:
    maps = [references.random_screen(256, 2.0, 0.05, seed) for seed in (1, 2)]
    for name, between in (("gap", np.inf), ("lens", 100.0)):
        result = bench.simulate("validation/two_screens", *screen_settings(bench, maps, between))
        ideal = references.two_screens(maps, result.x, between)
        bench.close(f"|Ex| with a {name} between", np.abs(result.E[0, 0, 0, ..., 0]), ideal, 0.35)
        bench.show(name, np.abs(result.E[0, 0, 0, ..., 0]), ideal)


def screen_settings(bench: Bench, maps: list[np.ndarray], between: float) -> list[str]:
    if np.isinf(between):
        return [bench.map_setting(number, values, 2.0) for number, values in enumerate(maps)]
    lenses = (
        f"{{type: ThinLens, f: {between}, d_next: 3}}",
        f"{{type: ThinLens, f: {1 / (1 / 50 - 1 / (between - 4))}, d_next: 50}}",
    )
    surfaces = f"surfaces=[{{type: Aperture, r: 0.5, d_next: 3}}, {lenses[0]}, {{type: Plane, d_next: 1}}, {lenses[1]}]"
    return [surfaces, bench.map_setting(0, maps[0], 2.0), bench.map_setting(2, maps[1], 2.0)]


def _family(bench: Bench, name: str, seeds: tuple[int, ...]) -> None:
    for seed in seeds:
        trial = FAMILIES[name](seed, bench.scratch)
        figure, allowed = f"seed {seed}, stating {100 * trial.stated:.2g}%, error in %", f"≤ {100 * trial.allowed:.2g}"
        bench.record(figure, 100 * trial.true, allowed, trial.true <= trial.allowed, "%")


def trains(bench: Bench) -> None:
    _family(bench, "train", (0, 5, 6, 9, 11, 21))


def doe_pairs(bench: Bench) -> None:
    _family(bench, "doe_pair", (2, 4))


def balls(bench: Bench) -> None:
    _family(bench, "ball", (0, 2, 11))


def real_gratings(bench: Bench) -> None:
    _family(bench, "grating", (3, 11, 20, 24, 32))


CASES: dict[str, Callable[[Bench], None]] = {
    case.__name__: case
    for case in (
        airy,
        richards_wolf,
        hyperbolic,
        paraboloid,
        fold,
        grating,
        relief,
        kinoform,
        talbot,
        plate,
        impedance,
        energy,
        bounces,
        density,
        pinhole,
        screens,
        lasers.gaussian,
        lasers.fiber,
        lasers.radial,
        rigorous,
        trains,
        doe_pairs,
        balls,
        real_gratings,
    )
}
