"""Speed and memory of simulations, gradients and sweeps."""

import json
import time
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from measure import ROOT, apart, lens_file, python, rayve, row, warm, warm_ratio

import rayve_cli
from rayve_cli.results.result import Result

PAPERS_MODE = ("solver.currents=all", "solver.density=1")
ONE_PSF = ("source.wavelengths=0.55", "source.angles=[[20,90]]")


def _result(path: Path, *settings: str) -> Result:
    return rayve_cli.simulate(rayve_cli.load_lens(path, settings))


def _simulate(path: Path, *settings: str, repeats: int = 3) -> tuple[float, float]:
    """Warm seconds from `load_lens` to the result, and the rays of its PSFs."""
    results = []
    seconds = warm(lambda: results.append(_result(path, *settings).metrics["rays"].sum()), repeats)
    return seconds, results[-1]


def _time(name: str, *settings: str) -> float:
    return apart(_simulate, lens_file(name), *settings)[0][0]


def _products() -> float:
    import drjit as dr
    from drjit.llvm import TensorXf

    dr.set_thread_count(1)
    matrix = TensorXf(np.ones((1024, 1024), np.float32))
    return 2 * 1024**3 / warm(lambda: dr.matmul(matrix, matrix).numpy()) / 1e9


def machine() -> None:
    row("This machine: dr.matmul, 1024², Float32, one core", apart(_products)[0], "GFLOP/s")


def examples() -> None:
    row("Singlet, 64², warm", _time("singlet"), "s", most=0.1)
    row(
        "Triplet at 20°, 512² pixels of 0.5 µm, unpolarised, warm",
        _time("triplet", *ONE_PSF, "sensor.pixels=512"),
        "s",
        most=3,
    )
    run = rayve("simulate", lens_file("singlet"), "--no-save", "--json", "--set", "solver.density=3.12")
    row(f"Singlet, {json.loads(run.output)['metrics']['rays'][0][0] / 1e6:.1f} M rays", run.megabytes, "MB", most=1000)


def _against_direct() -> tuple[float, float]:
    """The direct sum's seconds in the paper's mode, and the fast sum's L2 distance from its field."""

    def field(*settings: str) -> np.ndarray:
        return _result(lens_file("singlet"), *PAPERS_MODE, *settings).E

    field("solver.sum=direct", "sensor.pixels=8")  # compiles
    start, direct = time.perf_counter(), field("solver.sum=direct")
    return time.perf_counter() - start, float(np.linalg.norm(field() - direct) / np.linalg.norm(direct))


def papers_mode() -> None:
    (fast, _), _ = apart(partial(_simulate, repeats=15), lens_file("singlet"), *PAPERS_MODE)
    row("The paper's Airy case in the paper's mode, warm", fast, "s", most=1)
    (direct, distance), _ = apart(_against_direct)
    row("  its direct sum's time over that", direct / fast, "×", least=200)
    row("  distance between the two fields", 100 * distance, "%", most=0.01)
    row("  the fast sum at 2° off the axis", _time("singlet", *PAPERS_MODE, "source.angles=[[2,30]]"), "s")
    (seconds, rays), _ = apart(_simulate, lens_file("singlet"), "solver.density=0.3", "solver.sum=direct")
    row("Direct sum", rays * 64**2 / seconds / 1e6, "M pairs/s", least=150)


def _gradient(job: str) -> float:
    from rayve_cli.spec.agenda import configured, parts_of, read_job
    from rayve_cli.studies.optimize.objective import Objective

    task, lens = read_job(ROOT / "jobs" / f"{job}.yaml")
    objective = Objective(parts_of(task)[0], configured(task, lens))
    vector = objective.design.first_vector()
    return warm_ratio(lambda: objective(vector), lambda: objective(vector, with_gradient=False))


def gradients() -> None:
    row("Loss and gradient of a 128² DOE over the loss alone, 1 PSF", apart(_gradient, "vector_field")[0], "×", most=4)
    row("  the same with 51 PSFs, and a radial relief too", apart(_gradient, "multi_doe_paper")[0], "×", most=4)


