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
    Integer,
    Real,
    Single,
    delayed,
    opaque,
    pull,
    tracked,
    upload,
)
from rayve_cli.engine.device.memory import in_chunks_that_fit
from rayve_cli.engine.device.pictures import band_limiting, evaluated, side_of
from rayve_cli.engine.device.recording import Kernel, frozen
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics import patterns
from rayve_cli.engine.physics.layout import Interpolation, Layout, PlacedPattern
from rayve_cli.engine.physics.patterns import SampledMap
from rayve_cli.engine.physics.tables import Numbers, Tables
from rayve_cli.engine.waves.operators import Applied

# Flat cells are sampled up to so many times finer than the grid, and on up to so many points a side.
MOST_FINER, FINEST_SIDE = 6, 1200

KeyedPatterns = tuple[tuple[str, PlacedPattern], ...]  # each with "relief" or "phase"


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


def _transmittance(layout: Layout, screens: KeyedPatterns, tables: Tables, at: ScreenPoints) -> Complex:
    numbers, total = Numbers(layout, tables, dr.zeros(Index, dr.width(at.x))), Complex(1)
    for key, pattern in screens:
        row = numbers.step(pattern.surface)
        scale = at.relief_delay if key == "relief" else row["delay_scale"]
        if pattern.function is Interpolation.CELLS:
            total *= _cell_average(SampledMap.of(pattern, numbers.beam, tables.maps), at, scale)
        elif key == "relief":
            total *= delayed(scale * patterns.near((pattern,), numbers, row, at.x, at.y)(at.x, at.y).x)
        else:
            total *= delayed(patterns.delay(pattern, numbers, row, at.x, at.y))
    return total


def _cell_average(pixels: SampledMap, at: ScreenPoints, scale: Real) -> Complex:
    """A grid cell overlaps up to four flat pixels; their mean keeps the error of the grid second order."""

    def beyond_border(place: Real, cell: Real) -> Single:
        return Single(dr.clip((place - dr.floor(place) - 0.5) / dr.minimum(cell, 1) + 0.5, 0, 1))

    u, v = pixels.place(at.x, at.y)
    rightwards = beyond_border(u, at.width * pixels.per_width * pixels.columns)
    upwards = beyond_border(v, at.height * pixels.per_height * pixels.rows)
    total = Complex(0)
    for right, up in ((0, 0), (1, 0), (0, 1), (1, 1)):
        column, row = Integer(dr.floor(u)) + right, Integer(dr.floor(v)) + up
        on_map = (column >= 0) & (column < pixels.columns) & (row >= 0) & (row < pixels.rows)
        share = (rightwards if right else 1 - rightwards) * (upwards if up else 1 - upwards)
        total += delayed(scale * pixels.sample(column, row, on_map)) * share
    return total


def fineness_for_cells(side: int) -> int:
    return int(np.clip(FINEST_SIDE // side, 1, MOST_FINER))


@lru_cache(32)
def _kernels(layout: Layout, screens: KeyedPatterns) -> tuple[Kernel, Kernel]:
    def forward(tables: Tables, at: ScreenPoints) -> Complex:
        return _transmittance(layout, screens, tables, at)

    def back(tables: Tables, at: ScreenPoints, gradient: Complex) -> Real:
        maps = tracked(tables.maps)
        return pull(_transmittance(layout, screens, Tables(tables.beams, tables.steps, maps), at), gradient, maps)

    return frozen(forward), frozen(back)


@dataclass(frozen=True)
class ThinScreen:
    """An `Operator`."""

    key: BeamKey  # of the geometric beam
    screens: KeyedPatterns
    points: ScreenPoints
    finer: int | None  # for flat cells: the points are so many times finer than the envelope's

    def apply(self, envelope: Complex, lens: PlacedLens) -> Applied:
        forward, reverse = _kernels(lens.layout(self.key), self.screens)
        side, count = side_of(envelope), len(self.points.x)

        def transmittance(size: int) -> Complex:
            tables, whole = lens.tables([self.key]), dr.empty(Complex, count)
            for at, lanes in self._chunks(size):
                dr.scatter(whole, forward(tables, at), lanes, mode=dr.ReduceMode.Permute)
                dr.eval(whole)
            return whole

        factor = in_chunks_that_fit(transmittance, count)
        if self.finer:  # means alone would dim the higher orders
            factor = band_limiting(side, side * self.finer)[0](factor)

        def back(gradient: Complex) -> tuple[Complex, np.ndarray]:
            of_factor = gradient * dr.conj(envelope)
            of_factor = band_limiting(side, side * self.finer)[1](of_factor) if self.finer else of_factor

            def of_maps(size: int) -> np.ndarray:
                tables, total = lens.tables([self.key]), Real(0)
                for at, lanes in self._chunks(size):
                    total += reverse(tables, at, dr.gather(Complex, evaluated(of_factor), lanes))
                return np.asarray(total.numpy())

            return gradient * dr.conj(factor), in_chunks_that_fit(of_maps, count)

        return Applied(envelope * factor, back)

    def _chunks(self, size: int) -> Iterator[tuple[ScreenPoints, Index]]:
        """Some of the points, with their numbers."""
        count = len(self.points.x)
        for first, end in pairwise(np.linspace(0, count, -(-count // size) + 1).astype(int).tolist()):
            yield self.points.uploaded(slice(first, end)), dr.arange(Index, end - first) + opaque(first)
