"""What the engine's model leaves out of each PSF."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rayve_cli.engine.beams.lazy_list import pages
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.edges.bound import negligible_edges
from rayve_cli.engine.edges.estimate import Lit, as_omission, blurred_before_emitter, blurred_by_patterns, edge_errors
from rayve_cli.engine.edges.rim_rays import RimRays, rim_rays
from rayve_cli.engine.edges.streaks import Modelled
from rayve_cli.engine.edges.stretches import uncancelled_amplitude
from rayve_cli.engine.lens.facets import facet_error, lit_facets
from rayve_cli.engine.physics.layout import STEP
from rayve_cli.engine.refinement import Solved
from rayve_cli.optics import incident, orders, thin_error
from rayve_cli.optics.omission import Omission, over_the_truth
from rayve_cli.optics.structure import Treatment
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.patterns.vortex import Vortex
from rayve_cli.spec.surfaces.mesh import Mesh

if TYPE_CHECKING:  # importing it loads SciPy
    from rayve_cli.engine.waves.stages import WavePlan

BRIGHT_SHARE = 1 / 3  # of the radius at which a beam has faded out
EQUAL_AREAS = np.sqrt((np.arange(4) + 0.5) / 4)  # shares of a beam's radius


def with_omissions(psfs: list[Solved], window: Window) -> list[Solved]:
    """`psfs` were solved together. The first of each one's omissions is that of the edges."""
    lens, bounds = psfs[0].lens, [_edge_bound(one, window) for one in psfs]
    at_rims = {number: [Omission(bound, "edges", "")] for number, bound in enumerate(bounds) if bound is not None}
    for some in pages([number for number in range(len(psfs)) if number not in at_rims]):
        rings = rim_rays(lens, [psfs[number].brightest for number in some])
        lit = [Lit(psfs[number].brightest, its, psfs[number].intensity) for number, its in zip(some, rings)]
        for number, (outer, *_), found in zip(some, rings, edge_errors(lens, lit, _modelled(psfs[0]), window)):
            one = psfs[number]
            at_rims[number] = [
                _edges(one, outer, window, *found),
                *_thin_elements(one, outer, window),
                *_facets(one, outer),
            ]
    return [replace(one, omissions=(*at_rims[number], *_others(one))) for number, one in enumerate(psfs)]


def edge_cost(solved: Solved) -> float:
    return solved.omissions[0].size


def edge_cost_as_wave(solved: Solved, plan: "WavePlan", window: Window) -> float:
    """What would be left of `edge_cost`, judged on the PSF that rays gave."""
    radians = plan.followed_radians if plan.masked is None else np.inf
    modelled = Modelled(from_exit_pupil=False, stations=plan.surfaces, radians=radians)
    (rings,) = rim_rays(solved.lens, [solved.brightest])
    ((size, _),) = edge_errors(solved.lens, [Lit(solved.brightest, rings, solved.intensity)], modelled, window)
    return size + plan.mask_error


def _modelled(solved: Solved) -> Modelled:
    if followed := solved.followed:
        radians = np.inf if followed.is_masked else followed.radians
        return Modelled(from_exit_pupil=False, stations=followed.stations, radians=radians)
    # The sum over all surfaces telescopes to the last one's.
    from_last = solved.lens.compiled.radiates_from_last_surface or solved.lens.spec.solver.currents == "all"
    return Modelled(from_exit_pupil=not from_last)


def _edge_bound(solved: Solved, window: Window) -> float | None:
    strehl = float(solved.intensity.max()) / (solved.budget.ideal_peak or np.inf)
    return (
        negligible_edges(solved.lens, solved.brightest, window, strehl) if _modelled(solved).from_exit_pupil else None
    )


