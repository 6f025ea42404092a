"""From a lens to a compiled lens: what kind of step each surface is, its numbers, and the routes."""

from dataclasses import replace

import numpy as np

from rayve_cli.engine.lens.compiled import CompiledLens
from rayve_cli.engine.lens.groove_tables import lay_out_grooves, nudged_screens, rigorous_screens
from rayve_cli.engine.lens.pattern_table import DEPARTURE, PatternTable, lay_out_patterns
from rayve_cli.engine.lens.routes import list_routes
from rayve_cli.engine.lens.rows import surface_rows
from rayve_cli.engine.physics.layout import STEP, StepFeatures
from rayve_cli.optics import first_order, materials, orders
from rayve_cli.optics.analysis import Analysis
from rayve_cli.optics.expansion import Span, expand, weak_span
from rayve_cli.optics.filters import AMPLITUDE
from rayve_cli.optics.openings import Opening
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.structure import Treatment
from rayve_cli.spec.document import Key
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.materials import Medium, curve_of
from rayve_cli.spec.surfaces.far_field import FarFieldLens

LIT_MARGIN, GHOST_MARGIN = 1.2, 3  # times its first-order footprint, within which real rays meet a screen
FEW_FILMS = 4


def compile_lens(analysis: Analysis, like: CompiledLens | None = None, same_routes: bool = False) -> CompiledLens:
    """A lens `like` an earlier one can use that one's kernels. With `same_routes` it keeps its routes too."""
    prescription, structures = analysis.prescription, analysis.structures
    lens = prescription.lens
    _check_ends(prescription)
    openings, common = _stopping(analysis), _common_features(analysis)
    patterns, films = lay_out_patterns(lens, structures, openings), _film_counts(lens)
    rows = surface_rows(prescription, openings, common.terms, max(films))
    if like and same_routes:
        spans = {number: one.span for number, one in like.expansions[0].items()}
        screens, ranking = nudged_screens(analysis, like.grooves.screens), like.grooves.screens
    else:
        spans = _weak_spans(analysis)
        screens = ranking = rigorous_screens(analysis, will_change=like is not None)
    patterns, grooves = lay_out_grooves(patterns, screens)
    expansions = tuple(
        {
            number: rigorous[number].expansion
            if number in rigorous
            else expand(lens.surfaces[number].phase, microns, span)
            for number, span in spans.items()
        }
        for microns, rigorous in zip(lens.source.wavelengths, ranking)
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
        openings=openings,
        features=tuple(common | _own_features(analysis, patterns, *each) for each in enumerate(films)),
        patterns=patterns,
        grooves=grooves,
        rows=rows,
        conjugates=_conjugates(analysis),
        expansions=expansions,
        routes=routes,
        follows_edges=analysis.follows_edges,
        unshadowed=analysis.unshadowed,
        longest_ghost=max([like.longest_ghost if like else 0, *lengths]),
    )


def _check_ends(prescription: Prescription) -> None:
    lens = prescription.lens
    last = max((number for number, surface in enumerate(lens.surfaces) if not surface.keeps_medium), default=0)
    ends: dict[str, Key] = {"object": ("source", "medium"), "sensor": ("surfaces", last, "mat2")}
    for (name, key), medium in zip(ends.items(), (prescription.media[0], prescription.media[-1])):
        if materials.absorbs(medium, lens.source.wavelengths):
            raise lens.error(key, f"the {name}'s medium must not absorb; give its index as a number")


def _stopping(analysis: Analysis) -> tuple[Opening, ...]:
    """The openings as they stop rays. At a focus there is no beam of rays to cut, only a diffraction pattern."""
    found = []
    for opening, structure in zip(analysis.prescription.openings, analysis.structures):
        if structure.at_focus and structure.treatment is Treatment.WAVE:
            opening = Opening()
        found.append(replace(opening, plain_shadow=0.0, shaped_shadows=()) if analysis.unshadowed else opening)
    return tuple(found)


