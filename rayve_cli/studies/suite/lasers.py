"""The cases of a laser's beam, and of light whose polarisation varies."""

import json

import numpy as np

from rayve_cli.studies.suite import references
from rayve_cli.studies.suite.bench import Bench

GREEN = 0.55e-3
WAIST, FOCAL_LENGTH, MODE_RADIUS = 0.8, 20.0, 0.003  # as in the lens file


def gaussian(bench: Bench) -> None:
    def compare(name: str, first_waist: float, radius: float, percent: float, *settings: str) -> None:
        result = bench.simulate("validation/laser", *settings)
        ideal = (first_waist / radius) ** 2 * np.exp(-2 * (result.x**2 + result.y[:, None] ** 2) / radius**2)
        bench.close(name, result.psf[0, 0], ideal, percent)
        bench.show(name.replace(" ", "_"), result.psf[0, 0], ideal)

    compare("focus", WAIST, GREEN * FOCAL_LENGTH / (np.pi * WAIST), 0.5)
    free = "surfaces=[{type: Plane, d_next: 100}]", "source.beam={model: gaussian, waist: 0.1}"
    radius = 0.1 * np.hypot(1, 100 * GREEN / (np.pi * 0.1**2))
    compare("free spreading", 0.1, radius, 0.5, *free, "sensor={pixels: 33, pitch: 0.03}")


def fiber(bench: Bench) -> None:
    focus = GREEN * FOCAL_LENGTH / (np.pi * WAIST)
    squares = focus**2 + MODE_RADIUS**2
    for name, aside, behind in (("at the focus", 0, 0), ("2 µm aside", 0.002, 0), ("50 µm behind", 0, 0.05)):
        result = bench.simulate("validation/laser", f"sensor.center=[{aside}, 0]", f"sensor.defocus={behind}")
        mismatch = squares**2 + (behind * GREEN / np.pi) ** 2
        ideal = (2 * focus * MODE_RADIUS) ** 2 / mismatch * np.exp(-2 * aside**2 / squares)
        bench.close(f"coupling {name}", result.metrics["coupling"], ideal, 0.5)


def radial(bench: Bench) -> None:
    x = (np.arange(128) - 63.5) / 40
    np.save(path := bench.scratch / "axis.npy", np.degrees(np.arctan2(x[:, None], x)) / 2)
    plate = {"retardance": 180, "angle": {"model": "pixels", "file": str(path), "size": 3.2}}
    by_plate = "source.polarization=x", f"surfaces.0.retarder={json.dumps(plate)}"
    for name, settings in (("source", ()), ("q-plate", by_plate)):
        result = bench.simulate("validation/radial", *settings)
        ours, ideal = np.abs(result.E[0, 0, 0, ..., 2]), references.radial_focus(result.x, result.y, 1.5, 2, GREEN)
        bench.close(f"|Ez| from a {name}", ours, ideal, 0.1)
        bench.show(name, ours, ideal)
