"""How fine a surface's structure is, and so whether rays can carry it or a wave must."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from rayve_cli.optics import filters, incident, orders
from rayve_cli.optics.first_order import FirstOrder
from rayve_cli.optics.materials import index
from rayve_cli.optics.openings import Opening
from rayve_cli.optics.prescription import Prescription
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Detail
from rayve_cli.spec.patterns.factors import detail_of_spiral
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.spec.patterns.vortex import Vortex
from rayve_cli.spec.setting import SPIRAL_STATES

FEW_PERIODS = 40  # across the beam; with more, a last sinusoid screen is cheaper as separate orders
CROSSING = 0.25  # RMS change of a ray tube's area at which some tubes, three or four sigma out, have closed
FOCUS_BLURS = 10  # a beam whose radius is under this many times λ/NA has its size set by diffraction...
FOCUS_SHRINKAGE = 5  # ...if it is also this many times narrower than at launch, and so not just a slow beam
PINHOLE_BLURS = 25  # an edge within this many times λ/NA of a focus cuts about a per cent of Airy's rings
LIT_MARGIN = 1.1  # a map is measured this far beyond the axial beam
# The error from a beam's or a filter's diffraction, or the tolerance if that is larger. Most of it is one of phase.
FACTORS_WORTH_A_WAVE = 5e-3
HALF_WAVE = 0.999 * np.pi  # so that a binary map of 0 and π counts, however it was rounded

PatternKey = tuple[int, str]  # a surface's number, and "relief", "phase" or the path of a filter


class Treatment(StrEnum):
    """How light leaves a surface."""

    RAYS = "rays"
    RADIATES = "radiates"  # a last surface, whose own currents carry its structure to the sensor
    WAVE = "wave"


@dataclass(frozen=True, kw_only=True)
class Structure:
    """How one surface is treated, and why."""

    treatment: Treatment
    detail: Detail  # of its relief and its screen
    filtering: Detail  # of its filters
    light: Detail  # of the source itself, on the first surface
    footprint: float  # the widest beam's radius there
    stepped: tuple[str, ...]  # which of its patterns and filters jump from cell to cell
    at_focus: bool
    to_go: float  # the free distance over which rays would carry its detail
    ray_error: float  # of the diffraction that rays would leave out after it; at most 1
    warning: str | None

    @property
    def whole(self) -> Detail:
        return self.detail + self.filtering + self.light


def delay_per_unit(lens: Lens, number: int, key: str, microns: float) -> float:
    """Radians of delay for each unit of a surface's `relief` or `phase`, at normal incidence; or their like."""
    surface = lens.surfaces[number]
    if key in filters.PERIODS:
        return 2 * np.pi / filters.PERIODS[key]
    if key == "phase":
        assert surface.phase is not None
        return orders.delay_scale(surface.phase, microns)
    first = lens.source.wavelengths[0]
    before, after = (index(medium, first) for medium in lens.media[number : number + 2])
    return orders.wavenumber(microns) * (2 * before if surface.mirror else before - after)


def is_stepped(lens: Lens, number: int, key: str) -> bool:
    """Whether a pattern is made of flat cells. For a map under `auto`: if neighbours differ by half a wave."""
    pattern = lens.surfaces[number].carried[key]
    if isinstance(pattern, Vortex):
        return any(pattern.shows_walls(orders.delay_scale(pattern, microns)) for microns in lens.source.wavelengths)
    if not isinstance(pattern, Pixels):
        return False
    if pattern.interpolation != "auto" or key in filters.AXES:
        return pattern.interpolation == "steps"
    scale = 1.0 if key == "phase" else delay_per_unit(lens, number, key, lens.source.wavelengths[0])
    values = pattern.values
    jump = max(np.abs(np.diff(values, axis=axis)).max() for axis in (0, 1))
    return bool(jump * abs(scale) > HALF_WAVE)


