"""A rigorous screen in its lens, at one wavelength: its tables, its orders' strengths, and what it leaves out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rayve_cli import limits
from rayve_cli.optics import orders
from rayve_cli.optics.analysis import Analysis
from rayve_cli.optics.expansion import Expansion, expand
from rayve_cli.optics.rigorous.grooves import Grooves
from rayve_cli.optics.rigorous.incidence import Incidence, incidences
from rayve_cli.optics.rigorous.lattice import SPACINGS, ConditionLattice
from rayve_cli.optics.rigorous.table import GrooveTable, misfit
from rayve_cli.optics.structure import Treatment
from rayve_cli.spec.patterns.base import Carrier

WIDEST_SCATTER = 0.25  # of index × direction, that is allowed for behind a fine pattern
CHECKED_SHARES = (0.3, 0.8)  # of the light, which meets longer periods than those at which the table is checked
UNCONVERGED = 1.5  # the finer solution of a check has some error left
_SIDEWAYS = np.array([[0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])


@dataclass(frozen=True, kw_only=True, eq=False)
class RigorousScreen:
    """Lists are [field]. The fields that meet it under many conditions share one table."""

    screen: Carrier
    microns: float
    incidences: list[Incidence]
    tables: list[GrooveTable]
    scatter: float  # of index × direction about its guides, in a wave that arrives

    @staticmethod
    def of(analysis: Analysis, number: int, microns: float, will_change: bool) -> "RigorousScreen":
        lens = analysis.prescription.lens
        surface = lens.surfaces[number]
        assert orders.is_rigorous(screen := surface.phase)
        each = incidences(analysis.prescription, analysis.chiefs.fields, number, microns)
        by_rays, as_wave = (_scatter(analysis, number, microns, is_wave) for is_wave in (False, True))
        ranges = [_widened(one.conditions, by_rays + as_wave) for one in each]
        own = [ConditionLattice.around(one, will_change) if len(one) else None for one in ranges]
        is_exact = [bool(one and one.counts == (1, 1, 1)) for one in own]
        rest = [one for one, exact in zip(ranges, is_exact) if len(one) and not exact]
        shared = ConditionLattice.around(np.vstack(rest or [np.zeros((1, 3))]), will_change)
        if (count := int(np.prod(shared.counts))) > limits.GRATINGS:
            problem = f"its periods and angles take {count} gratings to solve, and the limit is {limits.GRATINGS}"
            raise lens.error(("surfaces", number, "phase", "rigorous"), f"{problem}; simulate fewer fields at once")
        considered = orders.considered(screen, microns)
        table = GrooveTable(
            grooves=Grooves.of(screen, microns),
            lattice=shared,
            orders=range(considered.min(), considered.max() + 1),
            is_ideal=(surface.coating or lens.coating) == "ideal",
        )
        tables = [replace(table, lattice=one) if one and exact else table for one, exact in zip(own, is_exact)]
        return RigorousScreen(screen=screen, microns=microns, incidences=each, tables=tables, scatter=as_wave)

    def nudged(self, screen: Carrier) -> "RigorousScreen":
        """With a slightly different screen, on the same lattices."""
        before = self.tables[0].grooves
        grooves = replace(Grooves.of(screen, self.microns), slices=before.slices, widest=before.widest)
        return replace(self, screen=screen, tables=[replace(table, grooves=grooves) for table in self.tables])

    @cached_property
    def _powers(self) -> tuple[np.ndarray, np.ndarray]:
        """Of unpolarised light: each order's share [field, order], and that of them all [field]."""
        each, passed = [], []
        for table, light in zip(self.tables, self.incidences):
            conditions, weights = light.conditions[light.weights > 0], light.weights[light.weights > 0]
            parts = table.matrices(conditions).view(float)
            each.append(weights @ np.einsum("roij,roij->ro", parts, parts) / 2)
            passed.append(weights @ table.passed(conditions))
        return np.array(each), np.array(passed)

    def efficiencies(self, numbers: np.ndarray) -> np.ndarray:
        """Of those orders, for unpolarised light of the first field."""
        return np.asarray(self._powers[0][0] @ (np.array(self.tables[0].orders)[:, None] == numbers))

    @cached_property
    def expansion(self) -> Expansion:
        """Its amplitudes only rank the orders, each by the field in which it is strongest."""
        thin, (each, passed) = expand(self.screen, self.microns, None), self._powers
        main, considered = next(iter(thin.amplitudes)), set(orders.considered(self.screen, self.microns).tolist())
        sizes = {order: size for order, size in zip(self.tables[0].orders, np.sqrt(each.max(0))) if order in considered}
        ranked = sorted(sizes, key=lambda order: (order != main, -sizes[order]))
        listed = {order: complex(sizes[order]) for order in ranked if order == main or sizes[order] > orders.ABSENT}
        unlisted = 0.0 if self.screen.orders else max(float((passed - each.sum(1)).mean()), 0.0)
        return replace(thin, amplitudes=listed, unlisted_power=unlisted)

    def errors(self, field: int, order: int) -> tuple[float, float]:
        """The shares of an order's amplitude that go astray: in the table, and as the grooves are not periodic."""
        table, light = self.tables[field], self.incidences[field]
        is_lit, place = light.weights > 0, table.orders.index(order)
        if not is_lit.any():
            return 0.0, 0.0
        conditions, weights = light.conditions[is_lit], light.weights[is_lit]
        matrices = table.of_order(order, conditions)

        def distance(others: np.ndarray) -> np.ndarray:
            return np.asarray(np.abs(others - matrices).sum(1).max(1))

        longest_first = np.argsort(conditions[:, 0].round(9), kind="stable")
        checked = conditions[longest_first[np.searchsorted(np.cumsum(weights[longest_first]), CHECKED_SHARES)]]
        nearness = np.minimum(checked[:, 0] / SPACINGS[0], 1)  # the limit of long periods is exact
        misfits = misfit(table, tuple(map(table.lattice.between_nodes, checked)))[:, place]
        in_table = UNCONVERGED * float(np.mean(misfits * nearness))
        if self.scatter:
            in_table += float(weights @ distance(table.of_order(order, conditions + [0, self.scatter, 0])))

        # What the walls do, beside a period without end, is as uncertain as the next period is different.
        of_walls = distance(table.of_long_periods.of_order(order, conditions))
        irregular = float(weights @ (of_walls * np.maximum(light.chirp[is_lit], 1 / max(light.periods, 1))))
        amplitude = np.sqrt(self._powers[0][field, place]) or np.inf
        return in_table / amplitude, irregular / amplitude


def _scatter(analysis: Analysis, number: int, microns: float, is_wave: bool) -> float:
    """By the fine patterns before a surface, which the rays of `incidences` pass by. The étendue is conserved."""
    earlier = [one for one in analysis.structures[:number] if (one.treatment is Treatment.WAVE) == is_wave]
    radians = sum(one.whole.slope * one.footprint for one in earlier)
    return min(radians / (orders.wavenumber(microns) * analysis.structures[number].footprint or np.inf), WIDEST_SCATTER)


def _widened(conditions: np.ndarray, scatter: float) -> np.ndarray:
    widened = (conditions[:, None] + scatter * _SIDEWAYS).reshape(-1, 3)
    return np.column_stack([widened[:, :2], np.abs(widened[:, 2])])
