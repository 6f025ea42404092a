"""Solving many gratings side by side, and keeping the solutions in memory and on disk."""

import hashlib
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

import rayve_cli
from rayve_cli.errors import RunError
from rayve_cli.files import cache_folder
from rayve_cli.optics.rigorous import rcwa
from rayve_cli.optics.rigorous.grooves import Grooves
from rayve_cli.optics.rigorous.rcwa import Condition, Scattering
from rayve_cli.progress import watched

MOST_IMBALANCE = 1e-5  # of the power; a sound solution is off by about a millionth of this
MOST_FILES = 8192  # of a few kB each
STAGE = "solving the grooves"


def solve_all(grooves: Grooves, conditions: Iterable[Condition], fineness: int = 1) -> dict[Condition, Scattering]:
    dearest_first, progress = sorted(set(conditions)), watched.get()
    if not dearest_first:
        return {}
    costs = np.cumsum([(grooves.widest / frequency + rcwa.SPARE_ORDERS) ** 3 for frequency, _, _ in dearest_first])
    workers, found = ThreadPoolExecutor(os.cpu_count()), {}
    try:
        progress(0, stage=STAGE)
        each = workers.map(lambda condition: _solved(grooves, condition, fineness), dearest_first)
        for condition, cost, solution in zip(dearest_first, costs, each):
            found[condition] = solution
            progress(cost / costs[-1], stage=STAGE)
    finally:
        workers.shutdown(cancel_futures=True)
    return found


@lru_cache(4096)
def _solved(grooves: Grooves, condition: Condition, fineness: int) -> Scattering:
    path = _path(grooves, condition, fineness)
    if path and (kept := _read(path)) and kept.imbalance <= MOST_IMBALANCE:
        return kept
    try:
        imbalance = (solution := rcwa.scatter(grooves, condition, fineness)).imbalance
    except np.linalg.LinAlgError:
        imbalance = np.nan
    if not imbalance <= MOST_IMBALANCE:
        raise RunError(
            f"the rigorous solution for a period of {1 / condition[0]:.4g} wavelengths does not conserve energy "
            f"(it is off by {imbalance:.1e}); change the period or the angle slightly, or leave out `rigorous`"
        )
    if path:
        _write(path, solution)
    return solution


def _path(grooves: Grooves, condition: Condition, fineness: int) -> Path | None:
    method = rayve_cli.__version__, fineness, rcwa.SPARE_ORDERS
    name, folder = hashlib.sha256(repr((grooves, condition, method)).encode()).hexdigest()[:24], cache_folder()
    return folder / "grooves" / f"{name}.npz" if folder else None


def _read(path: Path) -> Scattering | None:
    """None if there is none, or if it is damaged in any way, as by a process that is still writing it."""
    with suppress(Exception), np.load(path) as arrays:
        return Scattering(**arrays)
    return None


def _write(path: Path, solution: Scattering) -> None:
    with suppress(OSError):  # without a cache, each process solves its own
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **vars(solution))
        if len(every := list(path.parent.glob("*.npz"))) > MOST_FILES:
            for old in sorted(every, key=lambda one: one.stat().st_mtime)[: MOST_FILES // 2]:
                old.unlink()