def _others(solved: Solved) -> list[Omission]:
    found = [_near_field(solved)]
    if solved.followed:
        remedy = "coarser features, a smaller stop or a smaller window make it smaller"
        found.append(Omission(solved.followed.error, "model of the wave", remedy))
    for number, structure in enumerate(solved.lens.compiled.structures):
        if structure.ray_error and structure.treatment is Treatment.RAYS:
            remedy = "it is followed as a wave with `propagation: auto`, without meshes, ghosts and `density`"
            found.append(Omission(over_the_truth(structure.ray_error), f"diffraction after surface {number}", remedy))
    for number, (in_table, irregular) in solved.lens.compiled.groove_errors(solved.brightest.key).items():
        remedy = "it is smaller for one period at one angle, and for longer periods"
        found.append(Omission(over_the_truth(2 * in_table), f"table of the grooves on surface {number}", remedy))
        remedy = "more grooves across the beam make it smaller"
        found.append(Omission(over_the_truth(2 * irregular), f"uneven grooves on surface {number}", remedy))
    if solved.psf.faint_orders:
        found.append(Omission(solved.psf.faint_orders, "faint orders", "a lower `tolerance` traces more of them"))
    if solved.lens.spec.source.beam:
        found.append(_beam(solved))
    if solved.psf.beyond_orders:
        remedy = "`profile: smooth`, or a map of the wrapped phase, has no orders"
        found.append(Omission(solved.psf.beyond_orders, f"orders beyond the {orders.HIGHEST}th", remedy))
    return found


def _edges(solved: Solved, rim: RimRays, window: Window, size: float, surfaces: tuple[int, ...]) -> Omission:
    lens, followed, spec = solved.lens, solved.followed, solved.lens.spec
    size += blurred_by_patterns(lens, solved.brightest, window)
    size += 0 if followed else blurred_before_emitter(lens, solved.brightest)
    if followed:
        size += followed.mask_error
        remedy = "a smaller window or a lower `tolerance` follows their waves further"
    elif spec.solver.currents == "all":
        psf = solved.intensity.astype(float)
        size += 2 * uncancelled_amplitude(lens, solved.brightest, rim) * np.sqrt(psf.sum() / (np.vdot(psf, psf) or 1))
        return Omission(size, "`currents: all`", "with the default `currents`, each edge diffracts where it is")
    elif lens.compiled.analysis.allows_edge_waves:
        remedy = "their waves were not followed here; try a smaller window, or `propagation: wave` on the stop"
    else:
        remedy = "their waves are followed only without meshes, ghosts, `density` and `propagation: rays`"
    return as_omission(size, surfaces, remedy)


def _beam(solved: Solved) -> Omission:
    """It is cut where it is faint, and does not diffract on its way to the first surface."""
    compiled, key = solved.lens.compiled, solved.psf.main.key
    spec, chiefs = compiled.spec, compiled.chiefs.fields
    number, pose = spec.first_met, compiled.prescription.arrangement.surfaces[spec.first_met]
    structure, is_mode = compiled.structures[number], bool(spec.source.beam and spec.source.beam.is_mode)
    radius = structure.footprint * (BRIGHT_SHARE if compiled.prescription.has_soft_rim else 1)
    normal = chiefs.sources.axes[key.field, 2] if is_mode else chiefs.sources.frame.z
    slant = np.linalg.norm(np.cross(normal, pose.z))
    way = (
        abs((pose.origin - chiefs.sources.frame.origin) @ pose.z)
        + slant * radius
        + abs(spec.surfaces[number].vertex_curvature) * radius**2 / 2
    )
    size = min(way / (2 * solved.psf.main.k0) * structure.light.dimming, 1) + 2 * incident.faint(spec)
    return Omission(
        over_the_truth(size), "the beam before the first surface", "begin the lens with a Plane across the beam"
    )


def _near_field(solved: Solved) -> Omission:
    beam = solved.psf.main
    nearness = abs(solved.curvature) / beam.sensor_k if solved.followed else np.abs(beam.currents.nearness).max()
    return Omission(float(nearness / beam.sensor_k), "near field", "move the sensor away from the last opening")


