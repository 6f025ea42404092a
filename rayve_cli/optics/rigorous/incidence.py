"""The conditions under which light meets a screen's grooves, and the lenses for which they cannot be solved."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics import laws, materials, orders
from rayve_cli.optics.etching import Etching
from rayve_cli.optics.first_order import FirstOrder
from rayve_cli.optics.frames import spokes
from rayve_cli.optics.incident import Incident
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.smooth_rays import meet, trace_smooth
from rayve_cli.spec.formula import HOST
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Carrier

RINGS, AROUND = 8, spokes(16)
# Shares of the beam's radius: of equal areas; then those that only show how far the conditions range.
SHARES = np.array([*np.sqrt((np.arange(RINGS) + 0.5) / RINGS), 0.01, 1.0, 1.15, 1.3])
STRONG, MOST_STRONG = 0.15, 8  # of an earlier screen's orders: their amplitude over its main one's, and their number
LEAST_STEP = 1e-3  # of the index
MOST_LOSS = 1e-4  # κ; over a depth of two wavelengths it takes a quarter of a per cent
NEVER_DARK = 1e-12
NUDGE = 1e-5  # mm


@dataclass(frozen=True, kw_only=True)
class Incidence:
    """Of one field's rays. Arrays are [ray, …]."""

    conditions: np.ndarray  # with y the way that the light leans
    weights: np.ndarray  # shares of the beam; 0 for the rays that only show the range
    chirp: np.ndarray  # the share by which the period changes from one groove to the next
    periods: float  # across the beam
    alignment: float  # 1 if all the grooves run one way, and 0 if they are rings about the beam's middle


def incidences(prescription: Prescription, fields: FirstOrder, number: int, microns: float) -> list[Incidence]:
    """[field], on the screen of that surface."""
    places = (SHARES[:, None, None] * AROUND).reshape(-1, 2)
    launch = fields.launch[:, None] + fields.limit(prescription.radii)[1][:, None, None] * places
    starts = fields.sources.rays(launch)
    whole, shares = trace_smooth(prescription, microns, *starts), np.repeat(SHARES, len(AROUND))
    is_clear = np.all([one.passes(*whole.hits[:, :, n].T).T for n, one in enumerate(prescription.openings)], axis=0)
    is_counted = (np.arange(len(places)) < RINGS * len(AROUND)) & whole.arrived[..., number]
    weights = is_counted * np.where((is_counted & is_clear).any(1, keepdims=True), is_clear, 1.0)
    for field in range(len(launch)) if prescription.lens.source.beam else ():
        light = Incident(prescription.lens, fields.sources[[field]], fields.launch[field], microns)
        weights[field] *= np.abs(light.at(*launch[field].T)[0]) ** 2 + NEVER_DARK

    each = [_met(prescription, number, microns, starts, taken) for taken in _routes(prescription, number, microns)]
    conditions, chirp, carrier, heading, arrived = (np.concatenate(parts, axis=1) for parts in zip(*each))
    counts = arrived & np.tile((shares <= 1) | is_clear, len(each))
    weights = np.pad(weights, ((0, 0), (0, len(places) * (len(each) - 1))))
    return [
        Incidence(
            conditions=conditions[field, its],
            weights=weights[field, its] / (weights[field, its].sum() or 1),
            chirp=chirp[field, its],
            periods=float(np.ptp(carrier[field, its]) / (2 * np.pi)) if its.any() else 0.0,
            alignment=float(abs(weights[field] @ heading[field] ** 2) / (weights[field].sum() or 1)),
        )
        for field, its in enumerate(counts)
    ]


def _routes(prescription: Prescription, number: int, microns: float) -> list[dict[int, float]]:
    """The main orders of the earlier screens, and then each of their other strong ones."""
    routes: list[dict[int, float]] = [{}]
    for earlier in range(number):
        if orders.has_orders(screen := prescription.deflector(earlier)):
            (_, main), *others = list(orders.spectrum(screen, microns).items())[:MOST_STRONG]
            routes += [{earlier: order} for order, amplitude in others if abs(amplitude) > STRONG * abs(main)]
    return routes


