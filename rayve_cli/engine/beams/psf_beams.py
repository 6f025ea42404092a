"""The beams that add up to one PSF: judging which orders and ghosts matter in its window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rayve_cli.engine.beams.interference import total_power
from rayve_cli.engine.beams.lazy_list import LazyList
from rayve_cli.engine.beams.outline import Outline, outlines, spoke_count
from rayve_cli.engine.beams.survey import SurveyedBeam, survey
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Carrier

ROUGH_SPOKES = 48  # for outlines that only serve to judge a route
COHERENT = 160  # the strongest routes, among which interference is counted in the throughput
# A stray field δE changes |E|² by 2·|E|·δE, and a uniform one weighs 1.4 times more in the L2 norm.
STRAY_WEIGHT = 2.8
DROPPED_SHARE = 1 / 2  # of the tolerance, for the routes that are left out
UNLISTED = 1 / 4  # the routes beyond a full list are taken to matter as much as this last share of it


@dataclass(frozen=True)
class PsfBeams:
    """All that adds up to the PSF of one field at one wavelength."""

    beams: list[SurveyedBeam]  # the main one first
    neglected: float = 0.0  # a bound on the PSF's relative error from the routes left out
    power_ratio: float = 1.0  # the power of all routes, with their interference, over the sum of the beams' own

    @property
    def main(self) -> SurveyedBeam:
        return self.beams[0]


def psf_beams(lens: PlacedLens, mains: Sequence[SurveyedBeam], window: Window) -> LazyList[PsfBeams]:
    return LazyList(len(mains), lambda some: [_choose(lens, main, window) for main in mains[some]])


def _lit_beams(lens: PlacedLens, keys: list[BeamKey], shape: int | Outline) -> list[SurveyedBeam]:
    """Those that get through, in the order given. `shape` is a number of spokes, or one outline for all."""
    found: dict[BeamKey, SurveyedBeam] = {}
    for ghosts in (False, True):
        if some := [key for key in keys if bool(key.route.ghost_steps) == ghosts]:
            shapes = outlines(lens, some, shape) if isinstance(shape, int) else [shape] * len(some)
            lit = [key for key, outline in zip(some, shapes) if outline]
            found |= dict(zip(lit, survey(lens, lit, [outline for outline in shapes if outline])))
    return [found[key] for key in keys if key in found and found[key].power.any()]


def _choose(lens: PlacedLens, main: SurveyedBeam, window: Window) -> PsfBeams:
    routes, tolerance = lens.compiled.routes[main.key.wavelength], lens.spec.solver.tolerance
    others = _lit_beams(lens, [replace(main.key, route=route) for route in routes.others], ROUGH_SPOKES)
    if not others:
        return PsfBeams([main])
    kept, neglected = others, 0.0
    if not _all_are_named(lens.spec):
        amplitudes = np.array([_amplitude_in_window(beam, window) for beam in [main, *others]])
        errors = STRAY_WEIGHT * amplitudes[1:] / (amplitudes.max() or 1)
        faintest_first = np.argsort(errors, kind="stable")
        dropped = faintest_first[np.cumsum(errors[faintest_first]) < tolerance * DROPPED_SHARE]
        kept = [others[number] for number in np.setdiff1d(range(len(others)), dropped)]
        neglected = errors[dropped].sum()
        if routes.is_cut_off:
            neglected += errors[-int(np.ceil(len(errors) * UNLISTED)) :].sum()
    beams = [main, *_lit_beams(lens, [beam.key for beam in kept], spoke_count(tolerance))]

    strongest = sorted([main, *others], key=lambda beam: -beam.power.sum())[:COHERENT]
    on_same_rays = _lit_beams(lens, [beam.key for beam in strongest], main.outline)
    power = total_power([main, *others], on_same_rays, lens.placement.exit_pupils.normal[main.key.field])
    return PsfBeams(beams, float(neglected), power / (sum(beam.power.sum() for beam in beams) or 1))


def _all_are_named(lens: Lens) -> bool:
    """Whether the user has listed the very routes to trace."""
    screens = [surface.phase for surface in lens.surfaces if isinstance(surface.phase, Carrier)]
    return all(screen.orders for screen in screens) and not lens.has_ghosts


def _amplitude_in_window(beam: SurveyedBeam, window: Window) -> float:
    """Roughly: the beam's power over its spot, blurred by diffraction; outside the spot, its edge wave."""
    if not (power := beam.power.sum()):
        return 0.0
    weights = beam.power / power

    def spread(values: np.ndarray) -> np.ndarray:
        """Standard deviations along the two principal axes."""
        return np.asarray(np.sqrt(np.maximum(np.linalg.eigvalsh(np.cov(values, aweights=weights, bias=True)), 1e-24)))

    blur = 1 / (2 * beam.k0 * spread(beam.exit_currents.direction[:2])[::-1])
    size = np.hypot(spread(beam.landing), blur)
    amplitude = np.sqrt(power / (4 * np.pi * size.prod()))  # over a uniform ellipse, whose radii are twice `size`

    radius = 2 * size.max()
    nearest_ray = np.linalg.norm(beam.landing, axis=0)[beam.passes].min()
    gap = min(np.linalg.norm(beam.landing @ weights) - radius, nearest_ray) - np.hypot(window.x.reach, window.y.reach)
    if gap > 0:
        amplitude *= min(1.0, 2 * np.sqrt(size.max() * blur.max()) / gap)
        if not beam.outline.corners.size:  # a curved edge spreads its wave sideways too
            amplitude *= np.sqrt(radius / (radius + gap))
    return float(amplitude)
