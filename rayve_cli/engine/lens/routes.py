"""Listing the routes through a lens: its diffraction orders and its ghosts, strongest first."""

import heapq
from dataclasses import dataclass, field, replace
from itertools import combinations, compress

import numpy as np

from rayve_cli import limits
from rayve_cli.engine.lens.keys import Route
from rayve_cli.engine.lens.reflectivity import reflectivities
from rayve_cli.engine.physics.layout import STEP
from rayve_cli.optics.analysis import Analysis
from rayve_cli.optics.expansion import Expansion
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.surfaces.mesh import Mesh

# Of the tolerance: the faintest amplitude that is listed. Even focused in the window, a route this faint changes the
# PSF by a tenth of the tolerance.
FAINTEST = 1 / 30
SAME_FACE = 1e-4  # mm between two vertices


@dataclass(frozen=True)
class RouteList:
    """At one wavelength."""

    main: Route  # straight through, in the strongest order of each screen
    others: tuple[Route, ...] = ()
    amplitudes: tuple[float, ...] = ()  # theirs, roughly, over the main route's
    unlisted: float = 0.0  # the sum of that over the routes that are too faint or too many

    def strongest(self, count: int) -> "RouteList":
        return self.only([number < count for number in range(len(self.others))])

    def near_main(self, reach: int) -> "RouteList":
        """Those whose every order is within `reach` of the main route's. There must be no ghosts."""
        main = np.array(self.main.orders)
        return self.only([bool(np.abs(np.array(route.orders) - main).max() <= reach) for route in self.others])

    def only(self, is_kept: list[bool]) -> "RouteList":
        amplitudes = tuple(compress(self.amplitudes, is_kept))
        unlisted = self.unlisted + sum(one for one, kept in zip(self.amplitudes, is_kept) if not kept)
        return RouteList(self.main, tuple(compress(self.others, is_kept)), amplitudes, unlisted)


@dataclass(frozen=True, order=True)
class _Begun:
    """The first part of a route. Of two that are equally strong, the newer is continued first."""

    weakness: float  # minus its amplitude, relative to the main route's
    age: int
    route: Route = field(compare=False)
    surface: int = field(compare=False)  # that it meets next
    heading: int = field(compare=False)  # 1 along the list, −1 back
    hits: int = field(compare=False)


def most_hits(lens: Lens) -> int:
    """A body that is not convex can be entered more than once."""
    return lens.solver.bounces or lens.direct_hits + 2 * sum(isinstance(one, Mesh) for one in lens.surfaces)


def list_routes(analysis: Analysis, microns: float, rows: np.ndarray, expansions: dict[int, Expansion]) -> RouteList:
    """`rows` and `expansions` are the surfaces' at that wavelength."""
    lens = analysis.prescription.lens
    spectra = {number: one.amplitudes for number, one in expansions.items()}
    main = Route(tuple(range(len(rows))), orders=tuple((n, next(iter(one))) for n, one in spectra.items()))
    splits = any(len(spectrum) > 1 for spectrum in spectra.values())
    if splits and lens.needs_scene and lens.has_ghosts:
        problem = "random bounces follow one order of each screen: name it in `orders`, or leave out `density`"
        raise lens.error(("solver", "bounces"), problem)
    lists_ghosts = lens.has_ghosts and not lens.needs_scene
    if not (splits or lists_ghosts):
        return RouteList(main)
    reflects = np.zeros(len(rows))
    if lists_ghosts:
        _refuse_double_passes(analysis)
        reflects = reflectivities(analysis.prescription, analysis.chiefs, microns, rows)
    found, unlisted = _strongest_first(lens, rows[:, STEP["counts_as_hit"]].astype(int), spectra, reflects)
    found.pop(main, None)
    return RouteList(main, tuple(found), tuple(found.values()), unlisted)


def _refuse_double_passes(analysis: Analysis) -> None:
    """A face that is listed twice also reflects light from the first pass straight into the second."""
    lens, poses = analysis.prescription.lens, analysis.prescription.arrangement.surfaces
    for first, second in combinations(lens.interfaces, 2):
        is_folded = any(surface.mirror for surface in lens.surfaces[first:second])
        if is_folded and np.allclose(poses[first].origin, poses[second].origin, rtol=0, atol=SAME_FACE):
            problem = f"ghosts are not followed where light passes a face twice, as at surfaces {first} and {second}"
            raise lens.error(("solver", "bounces"), f"{problem}; a thin plate on a mirror can be its `coating`")


def _strongest_first(
    lens: Lens, counts: np.ndarray, spectra: dict[int, dict[int, complex]], reflects: np.ndarray
) -> tuple[dict[Route, float], float]:
    """The routes with their amplitudes, and the sum of the amplitudes of those that were given up."""
    hits_to_leave = np.append(np.cumsum(counts[::-1])[::-1], 0)  # from each surface on
    faintest, allowed, strongest = lens.solver.tolerance * FAINTEST, most_hits(lens), reflects.max()
    routes: dict[Route, float] = {}
    waiting, given_up, made = [_Begun(-1.0, 0, Route(()), surface=0, heading=1, hits=0)], [], 0
    while waiting and len(routes) < limits.ROUTES:
        begun = heapq.heappop(waiting)
        if begun.surface == len(counts):
            routes[begun.route] = -begun.weakness
            continue
        hits = begun.hits + counts[begun.surface]
        for factor, route, heading in _ways_on(begun, spectra.get(begun.surface), reflects[begun.surface]):
            following = begun.surface + heading
            if factor and following >= 0 and hits + hits_to_leave[following] <= allowed:
                made += 1
                longer = _Begun(begun.weakness * factor, -made, route, following, heading, hits)
                if -longer.weakness > faintest:
                    heapq.heappush(waiting, longer)
                else:
                    given_up.append(longer)

    def with_offspring(begun: _Begun) -> float:
        """One that is going back must still turn round; each may go on to make more round trips."""
        trips = (allowed - begun.hits - hits_to_leave[begun.surface]) // 2 + 1
        return float(-begun.weakness * (1 if begun.heading > 0 else strongest) * min(trips, 1 / (1 - strongest**2)))

    return routes, sum(map(with_offspring, waiting + given_up))


def _ways_on(begun: _Begun, spectrum: dict[int, complex] | None, reflectivity: float) -> list[tuple[float, Route, int]]:
    """Each with its factor on the amplitude, and its heading."""
    step = len(begun.route.surfaces)
    longer = replace(begun.route, surfaces=(*begun.route.surfaces, begun.surface))
    ways = [(reflectivity, replace(longer, ghost_steps=(*longer.ghost_steps, step)), -begun.heading)]
    if spectrum is None:
        return [*ways, (1.0, longer, begun.heading)]
    strongest = max(map(abs, spectrum.values())) or 1.0
    for order, amplitude in spectrum.items():
        ways.append(
            (abs(amplitude) / strongest, replace(longer, orders=(*longer.orders, (step, order))), begun.heading)
        )
    return ways
