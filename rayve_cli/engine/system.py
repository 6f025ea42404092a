"""A lens compiled for the engine: its layout, and the tables for any set of beams."""

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import or_
from typing import Any

import numpy as np

from rayve_cli.engine.device.arrays import upload
from rayve_cli.engine.rows import surface_rows, write
from rayve_cli.engine.tables import BLOCK, HEAD, STEP, Kind, Layout, Pattern, Tables
from rayve_cli.optics import orders, paraxial
from rayve_cli.optics.structure import Structure, Treatment
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.setting import jones_states


@dataclass(frozen=True)
class Route:
    """The surfaces that light meets, in order; where it reflects; and the order it takes at each screen."""

    surfaces: tuple[int, ...]
    reflections: tuple[int, ...] = ()  # step numbers
    orders: tuple[tuple[int, int], ...] = ()  # (step number, order)


@dataclass(frozen=True)
class Light:
    """One field, at one wavelength, along one route."""

    field: int
    wavelength: int
    route: Route
    carrier: bool = False  # of a wave: the apertures then cut the wave, and not the rays


@dataclass
class System:
    lens: Lens
    optics: paraxial.FirstOrder
    clips: np.ndarray  # [surface], the radius that clips
    structures: list[Structure]
    kinds: list[Kind] = field(default_factory=list)  # [surface]
    placed: dict[tuple[int, str], Pattern] = field(default_factory=dict)  # by (surface, key)
    parameters: list[float] = field(default_factory=list)
    samples: list[np.ndarray] = field(default_factory=list)
    # Filled in by `placement.place`:
    sources: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))  # [field]: direction, 1/distance
    sensor_point: np.ndarray = field(default_factory=lambda: np.zeros(3))
    centers: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # [field]
    chiefs: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # [field], launch coordinates
    exit_z: float = 0.0
    longest_ghost: int = 0  # steps; every ghost is padded to it, so that all share one kernel

    @cached_property
    def meshed(self) -> bool:
        return self.lens.meshed

    @cached_property
    def has_ghosts(self) -> bool:
        return self.lens.has_ghosts

    @property
    def walks(self) -> bool:
        return self.meshed or (self.has_ghosts and self.lens.solver.density is not None)

    @property
    def has_waves(self) -> bool:
        return any(one.treatment is Treatment.WAVE for one in self.structures)

    @cached_property
    def beam_radius(self) -> float:
        return paraxial.limiting_surface(self.optics, self.clips)[1]

    @cached_property
    def _splay(self) -> float:
        """A vergence that keeps tubes a millionth open on a surface at a focus; closed, they miscount caustics."""
        lengths = [abs(matrix[0, 1]) for matrix, one in zip(self.optics.leaving, self.structures) if one.at_focus]
        return float(1e-6 / min(lengths)) if lengths and min(lengths) else 0.0

    @cached_property
    def sensor_axes(self) -> np.ndarray:
        """Rows: right, up, forward."""
        forward = np.array(self.lens.sensor.forward) / np.linalg.norm(self.lens.sensor.forward)
        right = np.cross(self.lens.sensor.up, forward)
        right /= np.linalg.norm(right)
        return np.array([right, np.cross(forward, right), forward])

    @cached_property
    def _sensor_indices(self) -> np.ndarray:
        """[wavelength]. A mesh's row has its body after it, and its surroundings before."""
        return self.rows[:, -1, STEP["n_before" if self.lens.surfaces[-1].type == "Mesh" else "n_after"]]

    def wavenumber(self, wavelength: int) -> float:
        """In the sensor's medium, per mm."""
        return float(2e3 * np.pi / self.lens.source.wavelengths[wavelength] * self._sensor_indices[wavelength])

    def splits_light(self, number: int) -> bool:
        """Whether rays leave a surface in diffraction orders."""
        return orders.has_orders(self.lens.surfaces[number].phase) and bool(self.kinds[number].deflectors)

    def main_route(self, wavelength: int) -> Route:
        """Straight through, in the strongest order of each screen."""
        microns, numbers = self.lens.source.wavelengths[wavelength], range(len(self.kinds))
        taken = [
            (n, int(orders.main_order(self.lens.surfaces[n].phase, microns))) for n in numbers if self.splits_light(n)
        ]
        return Route(tuple(numbers), (), tuple(taken))

    @cached_property
    def rows(self) -> np.ndarray:
        """[wavelength, surface, column]"""
        return surface_rows(self)

    @cached_property
    def maps(self) -> np.ndarray:
        return np.concatenate([*(part.ravel() for part in self.samples), np.zeros(3)])

    @cached_property
    def device_maps(self) -> Any:
        return upload(self.maps)

    @cached_property
    def scene(self) -> Any:
        if not self.walks:
            return None
        from rayve_cli.engine.scene import build_scene

        return build_scene(self)

    def layout(self, lights: list[Light]) -> Layout:
        key = (any(light.route.reflections for light in lights), self.longest_ghost)
        if key not in self._layouts:
            self._layouts[key] = self._layout(ghosts=key[0])
        return self._layouts[key]

    @cached_property
    def _layouts(self) -> dict[tuple[bool, int], Layout]:
        return {}

    def _layout(self, ghosts: bool) -> Layout:
        steps = tuple(self.kinds)
        rows = self.longest_ghost if ghosts else len(steps)
        every, from_last = (
            self.lens.solver.currents == "all",
            self.meshed or self.structures[-1].treatment is not Treatment.RAYS,
        )
        # A wave ends on a plane of its own, and the exit pupil is a plane too.
        plane = not every and (self.has_waves or not from_last) and self.lens.sensor.forward[:2] == (0, 0)
        outside = (
            (False, *(self.rows[..., STEP["n_after"]] == self._sensor_indices[:, None]).any(0).tolist())
            if every
            else ()
        )
        if self.walks or ghosts:
            steps = (replace(reduce(or_, steps), reflects=True),) * (self._longest_walk() if self.walks else rows)
        return Layout(
            steps=steps,
            rows=rows,
            head_width=HEAD["parameters"] + len(self.parameters) + -len(self.parameters) % BLOCK,
            step_width=self.rows.shape[2],
            map_size=sum(part.size for part in self.samples),
            states=len(jones_states(self.lens.source.polarization)),
            all_currents=every,
            from_last_surface=from_last,
            magnetic_only=self.has_waves or bool(self.kinds[-1].multipliers),
            tangential=plane,
            outside=(False, *[True] * len(steps)) if self.walks or ghosts else outside,
            walks=self.walks,
            meshed=self.meshed,
        )

    @property
    def most_hits(self) -> int:
        """A body that is not convex can be entered more than once."""
        return self.lens.solver.bounces or self.lens.direct_hits + 2 * sum(s.type == "Mesh" for s in self.lens.surfaces)

    def _longest_walk(self) -> int:
        counts = [self.lens.counts_as_hit(number) for number in range(len(self.kinds))]
        inner = sum(any(counts[:n]) and any(counts[n:]) for n, counted in enumerate(counts) if not counted)
        return self.most_hits + counts.count(False) + inner * (self.most_hits - self.lens.direct_hits)

    def host_tables(self, lights: list[Light], **head_columns: Any) -> tuple[np.ndarray, np.ndarray]:
        layout = self.layout(lights)
        fields, waves = np.array([(light.field, light.wavelength) for light in lights]).T
        head = np.zeros((len(lights), layout.head_width))
        from_z = self.optics.z[-2] if layout.from_last_surface else self.exit_z
        columns = {
            "direction": self.sources[fields],
            "k0": 2e3 * np.pi / np.array(self.lens.source.wavelengths)[waves, None],
            "offset": 1e-6 * self.beam_radius,
            "aim_at": self.lens.stop,
            "clips": [[not light.carrier] for light in lights],
            "jones": jones_states(self.lens.source.polarization).view(float).ravel(),
            "center": self.centers[fields],
            "exit_z": self.exit_z,
            "side": np.where(self.centers[fields, 2:] >= from_z, 1, -1),
            "bounces": self.most_hits,
            "chance_of_ghosts": self.has_ghosts,
            "splay": self._splay,
            "right": self.sensor_axes[:2].ravel(),
            "last_index": self._sensor_indices[waves, None],
            "parameters": self.parameters,
        }
        write(head, HEAD, columns | head_columns)
        steps = np.zeros((len(lights), layout.rows, layout.step_width))
        for light, table in zip(lights, steps):
            self._write_route(light, table)
        return head, steps

    def _write_route(self, light: Light, table: np.ndarray) -> None:
        route = light.route
        table[: len(route.surfaces)] = self.rows[light.wavelength, list(route.surfaces)]
        if len(route.surfaces) < len(table):
            table[len(route.surfaces) :] = self.rows[light.wavelength, -1]
            table[len(route.surfaces) :, STEP["active"]] = 0
        for step in route.reflections:
            table[step, STEP["reflect"]] = 1
        for step, order in route.orders:
            amplitude = self.amplitude(route.surfaces[step], light.wavelength, order)
            table[step, STEP["order"] : STEP["order"] + 3] = order, amplitude.real, amplitude.imag

    @cached_property
    def _amplitudes(self) -> dict[tuple[int, int, int], complex]:
        return {}

    def amplitude(self, surface: int, wavelength: int, order: int) -> complex:
        if (key := (surface, wavelength, order)) not in self._amplitudes:
            screen, microns = self.lens.surfaces[surface].phase, self.lens.source.wavelengths[wavelength]
            self._amplitudes[key] = complex(orders.coefficients(screen, microns, order))
        return self._amplitudes[key]

    def tables(self, lights: list[Light], rows: int = 0, **head_columns: Any) -> Tables:
        """On the device, with at least `rows` beams."""
        head, steps = self.host_tables(lights, **head_columns)
        if rows > len(lights):
            head, steps = (np.resize(table, (rows, *table.shape[1:])) for table in (head, steps))
        return Tables(upload(head), upload(steps), self.device_maps)
