"""A compiled lens with its light, sensor and windows in place, and the tables for any of its beams."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rayve_cli.engine.device.arrays import upload
from rayve_cli.engine.lens.compiled import CompiledLens
from rayve_cli.engine.lens.keys import BeamKey, Guidance
from rayve_cli.engine.lens.routes import most_hits
from rayve_cli.engine.physics.layout import BEAM, STEP, Layout
from rayve_cli.engine.physics.tables import Tables
from rayve_cli.optics.first_order import HIT, KICK, most_stretch
from rayve_cli.optics.frames import FlatSurface, Pose
from rayve_cli.optics.incident import Incident
from rayve_cli.optics.sources import Sources
from rayve_cli.spec.lens import Lens

if TYPE_CHECKING:
    from rayve_cli.engine.lens.scene import Scene

TUBE_STEP = 1e-6  # of the beam's radius, from a ray to its neighbours: 1e-6 from curvature, 1e-10 from rounding
OPEN_AT_FOCUS = 1e-6  # of its width at launch, that a tube keeps on a surface at a focus; closed, it miscounts caustics


@dataclass(frozen=True, kw_only=True, eq=False)
class Placement:
    """What only traced rays can tell. Arrays are [field, …]."""

    sources: Sources
    chiefs: np.ndarray  # launch coordinates
    sensor: Pose
    centers: np.ndarray  # [wavelength, 3], of the windows
    window_axes: np.ndarray  # [wavelength, 3, 3]: the sensor's own, unless it is curved
    exit_pupils: FlatSurface  # their normals point along the light

    def window(self, key: BeamKey) -> Pose:
        return Pose(self.centers[key.field, key.wavelength], self.window_axes[key.field, key.wavelength])


@dataclass(frozen=True)
class HostTables:
    """[beam, BEAM] and [beam, step, STEP]; or their gradients."""

    beams: np.ndarray
    steps: np.ndarray


@dataclass(frozen=True, eq=False)
class PlacedLens:
    """`beams.placement.place` makes one."""

    compiled: CompiledLens
    placement: Placement
    scene: "Scene | None"  # for a lens that needs one

    @property
    def spec(self) -> Lens:
        return self.compiled.spec

    def incident(self, key: BeamKey) -> Incident | None:
        """None for even light of one polarisation."""
        source, placement = self.spec.source, self.placement
        if not (source.beam or source.polarization_varies):
            return None
        return Incident(
            self.spec, placement.sources[[key.field]], placement.chiefs[key.field], source.wavelengths[key.wavelength]
        )

    def layout(self, key: BeamKey) -> Layout:
        """Beams that are traced together must have the same one."""
        guidance = key.guidance
        starts_within = bool(guidance and guidance.start)
        kind = (key.route.surfaces if guidance else None, bool(key.route.ghost_steps), starts_within)
        if kind not in self._layouts:
            sources, normals = self.placement.sources, self.placement.exit_pupils.normal
            is_moved = bool(sources.frame.origin.any() or sources.origins.any())
            self._layouts[kind] = self.compiled.layout(
                key.route,
                guides=bool(guidance),
                turned=starts_within or is_moved or not sources.frame.is_upright,
                faces_sensor=not (self.placement.window_axes[..., :2, :] @ normals[:, None, :, None]).any(),
            )
        return self._layouts[kind]

    @cached_property
    def _layouts(self) -> dict[tuple[object, ...], Layout]:
        return {}

    def host_tables(self, keys: Sequence[BeamKey], aim_at: int = 0) -> HostTables:
        """`aim_at` is the surface on which bare rays note their hits."""
        layout = self.layout(keys[0])
        fields, wavelengths = np.array([(key.field, key.wavelength) for key in keys]).T
        beams = self._field_rows[fields]
        BEAM.write(
            beams, k0=self.compiled.k0[wavelengths], last_index=self.compiled.sensor_indices[wavelengths], aim_at=aim_at
        )
        centers, axes = self.placement.centers[fields, wavelengths], self.placement.window_axes[fields, wavelengths]
        BEAM.write(beams, center=centers, right=axes[:, 0], up=axes[:, 1], side=_side(self._emitters(fields), centers))
        beams[:, BEAM.numbers("jones", "jones_scale")] *= np.sqrt(self.compiled.source_admittances[wavelengths, None])
        steps = np.empty((len(keys), layout.step_rows, layout.step_width))
        for key, row, table in zip(keys, beams, steps):
            self._write_route(key, table)
            if key.guidance:
                _write_guidance(key.guidance, row)
        return HostTables(beams, steps)

    def tables(self, keys: Sequence[BeamKey], rows: int = 0, aim_at: int = 0) -> Tables:
        """On the device, with at least `rows` beams."""
        host = self.host_tables(keys, aim_at)
        beams, steps = host.beams, host.steps
        if rows > len(keys):
            beams, steps = (np.resize(table, (rows, *table.shape[1:])) for table in (beams, steps))
        return Tables(upload(beams), upload(steps), self.compiled.patterns.device_maps)

    def _emitters(self, fields: np.ndarray) -> FlatSurface:
        pupils, last_vertex = self.placement.exit_pupils, self.compiled.prescription.arrangement.last_frame.origin
        points = last_vertex if self.compiled.radiates_from_last_surface else pupils.point[fields]
        return FlatSurface(points, pupils.normal[fields])

    @cached_property
    def _field_rows(self) -> np.ndarray:
        """[field, BEAM], with all that is the same at every wavelength."""
        compiled, placement, sources = self.compiled, self.placement, self.placement.sources
        pupils = placement.exit_pupils
        rows = np.zeros((len(sources), BEAM.width_with(len(compiled.patterns.numbers))))
        BEAM.write(
            rows,
            origin=sources.frame.in_space(sources.origins),
            axes=sources.frame.axes.ravel(),
            direction=sources.direction,
            vergence=sources.vergence,
            jones=_jones_columns(compiled.jones),
            jones_scale=1,
            taper=compiled.tapers,
            tube_step=TUBE_STEP * compiled.chiefs.beam_radius,
            splay=self._splay,
            clips=True,
            most_hits=most_hits(self.spec),
            ghosts=self.spec.has_ghosts,
            pupil_point=pupils.point,
            pupil_normal=pupils.normal,
            patterns=compiled.patterns.numbers,
        )
        return rows

    @property
    def _splay(self) -> float:
        """The vergence that the neighbours have beyond the source's own."""
        is_closed = (
            self.compiled.chiefs.fields.heights.min(0) < OPEN_AT_FOCUS
        )  # as on a surface that the object lies on
        at_focus = [number for number, one in enumerate(self.compiled.structures) if one.at_focus or is_closed[number]]
        if not at_focus:
            return 0.0
        lever = most_stretch(self.compiled.chiefs.axial.matrices[0, at_focus, HIT, KICK]).min()
        return float(OPEN_AT_FOCUS / lever) if lever else 0.0

    def _write_route(self, key: BeamKey, table: np.ndarray) -> None:
        compiled, route = self.compiled, key.route
        idle = len(table) - len(route.surfaces)
        surfaces = [*route.surfaces, *route.surfaces[-1:] * idle]
        table[:] = compiled.rows[key.wavelength, surfaces]
        table[:, STEP["conjugate"]] = compiled.conjugates[key.field, key.wavelength, surfaces]
        if idle:
            table[-idle:, STEP["is_active"]] = False
        for step in route.ghost_steps:
            table[step, STEP["makes_ghost"]] = True
        multiples = compiled.multiples(key)
        for step, order in route.orders:
            amplitude = compiled.amplitude(route.surfaces[step], key.wavelength, order)
            STEP.write(table[step], order=multiples[step], amplitude=(amplitude.real, amplitude.imag))
            compiled.grooves.write(table[step], route.surfaces[step], key.field, key.wavelength, order)


def _write_guidance(guidance: Guidance, row: np.ndarray) -> None:
    plane = guidance.exit
    side = _side(plane, row[BEAM["center"]])
    BEAM.write(row, clips=False, pupil_point=plane.point, pupil_normal=plane.normal, side=side)
    row[BEAM["taper"]] = 0  # the wave has that in its envelope
    if start := guidance.start:
        BEAM.write(
            row,
            origin=start.frame.origin,
            axes=start.frame.axes.ravel(),
            direction=(0, 0, 1),
            vergence=1 / start.distance,
            jones=_jones_columns(start.jones),
            jones_scale=np.linalg.norm(start.jones[0]),
            tube_step=TUBE_STEP * start.radius,
            splay=OPEN_AT_FOCUS / start.distance,
        )


def _side(emitter: FlatSurface, centers: np.ndarray) -> np.ndarray:
    """1 where the light meets the emitter before the sensor, else −1."""
    return np.where(((centers - emitter.point) * emitter.normal).sum(-1) >= 0, 1, -1)


def _jones_columns(states: np.ndarray) -> np.ndarray:
    both = np.zeros((2, 2), complex)
    both[: len(states)] = states
    return both.view(float).ravel()