def _stack(elements: int) -> Path:
    """Weak lenses in a row, two surfaces each, of 50 mm together."""
    pair = [
        {"type": "Spheric", "r": 2.5, "roc": 25 * elements, "mat2": 1.5, "d_next": 0.3},
        {"type": "Plane", "r": 3, "d_next": 0.1},
    ]
    path = Path(f"stack{elements}.json").resolve()
    path.write_text(
        json.dumps({"surfaces": pair * elements, "source": {"angles": [1]}, "sensor": {"focus": "paraxial"}})
    )
    return path


def start_up() -> None:
    ratios = []
    for gap in np.linspace(9.8, 9.9, 8):
        whole = rayve("simulate", lens_file("singlet"), "--no-plot", "--set", f"surfaces.2.d_next={gap}").seconds
        ratios.append(whole / python("-c", "import mitsuba, h5py, typer, yaml, pydantic").seconds)
    row("A whole simulate --no-plot", whole, "s")
    row("  over importing mitsuba, h5py, typer, yaml and pydantic", median(ratios[1:]), "×", most=2.5)
    row(
        "First run on an empty kernel cache, 20 surfaces, with its picture",
        rayve("simulate", _stack(10), empty_cache=True).seconds,
        "s",
        most=10,
    )


def _growth(few: tuple[Any, ...], many: tuple[Any, ...]) -> float:
    return warm_ratio(lambda: _result(*many), lambda: _result(*few))


def scaling() -> None:
    singlet, angles = (
        lens_file("singlet"),
        [f"source.angles={np.linspace(0, 2, count).tolist()}" for count in (20, 200)],
    )
    pairs = {
        "rays": [(singlet, f"solver.density={density}") for density in (0.6, 0.6 * 10**0.5)],
        "pixels": [(singlet, f"sensor.pixels={side}") for side in (162, 512)],
        "surfaces": [(_stack(count), "solver.density=0.1") for count in (2, 20)],
        "angles": [(singlet, setting, "sensor.pixels=16") for setting in angles],
    }
    for name, pair in pairs.items():
        row(f"Ten times the {name}: time", apart(_growth, *pair)[0], "×", most=12)
        if name in ("rays", "angles"):
            small, large = (apart(_simulate, *one)[1] for one in pair)
            row(f"Ten times the {name}: memory", large / small, "×", most=1.2)


def _compilations() -> int:
    from rayve_cli.engine.device.backend import compilations

    counts = []
    for gap in np.linspace(9.6, 10.1, 101):
        _result(lens_file("singlet"), f"surfaces.2.d_next={gap}")
        counts.append(compilations())
    return counts[-1] - counts[0]


def sweeps() -> None:
    few, many = (
        rayve(
            "sweep", lens_file("singlet"), "--vary", f"surfaces.2.d_next=9.6:10.1:{count}", "--overwrite", "--no-plot"
        )
        for count in (100, 1000)
    )
    row("Sweep of 1,000 points of the singlet, 64²", many.seconds, "s", most=60)
    row("  over 100 points: time", many.seconds / few.seconds, "×", most=11)
    row("  over 100 points: memory", many.megabytes / few.megabytes, "×", most=1.1)
    row("  kernels compiled after the first point", apart(_compilations)[0], most=0)


def screens() -> None:
    import h5py

    from rayve_cli.studies.suite import bench, cases, references

    maps = [references.random_screen(1024, 2.0, 0.05, seed) for seed in (1, 2)]
    for name, between in (("a gap", np.inf), ("a lens", 100.0)):
        settings = cases.screen_settings(bench.Bench("screens", Path.cwd(), None), maps, between)
        run = rayve(
            "simulate",
            lens_file("validation/two_screens"),
            "-o",
            "s.h5",
            *(f"--set={one}" for one in settings),
            empty_cache=True,
        )
        with h5py.File("s.h5") as file:
            ours, expected = (
                np.abs(file["E"][0, 0, 0, ..., 0]),
                references.two_screens(maps, file["x"][()], between, 2048),
            )
        row(f"Two 1024² random screens with {name} between, empty kernel cache", run.seconds, "s", most=30)
        row("  memory", run.megabytes, "MB", most=2000)
        row(
            "  error against the angular spectrum",
            100 * np.linalg.norm(ours - expected) / np.linalg.norm(expected),
            "%",
            most=2,
        )


def suite() -> None:
    row("rayve validate, empty kernel cache", rayve("validate", empty_cache=True).seconds, "s", most=120)


ALL = [machine, examples, papers_mode, gradients, start_up, scaling, sweeps, screens, suite]
