"""A surface's fine reliefs and maps, as a thin element that multiplies a wave."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Real,
    Single,
    delayed,
    opaque,
    pull,
    tracked,
    upload,
)
from rayve_cli.engine.device.memory import in_chunks_that_fit
from rayve_cli.engine.device.pictures import band_limiting, side_of
from rayve_cli.engine.device.recording import Kernel, frozen
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics import jones, patterns
from rayve_cli.engine.physics.layout import Interpolation, Layout, PlacedPattern, PlacedPolarizer
from rayve_cli.engine.physics.patterns import SampledMap
from rayve_cli.engine.physics.tables import Numbers, Tables
from rayve_cli.engine.waves.operators import Applied, Envelope, Factors, of_factors, times
from rayve_cli.optics.filters import AMPLITUDE

# Flat cells are sampled up to so many times finer than the grid, and on up to so many points a side.
MOST_FINER, FINEST_SIDE = 6, 1200

Screens = tuple[tuple[str, PlacedPattern], ...] | PlacedPolarizer  # each pattern with "relief", "phase" or "amplitude"


@dataclass
class ScreenPoints:
    """Where a grid's samples meet the surface: flat arrays, on the host or on the device."""

    x: Real
    y: Real
    relief_delay: Real  # radians for each mm of relief
    width: Real  # of a cell, along x
    height: Real

    @staticmethod
    def of(x: np.ndarray, y: np.ndarray, relief_delay: np.ndarray) -> "ScreenPoints":
        width, height = (np.hypot(*np.gradient(part)) + 1e-20 for part in (x, y))
        return ScreenPoints(*(part.ravel() for part in (x, y, relief_delay, width, height)))

    def uploaded(self, some: slice) -> "ScreenPoints":
        return ScreenPoints(**{name: upload(part[some]) for name, part in vars(self).items()})


def _transmittance(layout: Layout, screens: Screens, tables: Tables, at: ScreenPoints) -> Factors:
    """If it absorbs, as many more factors follow, which weigh the power."""
    numbers = Numbers(layout, tables, Index(at.width < 0))  # beam 0; a recording would guess the size of a constant
    if isinstance(screens, PlacedPolarizer):
        return _jones_matrices(screens, numbers, at)
    total, unabsorbed = Complex(1), []
    for key, pattern in screens:
        row = numbers.step(pattern.surface)
        scale = at.relief_delay if key == "relief" else row["delay_scale"]
        if key == AMPLITUDE:
            values = [
                (share, Single(patterns.value(pattern, numbers, x, y)))
                for share, x, y in _cells([pattern], numbers, at)
            ]
            total *= sum(share * value for share, value in values)
            unabsorbed = [Complex(sum(share * value * value for share, value in values))]
        elif pattern.function is Interpolation.CELLS or key == "relief":
            each = _cells([pattern], numbers, at)
            total *= sum(
                (delayed(scale * patterns.value(pattern, numbers, x, y)) * share for share, x, y in each), Complex(0)
            )
        else:
            total *= delayed(patterns.delay(pattern, numbers, row, at.x, at.y))
    return [total, *unabsorbed]


def _jones_matrices(polarizer: PlacedPolarizer, numbers: Numbers, at: ScreenPoints) -> Factors:
    row, total = numbers.step(polarizer.surface), [Complex(0)] * 8
    for share, x, y in _cells(polarizer.patterns, numbers, at):
        matrix = jones.of_polarizer(polarizer, numbers, row, x, y)
        total = [old + new * share for old, new in zip(total, matrix + jones.product(jones.adjoint(matrix), matrix))]
    return total


