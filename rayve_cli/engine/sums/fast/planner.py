"""Sizing the fast sum for a stated accuracy, and tiling the window where that is cheaper."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from rayve_cli.engine.beams.survey import SampledBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.physics.layout import Layout
from rayve_cli.engine.sums import costs
from rayve_cli.engine.sums.fast.boxes import BoxSamples, bound
from rayve_cli.engine.sums.fast.correction import MEASURED_TERMS, variation
from rayve_cli.engine.sums.fast.horizon import CLEAR, NO_ROUNDING
from rayve_cli.engine.sums.fast.interpolation import Nodes
from rayve_cli.engine.sums.fast.plan import BOX, CELLS_AT_ONCE, MOST_LAYERS, FastPlan, SpreadPlan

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
class Tiling:
    """A plan, and what a spline for it must know of the horizon."""

    plan: FastPlan
    clearances: (
        np.ndarray
    )  # from the boxes' corners to the horizon, in half widths; if it is rounded, from the currents
    rounded_radians: np.ndarray  # that a rounded horizon adds


def cheapest_plan(
    beams: Sequence[SampledBeam], layout: Layout, window: Window, accuracy: float, slack: float
) -> SpreadPlan | None:
    """Of those whose relative error is about `accuracy`. `slack` widens the survey's bounds."""
    samples = BoxSamples.of([beam.surveyed for beam in beams], layout.emitters)
    if not samples.used.any():
        return None
    currents = sum(beam.current_count for beam in beams)
    bunches = min(beam.quadrature.bunches_across for beam in beams)
    is_dense = currents > MANY_RAYS * len(beams) and (bunches or layout.walks)
    may_bunch = currents > BUNCHED and not SIZES.is_wide
    direct = costs.direct_seconds(currents, window.size, layout.states)
    plans: list[SpreadPlan] = []
    for side in TILINGS:
        tiling = tiled(samples, layout, window, side, accuracy, slack)
        for taps in (*SHORT_TAPS, USUAL_TAPS, LONG_TAPS) if is_dense else (USUAL_TAPS, LONG_TAPS):
            if taps == LONG_TAPS and plans and plans[-1].grid_numbers < LARGE_GRIDS * len(beams):
                continue
            if plan := tiling and _with_spline(tiling, taps, samples.low_share):
                plans.append(_bunched(plan, bunches, accuracy) if may_bunch else plan)
        best = min(plans, key=lambda plan: plan.seconds(currents), default=None)
        if best and (best.seconds(currents) < costs.GOOD_ENOUGH * len(beams) or len(best.boxes) < side**2):
            break
        if not best and side >= 4 and direct < costs.PLANNING_TILE * side**2 * len(beams):
            break
    return best


def _radians_per_cell(taps: int, accuracy: float) -> float:
    """A B-spline's aliases fall as its taps-th power."""
    return float(2 * np.pi / (1 + (2 / accuracy) ** (1 / taps)))


def _bunched(plan: SpreadPlan, bunches_across: float, accuracy: float) -> SpreadPlan:
    """A bunch's series errs by phase³/6 at its corner, and by an eighth of that on average."""
    width = (48 * accuracy) ** (1 / 3) / _radians_per_cell(plan.taps, accuracy)
    fits = plan.taps > 3 and not plan.low_share and BUNCH_DIAGONAL * max(plan.intervals) < width * bunches_across
    return replace(plan, bunch_width=width) if fits else plan


def tiled(
    samples: BoxSamples, layout: Layout, window: Window, side: int, accuracy: float, slack: float
) -> Tiling | None:
    """With about so many tiles along a `side`; None if they are too large."""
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
    radians, digits = widths * (x.reach, y.reach) + 2 * found.swing, float(np.log(1 / accuracy))
    # The cosine has a branch point at the horizon, which takes further nodes.
    clearances = (1 - steepest) / boxes[..., BOX["half"]].max((0, 1))
    more = ROUNDED_NODES * digits / clearances if is_rounded else digits / np.arccosh(1 + clearances) / 2
    along_u, along_v = (Nodes.for_waves(one, digits, more=its) for one, its in zip(radians, more))
    along_x, along_y = (Nodes.for_waves(one, digits) for one in radians)
    plan = FastPlan(
        beams=len(samples.used) // layout.emitters,
        window=window,
        tile=tile,
        tile_centers=(x_centers, y_centers),
        boxes=_with_unused(boxes, samples.used),
        used=samples.used,
        parts=layout.moment_parts,
        radians=(radians[0], radians[1]),
        nodes=(along_u, along_v),
        knots=(along_x if along_x.count < x.size else None, along_y if along_y.count < y.size else None),
        terms=found.terms,
        layers=layers,
        accuracy=accuracy,
    )
    return Tiling(plan=plan, clearances=clearances, rounded_radians=ROUNDED_RADIANS * more * is_rounded)


def _with_unused(boxes: np.ndarray, used: np.ndarray) -> np.ndarray:
    """A current on an emitter that the survey missed overflows the box that it gets here."""
    every = np.zeros((len(boxes), len(used), BOX.width))
    BOX.write(every, half=(1e-9, 1e-9), radius=1, thickness=1e-9, rounding=NO_ROUNDING)
    every[:, used] = boxes
    return every


def _with_spline(tiling: Tiling, taps: int, low_share: float) -> SpreadPlan | None:
    radians = tiling.plan.radians + tiling.rounded_radians + 2 / np.sqrt(tiling.clearances) + 1
    cells = 2 * radians / _radians_per_cell(taps, tiling.plan.accuracy)
    across, up = (8 * int(np.ceil(count / 8)) for count in cells)  # few sizes, for the cache of their matrices
    plan = SpreadPlan(**vars(tiling.plan), taps=taps, intervals=(across, up), low_share=low_share)
    most_numbers = min(CELLS_AT_ONCE * len(plan.boxes), MOST_CELLS) * plan.beams
    return plan if max(across, up) <= MOST_INTERVALS and plan.grid_numbers <= most_numbers else None
