"""From a lens to a compiled lens: what kind of step each surface is, its numbers, and the routes."""

import numpy as np

from rayve_cli.engine.lens.compiled import CompiledLens
from rayve_cli.engine.lens.pattern_table import DEPARTURE, PatternTable, lay_out_patterns
from rayve_cli.engine.lens.routes import list_routes
from rayve_cli.engine.lens.rows import surface_rows
from rayve_cli.engine.physics.layout import STEP, StepFeatures
from rayve_cli.optics import first_order, materials, orders
from rayve_cli.optics.analysis import Analysis
from rayve_cli.optics.expansion import Span, expand, weak_span
from rayve_cli.optics.polarization import jones_matrix
from rayve_cli.optics.structure import Treatment
from rayve_cli.spec.materials import Medium

LIT_MARGIN, GHOST_MARGIN = 1.2, 3  # times its first-order footprint, within which real rays meet a screen


def compile_lens(analysis: Analysis, like: CompiledLens | None = None, same_routes: bool = False) -> CompiledLens:
    """A lens `like` an earlier one can use that one's kernels. With `same_routes` it keeps its routes too."""
    prescription, structures = analysis.prescription, analysis.structures
    lens = prescription.lens
    if np.iscomplex(materials.constants(lens.surfaces[-1].mat2, lens.source.wavelengths[0])).any():
        raise lens.error(("surfaces", len(structures) - 1, "mat2"), "the sensor's medium must not absorb")
    # At a focus there is no beam of rays to cut, only a diffraction pattern.
    unclipped = frozenset(n for n, one in enumerate(structures) if one.at_focus and one.treatment is Treatment.WAVE)
    patterns, common = lay_out_patterns(lens, structures), _common_features(analysis)
    rows = surface_rows(prescription, unclipped, analysis.unshadowed, common.terms)
    spans = _weak_spans(analysis)
    if like and same_routes:
        spans = {number: one.span for number, one in like.expansions[0].items()}
    expansions = tuple(
        {number: expand(lens.surfaces[number].phase, microns, span) for number, span in spans.items()}
        for microns in lens.source.wavelengths
    )
    if like and same_routes:
        routes = like.routes
    else:
        routes = tuple(list_routes(analysis, *each) for each in zip(lens.source.wavelengths, rows, expansions))
    lengths = [len(route.surfaces) for one in routes for route in one.others]
    return CompiledLens(
        prescription=prescription,
        chiefs=analysis.chiefs,
        structures=structures,
        clips=np.where([number in unclipped for number in range(len(structures))], np.inf, prescription.radii),
        features=tuple(common | _own_features(analysis, patterns, number) for number in range(len(structures))),
        patterns=patterns,
        rows=rows,
        conjugates=_conjugates(analysis),
        expansions=expansions,
        routes=routes,
        follows_edges=analysis.follows_edges,
        unshadowed=analysis.unshadowed,
        longest_ghost=max([like.longest_ghost if like else 0, *lengths]),
    )


def _weak_spans(analysis: Analysis) -> dict[int, Span | None]:
    """For each screen that has orders."""
    prescription, spans = analysis.prescription, {}
    for number, structure in enumerate(analysis.structures):
        if orders.has_orders(screen := prescription.deflector(number)):
            off_axis = np.linalg.norm(analysis.chiefs.fields.hits[:, number], axis=1).max()
            lit = off_axis + structure.footprint * (GHOST_MARGIN if prescription.lens.has_ghosts else LIT_MARGIN)
            spans[number] = weak_span(screen, min(lit, prescription.radii[number]))
    return spans


def _common_features(analysis: Analysis) -> StepFeatures:
    """Plain surfaces all get the same features, so that they share one loop of one kernel."""
    surfaces = analysis.prescription.lens.surfaces
    terms = max(len(surface.even_terms) for surface in surfaces)
    media = [medium for surface in surfaces for medium in surface.media.values() if isinstance(medium, Medium)]
    is_turned = not all(pose.is_upright for pose in analysis.prescription.arrangement.surfaces)
    return StepFeatures(
        terms=terms + -terms % STEP.block,
        tilted=is_turned or any(surface.tilt or surface.vec_local for surface in surfaces),  # a tilt of 0 may be varied
        lossy=any(medium.textured or np.iscomplex(materials.constants(medium, 1)).any() for medium in media),
    )


def _own_features(analysis: Analysis, patterns: PatternTable, number: int) -> StepFeatures:
    surface = analysis.prescription.lens.surfaces[number]
    treatment = analysis.structures[number].treatment
    reliefs = [patterns.placed[number, DEPARTURE]] if (number, DEPARTURE) in patterns.placed else []
    deflectors, multipliers = [], []
    # Rays pass a wave's fine patterns as if they were not there, and the wave that they guide meets them.
    if surface.relief and not (surface.relief.fine and treatment is Treatment.WAVE):
        reliefs.append(patterns.placed[number, "relief"])
    if surface.phase:
        can_be_met_whole = surface.phase.fine or orders.is_ripple(surface.phase)
        if treatment is Treatment.RAYS or not can_be_met_whole:
            deflectors.append(patterns.placed[number, "phase"])
        elif treatment is Treatment.RADIATES:
            multipliers.append(patterns.placed[number, "phase"])
    return StepFeatures(
        mirrors=number in analysis.prescription.arrangement.mirrors,
        thin_lens=bool(surface.thin_power),
        polarizes=jones_matrix(surface) is not None,
        reliefs=tuple(reliefs),
        deflectors=tuple(deflectors),
        multipliers=tuple(multipliers),
    )


def _conjugates(analysis: Analysis) -> np.ndarray:
    prescription, chiefs = analysis.prescription, analysis.chiefs.fields
    surfaces, wavelengths = prescription.lens.surfaces, prescription.lens.source.wavelengths
    last_lens = max((number for number, surface in enumerate(surfaces) if surface.thin_power), default=-1)
    disperses = any(one.phase or isinstance(one.mat2, str) and one.mat2 != "air" for one in surfaces[: last_lens + 1])
    # At a focus the light is a diffraction pattern, whose wavefront is flat whatever its rays do.
    counts = [not one.at_focus for one in analysis.structures]
    if not disperses:
        return np.repeat(chiefs.lens_vergence[:, None] * counts, len(wavelengths), axis=1)
    others = (first_order.about(prescription, microns, chiefs.sources, chiefs.launch) for microns in wavelengths[1:])
    return np.stack([one.lens_vergence * counts for one in (chiefs, *others)], axis=1)
