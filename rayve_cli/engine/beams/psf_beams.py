"""The beams that add up to one PSF: judging which orders and ghosts matter in its window."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from rayve_cli import limits
from rayve_cli.engine.beams.interference import interference
from rayve_cli.engine.beams.lazy_list import LazyList
from rayve_cli.engine.beams.lit_region import lit_outlines
from rayve_cli.engine.beams.outline import Outline, outlines
from rayve_cli.engine.beams.pupil import FittedPupil
from rayve_cli.engine.beams.quadrature import rough_count
from rayve_cli.engine.beams.survey import SurveyedBeam, survey
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.lens.routes import RouteList
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Carrier

ROUGH_SPOKES = 48  # for outlines that only serve to judge a route
COHERENT = 160  # the strongest routes, among which interference is counted in the throughput
# A stray field δE changes |E|² by 2·|E|·δE, and a uniform one weighs 1.4 times more in the L2 norm.
STRAY_WEIGHT = 2.8
DROPPED_SHARE = 1 / 2  # of the tolerance, for the routes that are left out
# A route is dear if it takes so many rays, and so many times the main beam's. Those may use more of the tolerance.
DEAR_RAYS, DEAR_OVER_MAIN, DEAR_SHARE = 3e5, 10, 0.85
MOST_LEFT_OUT = 10  # tolerances, for a route beyond the limit on rays; a brighter one gets the window refused
FAINT_SHARE = 1 / 4  # of the listed routes: those that are not listed are taken to land as these faintest do
# Orders fall as 1/m and spread as much again, so all beyond the last add up to three times the last quarter's.
BEYOND_LAST_QUARTER = 3
FEWEST_JUDGED, STRAYS = 16, 24
# Real grooves have many faint orders. Those may add this share to the grooves' own error, up to MOST_LEFT_OUT.
FAINT_BESIDE_GROOVES = 1 / 2
LIKE_RINGS = 0.1  # an `Incidence.alignment`
NEIGHBOURS = 3  # orders to each side of one that lands in the window; if the last do not matter, no others do

Outliner = Callable[[PlacedLens, Sequence[BeamKey]], Sequence[Outline | None]]


@dataclass(frozen=True)
class PsfBeams:
    """All that adds up to the PSF of one field at one wavelength."""

    beams: list[SurveyedBeam]  # the main one first
    errors: tuple[float, ...] = ()  # that leaving out each of the others would make
    neglected: float = 0.0  # a bound on the PSF's relative error from the routes left out
    beyond_orders: float = 0.0  # the same from the orders beyond those that are considered
    faint_orders: float = 0.0  # and from those that matter less than a rigorous screen's own error
    # Power that leaves beside the beams' own: that of the routes left out, and the interference of all. In mm².
    other_power: float = 0.0
    brightest: int = 0  # of the beams that are no ghosts, in the window
    pupils: Mapping[BeamKey, FittedPupil] = field(default_factory=dict)  # of the beams that have been fitted

    @property
    def main(self) -> SurveyedBeam:
        return self.beams[0]


@dataclass(frozen=True)
class Thrift:
    """How many faint routes may be left out."""

    share: float = DROPPED_SHARE  # of the tolerance
    judged: int = limits.ROUTES  # only so many of the strongest are looked at, unless the faintest of those matter


THOROUGH = Thrift()


def psf_beams(
    lens: PlacedLens, mains: Sequence[SurveyedBeam], window: Window, thrift: Thrift = THOROUGH
) -> LazyList[PsfBeams]:
    return LazyList(len(mains), lambda some: [_choose(lens, main, window, thrift) for main in mains[some]])


def thrift_for(lens: PlacedLens, psfs: Sequence[PsfBeams], share: float) -> Thrift:
    """It judges the routes that matter to these PSFs within that share of the tolerance, and some more."""
    needed = FEWEST_JUDGED
    for psf in psfs:
        routes, errors = lens.compiled.routes[psf.main.key.wavelength].others, np.array(psf.errors)
        for beam in compress(psf.beams[1:], ~_faintest(errors, share * lens.spec.solver.tolerance - psf.neglected)):
            needed = max(needed, int((routes.index(beam.key.route) + 1) / (1 - FAINT_SHARE)) + 1)
    return THOROUGH if _all_are_named(lens.spec) else Thrift(share, needed)


def stray_beams(lens: PlacedLens, main: SurveyedBeam) -> list[SurveyedBeam]:
    """The strongest other orders and ghosts of a PSF, wherever they land."""
    routes = lens.compiled.routes[main.key.wavelength].strongest(STRAYS).others
    return _lit_beams(lens, [replace(main.key, route=route) for route in routes], _rough_outlines)


def _rough_outlines(lens: PlacedLens, keys: Sequence[BeamKey]) -> list[Outline | None]:
    return outlines(lens, keys, ROUGH_SPOKES)


def _lit_beams(lens: PlacedLens, keys: list[BeamKey], outlined: Outliner) -> list[SurveyedBeam]:
    """Those that get through, in the order given."""
    found: dict[BeamKey, SurveyedBeam] = {}
    for ghosts in (False, True):
        if some := [key for key in keys if bool(key.route.ghost_steps) == ghosts]:
            shapes = outlined(lens, some)
            lit = [key for key, outline in zip(some, shapes) if outline]
            found |= dict(zip(lit, survey(lens, lit, [outline for outline in shapes if outline])))
    return [found[key] for key in keys if key in found and found[key].power.any()]


def _choose(lens: PlacedLens, main: SurveyedBeam, window: Window, thrift: Thrift) -> PsfBeams:
    listed = lens.compiled.routes[main.key.wavelength]
    if listed.others and _may_judge_neighbours(lens, main, window):
        near = _judged(lens, main, window, listed.near_main(NEIGHBOURS), thrift.share, is_final=True)
        inner = listed.near_main(NEIGHBOURS - 1).others
        is_near_enough = near and near.faint_orders < (MOST_LEFT_OUT + 1) * lens.spec.solver.tolerance
        if near and is_near_enough and all(beam.key.route in inner for beam in near.beams[1:]):
            return near
    count = thrift.judged
    while not (psf := _judged(lens, main, window, listed.strongest(count), thrift.share, count >= len(listed.others))):
        count *= 2
    return psf


def _may_judge_neighbours(lens: PlacedLens, main: SurveyedBeam, window: Window) -> bool:
    """The power of the other orders is then that of unpolarised light, which straight grooves would not bear out."""
    screens = lens.compiled.grooves.screens[main.key.wavelength].values()
    if not screens or _all_are_named(lens.spec):
        return False
    is_unpolarized = len(lens.compiled.jones) > 1 and not any(one.polarizes for one in lens.spec.surfaces)
    are_rings = all(one.incidences[main.key.field].alignment < LIKE_RINGS for one in screens)
    x, y = np.abs(main.landing)
    in_window = main.power[(x <= window.x.reach) & (y <= window.y.reach)].sum()
    return bool(
        in_window > main.power.sum() / 2 and (is_unpolarized or (are_rings and not lens.spec.polarization_varies))
    )


def _judged(
    lens: PlacedLens, main: SurveyedBeam, window: Window, routes: RouteList, share: float, is_final: bool
) -> PsfBeams | None:
    """Unless it `is_final`, None if even the faintest of these routes matter."""
    tolerance, judged = lens.spec.solver.tolerance, set(routes.others)
    unjudged = [route for route in lens.compiled.routes[main.key.wavelength].others if route not in judged]
    others = _lit_beams(lens, [replace(main.key, route=route) for route in routes.others], _rough_outlines)
    if not others:
        return PsfBeams([main])
    in_window = {beam.key: _amplitude_in_window(beam, window) for beam in [main, *others]}
    errors = STRAY_WEIGHT * np.array([in_window[beam.key] for beam in others]) / (max(in_window.values()) or 1)
    of_grooves = 2 * np.sum(list(lens.compiled.groove_errors(main.key).values()))
    spare = min(FAINT_BESIDE_GROOVES * of_grooves / tolerance, MOST_LEFT_OUT)
    is_dropped = np.zeros(len(others), bool)
    if not _all_are_named(lens.spec):
        is_dropped = _dropped(main, others, errors / tolerance, window, share + spare)
    faint = set(routes.others[-int(np.ceil(len(routes.others) * FAINT_SHARE)) :])
    is_faint = np.array([beam.key.route in faint for beam in others])
    if not (is_final or is_dropped[is_faint].all()):
        return None
    kept = {beam.key: float(error) for beam, error in compress(zip(others, errors), ~is_dropped)}
    beams = [main, *_lit_beams(lens, list(kept), lit_outlines)]

    of_faint = float(errors[is_faint].sum())
    of_unlisted = of_faint * routes.unlisted / sum(routes.amplitudes[-len(faint) :])
    expansions = lens.compiled.expansions[main.key.wavelength].values()
    endless = [1 if one.span else BEYOND_LAST_QUARTER for one in expansions if one.is_endless]

    powers = np.array([beam.power.sum() for beam in others])
    unlisted_share = 1 - np.prod([1 - one.unlisted_power for one in expansions])
    unlisted_share += sum(lens.compiled.efficiency(replace(main.key, route=route)) for route in unjudged)
    faint_share = sum(lens.compiled.efficiency(replace(main.key, route=route)) for route in faint)
    other_power = powers[is_dropped].sum() + powers[is_faint].sum() * unlisted_share / faint_share
    left_out = float(errors[is_dropped].sum() + of_unlisted)
    direct = [number for number, beam in enumerate(beams) if not beam.key.route.ghost_steps]
    return PsfBeams(
        beams,
        errors=tuple(kept[beam.key] for beam in beams[1:]),
        neglected=0.0 if spare else left_out,
        faint_orders=left_out if spare else 0.0,
        beyond_orders=of_faint * max(endless, default=0),
        other_power=float(other_power + _interference(lens, main, others)),
        brightest=max(direct, key=lambda number: in_window[beams[number].key]),
    )


def _faintest(errors: np.ndarray, allowed: float) -> np.ndarray:
    """Which add up to less than that."""
    order, is_among = np.argsort(errors, kind="stable"), np.zeros(len(errors), bool)
    is_among[order] = np.cumsum(errors[order]) < allowed
    return is_among


def _dropped(
    main: SurveyedBeam, others: list[SurveyedBeam], errors: np.ndarray, window: Window, share: float
) -> np.ndarray:
    """The faintest routes; then faint ones that land so far away as to take very many rays. `errors` are tolerances."""
    faintest_first, is_dropped = np.argsort(errors, kind="stable"), _faintest(errors, share)
    dear = max(DEAR_RAYS, DEAR_OVER_MAIN * rough_count(*main.phase_slopes(window)))
    for number in faintest_first[~is_dropped[faintest_first]]:
        rays, error = rough_count(*others[number].phase_slopes(window)), errors[number]
        is_spared = rays > dear and errors[is_dropped].sum() + error < DEAR_SHARE
        is_dropped[number] = is_spared or (rays > max(dear, limits.REFINED_RAYS) and error < MOST_LEFT_OUT)
    return is_dropped


def _interference(lens: PlacedLens, main: SurveyedBeam, others: list[SurveyedBeam]) -> float:
    """A phase screen loses no power, so its orders' interference adds up to none, unless only some are named."""
    surfaces = lens.spec.surfaces
    alike = defaultdict(list)
    for beam in sorted([main, *others], key=lambda beam: -beam.power.sum())[:COHERENT]:
        route = beam.key.route
        taken = ((route.surfaces[step], order) for step, order in route.orders)
        alike[tuple(one for one in taken if not getattr(surfaces[one[0]].phase, "orders", None))].append(beam)
    normal = lens.placement.exit_pupils.normal[main.key.field]
    return sum(
        interference(
            beams, _lit_beams(lens, [beam.key for beam in beams], lambda _, keys: [main.outline] * len(keys)), normal
        )
        for beams in alike.values()
        if len(beams) > 1
    )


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
