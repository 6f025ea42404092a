"""Keeping NumPy's threads out of Dr.Jit's way."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

from rayve_cli.engine.device.interrupts import keeping_interrupts
from rayve_cli.engine.device.memory import naming_shortage

P = ParamSpec("P")
R = TypeVar("R")


@cache
def controller() -> ThreadpoolController:
    return ThreadpoolController()


def engine_call(function: Callable[P, R]) -> Callable[P, R]:
    """For every way into the engine: Ctrl-C and a full device arrive as such, and BLAS keeps to one thread.

    BLAS threads spin for a while after each product, on the very cores that the next kernel needs.
    """

    @wraps(function)
    def guarded(*arguments: P.args, **options: P.kwargs) -> R:
        with keeping_interrupts(), controller().limit(limits=1, user_api="blas"), naming_shortage():
            return function(*arguments, **options)

    return guarded
