"""Sizing the fast sum for a stated accuracy, and tiling the window where that is cheaper."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from rayve_cli.engine.beams.survey import SampledBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.physics.layout import Layout, MomentParts
from rayve_cli.engine.sums import costs
from rayve_cli.engine.sums.fast.boxes import BoxSamples, bound
from rayve_cli.engine.sums.fast.correction import MEASURED_TERMS, variation
from rayve_cli.engine.sums.fast.horizon import CLEAR, NO_ROUNDING
from rayve_cli.engine.sums.fast.interpolation import Nodes
from rayve_cli.engine.sums.fast.plan import BOX, CELLS_AT_ONCE, MOST_LAYERS, FastPlan

TILINGS = (1, 2, 3, 4, 6, 8, 12, 16)  # tiles along a side
SHORT_TAPS, USUAL_TAPS, LONG_TAPS = (3, 4), 6, 8  # of the B-splines that are tried
MOST_CELLS = 2**30  # numbers in all of one beam's grids
LARGE_GRIDS = 2**22  # numbers, from which a longer spline on a coarser grid may pay
MOST_INTERVALS = 2048
HORIZON = 0.97  # the sine of a box's corner from which the horizon is rounded; the nodes needed grow without bound
# What a rounded horizon adds, found against the direct sum from NA 0.7 to 0.98: nodes, for each digit of accuracy and
# over the clearance; and radians across the spline's grid, for each of those nodes.
ROUNDED_NODES, ROUNDED_RADIANS = 0.55, 0.3
WIDEST_TILE = 0.3  # radians that a tile may subtend at the nearest current
MANY_RAYS = 10**5  # in a beam; with so many, a shorter spline on a finer grid may pay
BUNCHED = 10**6  # rays that are worth the kernel for bunches
BUNCH_DIAGONAL = 1.3  # over its side, as the series measures it, less the rays' jitter


@dataclass(frozen=True, kw_only=True)
class _Tiling:
    """What a plan needs whatever its spline."""

    tile: Window
    centers: tuple[np.ndarray, np.ndarray]
    boxes: np.ndarray  # [tile, used emitter, BOX]
    clearance: float  # from the boxes' corners to the horizon; if that is rounded, from the currents
    is_rounded: bool
    low_share: float
    layers: int
    terms: tuple[int, int]
    radians: tuple[float, float]  # of phase at the tile's edge, from a box's edge


def cheapest_plan(
    beams: Sequence[SampledBeam], layout: Layout, window: Window, accuracy: float, slack: float
) -> FastPlan | None:
    """Of those whose relative error is about `accuracy`. `slack` widens the survey's bounds."""
    samples = BoxSamples.of([beam.surveyed for beam in beams], layout.emitters)
    if not samples.used.any():
        return None
    currents = sum(beam.current_count for beam in beams)
    bunches = min(beam.quadrature.bunches_across for beam in beams)
    is_dense = currents > MANY_RAYS * len(beams) and (bunches or layout.walks)
    direct = costs.direct_seconds(currents, window.size, layout.states)
    plans: list[FastPlan] = []
    for side in TILINGS:
        tiling = _tiled(samples, window, side, accuracy, slack)
        for taps in (*SHORT_TAPS, USUAL_TAPS, LONG_TAPS) if is_dense else (USUAL_TAPS, LONG_TAPS):
            if taps == LONG_TAPS and plans and plans[-1].grid_numbers < LARGE_GRIDS * len(beams):
                continue
            plan = tiling and _with_spline(
                tiling, samples.used, len(beams), window, layout.moment_parts, taps, accuracy
            )
            if plan:
                plans.append(_bunched(plan, bunches, accuracy) if currents > BUNCHED else plan)
        best = min(plans, key=lambda plan: plan.seconds(currents), default=None)
        if best and (best.seconds(currents) < costs.GOOD_ENOUGH * len(beams) or len(best.boxes) < side**2):
            break
        if not best and side >= 4 and direct < costs.PLANNING_TILE * side**2 * len(beams):
            break
    return best


def _radians_per_cell(taps: int, accuracy: float) -> float:
    """A B-spline's aliases fall as its taps-th power."""
    return float(2 * np.pi / (1 + (2 / accuracy) ** (1 / taps)))


