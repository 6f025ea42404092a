"""From currents to the fields in a window, group by group; and the same again in reverse."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.device.arrays import Single
from rayve_cli.engine.device.memory import in_chunks_that_fit, release
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.kernels.shoot import BUDGET
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.sums.fast.summation import OutsideBox
from rayve_cli.engine.sums.fitted import sum_fitted
from rayve_cli.engine.sums.groups import SLACK, LaunchGroup, check_size, groups, one_group
from rayve_cli.engine.sums.images import HostImages, Images, of_beams
from rayve_cli.engine.tracing import GroupGradient, TracedCurrents, trace_back
from rayve_cli.errors import DeviceMemoryError

REPLAYED = 2**15  # rays at once in reverse, where each is stored at every surface
# A box that was too small grows to what overflowed it and a tenth more, but at most threefold at a time: one wild ray
# should not set its size. Beyond thirty times the survey's bounds, the direct sum serves.
SPARE, MOST_GROWTH, MOST_SLACK = 1.1, 3, 30


@dataclass(frozen=True, kw_only=True)
class Summed:
    """How some beams were radiated."""

    budgets: np.ndarray  # [beam, BUDGET]
    is_traced: np.ndarray  # [beam]; else its fitted pupil served
    groups: list[LaunchGroup]  # of the traced beams


@dataclass(frozen=True, kw_only=True)
class Radiation(Summed):
    """With what they radiated."""

    fields: np.ndarray  # [image, state, y, x, 3], in the sensor's axes


def radiate(currents: TracedCurrents, window: Window, method: str | None = None) -> Radiation:
    """`method` is the sum: auto, fast or direct. By default, the lens's own."""
    images = HostImages(1 + max(beam.image for beam in currents.beams), len(currents.lens.compiled.jones), window)
    summed = radiate_onto(images, currents, method or currents.lens.spec.solver.sum)
    return Radiation(fields=images.fields, **vars(summed))


def radiate_onto(images: Images, currents: TracedCurrents, method: str) -> Summed:
    lens, beams, window = currents.lens, currents.beams, images.window
    budgets, summed = np.zeros((len(beams), BUDGET.width)), []
    is_traced = np.ones(len(beams), bool)
    for numbers, fields in sum_fitted(lens, beams, window, currents.count_rays) if method != "direct" else ():
        images.add([beams[number] for number in numbers], fields)
        is_traced[numbers] = False
        budgets[numbers] = [pupil.budget for number in numbers if (pupil := beams[number].pupil)]
    for planned in groups(lens, beams, np.flatnonzero(is_traced).tolist(), window, method):
        for group, fields, its_budgets in _sum_somehow(currents, planned, method):
            images.add(group.beams, fields)
            budgets[group.numbers] = its_budgets
            summed.append(group)
    return Summed(budgets=budgets, is_traced=is_traced, groups=summed)


def _sum_somehow(
    currents: TracedCurrents, group: LaunchGroup, method: str
) -> Iterator[tuple[LaunchGroup, Single, np.ndarray]]:
    """With wider boxes, if the survey missed some rays; beam by beam, if the device cannot hold them together."""
    regroup = partial(one_group, currents.lens, currents.beams, window=group.window)
    slack = SLACK
    while True:
        check_size(currents.lens, group)
        try:
            found = in_chunks_that_fit(partial(_sum, currents, group), group.plan.chunk if group.plan else SIZES.rays)
        except OutsideBox as overflow:
            slack = (1 + slack) * min(overflow.reach, MOST_GROWTH) * SPARE - 1
            group = regroup(group.numbers, method=method if slack < MOST_SLACK else "direct", slack=slack)
        except DeviceMemoryError:
            if len(group.beams) == 1:
                raise
            break
        else:
            yield group, *found
            return
    release()
    for number in group.numbers:
        yield from _sum_somehow(currents, regroup([number], method=method), method)


def _sum(currents: TracedCurrents, group: LaunchGroup, size: int) -> tuple[Single, np.ndarray]:
    fields = None
    for total in group.new_sums(currents.count_rays):
        budgets = currents.add_to(total, group, size)
        fields = total.fields() if fields is None else fields + total.fields()
        dr.eval(fields)
    assert fields is not None
    return fields, budgets


def radiate_back(
    lens: PlacedLens, done: Summed, of_images: Single, of_budgets: np.ndarray, geometry: bool
) -> Iterator[GroupGradient]:
    """Memory stays that of one chunk. Without `geometry`, only the gradient of the maps is worked out."""

    def replay(group: LaunchGroup, size: int) -> GroupGradient:
        adjoint = group.adjoint(of_beams(group.beams, group.parts.states, group.window, of_images))
        return trace_back(lens, group, adjoint, of_budgets[group.numbers], geometry, size)

    return (in_chunks_that_fit(partial(replay, group), REPLAYED) for group in done.groups)
