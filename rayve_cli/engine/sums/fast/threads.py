"""Kernels whose threads run over several axes, and loops within them."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod

import drjit as dr

from rayve_cli.engine.device.arrays import Index, Mask, Single, SinglePacket, upload

QUARTERS = ((0, 0), (0, 1), (1, 0), (1, 1))  # along y and x: even or odd; or else the near or the mirrored side


@dataclass
class Threads:
    """The sizes are data, so that one kernel serves them all."""

    number: Index
    table: Index

    @staticmethod
    def over(shape: tuple[int, ...], *more: int) -> "Threads":
        """`more` are further sizes that the kernel needs."""
        return Threads(dr.arange(Index, prod(shape)), upload([*shape, *more], Index))

    def told(self, number: int) -> Index:
        return dr.gather(Index, self.table, Index(number))

    def size(self, axis: int) -> Index:
        return dr.maximum(self.told(axis), 1)  # idle lanes read 0

    def place(self, axes: int) -> list[Index]:
        """Along each of so many axes."""
        rest, place = self.number, list[Index]()
        for axis in range(axes - 1, 0, -1):
            quotient = rest // self.size(axis)
            rest, place = quotient, [rest - quotient * self.size(axis), *place]
        return [rest, *place]


def put(target: Single, values: list[Single], row: Index) -> None:
    """A row of a flat table, which no other thread writes."""
    dr.scatter(target, SinglePacket(values), row, mode=dr.ReduceMode.Permute)


def pick(values: list[Single], which: Index) -> Single:
    picked = values[0]
    for number, value in enumerate(values[1:], 1):
        picked = dr.select(which == number, value, picked)
    return picked


def repeat(body: Callable[[Index], None], count: int, active: Mask) -> None:
    def step(number: Index) -> tuple[Index]:
        body(number)
        return (number + 1,)

    dr.while_loop((dr.select(active, Index(0), count),), lambda number: number < count, step, mode="symbolic")


def summed_over(count: Index, width: int, terms: Callable[[Index], list[Single]]) -> list[Single]:
    """A loop within a kernel."""

    def add(number: Index, sums: list[Single]) -> tuple[Index, list[Single]]:
        return number + 1, [old + new for old, new in zip(sums, terms(number))]

    start = (Index(0), [Single(0) for _ in range(width)])
    return list(dr.while_loop(start, lambda number, _: number < count, add, mode="symbolic")[1])
