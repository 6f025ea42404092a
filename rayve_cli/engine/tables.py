"""What the kernels are told: a lens's fixed structure (`Layout`), and its numbers (`Tables`).

Only the layout is compiled in. Whatever may vary between runs, or needs a gradient, is in a table.
"""

from dataclasses import dataclass, replace
from typing import Any

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Complex, Index, Real, RealPacket, Single, Vector, packet

BEAMS = 64  # at most in one launch; whatever kernels add into has this many rows
BLOCK = 8  # columns are fetched in blocks, so those that are used together stand together


def _columns(*blocks: str) -> dict[str, int]:
    """`name:3` takes three columns."""
    places, start = {}, 0
    for block in blocks:
        for word in block.split():
            name, _, width = word.partition(":")
            places[name] = start
            start += int(width or 1)
        start += -start % BLOCK
    return places


# One row for each beam. The parameters of reliefs and screens follow the last column.
HEAD = _columns(
    "direction:3 vergence k0 offset aim_at clips",
    "jones:8",
    "center:3 exit_z side bounces chance_of_ghosts splay",
    "right:3 up:3 last_index",
    "parameters",
)
# One row for each step of a beam's route. An asphere's terms follow the last column.
STEP = _columns(
    "z c k inverse_r r_inner square reach n_after",
    "x y mu_after ideal number active reflect n_before",
    "mu_before loss_before loss_after mu_loss_before mu_loss_after power conjugate counts",
    "order amplitude:2 delay_scale depth in_scene meshed",
    "rotation:9",
    "sheet:8",
    "terms",
)
# Never compiled in, since they pass through 0 in ordinary sweeps.
_SWEPT = {*range(HEAD["direction"], HEAD["vergence"]), *range(HEAD["center"], HEAD["side"])}, {STEP["z"]}

Constants = frozenset[tuple[int, float]]  # columns of a row, with their values


@dataclass(frozen=True)
class Pattern:
    """A function of a surface's x and y, and where its numbers are."""

    model: str
    surface: int
    start: int  # column of its first parameter
    shape: tuple[Any, ...]  # whatever else the model needs at compile time
    map_start: int = 0
    profile: str = "smooth"


@dataclass(frozen=True)
class Kind:
    """The physics that one step must be able to do."""

    terms: int = 0
    refracts: bool = True
    tilted: bool = False
    lossy: bool = False
    reflects: bool = False
    thin_lens: bool = False
    polarizes: bool = False
    reliefs: tuple[Pattern, ...] = ()
    deflectors: tuple[Pattern, ...] = ()  # screens that bend rays
    multipliers: tuple[Pattern, ...] = ()  # screens that only delay them, on a surface that radiates

    def __or__(self, other: "Kind") -> "Kind":
        merged: Any = (
            tuple(dict.fromkeys(a + b)) if isinstance(a, tuple) else max(a, b)
            for a, b in zip(vars(self).values(), vars(other).values())
        )
        return Kind(*merged)


@dataclass(frozen=True)
class Layout:
    steps: tuple[Kind, ...]  # along a known route; for a walk, one kind repeated for its longest path
    rows: int  # of the step table, for each beam
    head_width: int
    step_width: int
    map_size: int  # a recorded reverse pass has the size of the maps' gradient built in
    states: int  # of polarisation
    all_currents: bool
    from_last_surface: bool  # else from the exit pupil
    magnetic_only: bool
    tangential: bool  # the currents lie in a plane parallel to the sensor
    outside: tuple[bool, ...]  # before and after each step: may the light be in the sensor's medium?
    walks: bool  # whether the scene decides what is hit next
    meshed: bool
    head_constants: Constants = frozenset()
    step_constants: tuple[Constants, ...] = ()

    def specialized(self, head: np.ndarray, steps: np.ndarray) -> "Layout":
        """With the zeros and ones that all these beams share compiled in, where they have no gradient.

        The work for a flat surface, a collimated beam or an upright sensor then folds away.
        """

        def shared(rows: np.ndarray, swept: set[int]) -> Constants:
            plain = np.flatnonzero((rows == 0).all(0) | (rows == 1).all(0)).tolist()
            return frozenset((column, float(rows[0, column])) for column in plain if column not in swept)

        sides = [steps[..., [STEP[f"{name}_{side}"] for name in ("n", "mu")]] for side in ("before", "after")]
        kinds = tuple(
            replace(kind, refracts=bool(differs or kind.lossy or kind.reflects))
            for kind, differs in zip(self.steps, (sides[0] != sides[1]).any((0, 2)))
        )
        by_step = tuple(shared(rows, _SWEPT[1]) for rows in steps.swapaxes(0, 1))
        return replace(
            self,
            steps=self.steps if self.walks else kinds,
            head_constants=shared(head, _SWEPT[0]),
            step_constants=by_step,
        )

    @property
    def sheets(self) -> int:
        """How many separate sheets of currents a beam leaves."""
        return self.rows if self.all_currents or self.meshed else 1

    @property
    def moment_parts(self) -> tuple[int, ...]:
        """Which of a current's numbers (for each state: J then M; x, y, z; re, im) can differ from zero."""
        electric = not self.magnetic_only or self.all_currents
        return tuple(
            n for n in range(12 * self.states) if (electric or n % 12 >= 6) and not (self.tangential and n % 6 >= 4)
        )


@dataclass
class Tables:
    head: Real
    steps: Real
    maps: Real


class Row:
    """Each ray's row of a table. A block is gathered when it is first read."""

    def __init__(self, table: Real, width: int, index: Index, columns: dict[str, int], constants: Constants) -> None:
        self.constants = dict(constants)
        self.table, self.first, self.columns = table, index * (width // BLOCK), columns
        self.blocks: dict[int, Any] = {}

    def at(self, column: int) -> Real:
        if column in self.constants:
            return Real(self.constants[column])
        block = column // BLOCK
        if block not in self.blocks:
            self.blocks[block] = packet(RealPacket, self.table, self.first + block, BLOCK)
        return self.blocks[block][column % BLOCK]

    def __getitem__(self, name: str) -> Real:
        return self.at(self.columns[name])

    def flag(self, name: str) -> Any:
        return dr.detach(self[name]) > 0.5

    def several(self, name: str, count: int, skip: int = 0) -> list[Real]:
        return [self.at(self.columns[name] + skip + n) for n in range(count)]

    def vector(self, name: str, skip: int = 0) -> Vector:
        return Vector(self.several(name, 3, skip))

    def complex(self, name: str, number: int = 0) -> Complex:
        return Complex(*map(Single, self.several(name, 2, 2 * number)))


@dataclass(frozen=True)
class Numbers:
    """The tables as the rays of one launch see them."""

    layout: Layout
    tables: Tables
    beam: Index

    @property
    def head(self) -> Row:
        return Row(self.tables.head, self.layout.head_width, self.beam, HEAD, self.layout.head_constants)

    def step(self, number: Any) -> Row:
        each = self.layout.step_constants or (frozenset(),) * self.layout.rows
        constants = each[number] if isinstance(number, int) else frozenset.intersection(*each)
        return Row(self.tables.steps, self.layout.step_width, self.beam * self.layout.rows + number, STEP, constants)
