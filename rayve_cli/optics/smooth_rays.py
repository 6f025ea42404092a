"""A few exact rays on the host, in each screen's strongest order. They pass fine patterns and meshes by.

These give chief rays, their differentials and the ray merits, with no compiled lens and without loading Dr.Jit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rayve_cli.optics import laws, orders, sag
from rayve_cli.optics.materials import index
from rayve_cli.optics.prescription import Prescription
from rayve_cli.spec.formula import HOST
from rayve_cli.spec.surfaces.base import Surface
from rayve_cli.spec.surfaces.far_field import FarFieldLens

NEWTON_STEPS = 30
SETTLED = 1e-9  # mm; the step after one this small would be lost in rounding
# Of the openings' size. Within it an axicon's tip counts as flat, since first-order optics can make nothing of a cone.
BLUNT_TIP = 1e-3
_ACROSS = np.array([[1], [1], [0]])

Colors = float | tuple[float, ...]  # one wavelength, or one for each entry along the rays' first axis


@dataclass(frozen=True, kw_only=True)
class SmoothRays:
    """A lost ray goes straight on, so that all the numbers stay finite."""

    # [..., surface, 2], in each surface's own x and y:
    hits: np.ndarray
    momenta: np.ndarray  # index × direction along the surface, on leaving it; conjugate to `hits`
    lens_slopes: np.ndarray  # as a thin lens there receives them; 0 at other surfaces
    # [..., surface]:
    arrived: np.ndarray
    facing: np.ndarray  # as in an `Arrangement`
    sines: np.ndarray  # index × the sine of incidence
    # [..., 3], after the last surface:
    point: np.ndarray
    direction: np.ndarray
    # [...]:
    intact: np.ndarray
    path: np.ndarray  # optical, from the start


def trace_smooth(
    prescription: Prescription,
    microns: Colors,
    points: np.ndarray,
    directions: np.ndarray,
    taken: dict[int, float] | None = None,
    last: int | None = None,
    faces_any_way: bool = False,
    conjugates: np.ndarray | None = None,
) -> SmoothRays:
    """`taken` gives other multiples of the screens' carriers, by surface. The rays may end early, on `last`.

    If `faces_any_way`, each ray meets each surface from the side that it comes from, whatever the arrangement says.
    The path through a thin lens needs the `conjugates` [..., surface], as `FirstOrder.lens_vergence` has them.
    """
    arrangement, media = prescription.arrangement, prescription.media
    surfaces = prescription.lens.surfaces[: None if last is None else last + 1]
    shape = points.shape[:-1]
    point, direction = points.reshape(-1, 3).T, directions.reshape(-1, 3).T  # [3, ray] from here on

    def for_each_ray(figure: Callable[[float], float]) -> Any:
        if isinstance(microns, tuple):
            return np.repeat([figure(one) for one in microns], point.shape[1] // len(microns))
        return figure(microns)

    hits, momenta, lens_slopes = np.zeros((3, len(surfaces), 2, point.shape[1]))
    arrived = np.empty((len(surfaces), point.shape[1]), bool)
    cosines, facing, indices = np.ones((3, *arrived.shape))
    intact, before = np.ones(point.shape[1], bool), for_each_ray(partial(index, media[0]))
    path = np.zeros(point.shape[1])
    for number, (surface, pose) in enumerate(zip(surfaces, arrangement.surfaces)):
        if surface.is_break:  # it repeats the surface before it, or the launch
            arrived[number] = intact
            hits[number] = hits[number - 1] if number else pose.axes[:2] @ (point - pose.origin[:, None])
            momenta[number] = momenta[number - 1] if number else before * pose.axes[:2] @ direction
            continue
        point, direction = pose.axes @ (point - pose.origin[:, None]), pose.axes @ direction
        side = facing[number] = np.copysign(1, direction[2]) if faces_any_way else arrangement.facing[number]
        start = point
        point, normal, found = meet(surface, prescription.reaches[number], start, direction, side)
        path += before * HOST.dot(point - start, direction)
        if surface.has_tip:
            normal = np.where(np.hypot(*point[:2]) < BLUNT_TIP * prescription.size, _along_z(point, side), normal)
        intact = arrived[number] = intact & found
        cosines[number], indices[number] = HOST.dot(direction, normal), before

        after, bent = for_each_ray(partial(index, media[number + 1])), direction
        if surface.mirror:
            bent, normal = laws.reflect(HOST, direction, normal), -normal
        elif np.any(after != before):
            bent, escapes = laws.refract(HOST, direction, normal, before / after)
            intact = intact & escapes
        if screen := prescription.deflector(number):
            order = (taken or {}).get(number, for_each_ray(partial(orders.main_order, screen)))
            delay, along_x, along_y = screen.formula()(point[0], point[1]) * (order / for_each_ray(orders.wavenumber))
            path += delay
            if screen.has_tip:
                along_x, along_y = np.array([along_x, along_y]) * (
                    np.hypot(*point[:2]) >= BLUNT_TIP * prescription.size
                )
            bent, escapes = laws.deflect(HOST, bent, normal, np.array([along_x, along_y, 0 * along_x]), after)
            intact = intact & escapes
        if surface.thin_power:
            slope = laws.slope_of(HOST, bent)
            slope[:2] *= laws.unrefracted(HOST, slope, after / before)
            lens_slopes[number] = slope[:2]
            if conjugates is not None:
                conjugate = np.broadcast_to(conjugates[..., number], shape).ravel()
                path += _thin_lens_delay(point * _ACROSS, slope, surface.thin_power, conjugate, before, after)
            slope[:2] -= point[:2] * (surface.thin_power / after)
            bent = slope / np.sqrt(HOST.dot(slope, slope))
        if isinstance(surface, FarFieldLens):
            point, bent, gain = laws.to_far_field(HOST, point, bent, surface.f)
            path += after * gain
        direction, before = np.where(intact, bent, direction), after

        hits[number] = point[:2]
        momenta[number] = after * (direction[:2] - direction[2] * normal[:2] / laws.away_from_zero(HOST, normal[2]))
        point, direction = pose.axes.T @ point + pose.origin[:, None], pose.axes.T @ direction

    def by_ray(values: np.ndarray) -> np.ndarray:
        return values.transpose(-1, *range(values.ndim - 1)).reshape(*shape, *values.shape[:-1])

    return SmoothRays(
        hits=by_ray(hits),
        momenta=by_ray(momenta),
        lens_slopes=by_ray(lens_slopes),
        arrived=by_ray(arrived),
        facing=by_ray(facing),
        sines=by_ray(indices * HOST.root(1 - cosines**2)),
        point=by_ray(point),
        direction=by_ray(direction),
        intact=by_ray(intact),
        path=by_ray(path),
    )


def _thin_lens_delay(
    place: np.ndarray, slope: np.ndarray, power: float, conjugate: np.ndarray, before: Any, after: Any
) -> np.ndarray:
    """It makes all paths from an object point equal. `slope` is the arriving ray's, as if in the medium after."""
    central, steeper = slope - place * conjugate, np.where(_ACROSS, after / before, 1)
    to_image = laws.farther(HOST, place, slope - place * (power / after), central)
    return np.asarray(after * to_image - before * laws.farther(HOST, place, slope * steeper, central * steeper))


