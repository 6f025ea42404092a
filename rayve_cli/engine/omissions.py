"""What the engine's model leaves out of each PSF."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.edges.estimate import as_omission, edge_error
from rayve_cli.engine.edges.rim_rays import RimRays, rim_rays
from rayve_cli.engine.edges.streaks import Modelled
from rayve_cli.engine.lens.facets import facet_error, lit_facets
from rayve_cli.engine.physics.layout import STEP
from rayve_cli.engine.refinement import Solved
from rayve_cli.optics import orders, thin_error
from rayve_cli.optics.omission import Omission, over_the_truth
from rayve_cli.optics.polarization import intensity
from rayve_cli.optics.structure import Treatment
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.surfaces.mesh import Mesh

EQUAL_AREAS = np.sqrt((np.arange(4) + 0.5) / 4)  # shares of a beam's radius


def with_omissions(psfs: list[Solved], window: Window) -> list[Solved]:
    """`psfs` are of one lens. The first of each one's omissions is that of the edges."""
    rings = rim_rays(psfs[0].lens, [one.psf.beams[one.psf.brightest] for one in psfs])
    return [replace(one, omissions=_omissions(one, its_rings, window)) for one, its_rings in zip(psfs, rings)]


def edge_cost(solved: Solved) -> float:
    return solved.omissions[0].size


def _omissions(solved: Solved, rings: list[RimRays], window: Window) -> tuple[Omission, ...]:
    psf, budget = intensity(solved.fields), solved.budget
    held = float(psf.sum(dtype=float)) * window.x.pitch * window.y.pitch / (budget.on_sensor or np.inf)
    held = max(held, float(psf.max()) / budget.ideal_peak)  # a small window on a sharp peak
    found = [_edges(solved, rings, window, psf), _near_field(solved)]
    found += [*_thin_elements(solved, rings[0], held), *_facets(solved, rings[0])]
    if solved.followed:
        remedy = "coarser features, a smaller stop or a smaller window make it smaller"
        found.append(Omission(solved.followed.error, "model of the wave", remedy))
    for number, structure in enumerate(solved.lens.compiled.structures):
        if structure.ray_error and structure.treatment is Treatment.RAYS:
            remedy = "it is followed as a wave with `propagation: auto`, without meshes, ghosts and `density`"
            found.append(Omission(over_the_truth(structure.ray_error), f"diffraction after surface {number}", remedy))
    if solved.psf.beyond_orders:
        remedy = "`profile: smooth`, or a map of the wrapped phase, has no orders"
        found.append(Omission(solved.psf.beyond_orders, f"orders beyond the {orders.HIGHEST}th", remedy))
    return tuple(found)


def _edges(solved: Solved, rings: list[RimRays], window: Window, psf: np.ndarray) -> Omission:
    lens, followed, beam = solved.lens, solved.followed, solved.psf.beams[solved.psf.brightest]
    spec = lens.spec
    if followed:
        modelled = Modelled(
            emitter=None, stations=followed.stations, radians=np.inf if followed.is_masked else followed.radians
        )
    elif lens.compiled.radiates_from_last_surface or spec.solver.currents == "all":
        modelled = Modelled(emitter=None)  # the sum over all surfaces telescopes to the last one's
    else:
        modelled = Modelled(emitter=lens.placement.exit_pupils[beam.key.field])
    size, surfaces = edge_error(lens, beam, rings, modelled, window, psf)

    if followed:
        size += followed.mask_error
        remedy = "a smaller window or a lower `tolerance` follows their waves further"
    elif spec.solver.currents == "all":
        return Omission(size, "`currents: all`", "with the default `currents`, each edge diffracts where it is")
    elif lens.compiled.analysis.with_edge_waves():
        remedy = "their waves were not followed here; try a smaller window, or `propagation: wave` on the stop"
    else:
        remedy = "their waves are followed only without meshes, ghosts, `density` and `propagation: rays`"
    return as_omission(size, surfaces, remedy)


def _near_field(solved: Solved) -> Omission:
    beam = solved.psf.main
    nearness = abs(solved.curvature) / beam.sensor_k if solved.followed else np.abs(beam.currents.nearness).max()
    return Omission(float(nearness / beam.sensor_k), "near field", "move the sensor away from the last opening")


def _thin_elements(solved: Solved, rim: RimRays, held: float) -> Iterator[Omission]:
    """`held` is the share of the light that the window holds; what goes astray is spread over all orders alike."""
    compiled, key = solved.lens.compiled, solved.psf.beams[solved.psf.brightest].key
    spec, taken = compiled.spec, dict(key.route.orders)
    microns = spec.source.wavelengths[key.wavelength]
    amplitude = np.sqrt(np.clip(max(held, compiled.efficiency(key) if taken else 0), 1e-6, 1))
    for number, (surface, structure) in enumerate(zip(spec.surfaces, compiled.structures)):
        for name, pattern in surface.patterns.items():
            middle = rim.hits[:, number].mean(0)
            light = thin_error.Lighting(
                microns=microns,
                sine=float(np.sqrt(np.mean(rim.sines[:, number] ** 2))),
                points=(middle + EQUAL_AREAS[:, None, None] * (rim.hits[:, number] - middle)).reshape(-1, 2),
                contrast=thin_error.contrast(spec, number, microns),
            )
            cause = "thin screen"
            if isinstance(pattern, Carrier):
                is_usual = number in taken and not compiled.expansions[key.wavelength][number].span
                astray = thin_error.of_carrier(pattern, taken[number] if is_usual else None, light)
            elif name in structure.stepped:
                astray = thin_error.of_cells(spec, number, name, light)
            elif name == "relief" and structure.treatment is not Treatment.WAVE:
                astray, cause = thin_error.of_real_ripples(structure.detail, light), "steep relief"
            else:
                astray = thin_error.of_thin_ripples(structure.detail, light) if pattern.fine else 0.0
            relative = astray / amplitude
            remedy = "a real relief this fine or this steep needs a rigorous solver"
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
