"""The fast sum for beams with fitted pupils."""

from collections.abc import Iterator, Sequence

import numpy as np

from rayve_cli.engine.beams.pupil import FittedPupil
from rayve_cli.engine.beams.survey import SampledBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.device.arrays import Single
from rayve_cli.engine.device.memory import naming_shortage, release
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.layout import Layout
from rayve_cli.engine.sums import costs
from rayve_cli.engine.sums.fast import lattice
from rayve_cli.engine.sums.fast.boxes import BoxSamples
from rayve_cli.engine.sums.fast.plan import BOX, FastPlan
from rayve_cli.engine.sums.fast.planner import TILINGS, tiled
from rayve_cli.engine.sums.fast.transform import Transform
from rayve_cli.engine.sums.groups import SUM_SHARE, of_like_width
from rayve_cli.engine.sums.protocol import RayCounter
from rayve_cli.errors import DeviceMemoryError

# A box is wider than its light, to hold the border's blur. Less slack takes fewer nodes, but a finer lattice.
SLACK, LARGE_WINDOW, SLACK_IF_LARGE = 0.095, 2**16, 0.045
MOST_REACH = 0.98  # of the light within its box
PAST_THE_BEST = 1.25  # tiles that overhang the window make the cost uneven
TILE_MISFIT = 2  # times the accuracy, for the view from a tile that is not in the middle


def sum_fitted(
    lens: PlacedLens, beams: Sequence[SampledBeam], window: Window, count_rays: RayCounter
) -> Iterator[tuple[list[int], Single]]:
    """Some beams' numbers, and their fields [beam, state, y, x, 3]. Beams that do not come must be traced."""
    waiting = of_like_width(lens, beams, [number for number, beam in enumerate(beams) if beam.pupil], window)
    while waiting:
        mine = [beams[number] for number in waiting[-1]]
        numbers, pupils = waiting.pop(), [beam.pupil for beam in mine if beam.pupil]
        rays = sum(beam.quadrature.count for beam in mine)
        plan = _cheapest_plan(pupils, lens.layout(mine[0].key), window, lens.spec.solver.tolerance * SUM_SHARE)
        try:
            with naming_shortage():
                fields = _sum(plan, pupils, rays, count_rays) if plan else None
        except DeviceMemoryError:
            fields = None
            release()
        if fields is not None:
            yield numbers, fields
        elif len(numbers) > 1:  # one beam may be the cause
            waiting += [half.tolist() for half in np.array_split(numbers, 2)]


def _cheapest_plan(pupils: list[FittedPupil], layout: Layout, window: Window, accuracy: float) -> FastPlan | None:
    samples, best, least = BoxSamples.of_pupils(pupils), None, np.inf
    for side in TILINGS:
        tiling = tiled(samples, layout, window, side, accuracy, SLACK_IF_LARGE if window.size > LARGE_WINDOW else SLACK)
        if tiling and tiling.plan.layers == 1 and not tiling.rounded_radians.any():
            if (seconds := _seconds(tiling.plan, pupils)) > PAST_THE_BEST * least:
                break
            if seconds < least:
                best, least = tiling.plan, seconds
        if least < costs.GOOD_ENOUGH * len(pupils):
            break
    return best


def _seconds(plan: FastPlan, pupils: list[FittedPupil]) -> float:
    box, steepest = BOX.read(plan.boxes), np.array([pupil.central.steepest for pupil in pupils])
    slopes = steepest + box["wavenumber"][..., None] * np.abs(plan.offsets)[:, None]
    samples = lattice.sides_for(plan.radians + slopes * box["half"]).prod(-1, dtype=float)
    each_sample = costs.LATTICE_SAMPLE + 4 * plan.nodes[0].count * costs.FLOP
    return float(plan.transform_seconds + samples.sum() * each_sample + samples.size * costs.VIEW)


def _sum(plan: FastPlan, pupils: list[FittedPupil], rays: int, count_rays: RayCounter) -> Single | None:
    """None if a tile sees a pupil that its polynomials miss, or that its box does not hold."""
    transform = Transform(plan)
    fields = transform.dark_fields()
    for tile, offset in enumerate(plan.offsets):
        views, box = [pupil.view(offset) for pupil in pupils], BOX.read(plan.boxes[tile])
        for pupil, view, middle, half in zip(pupils, views, box["middle"], box["half"]):
            reach = (np.abs(view.middle - middle[:2]) + view.half) / half
            if view.error > TILE_MISFIT * pupil.accuracy or reach.max() > MOST_REACH:
                return None
        moments = lattice.moments_at_nodes(plan, tile, views, lambda share: count_rays(share * rays / len(plan.boxes)))
        fields = transform.fill_in(fields, tile, [moments])
    return fields