def _cells(maps: list[PlacedPattern], numbers: Numbers, at: ScreenPoints) -> list[tuple[Single, Real, Real]]:
    """Shares of a grid cell, each with a point that stands for it.

    It overlaps up to four flat pixels, and their mean keeps the error of the grid second order.
    """
    stepped = [one for one in maps if one.function is Interpolation.CELLS]
    if not stepped:
        return [(Single(1), at.x, at.y)]

    def halves(here: Real, place: Real, cell: Real, per_mm: Real) -> list[tuple[Single, Real]]:
        beyond, width = (place - dr.floor(place) - 0.5) / per_mm, dr.minimum(cell, 1 / per_mm)
        share = dr.clip(beyond / width + 0.5, 0, 1)
        return [(Single(1 - share), here - share * width / 2), (Single(share), here + (1 - share) * width / 2)]

    pixels = SampledMap.of(stepped[0], numbers.beam, numbers.tables.maps)
    u, v = pixels.place(at.x, at.y)
    across = halves(at.x, u, at.width, pixels.per_width * pixels.columns)
    up = halves(at.y, v, at.height, pixels.per_height * pixels.rows)
    return [(x_share * y_share, x, y) for x_share, x in across for y_share, y in up]


def fineness_for_cells(side: int) -> int:
    return int(np.clip(FINEST_SIDE // side, 1, MOST_FINER))


@lru_cache(32)
def _kernels(layout: Layout, screens: Screens) -> tuple[Kernel, Kernel]:
    def forward(tables: Tables, at: ScreenPoints) -> Factors:
        return _transmittance(layout, screens, tables, at)

    def back(tables: Tables, at: ScreenPoints, gradient: Factors) -> Real:
        maps = tracked(tables.maps)
        return pull(_transmittance(layout, screens, Tables(tables.beams, tables.steps, maps), at), gradient, maps)

    return frozen(forward), frozen(back)


@dataclass(frozen=True)
class ThinScreen:
    """An `Operator`. A polariser takes an envelope that is in its surface's x and y."""

    key: BeamKey  # of the geometric beam
    screens: Screens
    points: ScreenPoints
    finer: int | None  # for flat cells: the points are so many times finer than the envelope's

    def apply(self, envelope: Envelope, lens: PlacedLens) -> Applied:
        forward, reverse = _kernels(lens.layout(self.key), self.screens)
        side, count = side_of(envelope[0]), len(self.points.x)

        def transmittance(size: int) -> Factors:
            tables, whole = lens.tables([self.key]), list[Complex]()
            for at, lanes in self._chunks(size):
                found = forward(tables, at)
                whole = whole or [dr.empty(Complex, count) for _ in found]
                for picture, part in zip(whole, found):
                    dr.scatter(picture, part, lanes, mode=dr.ReduceMode.Permute)
                dr.eval(whole)
            return whole

        found = in_chunks_that_fit(transmittance, count)
        if self.finer:  # means alone would dim the higher orders
            found = list(map(band_limiting(side, side * self.finer)[0], found))
        size = 4 if isinstance(self.screens, PlacedPolarizer) else 1
        factors, unabsorbed = found[:size], found[size:]

        def back(gradient: Envelope, of_unabsorbed: Factors | None) -> tuple[Envelope, np.ndarray]:
            of_found = of_factors(size, gradient, envelope) + (of_unabsorbed or [])
            of_found = list(map(band_limiting(side, side * self.finer)[1], of_found)) if self.finer else of_found

            def of_maps(at_once: int) -> np.ndarray:
                tables, total = lens.tables([self.key]), np.zeros(1)
                dr.eval(of_found)
                for at, lanes in self._chunks(at_once):
                    total = total + reverse(tables, at, [dr.gather(Complex, one, lanes) for one in of_found]).numpy()
                return total

            return times(jones.adjoint(factors), gradient), in_chunks_that_fit(of_maps, count)

        return Applied(times(factors, envelope), back, unabsorbed or None)

    def _chunks(self, size: int) -> Iterator[tuple[ScreenPoints, Index]]:
        """Some of the points, with their numbers."""
        count = len(self.points.x)
        for first, end in pairwise(np.linspace(0, count, -(-count // size) + 1).astype(int).tolist()):
            yield self.points.uploaded(slice(first, end)), dr.arange(Index, end - first) + opaque(first)
