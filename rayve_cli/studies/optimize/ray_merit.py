"""All that a job asks of a design's rays and its geometry, with its slopes. None of it compiles or radiates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rayve_cli.errors import InputError
from rayve_cli.optics.analysis import Analysis
from rayve_cli.optics.filled_stop import FilledStop, StopRule
from rayve_cli.spec.agenda import JobPart, chosen
from rayve_cli.spec.constraints import RECIPROCAL, Constraint
from rayve_cli.spec.losses.base import RayLoss
from rayve_cli.studies.optimize.design import Design
from rayve_cli.studies.optimize.measures import MEASURES, clearances

NUDGE = 1e-5  # waves, for differences
# A margin is in units of its bound, or of 1 mm, 1% or 1° if that is more. A bound is aimed at from this far within, and
# counts as held up to this far beyond that.
HELD = 1e-5
UNKNOWN = -1e3  # the margin of a quantity that cannot be measured, as its ray is lost


def margins_of(constraint: Constraint, values: np.ndarray) -> np.ndarray:
    """[side, value]: at least 0 where it holds."""
    low, high = constraint.bounds
    inside, sides = HELD * (low != high), []
    for bound, sign in ((low, 1), (high, -1)):
        if bound is not None and constraint.type in RECIPROCAL:
            sides.append(sign * np.sign(bound) * (1 - bound / values) - inside)
        elif bound is not None:
            sides.append(sign * (values - bound) / max(abs(bound), 1) - inside)
    if constraint.type == "focal_length" and len(sides) == 1:  # nor may it pass through infinity
        sides.append(constraint.span[0] / values - inside)
    return np.nan_to_num(sides, nan=UNKNOWN)


def shortfall(margins: np.ndarray) -> float:
    """0 if they all hold."""
    return float(np.linalg.norm(np.minimum(margins + HELD * (1 + 1e-6), 0)))


@dataclass(frozen=True)
class Rows:
    """Values, or their slopes [row, scalar]."""

    residuals: np.ndarray
    margins: np.ndarray  # of the constraints
    clearances: np.ndarray  # the margins that keep surfaces from crossing

    @property
    def bounded(self) -> np.ndarray:
        """All that must stay above 0."""
        return np.concatenate([self.margins, self.clearances])


class RayMerit:
    """`starts` are the configurations as they begin."""

    def __init__(self, part: JobPart, design: Design, starts: list[Analysis]) -> None:
        self.part, self.design, self._starts = part, design, starts
        self.indices = np.array([one.index for one in design.scalars], int)
        self._rules = [StopRule.of(one.prescription, one.chiefs) for one in starts]
        self._last: RayPoint | None = None
        # Surfaces that touch or cross at the start may go no farther.
        each = (FilledStop(one.prescription, rule) for one, rule in zip(starts, self._rules))
        self._floors = [np.minimum(self._clearances(lens), 2 * HELD) for lens in each]

    def at(self, vector: np.ndarray) -> "RayPoint":
        if self._last is None or not np.array_equal(self._last.vector[self.indices], vector[self.indices]):
            self._last = RayPoint(self, vector)
        return self._last

    def filled(self, vector: np.ndarray, configuration: int, base: FilledStop | None = None) -> FilledStop:
        space = self.design.spaces[configuration]
        lens = space.lens(self.design.part(vector, configuration), space.scalars) if space.scalars else space.base
        return FilledStop(self._starts[configuration].prescription_of(lens), self._rules[configuration], base)

    def losses_in(self, configuration: int) -> Iterator[tuple[int, RayLoss, float]]:
        """With their numbers in the job, and their weights there."""
        for number, loss in enumerate(self.part.losses):
            mine = chosen(loss, len(self._starts))
            if isinstance(loss, RayLoss) and configuration in mine:
                yield number, loss, loss.weight / len(mine)

    def residuals(self, lens: FilledStop, configuration: int) -> list[np.ndarray]:
        return [loss.residuals(lens) for _, loss, _ in self.losses_in(configuration)]

    def rows(self, lens: FilledStop, configuration: int) -> Rows:
        mine = (one for one in self.part.constraints if configuration in chosen(one, len(self._starts)))
        margins = [margins_of(one, np.array([*MEASURES[one.type](one, lens).values()])).ravel() for one in mine]
        return Rows(
            residuals=np.concatenate([[], *self.residuals(lens, configuration)]),
            margins=np.concatenate([[], *margins]),
            clearances=self._clearances(lens) - self._floors[configuration],
        )

    def _clearances(self, lens: FilledStop) -> np.ndarray:
        is_kept = self.indices.size and not self.part.job.allow_crossing
        return np.concatenate([[], *(clearances(lens) if is_kept else ())])


class RayPoint:
    """One design. Raises InputError if there is no such lens."""

    def __init__(self, merit: RayMerit, vector: np.ndarray) -> None:
        self._merit, self.vector = merit, vector
        self.lenses = [merit.filled(vector, number) for number in range(len(merit.design.spaces))]
        self._each = [merit.rows(lens, number) for number, lens in enumerate(self.lenses)]
        self.values = _stacked(self._each)

    @cached_property
    def _owners(self) -> np.ndarray:
        """[(number of the loss, weight), residual]"""
        found = [np.empty((2, 0))]
        for configuration, lens in enumerate(self.lenses):
            for number, loss, weight in self._merit.losses_in(configuration):
                found.append(np.outer([number, weight], np.ones(len(loss.residuals(lens)))))
        return np.hstack(found)

    @property
    def weights(self) -> np.ndarray:
        """[residual]"""
        return np.asarray(self._owners[1])

    @property
    def terms(self) -> np.ndarray:
        """[loss], with 0 for the diffraction losses."""
        squares = self.weights * self.values.residuals**2
        return np.bincount(self._owners[0].astype(int), squares, len(self._merit.part.losses)).astype(float)

    @property
    def lost(self) -> int:
        """How many of the losses' rays."""
        return sum(int((~lens.rays.intact).sum()) for lens in self.lenses) if self._merit.part.traces else 0

    @property
    def gradient(self) -> np.ndarray:
        """[scalar]"""
        if not self.values.residuals.size:
            return np.zeros(len(self._merit.indices))
        return np.asarray(2 * (self.weights * self.values.residuals) @ self.slopes.residuals)

    @cached_property
    def slopes(self) -> Rows:
        scalars = self._merit.design.scalars
        each = [Rows(*(np.zeros((len(part), len(scalars))) for part in vars(rows).values())) for rows in self._each]
        for column, entry in enumerate(scalars):
            for configuration in entry.configurations:
                step, moved = self._nudged(entry.index, configuration)
                for name, slopes in vars(each[configuration]).items():
                    slopes[:, column] = (vars(moved)[name] - vars(self._each[configuration])[name]) / step
        return _stacked(each)

    def _nudged(self, index: int, configuration: int, step: float = NUDGE) -> tuple[float, Rows]:
        """Backwards, if the lens would not be valid otherwise."""
        vector = self.vector.copy()
        vector[index] += step
        try:
            lens = self._merit.filled(vector, configuration, base=self.lenses[configuration])
        except InputError:
            if step < 0:
                raise
            return self._nudged(index, configuration, -step)
        return step, self._merit.rows(lens, configuration)


def _stacked(each: list[Rows]) -> Rows:
    return Rows(*(np.concatenate(parts) for parts in zip(*(vars(rows).values() for rows in each))))
