"""The structure of a lens, which is compiled into kernels. Its numbers are only data; `tables` has those."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.spec.formula import Function

MOST_BEAMS = SIZES.beams  # in one launch; whatever kernels add into has this many rows

# One row for each beam. The numbers of reliefs, screens and shaped edges follow.
BEAM = Columns(
    "direction:3 vergence k0 tube_step aim_at clips",
    "jones:8",
    "center:3 side most_hits ghosts splay last_index",
    "right:3 up:3 piston",  # the piston is added to every ray's path: 0, but with a gradient
    "pupil_point:3 pupil_normal:3",
    "origin:3 axes:9",
    "taper:7 jones_scale",
    tail="patterns",
)
# One row for each step of a beam's route. An asphere's even terms follow, and then FILM for each film.
STEP = Columns(
    "c k inverse_radius r_inner is_square reach n_after facing",
    "vertex:3 mu_after is_ideal surface is_active n_before",
    "mu_before loss_before loss_after mu_loss_before mu_loss_after thin_power conjugate counts_as_hit",
    "order amplitude:2 delay_scale depth is_mesh is_mirror makes_ghost",
    "axes:9 is_break far_field_f bulk_index bulk_loss",
    "jones:8",
    "table_start table_first:3 table_counts:3",
    tail="terms",
)
FILM = Columns("index loss thickness", block=1)
# Never compiled in, since they pass through 0 in ordinary sweeps.
_SWEPT_OF_BEAM = {*BEAM.span("direction"), *BEAM.span("center"), *BEAM.span("pupil_point")}
_SWEPT_OF_STEP = {STEP.span("vertex")[2]}

Constants = frozenset[tuple[int, float]]  # columns of a row, with their values

# A current has two moments, ηJ and M. Each is a complex vector, stored as x, y, z with re and im side by side.
VECTOR_PARTS = 6
MOMENT_PARTS = 2 * VECTOR_PARTS  # for one state of polarisation


class Interpolation(Enum):
    """What lies between a map's samples."""

    SPLINE = auto()
    CELLS = auto()


@dataclass(frozen=True, kw_only=True)
class PlacedPattern:
    """A relief or a screen as the kernels know it: how to evaluate it, and where its numbers are."""

    surface: int
    function: Function | Interpolation
    form: tuple[Hashable, ...]  # a formula's form, or a map's rows and columns
    numbers: range  # its columns in the beam table
    is_bounded: bool = False  # then the last number is 1 / the radius beyond which it is 0
    first_sample: int = 0  # of a map, among all the lens's samples
    is_sinusoid: bool = False  # the delay is a sinusoid of the pattern's value
    runs_on: bool = False  # a map that is not 0 beyond its border, since a rim cuts the light there


@dataclass(frozen=True, kw_only=True)
class PlacedPlate:
    """A retarder, or without a retardance a polariser."""

    cosine: PlacedPattern  # of twice its axis's angle, less 1
    sine: PlacedPattern
    retardance: PlacedPattern | None  # in degrees


@dataclass(frozen=True, kw_only=True)
class PlacedPolarizer:
    """A surface's polarising elements, in a lens where the polarisation varies. The row's `jones` comes last."""

    surface: int
    plates: tuple[PlacedPlate, ...]

    @property
    def patterns(self) -> list[PlacedPattern]:
        return [pattern for plate in self.plates for pattern in vars(plate).values() if pattern]


@dataclass(frozen=True, kw_only=True)
class PlacedEdge:
    """A shaped rim or shadow as the kernels know it."""

    surface: int
    is_shadow: bool
    is_rectangle: bool
    numbers: range  # its columns in the beam table