def judge(prescription: Prescription, chiefs: FirstOrder, free: frozenset[PatternKey]) -> tuple[Structure, ...]:
    """Decide for every surface, by the field that asks most. `free` names the maps that an optimiser will change."""
    lens = prescription.lens
    numbers = range(len(lens.surfaces))
    blurs = _focal_blurs(prescription, chiefs)
    limiters, beam_radii = chiefs.limit(np.where(blurs > 0, np.inf, prescription.radii))
    footprints = ((chiefs.heights * beam_radii[:, None]).max(0) + FOCUS_BLURS * blurs).tolist()
    stepped = [tuple(key for key in lens.surfaces[n].carried if is_stepped(lens, n, key)) for n in numbers]
    details = [_detail(prescription, n, footprints[n], free) for n in numbers]
    filtering = [_filtering(lens, n, footprints[n], free) for n in numbers]
    first, lights = lens.first_met, [Detail() for _ in numbers]
    beam, spiral = incident.beam_detail(lens), detail_of_spiral(1, footprints[first])
    spiral = spiral if lens.source.polarization in SPIRAL_STATES else Detail()
    lights[first] = beam + spiral
    fine = [n for n in numbers if (details[n] + filtering[n] + lights[n]).wavenumber or stepped[n]]

    to_go = {n: _distance_to_go(chiefs, n, fine, limiters) for n in fine}
    errors = []
    for n in numbers:
        is_pinhole = blurs[n] and _nearest_edge(prescription.openings[n]) < PINHOLE_BLURS * blurs[n]
        if stepped[n] or is_pinhole or (blurs[n] and n in fine):
            errors.append(1.0)
        elif n in fine:
            errors.append(_ray_error(lens, details[n], to_go[n]))
        else:
            errors.append(0.0)
    # A beam that spreads meets every surface elsewhere than its rays do.
    farthest = max(float(chiefs.spreading_distance(first, n).max()) for n in numbers[first:]) if beam.dimming else 0.0
    of_factors = [_ray_error(lens, filtering[n], to_go.get(n, 0.0)) for n in numbers]
    of_factors[first] += _ray_error(lens, beam, farthest) + _ray_error(lens, spiral, to_go.get(first, 0.0))
    asking = [error + more * (more > FACTORS_WORTH_A_WAVE) for error, more in zip(errors, of_factors)]
    errors = [min(error + more, 1.0) for error, more in zip(errors, of_factors)]

    waves = _asking_for_waves(lens, asking)
    judged = []
    for n, surface in enumerate(lens.surfaces):
        treatment, warning = Treatment.RAYS, None
        if n in waves or (waves and n in fine and surface.propagation == "auto"):  # a wave rides on smooth rays only
            treatment = Treatment.WAVE
        elif n == numbers[-1] and not waves and (n in fine or has_few_ripples(lens, n, footprints[n])):
            treatment = Treatment.RADIATES
        elif asking[n] > lens.solver.tolerance:
            size = "of order 1" if errors[n] == 1 else f"of about {errors[n]:.1g}"
            warning = f"surface {n} is forced to rays, which leave out diffraction {size} here"
        structure = Structure(
            treatment=treatment,
            detail=details[n],
            filtering=filtering[n],
            light=lights[n],
            footprint=footprints[n],
            stepped=stepped[n],
            at_focus=bool(blurs[n]),
            to_go=to_go.get(n, 0.0),
            ray_error=errors[n],
            warning=warning,
        )
        judged.append(structure)
    return tuple(judged)


def _nearest_edge(opening: Opening) -> float:
    """From the middle, roughly."""
    of_shadows = (float(np.abs(one.margin(*opening.center)) * one.half_widths.min()) for one in opening.shadows)
    return min([opening.half_width if opening.shaped_rims else opening.radius, *of_shadows])


def allows_waves(lens: Lens) -> bool:
    return not (lens.solver.density or lens.solver.currents == "all" or lens.has_ghosts or lens.meshed)


