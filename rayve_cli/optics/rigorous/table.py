"""The matrices of a screen's orders, on a lattice of conditions."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from rayve_cli.optics.rigorous.grooves import Grooves
from rayve_cli.optics.rigorous.lattice import SPACINGS, ConditionLattice
from rayve_cli.optics.rigorous.rcwa import Condition, Scattering
from rayve_cli.optics.rigorous.solutions import solve_all

STEEPEST = 0.97  # the sine of incidence at which a lattice's farther corners are solved
MIRRORED = np.array([[1, -1], [-1, 1]])  # what becomes of a matrix when the light leans the other way along the grooves
CHECKED_FINENESS = 2


@dataclass(frozen=True, kw_only=True)
class GrooveTable:
    """Equal tables share their numbers."""

    grooves: Grooves
    lattice: ConditionLattice
    orders: range
    is_ideal: bool  # Fresnel's losses at a flat interface are made good, as far as the power goes

    @cached_property
    def _splines(self) -> tuple[np.ndarray, np.ndarray]:
        return _splines(self)

    @property
    def coefficients(self) -> np.ndarray:
        """[the lattice's three axes, order, 2, 2]"""
        return self._splines[0]

    @property
    def of_long_periods(self) -> "GrooveTable":
        """At the same angles."""
        return replace(self, lattice=ConditionLattice((0.0, *self.lattice.first[1:]), (1, *self.lattice.counts[1:])))

    def matrices(self, conditions: np.ndarray) -> np.ndarray:
        """[ray, order, 2, 2]"""
        return self.lattice.interpolated(self.coefficients, conditions)

    def of_order(self, order: int, conditions: np.ndarray) -> np.ndarray:
        """[ray, 2, 2]"""
        return self.lattice.interpolated(self.coefficients[:, :, :, self.orders.index(order)], conditions)

    def passed(self, conditions: np.ndarray) -> np.ndarray:
        """[ray]: the share of unpolarised light in all orders, even in those that the table lacks."""
        return self.lattice.interpolated(self._splines[1], conditions)

    def solved(self, conditions: list[Condition], fineness: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """`matrices` and `passed`, without the spline."""
        posed = [self._posed(condition) for condition in conditions]
        solutions = solve_all(self.grooves, (one for one in posed if one[0]), fineness)
        matrices, passed = map(np.array, zip(*(self._of_solution(one, solutions.get(one)) for one in posed)))
        leans_back = np.array(conditions)[:, 2, None, None, None] < 0
        return np.where(leans_back, matrices * MIRRORED, matrices), passed

    def _posed(self, condition: Condition) -> Condition:
        frequency, across, along = condition
        sine = np.hypot(across, along) / self.grooves.ends[0]
        is_exact = self.lattice.counts[1:] == (1, 1)
        shrink = 1.0 if is_exact or sine < STEEPEST else float(STEEPEST / sine)
        return frequency, across * shrink, abs(along) * shrink

    def _of_solution(self, condition: Condition, solution: Scattering | None) -> tuple[np.ndarray, float]:
        numbers, flat = np.array(self.orders), self.grooves.of_flat_interface(*condition[1:])
        if solution:
            places = numbers - solution.orders[0]
            is_solved = (places >= 0) & (places < len(solution.orders))
            matrices, every = solution.transmitted[places * is_solved] * is_solved[:, None, None], solution.transmitted
        else:
            matrices, every = self.grooves.of_long_period(*condition[1:], numbers), flat
        if self.is_ideal and np.hypot(*condition[1:]) < min(self.grooves.ends):
            gain = np.linalg.inv(flat)
            gain /= max(np.linalg.norm((every @ gain).reshape(-1, 2), 2), 1)
            matrices, every = matrices @ gain, every @ gain
        return matrices, float((np.abs(every) ** 2).sum() / 2)


@lru_cache(32)
def _splines(table: GrooveTable) -> tuple[np.ndarray, np.ndarray]:
    matrices, passed = table.solved(table.lattice.nodes)
    return table.lattice.coefficients(matrices), table.lattice.coefficients(passed)


@lru_cache(256)
def misfit(table: GrooveTable, conditions: tuple[Condition, ...]) -> np.ndarray:
    """[condition, order]: how far the table is from finer solutions, in amplitude.

    Periods beyond the table's longest would take too long. The misfit there is taken to be that just within it.
    """
    longest = SPACINGS[0] * (1.5 if table.lattice.counts[0] > 1 else 1)
    checked = [(max(frequency, longest), across, along) for frequency, across, along in conditions]
    finer, _ = table.solved(checked, CHECKED_FINENESS)
    return np.asarray(np.linalg.norm(finer - table.matrices(np.array(checked)), 2, axis=(2, 3)))