@dataclass(frozen=True, kw_only=True)
class StepFeatures:
    """The physics that one step must be able to do."""

    terms: int = 0
    tilted: bool = False
    refracts: bool = True
    lossy: bool = False
    makes_ghosts: bool = False
    mirrors: bool = False
    breaks: bool = False
    films: int = 0  # a mirror of bare metal has one, of no thickness
    thin_lens: bool = False
    far_field: bool = False
    polarizes: bool = False
    edges: tuple[PlacedEdge, ...] = ()
    reliefs: tuple[PlacedPattern, ...] = ()
    deflectors: tuple[PlacedPattern, ...] = ()  # screens that bend rays
    multipliers: tuple[PlacedPattern, ...] = ()  # screens that only delay them, on a surface that radiates
    rigorous: bool = False  # its deflector's amplitudes come from a table, among the maps
    masks: tuple[PlacedPattern, ...] = ()  # maps of the amplitude
    polarizers: tuple[PlacedPolarizer, ...] = ()

    def __or__(self, other: "StepFeatures") -> "StepFeatures":
        """All that either can do."""
        merged = {}
        for name, mine in vars(self).items():
            theirs = vars(other)[name]
            merged[name] = tuple(dict.fromkeys(mine + theirs)) if isinstance(mine, tuple) else max(mine, theirs)
        return StepFeatures(**merged)  # type: ignore[arg-type]

    @property
    def is_bare(self) -> bool:
        """Whether the surface can do no more than refract."""
        has_elements = self.thin_lens or self.far_field or self.polarizes or self.deflectors or self.multipliers
        return not (self.acts_within_one_medium or has_elements or self.filters)

    @property
    def filters(self) -> bool:
        """Whether it does to the field what the Strehl ratio's perfect lens does not."""
        return bool(self.masks or self.polarizers or self.rigorous)

    @property
    def acts_within_one_medium(self) -> bool:
        """Whether its interface may change the light even between equal indices."""
        return bool(self.lossy or self.makes_ghosts or self.mirrors or self.films)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Beams with equal layouts share their kernels."""

    steps: tuple[StepFeatures, ...]  # along a known route; for a walk, the same one for its longest path
    step_rows: int  # of the step table, for each beam
    beam_width: int
    step_width: int
    map_size: int  # a recorded reverse pass has the size of the maps' gradient built in
    states: int  # of polarisation
    turned: bool  # the source's frame is not that of space, or its medium not air
    tapered: bool
    all_currents: bool
    from_last_surface: bool  # else from the exit pupil
    magnetic_only: bool
    tangential: bool  # the currents lie in a plane parallel to the sensor
    outside: tuple[bool, ...]  # before and after each step: may the light be in the sensor's medium?
    walks: bool  # whether the scene decides what is hit next
    meshed: bool
    beam_constants: Constants = frozenset()
    step_constants: tuple[Constants, ...] = ()

    def specialized(self, beams: np.ndarray, steps: np.ndarray) -> "Layout":
        """With the zeros and ones that all these beams share compiled in, where they have no gradient.

        The work for a flat surface, a collimated beam or an upright sensor then folds away.
        """
        before, after = (steps[..., STEP.numbers(f"n_{side}", f"mu_{side}")] for side in ("before", "after"))
        features = tuple(
            replace(one, refracts=bool(changes or one.acts_within_one_medium))
            for one, changes in zip(self.steps, (before != after).any((0, 2)))
        )
        return replace(
            self,
            steps=self.steps if self.walks else features,
            beam_constants=_shared(beams, _SWEPT_OF_BEAM),
            step_constants=tuple(_shared(rows, _SWEPT_OF_STEP) for rows in steps.swapaxes(0, 1)),
        )

    @property
    def emitters(self) -> int:
        """On how many separate surfaces a beam may leave currents."""
        return self.step_rows if self.all_currents or self.meshed else 1

    @property
    def moment_parts(self) -> "MomentParts":
        has_electric = not self.magnetic_only or self.all_currents
        kept = []
        for number in range(MOMENT_PARTS * self.states):
            is_magnetic = number % MOMENT_PARTS >= VECTOR_PARTS
            is_along_z = number % VECTOR_PARTS >= 4
            if (has_electric or is_magnetic) and not (self.tangential and is_along_z):
                kept.append(number)
        return MomentParts(self.states, tuple(kept))


@dataclass(frozen=True)
class MomentParts:
    """Which of a current's numbers can differ from zero. Only those are stored and summed."""

    states: int
    kept: tuple[int, ...]

    @property
    def width(self) -> int:
        """Of a packet that holds them. Packets are fastest in multiples of four."""
        return len(self.kept) + -len(self.kept) % 4

    @property
    def field_width(self) -> int:
        """The numbers of the E that they radiate."""
        return VECTOR_PARTS * self.states


def _shared(rows: np.ndarray, swept: set[int]) -> Constants:
    plain = np.flatnonzero((rows == 0).all(0) | (rows == 1).all(0)).tolist()
    return frozenset((column, float(rows[0, column])) for column in plain if column not in swept)
