"""Running out of the device's memory: knowing it when it happens, and trying again with less at once."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import drjit as dr

from rayve_cli.engine.device import backend
from rayve_cli.errors import DeviceMemoryError, RunError

FEWEST_RAYS = 2**9  # in a chunk; these take well under a megabyte, so if they do not fit, the rays are not the cause
# What Dr.Jit says when memory fills during a recording, where it may not free its cache.
FULL_WHILE_RECORDING = "Tried to free the allocation cache while recording"

T = TypeVar("T")


def is_shortage(error: BaseException | None) -> bool:
    """Dr.Jit raises RuntimeError or TypeError, often with the allocator's own message some causes down."""
    while error is not None:
        if "out of memory" in str(error).lower() or FULL_WHILE_RECORDING in str(error):
            return True
        error = error.__cause__ or error.__context__
    return False


@contextmanager
def naming_shortage() -> Iterator[None]:
    """Turn Dr.Jit's errors for a full device into DeviceMemoryError."""
    try:
        yield
    except (RuntimeError, TypeError) as error:
        if isinstance(error, RunError) or not is_shortage(error):
            raise
        remedy = "Ask for fewer pixels, or a lens with smaller maps and scenes"
        if backend.select() == "cuda":
            raise DeviceMemoryError(
                f"the GPU is out of memory. {remedy}, or close other programs. {backend.USE_CPU}"
            ) from None
        raise DeviceMemoryError(f"out of memory. {remedy}") from None


def has_room(size: int) -> bool:
    """Whether the GPU can hold arrays of `size` bytes in all, although Dr.Jit rounds each up to a power of two."""
    from drjit.cuda import UInt64

    try:
        dr.make_opaque(dr.empty(UInt64, min(2 * size // 8 + 2, 2**31)))
    except RuntimeError as error:
        if not is_shortage(error):
            raise
        return False
    return True


def release() -> None:
    """Give back what a failed attempt still holds."""
    gc.collect()
    dr.flush_malloc_cache()


def in_chunks_that_fit(work: Callable[[int], T], size: int, least: int = FEWEST_RAYS) -> T:
    """`work(size)`; while the device runs out of memory, again with a quarter of the size, down to `least`."""
    while True:
        try:
            with naming_shortage():
                return work(size)
        except DeviceMemoryError:
            if size <= least:
                raise
        release()
        size = max(size // 4, least)
