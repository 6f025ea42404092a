"""Keeping NumPy's threads out of Dr.Jit's way."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import drjit as dr
import numpy as np
from threadpoolctl import ThreadpoolController

from rayve_cli.engine.device.interrupts import keeping_interrupts
from rayve_cli.engine.device.memory import naming_shortage

P = ParamSpec("P")
R = TypeVar("R")


@cache
def controller() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(dr.thread_count())


def share(work: Callable[..., None], arguments: list[tuple[Any, ...]]) -> None:
    """Among as many threads as Dr.Jit has, which then sleep."""
    list(_pool().map(lambda one: work(*one), arguments))


def matmul(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right, shared if it is large."""
    rows, columns = left.shape[-2], right.shape[-1]
    parts = min(dr.thread_count(), rows * right.size // 2**23)
    if parts < 2:
        return np.asarray(left @ right)
    result = np.empty((*right.shape[:-2], rows, columns), np.result_type(left, right))

    def part(number: int) -> None:
        mine = slice(number * max(rows, columns) // parts, (number + 1) * max(rows, columns) // parts)
        some_rows, some_columns = (mine, slice(None)) if rows > columns else (slice(None), mine)
        np.matmul(left[..., some_rows, :], right[..., some_columns], out=result[..., some_rows, some_columns])

    share(part, [(number,) for number in range(parts)])
    return result


def engine_call(function: Callable[P, R]) -> Callable[P, R]:
    """For every way into the engine: Ctrl-C and a full device arrive as such, and BLAS keeps to one thread.

    BLAS threads spin for a while after each product, on the very cores that the next kernel needs.
    """

    @wraps(function)
    def guarded(*arguments: P.args, **options: P.kwargs) -> R:
        with keeping_interrupts(), controller().limit(limits=1, user_api="blas"), naming_shortage():
            return function(*arguments, **options)

    return guarded