def _along_z(points: np.ndarray, side: int | np.ndarray) -> np.ndarray:
    normal = np.zeros(points.shape)
    normal[2] = side
    return normal


def meet(
    surface: Surface, reach: float, start: np.ndarray, direction: np.ndarray, side: int | np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The hit, the normal along the light, and whether there is a hit. A ray without one stops on the vertex plane."""
    c, k = surface.conic
    to_plane = -start[2] / laws.away_from_zero(HOST, direction[2])
    is_conic = not (any(surface.even_terms) or sag.smooth_additions(surface))
    if is_conic and not c:
        return start + to_plane * direction, _along_z(start, side), direction[2] * side > 0

    distance, found = laws.conic_crossing(HOST, start, direction, c, k, side)
    if is_conic:
        normal = (start + distance * direction) * [[-c], [-c], [-c * (1 + k)]]
        normal[2] += 1
        found &= normal[2] > 0
    else:
        distance, normal, found = _refine(surface, reach, start, direction, np.where(found, distance, to_plane))
    normal = np.where(found, normal, [[0], [0], [1]])
    normal /= np.copysign(np.sqrt(HOST.dot(normal, normal)), HOST.dot(normal, direction))
    return start + np.where(found, distance, to_plane) * direction, normal, found


def _refine(
    surface: Surface, radius: float, start: np.ndarray, direction: np.ndarray, distance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Newton's method. Gives the distance, a normal of any length, and whether it settled."""
    with np.errstate(all="ignore"):  # a ray far off the surface may diverge
        for _ in range(NEWTON_STEPS):
            x, y, z = start + distance * direction
            height, along_x, along_y = sag.sag(surface, radius, x, y)
            change = (height - z) / (direction[2] - along_x * direction[0] - along_y * direction[1])
            distance = distance + change
            if not (np.abs(change) > SETTLED).any():
                break
    return distance, np.array([-along_x, -along_y, np.ones(x.shape)]), np.abs(change) <= SETTLED
