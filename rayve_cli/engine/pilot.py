"""A few hundred rays through a beam, read back to the host to plan its sampling and its sum."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import drjit as dr
import numpy as np

from rayve_cli.engine.aim import Outline
from rayve_cli.engine.chunks import chunks
from rayve_cli.engine.currents import flat
from rayve_cli.engine.device.arrays import Real
from rayve_cli.engine.device.memory import in_chunks_that_fit
from rayve_cli.engine.rules import Listed, Points, gauss_legendre, polar
from rayve_cli.engine.shoot import TALLY, shooter
from rayve_cli.engine.system import Light, System
from rayve_cli.engine.tables import BEAMS
from rayve_cli.engine.window import Window, extra_distance

SPOKES = 32
RINGS = np.append(gauss_legendre(9)[0], 1 - 1e-3)  # and one on the rim, of no weight
RAYS = SPOKES * len(RINGS)
WALKS = 24  # times over that the rays are sent when they branch at random; the first time, none reflects


@dataclass(frozen=True)
class Beam:
    light: Light
    outline: Outline
    area: np.ndarray  # [ray]
    tally: np.ndarray
    # Of the direct rays after the last surface, [..., ray]:
    point: np.ndarray
    direction: np.ndarray
    path: np.ndarray  # with the caustics' phase as a length
    field: np.ndarray  # [component, ray]: all polarisations' components
    passes: np.ndarray
    # Of the currents, [..., emission, ray]:
    bearing: np.ndarray  # `Currents.direction`
    nearness: np.ndarray
    sheet: np.ndarray  # −1 where there is no current
    to_center: np.ndarray

    @cached_property
    def power(self) -> np.ndarray:
        return self.area * self.passes * (np.abs(self.field) ** 2).sum(0) / (len(self.field) // 3)

    def landing(self, system: System) -> np.ndarray:
        """[2, ray]: where the rays cross the sensor, from the window's centre."""
        start = system.sensor_axes @ (self.point - system.centers[self.light.field, :, None])
        along = system.sensor_axes @ self.direction
        return start[:2] - along[:2] * start[2] / np.where(np.abs(along[2]) < 1e-6, 1e-6, along[2])

    @cached_property
    def _slopes(self) -> dict[Window, tuple[float, float]]:
        return {}

    def phase_slopes(self, system: System, window: Window) -> tuple[float, float]:
        """The integrand's steepest phase slope at any pixel: over a spoke, and per radian of azimuth."""
        if window not in self._slopes:
            self._slopes[window] = self._phase_slopes(system, window)
        return self._slopes[window]

    def _phase_slopes(self, system: System, window: Window) -> tuple[float, float]:
        k0 = 2e3 * np.pi / system.lens.source.wavelengths[self.light.wavelength]
        x, y = window.corners.T[..., None, None]
        extra = extra_distance(self.bearing[..., :RAYS], self.nearness[:, :RAYS], x, y)
        phase = k0 * self.to_center[:, :RAYS] + system.wavenumber(self.light.wavelength) * extra
        phase = np.where(self.sheet[:, :RAYS] < 0, np.nan, phase).reshape(-1, SPOKES, len(RINGS))
        radial = np.abs(np.diff(phase, axis=2)) / np.diff(RINGS)
        around = np.abs(phase - np.roll(phase, 1, axis=1)) * (SPOKES / (2 * np.pi))
        return float(np.fmax.reduce(radial, None, initial=0)), float(np.fmax.reduce(around, None, initial=0))


def _points(outline: Outline, walks: bool) -> Points:
    azimuth, angle = np.arange(SPOKES) * (2 * np.pi / SPOKES), np.full(SPOKES, 2 * np.pi / SPOKES)
    points = polar(outline, azimuth, angle, RINGS, np.append(gauss_legendre(9)[1], 0))
    if walks:
        points = points[np.tile(np.arange(RAYS), WALKS)]
        points.area[RAYS:] = 0
        points.chance = np.append(np.full(RAYS, 0.999999), np.random.default_rng(0).random(RAYS * (WALKS - 1)) ** 4)
    return points


def fly(system: System, lights: list[Light], outlines: list[Outline]) -> list[Beam]:
    def attempt(size: int) -> list[Beam]:
        batches = (slice(first, first + size) for first in range(0, len(lights), size))
        return [beam for some in batches for beam in _fly(system, lights[some], outlines[some])]

    return in_chunks_that_fit(attempt, BEAMS, least=1)


def _fly(system: System, lights: list[Light], outlines: list[Outline]) -> list[Beam]:
    layout, tables = system.layout(lights), system.tables(lights)
    rules = [Listed(_points(outline, layout.walks)) for outline in outlines]
    beams = []
    for chunk in chunks([*rules]):
        totals = dr.zeros(Real, BEAMS * TALLY)
        currents, totals, state = shooter(layout, True)(tables, chunk.rays, totals, system.scene)

        def host(arrays: Any, count: int = chunk.count) -> np.ndarray:
            return np.array([np.broadcast_to(array.numpy(), count) for array in arrays], float)

        rays = host([*state.point, *state.direction, state.path, state.caustics, state.passes])
        parts = host(flat(state.fields))
        sources = [
            [*one.direction, one.nearness, one.sheet, one.live, path] for one, path in zip(currents, state.to_center)
        ]
        emitted = np.stack([host(one) for one in sources], axis=1)
        emitted[4] = np.where(emitted[5], emitted[4] % layout.sheets, -1)
        tallies = totals.numpy().reshape(-1, TALLY)
        for number, first, count in chunk.runs:
            light, direct, mine = (lights[number], slice(first, first + RAYS), emitted[..., first : first + count])
            quarter_wave = system.lens.source.wavelengths[light.wavelength] * 1e-3 / 4
            passes = rays[8, direct] > 0
            beam = Beam(
                light=light,
                outline=outlines[number],
                area=rules[number].all.area[:RAYS],
                tally=tallies[number],
                point=rays[:3, direct],
                direction=rays[3:6, direct],
                path=rays[6, direct] - quarter_wave * rays[7, direct],
                field=np.where(passes, parts[::2, direct] + 1j * parts[1::2, direct], 0),
                passes=passes,
                bearing=mine[:3],
                nearness=mine[3],
                sheet=mine[4].astype(int),
                to_center=mine[6],
            )
            beams.append(beam)
    return beams
