"""Listing the routes through a lens: its diffraction orders and its ghosts, strongest first."""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from rayve_cli import limits
from rayve_cli.engine.lens.keys import Route
from rayve_cli.engine.physics.layout import STEP
from rayve_cli.optics import orders
from rayve_cli.optics.prescription import Prescription
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.surfaces.mesh import Mesh

# Of the tolerance: the faintest amplitude that is listed. Even focused in the window, a route this faint changes the
# PSF by a tenth of the tolerance.
FAINTEST = 1 / 30


@dataclass(frozen=True)
class RouteList:
    """At one wavelength."""

    main: Route  # straight through, in the strongest order of each screen
    others: tuple[Route, ...]
    is_cut_off: bool  # there were more than the limit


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


def list_routes(prescription: Prescription, microns: float, rows: np.ndarray) -> RouteList:
    """`rows` are the surfaces' at that wavelength."""
    lens = prescription.lens
    screens = {number: prescription.deflector(number) for number in range(len(rows))}
    spectra = {number: orders.spectrum(one, microns) for number, one in screens.items() if orders.has_orders(one)}
    main = Route(tuple(range(len(rows))), orders=tuple((n, next(iter(one))) for n, one in spectra.items()))
    splits = any(len(spectrum) > 1 for spectrum in spectra.values())
    if splits and lens.needs_scene and lens.has_ghosts:
        problem = "random bounces follow one order of each screen: name it in `orders`, or leave out `density`"
        raise lens.error(("solver", "bounces"), problem)
    lists_ghosts = lens.has_ghosts and not lens.needs_scene
    if not (splits or lists_ghosts):
        return RouteList(main, (), is_cut_off=False)
    reflectivities = _reflectivities(rows) if lists_ghosts else np.zeros(len(rows))
    routes, is_cut_off = _strongest_first(lens, rows[:, STEP["counts_as_hit"]].astype(int), spectra, reflectivities)
    return RouteList(main, tuple(route for route in routes if route != main), is_cut_off)


def _strongest_first(
    lens: Lens, counts: np.ndarray, spectra: dict[int, dict[int, complex]], reflectivities: np.ndarray
) -> tuple[list[Route], bool]:
    hits_to_leave = np.append(np.cumsum(counts[::-1])[::-1], 0)  # from each surface on
    faintest, allowed = lens.solver.tolerance * FAINTEST, most_hits(lens)
    routes: list[Route] = []
    waiting, made = [_Begun(-1.0, 0, Route(()), surface=0, heading=1, hits=0)], 0
    while waiting and len(routes) < limits.ROUTES:
        begun = heapq.heappop(waiting)
        if begun.surface == len(counts):
            routes.append(begun.route)
            continue
        hits = begun.hits + counts[begun.surface]
        for factor, route, heading in _ways_on(begun, spectra.get(begun.surface), reflectivities[begun.surface]):
            following, weakness = begun.surface + heading, begun.weakness * factor
            if -weakness > faintest and following >= 0 and hits + hits_to_leave[following] <= allowed:
                made += 1
                heapq.heappush(waiting, _Begun(weakness, -made, route, following, heading, hits))
    return routes, bool(waiting)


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


def _reflectivities(rows: np.ndarray) -> np.ndarray:
    """|r| at normal incidence, with a floor where a change of index reflects only at an angle."""

    def complex_of(real: str, loss: str, side: str) -> np.ndarray:
        return np.asarray(rows[:, STEP[f"{real}_{side}"]] - 1j * rows[:, STEP[f"{loss}_{side}"]])

    n_before, n_after = complex_of("n", "loss", "before"), complex_of("n", "loss", "after")
    first, second = n_before / complex_of("mu", "mu_loss", "before"), n_after / complex_of("mu", "mu_loss", "after")
    floor = np.abs((n_before - n_after) / (n_before + n_after)) / 2
    return np.asarray(np.maximum(np.abs((first - second) / (first + second)), floor) * (1 - rows[:, STEP["is_ideal"]]))