def _asking_for_waves(lens: Lens, errors: list[float]) -> set[int]:
    forced = [n for n, surface in enumerate(lens.surfaces) if surface.propagation == "wave"]
    if allows_waves(lens):
        open_to_choice = (n for n, surface in enumerate(lens.surfaces) if surface.propagation == "auto")
        return {*forced, *(n for n in open_to_choice if errors[n] > lens.solver.tolerance)}
    if forced:
        problem = "a wave cannot be handed on together with meshes, ghosts, `density` or `currents: all`"
        raise lens.error(("surfaces", forced[0], "propagation"), problem)
    return set()


def _distance_to_go(chiefs: FirstOrder, number: int, fine: list[int], limiters: np.ndarray) -> float:
    """Rays must carry a surface's detail to each later one, and to wherever the light finally radiates from."""
    last = chiefs.heights.shape[1] - 1
    radiating = {last} if last in fine else set(limiters.tolist())
    ends = radiating | {later for later in fine if later > number}
    return float(max(chiefs.spreading_distance(number, end).max() for end in ends))


def _ray_error(lens: Lens, detail: Detail, distance: float) -> float:
    """The first term that rays leave out over `distance`, or 1 once they cross each other."""
    reach = distance / (2 * orders.wavenumber(max(lens.source.wavelengths)))
    if 2 * reach * detail.bending > CROSSING:
        return 1.0
    return min(1.0, reach**2 * detail.fourth / 2 + reach * detail.dimming)


def _measured_radius(lens: Lens, number: int, footprint: float) -> float:
    """Within which a surface's maps are lit; infinite where that is not simply known."""
    on_axis = not (lens.source.heights or lens.source.points or np.any(lens.source.angles))
    on_axis &= not any(one.is_break or one.opening for one in lens.surfaces)
    return footprint * LIT_MARGIN + np.hypot(*lens.surfaces[number].pos_xy) if on_axis else np.inf


def _detail(prescription: Prescription, number: int, footprint: float, free: frozenset[PatternKey]) -> Detail:
    lens, total = prescription.lens, Detail()
    for key, pattern in lens.surfaces[number].patterns.items():
        scale = abs(delay_per_unit(lens, number, key, min(lens.source.wavelengths)))
        total += pattern.detail(
            scale, footprint if isinstance(pattern, Vortex) else _measured_radius(lens, number, footprint)
        )
        if (number, key) in free and isinstance(pattern, Pixels) and pattern.is_measurable:
            total += pattern.unknown_detail()
    return total


def _filtering(lens: Lens, number: int, footprint: float, free: frozenset[PatternKey]) -> Detail:
    total = Detail()
    for key, pixels in lens.surfaces[number].filters.items():
        total += filters.filter_detail(key, pixels, _measured_radius(lens, number, footprint))
        total += pixels.unknown_factor() if (number, key) in free else Detail()
    return total


def has_few_ripples(lens: Lens, number: int, footprint: float) -> bool:
    surface = lens.surfaces[number]
    if not (surface.phase and orders.is_ripple(surface.phase) and surface.propagation == "auto"):
        return False
    return surface.phase.formula().steepest_slope(footprint) * footprint / np.pi <= FEW_PERIODS


def _focal_blurs(prescription: Prescription, chiefs: FirstOrder) -> np.ndarray:
    """[surface]: λ/NA where it is so near a focus that diffraction sets the size of the spot; else 0."""
    wavelength = max(prescription.lens.source.wavelengths) * 1e-3
    arriving = np.minimum.accumulate(prescription.radii / chiefs.heights, axis=1)[:, :-1]  # the radius at launch
    bounded = np.isfinite(arriving)
    arriving = np.where(bounded, arriving, 0)
    blurs = wavelength / np.maximum(chiefs.slopes[:, :-1] * arriving, 1e-12)
    near = bounded & (chiefs.heights[:, 1:] * arriving < np.minimum(FOCUS_BLURS * blurs, arriving / FOCUS_SHRINKAGE))
    return np.append(0.0, (blurs * near).max(0))
