"""Turning Python functions into kernels. All device code goes through `exact`, `frozen` or `filling`."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import drjit as dr

from rayve_cli.engine.device import backend, memory
from rayve_cli.engine.device.arrays import each_array

Kernel = Callable[..., Any]

COPIED = 2**20  # numbers; copying a longer array costs more than running the Python again


def exact(function: Kernel) -> Kernel:
    """With all of Float64's bits, on whichever thread calls it.

    Under Dr.Jit's default flag `FastMath`, a Float64 reciprocal on CUDA has 20 bits: an error of a wavelength in
    half a metre of path. The flag belongs to the thread. LLVM's reciprocals are exact, and there the flag saves work.
    """
    if backend.select() != "cuda":
        return function

    @wraps(function)
    def without_fast_math(*arguments: Any) -> Any:
        with dr.scoped_set_flag(dr.JitFlag.FastMath, False):
            return function(*arguments)

    return without_fast_math


@contextmanager
def _uncollected() -> Iterator[None]:
    """Dr.Jit 1.5 aborts the process if garbage with an uploaded array in it is collected during a recording."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def frozen(function: Kernel, needs: Callable[..., int] | None = None) -> Kernel:
    """Record a function's kernels once; later calls skip the Python.

    Pass in every array whose size is not the launch's width: a recording only guesses how such sizes arise.
    For the same reason, a result that is a constant comes back with width 1.

    `needs(*arguments)` bounds the bytes that a call allocates. Without it, they are at most twice the arguments'.
    """

    def narrow(part: Any) -> Any:
        return type(part)(part[0]) if part.state == dr.VarState.Literal else part

    def narrowed(*arguments: Any) -> Any:
        return each_array(narrow, function(*arguments))

    recorded: Kernel = _uncollected()(dr.freeze(narrowed, warn_after=10**6, auto_opaque=False))
    if backend.select() != "cuda":
        return recorded

    def recorded_if_it_fits(*arguments: Any) -> Any:
        # A replay that runs out of memory never frees what it took (Dr.Jit 1.5). The plain function does.
        if memory.has_room(needs(*arguments) if needs else 2 * bytes_of(arguments)):
            try:
                return recorded(*arguments)
            except RuntimeError as error:
                if memory.FULL_WHILE_RECORDING not in str(error):
                    raise
        results = function(*arguments)
        dr.eval(results)
        return results

    return exact(recorded_if_it_fits)


def filling(function: Kernel) -> Kernel:
    """`frozen`, for a function that writes into its first argument, which a recording would copy first.

    The caller goes on with the array that is returned.
    """
    recorded, plain = frozen(lambda target, *others: function(type(target)(target), *others)), exact(function)
    return lambda target, *others: (recorded if len(target) < COPIED else plain)(target, *others)


def bytes_of(arrays: Any) -> int:
    """Of all the arrays within dataclasses, lists and vectors."""
    sizes: list[int] = []

    def note(array: Any) -> Any:
        sizes.append(len(array) * dr.itemsize_v(array))
        return array

    each_array(note, arrays)
    return sum(sizes)
