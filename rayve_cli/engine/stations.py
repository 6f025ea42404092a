"""What a surface does to a wave's envelope. Each step has a `forward` and its `adjoint`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import drjit as dr
import numpy as np

from rayve_cli.engine import patterns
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
from rayve_cli.engine.device.recording import frozen
from rayve_cli.engine.system import Light, System
from rayve_cli.engine.tables import Layout, Numbers, Pattern, Tables
from rayve_cli.spec.surface import Surface


@dataclass
class Multiply:
    factor: np.ndarray
    opening: bool = False  # then `factor` is the open part of each cell, and so also the part of its power

    def forward(self, envelope: np.ndarray) -> np.ndarray:
        return envelope * self.factor

    def adjoint(self, gradient: np.ndarray) -> np.ndarray:
        return gradient * self.factor.conj()


@dataclass
class Transform:
    """One matrix along each axis."""

    matrix_x: np.ndarray
    matrix_y: np.ndarray
    narrow: bool = False  # it keeps only some of the frequencies that the grid holds

    def forward(self, envelope: np.ndarray) -> np.ndarray:
        return self.matrix_y @ envelope @ self.matrix_x.T

    def adjoint(self, gradient: np.ndarray) -> np.ndarray:
        return self.matrix_y.conj().T @ gradient @ self.matrix_x.conj()


def opening(surface: Surface, radius: float, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The part of each cell of the grid (x, y) that an aperture leaves open."""

    def below(values: np.ndarray, limit: float) -> np.ndarray:
        values = values.astype(np.float32)
        return np.clip(
            0.5 + np.float32(limit) / (slope := np.hypot(*np.gradient(values)) + 1e-20) - values / slope, 0, 1
        )

    rho = np.hypot(x, y)
    result = 1 - below(rho, surface.r_inner) if surface.r_inner else np.ones(x.shape, np.float32)
    if np.isfinite(radius):
        half = radius / np.sqrt(2)
        result *= below(np.abs(x), half) * below(np.abs(y), half) if surface.is_square else below(rho, radius)
    return result


def _transmittance(
    layout: Layout, screens: tuple[tuple[str, Pattern], ...], tables: Tables, x: Real, y: Real, rest: list[Real]
) -> Complex:
    """`rest` is the delay for each mm of relief, and the size of a grid cell along x and along y."""
    numbers = Numbers(layout, tables, dr.zeros(Index, dr.width(x)))
    row, total = numbers.step(screens[0][1].surface), Complex(1)
    for key, pattern in screens:
        scale = rest[0] if key == "relief" else row["delay_scale"]
        if pattern.model == "steps":
            total *= _cell_average(pattern, numbers, x, y, scale, rest[1:])
        elif key == "relief":
            total *= delayed(scale * patterns.near((pattern,), numbers, row, x, y)(x, y).x)
        else:
            total *= delayed(patterns.delay(pattern, numbers, row, x, y))
    return total


def _cell_average(pattern: Pattern, numbers: Numbers, x: Real, y: Real, scale: Real, cell: list[Real]) -> Complex:
    """A grid cell overlaps up to four flat pixels; their mean keeps the error of the grid second order."""
    head, (rows, columns) = numbers.head, pattern.shape
    u, v, _ = patterns.pixel_place(pattern, head, x, y)
    shares = [
        Single(
            dr.clip((place - dr.floor(place) - 0.5) / dr.minimum(size * head.at(pattern.start) * count, 1) + 0.5, 0, 1)
        )
        for place, size, count in zip((u, v), cell, (columns, rows))
    ]
    total = Complex(0)
    for right, up in ((0, 0), (1, 0), (0, 1), (1, 1)):
        column, line = Integer(dr.floor(u)) + right, Integer(dr.floor(v)) + up
        on_map = (column >= 0) & (column < columns) & (line >= 0) & (line < rows)
        share = (shares[0] if right else 1 - shares[0]) * (shares[1] if up else 1 - shares[1])
        total += delayed(scale * patterns.sample(pattern, numbers.tables.maps, column, line, on_map)) * share
    return total


@lru_cache(32)
def _kernels(layout: Layout, screens: tuple[tuple[str, Pattern], ...]) -> tuple[Any, Any]:
    def forward(tables: Tables, x: Real, y: Real, rest: list[Real]) -> Complex:
        return _transmittance(layout, screens, tables, x, y, rest)

    def back(tables: Tables, x: Real, y: Real, rest: list[Real], gradient: Complex) -> Real:
        maps = tracked(tables.maps)
        return pull(
            _transmittance(layout, screens, Tables(tables.head, tables.steps, maps), x, y, rest), gradient, maps
        )

    return frozen(forward), frozen(back)


@dataclass
class Screen:
    """A surface's reliefs and maps, as a thin element at the points (x, y)."""

    screens: tuple[tuple[str, Pattern], ...]
    light: Light
    arguments: tuple[np.ndarray, ...]  # x, y and the `rest` of `_transmittance`, flat
    keep: bool
    system: Any = None  # set before each run, as its maps may have changed
    of_maps: np.ndarray = field(default_factory=lambda: np.empty(0))

    @staticmethod
    def at(
        system: System, light: Light, number: int, x: np.ndarray, y: np.ndarray, relief: np.ndarray, keep: bool
    ) -> "Screen | None":
        kind = system.kinds[number]
        traced = (*kind.reliefs, *kind.deflectors)
        screens = tuple((key, one) for (n, key), one in system.placed.items() if n == number and one not in traced)
        if not screens:
            return None
        cell = [np.hypot(*np.gradient(part)) + 1e-20 for part in (x, y)]
        parts = (x, y, np.broadcast_to(relief, x.shape), *cell)
        return Screen(screens, light, tuple(part.ravel() for part in parts), keep)

    def _in_chunks(self, work: Callable[..., np.ndarray]) -> list[np.ndarray]:
        """`work(some, tables, x, y, rest)` for slices of the points that the device can hold."""
        count = len(self.arguments[0])

        def attempt(size: int) -> list[np.ndarray]:
            tables, found = self.system.tables([self.light]), []
            for some in (slice(first, first + size) for first in range(0, count, size)):
                x, y, *rest = (upload(part[some]) for part in self.arguments)
                found.append(work(some, tables, x, y, rest))
            return found

        return in_chunks_that_fit(attempt, count)

    def forward(self, envelope: np.ndarray) -> np.ndarray:
        kernel, _ = _kernels(self.system.layout([self.light]), self.screens)

        def transmit(_: slice, *arguments: Any) -> np.ndarray:
            found = kernel(*arguments)
            return found.real.numpy() + 1j * found.imag.numpy()

        factor = np.concatenate(self._in_chunks(transmit))[: envelope.size].reshape(envelope.shape)
        if self.keep:
            self.factor, self.arriving = factor, envelope
        return envelope * factor

    def adjoint(self, gradient: np.ndarray) -> np.ndarray:
        _, kernel = _kernels(self.system.layout([self.light]), self.screens)
        of_factor = (gradient * self.arriving.conj()).ravel()

        def pull_back(some: slice, *arguments: Any) -> np.ndarray:
            given = of_factor[some]
            parts = (upload_runs([part], [len(given)], Single) for part in (given.real, given.imag))
            return kernel(*arguments, Complex(*parts)).numpy()

        self.of_maps = np.sum(self._in_chunks(pull_back), axis=0)
        return gradient * self.factor.conj()
