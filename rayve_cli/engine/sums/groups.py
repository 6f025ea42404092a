"""Sorting beams into groups that share their launches, and choosing the sum for each."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rayve_cli import limits
from rayve_cli.engine.beams.survey import SampledBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.device.arrays import Single
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.layout import MOST_BEAMS, MomentParts
from rayve_cli.engine.sums import costs
from rayve_cli.engine.sums.direct import DirectAdjoint, DirectSum
from rayve_cli.engine.sums.fast.plan import SpreadPlan
from rayve_cli.engine.sums.fast.planner import cheapest_plan
from rayve_cli.engine.sums.fast.summation import FastAdjoint, FastSum
from rayve_cli.engine.sums.protocol import RadiationSum, RayCounter, SumAdjoint, uncounted
from rayve_cli.engine.sums.split import SplitAdjoint, SplitSum

SUM_SHARE = 1 / 12  # of the tolerance, for the fast sum
SLACK = 0.04  # by which the bounds that the survey rays find are widened
GRID_OVERHEAD = 60  # radians' worth, that every grid has


@dataclass(frozen=True, kw_only=True)
class LaunchGroup:
    """Beams that share one layout, one set of launches and one sum."""

    beams: list[SampledBeam]
    numbers: list[int]  # their places in the caller's list
    window: Window
    parts: MomentParts
    plan: SpreadPlan | None  # else the direct sum

    @property
    def keys(self) -> list[BeamKey]:
        return [beam.key for beam in self.beams]

    @property
    def current_count(self) -> int:
        return sum(beam.current_count for beam in self.beams)

    @property
    def seconds(self) -> float:
        """The sum's rough cost."""
        if self.plan:
            return self.plan.seconds(self.current_count)
        return costs.direct_seconds(self.current_count, self.window.size, self.parts.states)

    def new_sums(self, count_rays: RayCounter) -> Iterator[RadiationSum]:
        """Each takes all the currents, and their fields add up. There are several where memory is short for one."""
        direct = partial(DirectSum, self.window, self._wavenumbers, self.parts)
        if not self.plan:
            yield direct(count_rays)
            return
        for tiles in self.plan.rounds(self.current_count):
            fast = FastSum(self.plan, tiles, count_rays, self.current_count)
            yield SplitSum(fast, None if tiles.start else direct(uncounted)) if self.plan.low_share else fast

    def adjoint(self, of_fields: Single) -> SumAdjoint:
        direct = partial(DirectAdjoint, self.window, self._wavenumbers, self.parts.states, of_fields)
        if not self.plan:
            return direct()
        fast = FastAdjoint(self.plan, of_fields)
        return SplitAdjoint(fast, direct()) if self.plan.low_share else fast

    @property
    def _wavenumbers(self) -> np.ndarray:
        return np.array([beam.surveyed.sensor_k for beam in self.beams])


def one_group(
    lens: PlacedLens,
    beams: Sequence[SampledBeam],
    numbers: list[int],
    window: Window,
    method: str,
    slack: float = SLACK,
) -> LaunchGroup:
    """Of the `beams` with those numbers. `method` is auto, fast or direct; without an accurate plan, it is direct."""
    mine = [beams[number] for number in numbers]
    layout, currents = lens.layout(mine[0].key), sum(beam.current_count for beam in mine)
    direct = costs.direct_seconds(currents, window.size, layout.states)
    plan = None
    if method == "fast" or (method == "auto" and direct >= costs.SETTING_UP + costs.SETTING_UP_BEAM * len(mine)):
        plan = cheapest_plan(mine, layout, window, lens.spec.solver.tolerance * SUM_SHARE, slack)
    if plan and method == "auto" and direct < plan.seconds(currents):
        plan = None
    return LaunchGroup(beams=mine, numbers=numbers, window=window, parts=layout.moment_parts, plan=plan)


def check_size(lens: PlacedLens, group: LaunchGroup) -> None:
    if not group.plan and (pairs := group.current_count * group.window.size) > limits.DIRECT_PAIRS:
        need = f"this needs the direct sum over {pairs:.1e} pairs of ray and pixel"
        remedy = "Use fewer pixels or rays, or move the sensor away"
        raise lens.spec.error(("sensor",), f"{need}; the limit is {limits.DIRECT_PAIRS:.0e}. {remedy}")


def of_like_width(
    lens: PlacedLens, beams: Sequence[SampledBeam], numbers: list[int], window: Window
) -> list[list[int]]:
    """Those beams in groups, whose grids are all as large as their widest needs."""
    alike: dict[Hashable, list[tuple[np.ndarray, int]]] = defaultdict(list)
    for number in numbers:
        beam = beams[number].surveyed
        seen = beam.currents.direction[:2, beam.currents.live]
        radians = np.ptp(seen, axis=1) * (window.x.reach, window.y.reach) * beam.sensor_k if seen.size else np.zeros(2)
        alike[id(lens.layout(beam.key))].append((np.log(GRID_OVERHEAD + radians), number))
    at_most, found = max(1, min(MOST_BEAMS, SIZES.pixels // window.size)), list[list[int]]()
    for members in alike.values():
        narrowest = np.full(2, -np.inf)
        for widths, number in sorted(members, key=lambda member: member[0].sum()):
            if np.abs(widths - narrowest).max() > SIZES.unlike or len(found[-1]) == at_most:
                found, narrowest = [*found, []], widths
            found[-1].append(number)
    return found


def groups(
    lens: PlacedLens, beams: Sequence[SampledBeam], numbers: list[int], window: Window, method: str
) -> Iterator[LaunchGroup]:
    """Of the `beams` with those numbers."""
    waiting = of_like_width(lens, beams, numbers, window)
    while waiting:
        group = one_group(lens, beams, waiting.pop(), window, method)
        pieces = min(len(group.beams), -(-group.plan.grid_numbers // SIZES.cells)) if group.plan else 1
        if not group.plan and method != "direct" and group.seconds > costs.WORTH_PARTING:  # one beam may be the cause
            pieces = min(len(group.beams), 2)
        if pieces > 1:
            waiting += [piece.tolist() for piece in np.array_split(group.numbers, pieces)]
        else:
            yield group
