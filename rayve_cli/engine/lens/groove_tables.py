"""Where the tables of a lens's rigorous screens go, among its maps."""

from dataclasses import dataclass, replace

import numpy as np

from rayve_cli.engine.lens.pattern_table import PatternTable
from rayve_cli.engine.physics.grooves import MATRIX_PARTS
from rayve_cli.engine.physics.layout import STEP
from rayve_cli.optics import orders
from rayve_cli.optics.analysis import Analysis
from rayve_cli.optics.rigorous.screen import RigorousScreen
from rayve_cli.optics.rigorous.table import GrooveTable

Screens = tuple[dict[int, RigorousScreen], ...]  # [wavelength][surface]


@dataclass(frozen=True)
class GrooveTables:
    """`starts` count matrices. Within a table they go order by order."""

    screens: Screens
    starts: dict[GrooveTable, int]

    def write(self, row: np.ndarray, surface: int, field: int, wavelength: int, order: int) -> None:
        """Into a step's row, if its screen is rigorous."""
        if screen := self.screens[wavelength].get(surface):
            table = screen.tables[field]
            lattice = table.lattice
            start = self.starts[table] + table.orders.index(order) * np.prod(np.add(lattice.counts, 2))
            STEP.write(row, table_start=start, table_first=lattice.first, table_counts=lattice.counts)


def rigorous_screens(analysis: Analysis, will_change: bool) -> Screens:
    lens = analysis.prescription.lens
    numbers = [number for number, surface in enumerate(lens.surfaces) if orders.is_rigorous(surface.phase)]
    return tuple(
        {number: RigorousScreen.of(analysis, number, microns, will_change) for number in numbers}
        for microns in lens.source.wavelengths
    )


def nudged_screens(analysis: Analysis, earlier: Screens) -> Screens:
    surfaces = analysis.prescription.lens.surfaces
    now = {number: screen for number, one in enumerate(surfaces) if orders.is_rigorous(screen := one.phase)}
    return tuple({number: screens[number].nudged(screen) for number, screen in now.items()} for screens in earlier)


def lay_out_grooves(patterns: PatternTable, screens: Screens) -> tuple[PatternTable, GrooveTables]:
    tables = dict.fromkeys(table for some in screens for screen in some.values() for table in screen.tables)
    if not tables:
        return patterns, GrooveTables(screens, {})
    parts = [np.pad(patterns.maps, (0, -patterns.maps.size % MATRIX_PARTS))]
    parts += [np.ascontiguousarray(np.moveaxis(table.coefficients, 3, 0)).view(float).ravel() for table in tables]
    starts = np.cumsum([part.size // MATRIX_PARTS for part in parts]).tolist()
    return replace(patterns, maps=np.concatenate(parts)), GrooveTables(screens, dict(zip(tables, starts)))