def _bunched(plan: FastPlan, bunches_across: float, accuracy: float) -> FastPlan:
    """A bunch's series errs by phase³/6 at its corner, and by an eighth of that on average."""
    width = (48 * accuracy) ** (1 / 3) / _radians_per_cell(plan.taps, accuracy)
    fits = plan.taps > 3 and not plan.low_share and BUNCH_DIAGONAL * max(plan.intervals) < width * bunches_across
    return replace(plan, bunch_width=width) if fits else plan


def _tiled(samples: BoxSamples, window: Window, side: int, accuracy: float, slack: float) -> _Tiling | None:
    (x, x_centers), (y, y_centers) = window.x.split(side), window.y.split(side)
    tile, radius = Window(x, y), np.hypot(x.reach, y.reach)
    bounds = bound(samples, x_centers, y_centers, slack)
    boxes, is_rounded, steepest = bounds.boxes, not bounds.corner < HORIZON, bounds.corner
    if is_rounded:
        if not bounds.least_square:
            return None
        BOX.write(boxes, rounding=bounds.least_square / CLEAR)
        steepest = np.sqrt(1 - bounds.least_square)
    k, thickness = boxes[..., BOX["wavenumber"]], boxes[..., BOX["thickness"]]
    sensitivity = k * radius**2 / 2 + radius  # of the kernel to nearness
    for layers in range(1, MOST_LAYERS + 1):
        allowed = 2 * (accuracy * factorial(layers) / 2) ** (1 / layers) / sensitivity  # Chebyshev's remainder
        if (thickness <= allowed).all():
            break
    else:
        return None
    BOX.write(boxes, thickness=allowed if layers == 1 else np.minimum(allowed, 2 * thickness + 1e-12))

    found = variation(boxes, tile, accuracy)
    if max(found.terms) > MEASURED_TERMS - 3 or found.nearness * radius > WIDEST_TILE:
        return None
    widths = (k[..., None] * boxes[..., BOX["half"]]).max((0, 1)) * (1 + 2 * found.nearness * radius)
    along_x, along_y = widths * (x.reach, y.reach) + 2 * found.swing
    return _Tiling(
        tile=tile,
        centers=(x_centers, y_centers),
        boxes=boxes,
        clearance=1 - steepest,
        is_rounded=is_rounded,
        low_share=samples.low_share,
        layers=layers,
        terms=found.terms,
        radians=(along_x, along_y),
    )


def _with_spline(
    tiling: _Tiling, used: np.ndarray, beams: int, window: Window, parts: MomentParts, taps: int, accuracy: float
) -> FastPlan | None:
    digits, intervals, nodes, knots = float(np.log(1 / accuracy)), [], [], []
    halves = tiling.boxes[..., BOX["half"]].max((0, 1))
    for axis, radians, half in zip((tiling.tile.x, tiling.tile.y), tiling.radians, halves):
        across_tile = Nodes.for_waves(radians, digits)
        knots.append(across_tile if across_tile.count < axis.size else None)
        clearance = 1 + tiling.clearance / half  # from the branch point of √(1 − u² − v²), in half widths
        for_branch = digits / np.arccosh(clearance) / 2
        if tiling.is_rounded:
            for_branch = ROUNDED_NODES * digits / (clearance - 1)
        nodes.append(Nodes.for_waves(radians, digits, more=for_branch))
        radians += ROUNDED_RADIANS * for_branch * tiling.is_rounded
        cells = 2 * (radians + 2 / np.sqrt(clearance - 1) + 1) / _radians_per_cell(taps, accuracy)
        intervals.append(8 * int(np.ceil(cells / 8)))  # few sizes, for the cache of their matrices
    boxes = np.zeros((len(tiling.boxes), len(used), BOX.width))
    # A current on an emitter that the survey missed overflows these.
    BOX.write(boxes, half=(1e-9, 1e-9), radius=1, thickness=1e-9, rounding=NO_ROUNDING)
    boxes[:, used] = tiling.boxes
    plan = FastPlan(
        beams=beams,
        window=window,
        tile=tiling.tile,
        tile_centers=tiling.centers,
        boxes=boxes,
        used=used,
        parts=parts,
        taps=taps,
        intervals=(intervals[0], intervals[1]),
        nodes=(nodes[0], nodes[1]),
        knots=(knots[0], knots[1]),
        terms=tiling.terms,
        layers=tiling.layers,
        accuracy=accuracy,
        low_share=tiling.low_share,
    )
    too_large = max(intervals) > MOST_INTERVALS or plan.grid_numbers > CELLS_AT_ONCE * len(plan.boxes) * beams
    return None if too_large or plan.grid_numbers > MOST_CELLS * beams else plan
