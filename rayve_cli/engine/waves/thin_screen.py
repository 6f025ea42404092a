"""A surface's fine reliefs and maps, as a thin element that multiplies a wave."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import drjit as dr
import numpy as np
from scipy import fft

from rayve_cli.engine.device.arrays import (
    Complex,
    Index,
    Integer,
    Real,
    Single,
    delayed,
    pull,
    tracked,
    upload,
    upload_runs,
)
from rayve_cli.engine.device.memory import in_chunks_that_fit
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


def _kept_band(side: int, fine_side: int) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Where a grid's frequencies lie among a finer one's; and what undoes that one's averaging, and its offset."""
    cycles = np.rint(np.fft.fftfreq(side) * side).astype(int)
    offset = (fine_side / side - 1) / 2
    gain = np.exp(2j * np.pi * cycles * offset / fine_side) / np.sinc(cycles / fine_side) * (side / fine_side)
    return np.ix_(cycles, cycles), np.outer(gain, gain).astype(np.complex64)


def _band_limited(averages: np.ndarray, side: int) -> np.ndarray:
    """The part of a stepped screen that a grid of `side` can hold. Averages alone would dim its higher orders."""
    kept, gain = _kept_band(side, len(averages))
    return np.asarray(fft.ifft2(fft.fft2(averages, workers=-1)[kept] * gain, workers=-1))


def _band_limited_back(gradient: np.ndarray, fine_side: int) -> np.ndarray:
    kept, gain = _kept_band(len(gradient), fine_side)
    spectrum = np.zeros((fine_side, fine_side), np.complex64)
    spectrum[kept] = fft.fft2(gradient, norm="forward", workers=-1) * gain.conj()
    return np.asarray(fft.ifft2(spectrum, norm="forward", workers=-1))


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

    def apply(self, envelope: np.ndarray, lens: PlacedLens) -> Applied:
        forward, reverse = _kernels(lens.layout(self.key), self.screens)

        def transmit(tables: Tables, some: slice) -> np.ndarray:
            found = forward(tables, self.points.uploaded(some))
            return np.asarray(found.real.numpy() + 1j * found.imag.numpy())

        side = len(envelope) * (self.finer or 1)
        factor = np.concatenate(self._in_chunks(lens, transmit))[: side**2].reshape(side, side)
        if self.finer:
            factor = _band_limited(factor, len(envelope))

        def back(gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            of_factor = gradient * envelope.conj()
            of_factor = (_band_limited_back(of_factor, side) if self.finer else of_factor).ravel()

            def pull_back(tables: Tables, some: slice) -> np.ndarray:
                given = of_factor[some]
                parts = (upload_runs([part], [len(given)], Single) for part in (given.real, given.imag))
                return np.asarray(reverse(tables, self.points.uploaded(some), Complex(*parts)).numpy())

            return gradient * factor.conj(), np.sum(self._in_chunks(lens, pull_back), axis=0)

        return Applied(envelope * factor, back)

    def _in_chunks(self, lens: PlacedLens, work: Callable[[Tables, slice], np.ndarray]) -> list[np.ndarray]:
        count = len(self.points.x)

        def attempt(size: int) -> list[np.ndarray]:
            tables = lens.tables([self.key])
            return [work(tables, slice(first, first + size)) for first in range(0, count, size)]

        return in_chunks_that_fit(attempt, count)
