"""A lens's numbers on the device. Whatever may vary between runs, or needs a gradient, is here."""

from dataclasses import dataclass
from typing import Any

import drjit as dr

from rayve_cli.engine.device.arrays import Complex, Index, Mask, Real, RealPacket, Single, Vector, packet
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.engine.physics.layout import BEAM, STEP, Constants, Layout

StepNumber = Any  # an int where the steps are unrolled, else an Index


@dataclass
class Tables:
    """Flat arrays: [beam, BEAM], [beam, step, STEP], and all the maps' samples."""

    beams: Real
    steps: Real
    maps: Real


class Row:
    """Each ray's row of a table. A block is gathered when it is first read."""

    def __init__(self, table: Real, width: int, index: Index, columns: Columns, constants: Constants) -> None:
        self._table, self._columns, self._constants = table, columns, dict(constants)
        self._first_block = index * (width // columns.block)
        self._blocks: dict[int, RealPacket] = {}

    def at(self, column: int) -> Real:
        if column in self._constants:
            return Real(self._constants[column])
        block, place = divmod(column, self._columns.block)
        if block not in self._blocks:
            self._blocks[block] = packet(RealPacket, self._table, self._first_block + block, self._columns.block)
        return self._blocks[block][place]

    def __getitem__(self, name: str) -> Real:
        (column,) = self._columns.span(name)
        return self.at(column)

    def flag(self, name: str) -> Mask:
        return dr.detach(self[name]) > 0.5

    def vector(self, name: str, number: int = 0) -> Vector:
        return Vector([self.at(column) for column in self._columns.span(name)[3 * number :][:3]])

    def complex(self, name: str, number: int = 0) -> Complex:
        return Complex(*(Single(self.at(column)) for column in self._columns.span(name)[2 * number :][:2]))

    def tail(self, count: int, first: int = 0) -> list[Real]:
        return [self.at(self._columns.width + n) for n in range(first, first + count)]

    def each(self, name: str) -> list[Real]:
        return [self.at(column) for column in self._columns.span(name)]


@dataclass(frozen=True)
class Numbers:
    """The tables as the rays of one launch see them."""

    layout: Layout
    tables: Tables
    beam_number: Index

    @property
    def beam(self) -> Row:
        return Row(self.tables.beams, self.layout.beam_width, self.beam_number, BEAM, self.layout.beam_constants)

    def step(self, number: StepNumber) -> Row:
        layout = self.layout
        each = layout.step_constants or (frozenset(),) * layout.step_rows
        constants = each[number] if isinstance(number, int) else frozenset.intersection(*each)
        return Row(self.tables.steps, layout.step_width, self.beam_number * layout.step_rows + number, STEP, constants)
