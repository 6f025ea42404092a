"""Finding each variable's unit: the change that is worth one wave of RMS optical path."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rayve_cli.engine.api import Setup, contributions
from rayve_cli.errors import InputError
from rayve_cli.optics import structure
from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.filled_stop import FilledStop, StopRule
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.task import value_at
from rayve_cli.studies.optimize.variables import Slot, Space

# A number is nudged by this share of itself, or by next to nothing if it is 0; then a hundred times harder, until the
# light changes by more than Float32's noise.
FIRST_NUDGE, NUDGE_OF_ZERO, HARDER, NOTICED = 1e-8, 1e-30, 100, 1e-4
IDLE_UNIT = 0.1  # of its size, for a number that moves no path, as an aperture's radius does not
LARGEST_TURN = 10  # degrees
IDLE_DELAY = 1e4  # radians per mm, for a relief between equal media: about that of glass in air


def calibrated(space: Space, start: Setup, units: np.ndarray | None) -> Space:
    """With `units` from an earlier run or another configuration, the slots keep those."""

    def moved(lens: Lens) -> float:
        return _distance(before, contributions(start, lens))

    before, slots = contributions(start, space.base) if units is None and space.scalars else [], []
    for number, slot in enumerate(space.slots):
        slot = _calibrated_map(slot, start) if slot.is_map else slot
        if units is not None:
            slot = replace(slot, unit=float(units[number]))
        elif not slot.is_map:
            slot = replace(slot, unit=_unit(space, slot, moved, start.beam_radius))
        slots.append(slot)
    return replace(space, slots=tuple(slots))


def calibrated_by_rays(space: Space, units: np.ndarray | None) -> Space:
    """The same for a space without maps, from the wavefronts alone."""
    if units is not None:
        return replace(space, slots=tuple(replace(slot, unit=float(unit)) for slot, unit in zip(space.slots, units)))
    start = analyze(space.base)
    base = FilledStop(start.prescription, StopRule.of(start.prescription, start.chiefs))
    weights = base.rule.weights * base.rays.intact

    def moved(lens: Lens) -> float:
        change = FilledStop(start.prescription_of(lens), base.rule, base).delays.waves - base.delays.waves
        change -= (change * weights).sum(2, keepdims=True) / (weights.sum(2, keepdims=True) + 1e-300)
        return float(2 * np.pi * np.sqrt((change**2 * weights).sum() / (weights.sum() or 1)))

    slots = (replace(slot, unit=_unit(space, slot, moved, start.chiefs.beam_radius)) for slot in space.slots)
    return replace(space, slots=tuple(slots))


def _calibrated_map(slot: Slot, start: Setup) -> Slot:
    (number, key), lens = slot.pattern_key, start.spec
    pixels = value_at(lens, slot.key)
    microns = pixels.wvln0 if key == "phase" else lens.source.wavelengths[0]
    delay = abs(structure.delay_per_unit(lens, number, key, microns))
    share = np.pi * start.structures[number].footprint ** 2 / np.prod(pixels.sides)
    return replace(slot, unit=2 * np.pi / (delay or IDLE_DELAY), lit=max(1.0, min(share, 1) * slot.start.size))


def _unit(space: Space, slot: Slot, moved: Callable[[Lens], float], beam_radius: float) -> float:
    """`moved` gives the RMS radians by which a lens's light differs from the start's."""
    size, vector = abs(float(slot.start)), np.zeros(space.size)
    change = size * FIRST_NUDGE or NUDGE_OF_ZERO
    while change < (IDLE_UNIT * size or 1):
        vector[slot.place] = change
        try:
            radians = moved(space.lens(vector, [slot]))
        except InputError:
            break
        if radians > NOTICED:
            return float(min(change * 2 * np.pi / radians, _largest_unit(slot, space.base, beam_radius)))
        change *= HARDER
    return IDLE_UNIT * (size or 1.0)


def _largest_unit(slot: Slot, lens: Lens, beam_radius: float) -> float:
    """Some numbers hardly move the wavefront, as a gap in parallel light does not. A wave of them would be absurd."""
    largest = {
        "d_next": np.ptp(np.cumsum([0, *(one.d_next for one in lens.surfaces)])) or np.inf,
        "thickness": lens.source.wavelengths[0] * 1e-3,
        "wvln0": lens.source.wavelengths[0],
        "shift": beam_radius,
        "rotate": LARGEST_TURN,
    }
    return float(min(largest.get(str(name), np.inf) for name in slot.key[-2:]))


def _distance(before: list[np.ndarray], after: list[np.ndarray]) -> float:
    """RMS radians, once each PSF's best piston is taken out."""
    squares = []
    for a, b in zip(before, after):
        rest = b * np.exp(-1j * np.angle(np.vdot(a, b))) - a
        squares.append(np.vdot(rest, rest).real / (np.vdot(a, a).real or 1))
    return float(np.sqrt(np.mean(squares)))
