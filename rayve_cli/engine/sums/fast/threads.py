"""Kernels whose threads run over several axes."""

from dataclasses import dataclass
from math import prod

import drjit as dr

from rayve_cli.engine.device.arrays import Index, Single, SinglePacket, upload


@dataclass
class Threads:
    """The sizes are data, so that one kernel serves them all."""

    number: Index
    table: Index

    @staticmethod
    def over(shape: tuple[int, ...], *more: int) -> "Threads":
        """`more` are further sizes that the kernel needs."""
        return Threads(dr.arange(Index, prod(shape)), upload([*shape, *more], Index))

    def size(self, axis: int) -> Index:
        return dr.maximum(dr.gather(Index, self.table, Index(axis)), 1)  # idle lanes read 0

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
