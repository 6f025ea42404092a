"""The true error against the stated one, on hundreds of random lenses. Draws docs/stated-error.png again."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from measure import ROOT, row

from rayve_cli.errors import InputError
from rayve_cli.studies.suite.families import FAMILIES, FLOOR, TIMES_STATED, Trial

FIRST_SEED = 2000  # the estimates' constants were set on seeds below this
COUNTS = {"train": 200, "doe_pair": 40, "ball": 40, "grating": 60}
LABELS = {
    "train": "trains (Hankel)",
    "doe_pair": "two DOEs (angular spectrum)",
    "ball": "balls (Mie)",
    "grating": "gratings (RCWA)",
}
NOTICED = 1e-3  # a true error from which the stated one should be close
WORKERS = 2


def _try(family: str, seed: int) -> Trial | None:
    """None if the lens is refused."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            return FAMILIES[family](seed, Path(scratch))
        except InputError:
            return None


def families() -> None:
    found = {}
    with ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn")) as pool:
        for family, count in COUNTS.items():
            seeds = range(FIRST_SEED, FIRST_SEED + count)
            trials = dict(zip(seeds, pool.map(_try, [family] * count, seeds)))
            found[family] = [one for one in trials.values() if one]
            _report(family, trials)
    _draw(found)


def _report(family: str, trials: dict[int, Trial | None]) -> None:
    ran = {seed: one for seed, one in trials.items() if one}
    broken = {seed: one for seed, one in ran.items() if one.true > one.allowed}
    row(f"{len(trials)} {LABELS[family]}: true error over twice the stated, plus 5e-4", len(broken), most=0)
    for seed, one in broken.items():
        print(f"    seed {seed}: {one}")
    row("  refused", len(trials) - len(ran))
    within = 100 * sum(one.true < 0.01 for one in ran.values()) / len(trials)
    row("  within 1%", within, "%", least=95 if family == "train" else None)
    row("  median true error", 100 * np.median([one.true for one in ran.values()]), "%")
    if ratios := [one.stated / one.true for one in ran.values() if one.true > NOTICED]:
        row(f"  stated over true, median of the {len(ratios)} over 0.1%", np.median(ratios), "×", most=5)


def _draw(found: dict[str, list[Trial]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 5.2), layout="constrained")
    axes, line = figure.add_subplot(), np.geomspace(3e-5, 10, 200)
    for (family, trials), marker in zip(found.items(), "osD^"):
        stated, true = np.clip([(one.stated, one.true) for one in trials], line[0] / 3, line[-1]).T
        axes.loglog(stated, true, marker, markersize=3.5, alpha=0.7, label=LABELS[family])
    axes.plot(line, TIMES_STATED * line + FLOOR, "k", linewidth=1, label="twice the stated, plus 5e-4")
    axes.plot(line, line, "k:", linewidth=1, label="equal")
    axes.set(xlabel="stated error", ylabel="true error")
    axes.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "stated-error.png", dpi=110)


ALL = [families]