def _film_counts(lens: Lens) -> list[int]:
    """[surface]. All get as many as the simple coatings have, so that they can share one loop of one kernel."""
    counts = [max(sum(not film.is_bulk for film in films), 1) if films else 0 for films in lens.films]
    shared = max((count for count in counts if count <= FEW_FILMS), default=0)
    return [max(count, shared) for count in counts]


def _weak_spans(analysis: Analysis) -> dict[int, Span | None]:
    """For each screen that has orders."""
    prescription, spans = analysis.prescription, {}
    for number, structure in enumerate(analysis.structures):
        if orders.has_orders(screen := prescription.deflector(number)):
            off_axis = np.linalg.norm(analysis.chiefs.fields.hits[:, number], axis=1).max()
            lit = off_axis + structure.footprint * (GHOST_MARGIN if prescription.lens.has_ghosts else LIT_MARGIN)
            spans[number] = weak_span(screen, min(lit, prescription.reaches[number]))
    return spans


def _common_features(analysis: Analysis) -> StepFeatures:
    """Plain surfaces all get the same features, so that they share one loop of one kernel."""
    surfaces, wavelengths = analysis.prescription.lens.surfaces, analysis.prescription.lens.source.wavelengths
    terms = max(len(surface.even_terms) for surface in surfaces)
    media = [medium for surface in surfaces for medium in surface.media.values()]
    breaks = any(surface.is_break for surface in surfaces)
    may_tilt = bool(analysis.prescription.lens.elements) or any(one.tilt or one.vec_local for one in surfaces)  # from 0
    is_turned = not all(pose.is_upright for pose in analysis.prescription.arrangement.surfaces)
    return StepFeatures(
        terms=terms + -terms % STEP.block,
        tilted=is_turned or breaks or may_tilt,
        lossy=any((isinstance(one, Medium) and one.textured) or materials.absorbs(one, wavelengths) for one in media),
        mirrors=any(surface.mirror for surface in surfaces),
        breaks=breaks,
    )


def _own_features(analysis: Analysis, patterns: PatternTable, number: int, films: int) -> StepFeatures:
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
    polarizer, mask = patterns.polarizers.get(number), patterns.placed.get((number, AMPLITUDE))
    return StepFeatures(
        films=films,
        edges=tuple(edge for edge in patterns.edges if edge.surface == number),
        far_field=isinstance(surface, FarFieldLens),
        thin_lens=bool(surface.thin_power),
        polarizes=surface.polarizes and not polarizer,
        polarizers=(polarizer,) if polarizer and not analysis.has_vector_wave else (),
        masks=(mask,) if mask and treatment is not Treatment.WAVE else (),
        reliefs=tuple(reliefs),
        deflectors=tuple(deflectors),
        rigorous=orders.is_rigorous(surface.phase),
        multipliers=tuple(multipliers),
    )


def _conjugates(analysis: Analysis) -> np.ndarray:
    prescription, chiefs = analysis.prescription, analysis.chiefs.fields
    surfaces, wavelengths = prescription.lens.surfaces, prescription.lens.source.wavelengths
    last_lens = max((number for number, surface in enumerate(surfaces) if surface.thin_power), default=-1)
    media = prescription.media[: last_lens + 2] if last_lens >= 0 else []
    has_beam = last_lens >= 0 and bool(prescription.lens.source.beam and prescription.lens.source.beam.is_mode)
    disperses = (
        has_beam
        or any(one.phase for one in surfaces[: last_lens + 1])
        or any(not isinstance(medium, Medium) and curve_of(medium) for medium in media)
    )
    # At a focus the light is a diffraction pattern, whose wavefront is flat whatever its rays do.
    counts = [has_beam or not one.at_focus for one in analysis.structures]
    if not disperses:
        return np.repeat(chiefs.lens_vergence[:, None] * counts, len(wavelengths), axis=1)
    others = (first_order.about(prescription, microns, chiefs.sources, chiefs.launch) for microns in wavelengths[1:])
    return np.stack([one.lens_vergence * counts for one in (chiefs, *others)], axis=1)
