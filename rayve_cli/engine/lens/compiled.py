"""A lens as far as it can be known without tracing on the device."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from rayve_cli.engine.lens.groove_tables import GrooveTables
from rayve_cli.engine.lens.keys import BeamKey, Route
from rayve_cli.engine.lens.pattern_table import PatternTable
from rayve_cli.engine.lens.routes import RouteList, most_hits
from rayve_cli.engine.physics.layout import BEAM, STEP, Layout, PlacedPattern, PlacedPolarizer, StepFeatures
from rayve_cli.optics import orders
from rayve_cli.optics.analysis import Analysis
from rayve_cli.optics.apodization import tapers
from rayve_cli.optics.chief_rays import ChiefRays
from rayve_cli.optics.expansion import Expansion
from rayve_cli.optics.filters import AMPLITUDE
from rayve_cli.optics.openings import Opening
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.structure import Structure, Treatment
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.surfaces.mesh import Mesh


@dataclass(frozen=True, kw_only=True, eq=False)
class CompiledLens:
    """`compiler.compile_lens` makes one."""

    prescription: Prescription
    chiefs: ChiefRays
    structures: tuple[Structure, ...]  # [surface]
    openings: tuple[Opening, ...]  # [surface], as they stop rays
    features: tuple[StepFeatures, ...]  # [surface]
    patterns: PatternTable
    grooves: GrooveTables
    rows: np.ndarray  # [wavelength, surface, STEP]
    conjugates: np.ndarray  # [field, wavelength, surface]: the vergence for which a thin lens is perfect
    expansions: tuple[dict[int, Expansion], ...]  # [wavelength][surface], of the screens that have orders
    routes: tuple[RouteList, ...]  # [wavelength]
    longest_ghost: int  # in steps; every ghost is padded to it, so that all share one kernel
    follows_edges: bool  # as in its `Analysis`
    unshadowed: bool

    @property
    def spec(self) -> Lens:
        return self.prescription.lens

    @property
    def analysis(self) -> Analysis:
        return Analysis(self.prescription, self.chiefs, self.structures, self.follows_edges, self.unshadowed)

    @cached_property
    def clips(self) -> np.ndarray:
        """[surface]: the radii of those openings."""
        return np.array([opening.radius for opening in self.openings])

    @cached_property
    def source_admittances(self) -> np.ndarray:
        """[wavelength]: n/μ of the object's medium, which is the power per mm² of an incident amplitude of 1."""
        return np.asarray(self.rows[:, 0, STEP["n_before"]] / self.rows[:, 0, STEP["mu_before"]])

    @cached_property
    def tapers(self) -> np.ndarray:
        return tapers(self.prescription, self.chiefs)

    @cached_property
    def jones(self) -> np.ndarray:
        """[state, 2], of the source."""
        return self.spec.source.jones

    @cached_property
    def k0(self) -> np.ndarray:
        """[wavelength]: the wavenumber in a vacuum, per mm."""
        return np.array([orders.wavenumber(microns) for microns in self.spec.source.wavelengths])

    @cached_property
    def sensor_indices(self) -> np.ndarray:
        """[wavelength]. A mesh's row has its body after it, and its surroundings before."""
        return self.rows[:, -1, STEP["n_before" if isinstance(self.spec.surfaces[-1], Mesh) else "n_after"]]

    @cached_property
    def sensor_k(self) -> np.ndarray:
        """[wavelength]: the wavenumber in the sensor's medium."""
        return np.asarray(self.k0 * self.sensor_indices)

    @cached_property
    def has_waves(self) -> bool:
        return self.analysis.has_waves

    @cached_property
    def radiates_from_last_surface(self) -> bool:
        return self.spec.has_rough_mesh or self.structures[-1].treatment is Treatment.RADIATES

    def without_fine_patterns(self) -> "CompiledLens":
        """One ray through a map or a ripple says nothing of where the light goes, so chief rays pass them by."""
        patterns = (
            (n, key, one) for n, surface in enumerate(self.spec.surfaces) for key, one in surface.patterns.items()
        )
        fine = {self.patterns.placed[number, key] for number, key, pattern in patterns if pattern.fine}
        features = tuple(
            replace(
                one,
                reliefs=tuple(part for part in one.reliefs if part not in fine),
                deflectors=tuple(part for part in one.deflectors if part not in fine),
            )
            for one in self.features
        )
        return replace(self, features=features)

    def patterns_of_wave(self, number: int) -> tuple[tuple[str, PlacedPattern], ...]:
        """Those of a surface's relief, screen and amplitude that rays pass by, with their keys."""
        features = self.features[number]
        traced = (*features.reliefs, *features.deflectors, *features.multipliers, *features.masks)
        own = (
            (key, self.patterns.placed.get((number, key))) for key in (*self.spec.surfaces[number].patterns, AMPLITUDE)
        )
        return tuple((key, pattern) for key, pattern in own if pattern and pattern not in traced)

    def polarizer_of_wave(self, number: int) -> PlacedPolarizer | None:
        return self.patterns.polarizers.get(number) if self.has_vector_wave else None

    @cached_property
    def has_vector_wave(self) -> bool:
        return self.analysis.has_vector_wave

    def main_key(self, field: int, wavelength: int) -> BeamKey:
        return BeamKey(field, wavelength, self.routes[wavelength].main)

    def amplitude(self, surface: int, wavelength: int, order: int) -> complex:
        """Of an order of a surface's screen."""
        screen, expansion = self.spec.surfaces[surface].phase, self.expansions[wavelength][surface]
        if order in expansion.amplitudes or expansion.span or orders.is_rigorous(screen):
            return expansion.amplitudes.get(order, 0j)
        assert orders.has_orders(screen)
        return complex(orders.coefficients(screen, self.spec.source.wavelengths[wavelength], order))

    def multiples(self, key: BeamKey) -> dict[int, float]:
        """Of each screen's carrier, by the step of a route."""
        expansions, route = self.expansions[key.wavelength], key.route
        return {step: expansions[route.surfaces[step]].multiple(order) for step, order in route.orders}

    def efficiency(self, key: BeamKey) -> float:
        """The share of the power that the screens send along a route."""
        route, share = key.route, 1.0
        for step, order in route.orders:
            share *= abs(self.amplitude(route.surfaces[step], key.wavelength, order)) ** 2
        return share

    def groove_errors(self, key: BeamKey) -> dict[int, tuple[float, float]]:
        """`RigorousScreen.errors`, by surface."""
        taken = {key.route.surfaces[step]: order for step, order in key.route.orders}
        return {n: screen.errors(key.field, taken[n]) for n, screen in self.grooves.screens[key.wavelength].items()}

    def layout(self, route: Route, *, guides: bool, turned: bool, faces_sensor: bool) -> Layout:
        """`faces_sensor` says that the exit pupil is parallel to the sensor."""
        spec, is_ghost = self.spec, bool(route.ghost_steps)
        step_rows = self.longest_ghost if is_ghost else len(route.surfaces)
        all_currents = spec.solver.currents == "all"
        from_last_surface = self.radiates_from_last_surface and not guides
        outside: tuple[bool, ...] = ()
        if spec.needs_scene or is_ghost:
            anything = replace(reduce(or_, self.features), makes_ghosts=True)
            steps = (anything,) * (self._longest_walk if spec.needs_scene else step_rows)
            outside = (False, *[True] * len(steps))
        else:
            steps = tuple(self.features[number] for number in route.surfaces)
            if all_currents:
                outside = (False, *(self.rows[..., STEP["n_after"]] == self.sensor_indices[:, None]).any(0).tolist())
        return Layout(
            steps=steps,
            step_rows=step_rows,
            beam_width=BEAM.width_with(len(self.patterns.numbers)),
            step_width=self.rows.shape[2],
            map_size=self.patterns.maps.size,
            states=len(self.jones),
            turned=turned or spec.source.medium != "air",
            tapered=not isinstance(spec.source.apodization, str),
            all_currents=all_currents,
            from_last_surface=from_last_surface,
            magnetic_only=guides
            or bool(self.features[-1].multipliers or (from_last_surface and self.structures[-1].whole.dimming)),
            tangential=faces_sensor and not (all_currents or from_last_surface),
            outside=outside,
            walks=spec.needs_scene,
            meshed=spec.meshed,
        )

    @property
    def _longest_walk(self) -> int:
        """In steps. Stops are no hits, and those within the lens may be passed again after every bounce."""
        counts = self.spec.hits
        inner_stops = sum(any(counts[:n]) and any(counts[n:]) for n, counted in enumerate(counts) if not counted)
        hits = most_hits(self.spec)
        return hits + counts.count(False) + inner_stops * (hits - self.spec.direct_hits)
