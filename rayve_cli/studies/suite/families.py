"""Seeded random families of lenses, each beside a reference of its own: the true error, and the stated one."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rayve_cli import load_lens, simulate
from rayve_cli.results.result import Result
from rayve_cli.studies.suite.balls import Ball
from rayve_cli.studies.suite.doe_pairs import DoePair
from rayve_cli.studies.suite.gratings import EtchedGrating
from rayve_cli.studies.suite.trains import Train

TIMES_STATED, FLOOR = 2, 5e-4  # the promise: the true error is at most so many times the stated one, plus so much


@dataclass(frozen=True)
class Trial:
    """One lens's errors, relative and in the L2 norm."""

    true: float
    stated: float
    cause: str

    @property
    def allowed(self) -> float:
        return TIMES_STATED * self.stated + FLOOR


def _simulated(data: dict[str, Any], folder: Path) -> Result:
    (folder / "drawn.json").write_text(json.dumps(data))
    return simulate(load_lens(folder / "drawn.json"))


def _trial(result: Result, ours: np.ndarray, truth: np.ndarray | float) -> Trial:
    true = np.linalg.norm(ours - truth) / np.linalg.norm(truth)
    return Trial(float(true), float(result.stated_error[0, 0]), str(result.causes[0, 0]))


def train(seed: int, folder: Path) -> Trial:
    drawn = Train.drawn(seed)
    result = _simulated(drawn.lens_data(), folder)
    return _trial(result, result.psf[0, 0], drawn.solved()[0])


def doe_pair(seed: int, folder: Path) -> Trial:
    """The greater of the PSF's error and the complex field's."""
    drawn = DoePair.drawn(seed)
    result, truth = _simulated(drawn.lens_data(folder), folder), drawn.solved()
    both = _trial(result, result.E[0, 0, 0, ..., 0], truth), _trial(result, result.psf[0, 0], np.abs(truth) ** 2)
    return max(both, key=lambda one: one.true)


def ball(seed: int, folder: Path) -> Trial:
    drawn = Ball.drawn(seed)
    result = _simulated(drawn.lens_data(folder), folder)
    return _trial(result, result.psf[0, 0], drawn.solved())


def grating(seed: int, folder: Path) -> Trial:
    drawn = EtchedGrating.drawn(seed)
    with threadpool_limits(1):  # its many small products are slower on several threads
        order, peak = drawn.solved()
    result = _simulated(drawn.lens_data(order, folder), folder)
    middle = len(result.x) // 2
    return _trial(result, result.psf[0, 0, middle, middle], peak)


FAMILIES: dict[str, Callable[[int, Path], Trial]] = {one.__name__: one for one in (train, doe_pair, ball, grating)}