def _met(
    prescription: Prescription,
    number: int,
    microns: float,
    starts: tuple[np.ndarray, np.ndarray],
    taken: dict[int, float],
) -> list[np.ndarray]:
    """[field, ray, …]: the conditions, the chirp, the carrier phase, its heading as x + jy, and if the ray arrives."""
    before = trace_smooth(prescription, microns, *starts, taken, last=number - 1)
    surface, pose = prescription.lens.surfaces[number], prescription.arrangement.surfaces[number]
    start, direction = pose.local(before.point).reshape(-1, 3).T, pose.axes @ before.direction.reshape(-1, 3).T
    side = prescription.arrangement.facing[number]
    (x, y, _), normal, found = meet(surface, prescription.reaches[number], start, direction, side)
    assert surface.phase is not None
    formula = surface.phase.formula()
    carrier, along_x, along_y = formula(x, y)
    gradient = laws.along_surface(HOST, np.array([along_x, along_y, 0 * x]), normal)
    slope = HOST.root(HOST.dot(gradient, gradient))
    across = gradient / slope
    momentum = laws.along_surface(HOST, direction, normal) * materials.index(prescription.media[number], microns)
    sideways = HOST.dot(momentum, across)
    conditions = slope / orders.wavenumber(microns), sideways, np.linalg.norm(momentum - across * sideways, axis=0)
    _, next_x, next_y = formula(x + NUDGE * across[0], y + NUDGE * across[1])
    chirp = np.minimum(2 * np.pi * np.hypot(next_x - along_x, next_y - along_y) / NUDGE, slope**2) / slope**2
    parts = np.column_stack(conditions), chirp, carrier, across[0] + 1j * across[1], found & before.intact.ravel()
    return [part.reshape(*before.intact.shape, *part.shape[1:]) for part in parts]


def check_rigorous(prescription: Prescription, fields: FirstOrder) -> None:
    lens = prescription.lens
    for number, surface in enumerate(lens.surfaces):
        if not orders.is_rigorous(screen := surface.phase):
            continue
        if problem := _of_materials(lens, number, screen) or _of_light(prescription, fields, number):
            raise lens.error(("surfaces", number, "phase", "rigorous"), problem)


def _of_materials(lens: Lens, number: int, screen: Carrier) -> str | None:
    surface, etching = lens.surfaces[number], Etching.of(screen)
    if surface.mirror:
        return "only a relief that lets light through is solved, and this is a mirror; leave `rigorous` out"
    if lens.has_ghosts or lens.meshed:
        return "does not go with meshes, or with `bounces` that allow ghosts; leave out one or the other"
    if lens.films[number]:
        return "films on the grooves are not solved; give this surface `coating: none` or `coating: ideal`"
    if surface.relief and surface.relief.fine:
        return "does not go with a fine `relief` on the same surface; leave out one or the other"
    if min(map(etching.step, (screen.wvln0, *lens.source.wavelengths))) < LEAST_STEP:
        way_out = "name the `material` that it is cut into, which must be denser than what fills the grooves"
        return f"there is no step of index here to give the relief a depth; put it on a face of a glass, or {way_out}"
    for medium in (etching.substrate, etching.ridge, etching.fill):
        for index, mu in (materials.constants(medium, microns) for microns in lens.source.wavelengths):
            if abs(index.imag) > MOST_LOSS or mu != 1:
                return f"only clear materials are solved, with κ under {MOST_LOSS:g} and μ = 1; give real indices"
    return None


def _of_light(prescription: Prescription, fields: FirstOrder, number: int) -> str | None:
    microns = prescription.lens.source.wavelengths[0]
    each = [one for one in incidences(prescription, fields, number, microns) if one.weights.any()]
    if each and max(one.periods for one in each) < 1:
        way_out = "mend the `period` (a bare one is in mm), or leave `rigorous` out"
        return f"there is no period: the phase changes by less than 2π across the beam; {way_out}"
    critical = materials.index(prescription.media[number + 1], microns)
    if any((np.hypot(*one.conditions[one.weights > 0, 1:].T) >= critical).any() for one in each):
        return "light meets this surface beyond the critical angle, where it is not followed; use a smaller stop"
    return None