def _held(solved: Solved, window: Window) -> float:
    """The share of the light that the window holds; for a small window on a sharp peak, that of the peak's order."""
    budget, psf = solved.budget, solved.intensity
    in_window = float(psf.sum(dtype=float)) * window.x.pitch * window.y.pitch / (budget.on_sensor or np.inf)
    traced = sum(
        solved.lens.compiled.efficiency(beam.key) for beam in solved.psf.beams if not beam.key.route.ghost_steps
    )
    return max(in_window * min(traced, 1), float(psf.max()) / (budget.ideal_peak or np.inf))


def _thin_elements(solved: Solved, rim: RimRays, window: Window) -> Iterator[Omission]:
    """What goes astray is spread over all orders alike, so it matters the more, the weaker the one that is seen."""
    compiled, key = solved.lens.compiled, solved.brightest.key
    spec, taken = compiled.spec, dict(key.route.orders)
    microns = spec.source.wavelengths[key.wavelength]
    amplitude = np.sqrt(np.clip(max(_held(solved, window), compiled.efficiency(key) if taken else 0), 1e-6, 1))
    for number, (surface, structure) in enumerate(zip(spec.surfaces, compiled.structures)):
        for name, pattern in surface.carried.items():
            if name == "phase" and orders.is_rigorous(surface.phase):
                continue
            middle = rim.hits[:, number].mean(0)
            light = thin_error.Lighting(
                microns=microns,
                sine=float(np.sqrt(np.mean(rim.sines[:, number] ** 2))),
                points=(middle + EQUAL_AREAS[:, None, None] * (rim.hits[:, number] - middle)).reshape(-1, 2),
                contrast=thin_error.contrast(spec, number, microns),
            )
            cause = "thin screen"
            remedy = "coarser or shallower features make it smaller"
            if isinstance(pattern, Carrier):
                remedy = "`rigorous: true` solves the real relief"
                is_usual = number in taken and not compiled.expansions[key.wavelength][number].span
                astray = thin_error.of_carrier(pattern, taken[number] if is_usual else None, light)
            elif isinstance(pattern, Vortex):
                astray = thin_error.of_spiral(pattern, light)
            elif name in surface.filters:
                astray = thin_error.of_filter(
                    surface.filters[name], structure.filtering, name in structure.stepped, light
                )
            elif name in structure.stepped:
                astray = thin_error.of_cells(spec, number, name, light)
            elif name == "relief" and structure.treatment is not Treatment.WAVE:
                astray, cause = thin_error.of_real_ripples(structure.detail, light), "steep relief"
            else:
                astray = thin_error.of_thin_ripples(structure.detail, light) if pattern.fine else 0.0
            relative = astray / amplitude
            yield Omission(over_the_truth(2 * relative + relative**2), f"{cause} on surface {number}", remedy)


def _facets(solved: Solved, rim: RimRays) -> Iterator[Omission]:
    compiled, beam = solved.lens.compiled, solved.psf.main
    rows = STEP.read(compiled.rows[beam.key.wavelength])
    for number, surface in enumerate(compiled.spec.surfaces):
        if isinstance(surface, Mesh):
            middle = rim.hits[:, number].mean(0)
            radius = float(np.linalg.norm(rim.hits[:, number] - middle, axis=1).max())
            facets = lit_facets(surface, tuple(middle.round(6)), round(radius, 6))
            # To its far side from the limiter, as the beam at launch would go.
            lever = np.linalg.norm(rim.pushed.hits[:, number], axis=1).mean()
            growth = np.linalg.norm(rim.shifted.hits[:, number], axis=1).mean()
            distance = lever * growth + np.ptp(surface.arrays["vertices"][:, 2]) * surface.scale
            radians_per_mm = beam.k0 * (abs(rows["n_after"][number] - rows["n_before"][number]) or 1)
            size = facet_error(facets, radius + 1e-9, radians_per_mm, np.sqrt(distance / beam.k0))
            yield Omission(size, f"facets of the mesh on surface {number}", "use a finer mesh, or smooth surfaces")
