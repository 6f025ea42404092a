"""The method itself: launch, trace, currents, radiate. And the same again in reverse, for gradients."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import drjit as dr
import numpy as np

from rayve_cli import limits
from rayve_cli.engine import fast_plan
from rayve_cli.engine.chunks import chunks
from rayve_cli.engine.device.arrays import Real, upload
from rayve_cli.engine.device.memory import in_chunks_that_fit, release
from rayve_cli.engine.direct import DirectSum
from rayve_cli.engine.fast import FastSum, Overflow
from rayve_cli.engine.pilot import Beam
from rayve_cli.engine.rules import CHUNK, Rule
from rayve_cli.engine.shoot import TALLY, shooter, shooter_pullback
from rayve_cli.engine.system import Light, System
from rayve_cli.engine.tables import BEAMS
from rayve_cli.engine.window import Window
from rayve_cli.errors import DeviceMemoryError

SUM_SHARE = 1 / 12  # of the tolerance, for the fast sum
GROUP_PIXELS = 2**20  # beams × pixels in one group
GROUP_CELLS = 5 * 2**19
REPLAYED = 2**15  # rays at once in reverse, where each is stored at every surface
SPECIALIZED = 2**21  # rays that are worth a kernel of their own; fewer share the pilots'

Progress = Callable[[int], None]  # told of each chunk's number of rays


@dataclass(frozen=True)
class Job:
    """One beam with its rays. The fields of jobs with the same `image` add coherently."""

    beam: Beam
    rule: Rule
    image: int


@dataclass
class Group:
    """Jobs that share one layout, one set of launches and one sum."""

    jobs: list[Job]
    numbers: list[int]  # their places in the caller's list
    plan: fast_plan.Plan | None = None

    @property
    def lights(self) -> list[Light]:
        return [job.beam.light for job in self.jobs]

    @property
    def rules(self) -> list[Rule]:
        return [job.rule for job in self.jobs]


@dataclass
class Radiation:
    fields: np.ndarray  # [image, state, y, x, 3], in the sensor's axes
    tallies: np.ndarray  # [job, TALLY]
    groups: list[Group] = field(default_factory=list)


def radiate(
    system: System, jobs: list[Job], window: Window, method: str, progress: Progress | None = None
) -> Radiation:
    """`method` is the sum: auto, fast or direct. Where no fast plan is accurate, the direct sum serves."""
    shape = (max(job.image for job in jobs) + 1, len(jobs[0].beam.field) // 3, *window.shape, 3)
    result = Radiation(np.zeros(shape, np.complex64), np.zeros((len(jobs), TALLY)))
    for group in _groups(system, jobs, window, method):
        _add_group(result, system, group, window, method, progress)
    return result


def _add_group(
    result: Radiation, system: System, group: Group, window: Window, method: str, progress: Progress | None
) -> None:
    slack, break_up = 0.04, False
    while True:
        try:
            size = group.plan.chunk if group.plan else CHUNK
            work = partial(_forward, system, group, window, progress)
            fields, result.tallies[group.numbers] = in_chunks_that_fit(work, size)
            break
        except Overflow as overflow:  # the pilots missed some rays, as they may when rays branch at random
            slack = (1 + slack) * min(overflow.reach, 3) * 1.1 - 1
            group.plan = _plan(system, group.jobs, window, method, slack) if slack < 30 else None
        except DeviceMemoryError:
            if len(group.jobs) == 1:
                raise
            break_up = True
        if break_up:
            release()
            for job, number in zip(group.jobs, group.numbers):
                alone = Group([job], [number], _plan(system, [job], window, method))
                _add_group(result, system, alone, window, method, progress)
            return
    for job, part in zip(group.jobs, fields):
        result.fields[job.image] += part
    result.groups.append(group)


def _forward(
    system: System, group: Group, window: Window, progress: Progress | None, size: int
) -> tuple[np.ndarray, np.ndarray]:
    tables, total = system.tables(group.lights), _sum(system, group, window)
    layout, plan = system.layout(group.lights), group.plan
    packing = (plan.kept, size) if plan and plan.bunch_width else None
    if many := bool(packing) or sum(rule.count for rule in group.rules) > SPECIALIZED:
        shoot = shooter(layout.specialized(*system.host_tables(group.lights)), False, packing)
    else:
        shoot = shooter(layout, True)
    tallies = dr.zeros(Real, BEAMS * TALLY)
    for chunk in chunks(group.rules, size, lean=many):
        dr.sync_thread()  # the host prepares one chunk ahead, and no further
        sheets, tallies, _ = shoot(tables, chunk.rays, tallies, system.scene)
        total.add(sheets, chunk)
        if progress:
            progress(chunk.count)
    return total.fields(), tallies.numpy().reshape(-1, TALLY)[: len(group.jobs)]


@dataclass
class Gradient:
    """Of one group's tables, as `System.host_tables` lays them out, and of its rays' envelopes."""

    group: Group
    head: np.ndarray
    steps: np.ndarray
    maps: np.ndarray
    envelopes: list[np.ndarray]  # [job]


def pullback(
    system: System, done: Radiation, window: Window, of_fields: np.ndarray, of_tallies: np.ndarray, geometry: bool
) -> Iterator[Gradient]:
    """Replay the rays chunk by chunk, so that memory stays that of one chunk. Without `geometry`, only for maps."""
    wanted = ("envelope",) if system.has_waves else ("maps", "head", "steps") if geometry else ("maps",)

    def replay(group: Group, size: int) -> Gradient:
        layout, tables, total = (
            system.layout(group.lights),
            system.tables(group.lights, BEAMS),
            _sum(system, group, window),
        )
        total.expect(of_fields[[job.image for job in group.jobs]])
        of_totals, unused = upload(of_tallies[group.numbers]), dr.zeros(Real, BEAMS * TALLY)
        sums = [np.zeros(dr.width(table)) for table in (tables.head, tables.steps, tables.maps)]
        envelopes: list[list[np.ndarray]] = [[np.empty(0)] for _ in group.jobs]
        for chunk in chunks(group.rules, size, with_rim=True):
            sheets, _, _ = shooter(layout, True)(tables, chunk.rays, unused, system.scene)
            of_currents = [total.pullback(currents, chunk) for currents in sheets]
            found, envelope = shooter_pullback(layout, wanted)(tables, chunk.rays, of_currents, of_totals, system.scene)
            for so_far, part in zip(sums, (found.head, found.steps, found.maps)):
                so_far += part.numpy()
            if system.has_waves:
                values = envelope.real.numpy() + 1j * envelope.imag.numpy()
                for job, first, count in chunk.runs:
                    envelopes[job].append(values[first : first + count])
        head, steps = (table.reshape(BEAMS, -1)[: len(group.jobs)] for table in sums[:2])
        return Gradient(group, head, steps, sums[2], [np.concatenate(parts) for parts in envelopes])

    return (in_chunks_that_fit(partial(replay, group), REPLAYED) for group in done.groups)


def _wavenumbers(system: System, jobs: list[Job]) -> np.ndarray:
    return np.array([system.wavenumber(job.beam.light.wavelength) for job in jobs])


def _rays(jobs: list[Job]) -> int:
    return sum(job.rule.count * int((job.beam.sheet >= 0).any(1).sum()) for job in jobs)


def _sum(system: System, group: Group, window: Window) -> DirectSum | FastSum:
    states = len(group.jobs[0].beam.field) // 3
    if group.plan:
        return FastSum(group.plan, len(group.jobs), states)
    if (pairs := _rays(group.jobs) * window.size) > limits.DIRECT_PAIRS:
        problem = (
            f"this needs the direct sum over {pairs:.1e} pairs of ray and pixel; the limit is {limits.DIRECT_PAIRS:.0e}"
        )
        raise system.lens.error(("sensor",), f"{problem}. Use fewer pixels or rays, or move the sensor away")
    return DirectSum(window, _wavenumbers(system, group.jobs), system.layout(group.lights))


def _plan(system: System, jobs: list[Job], window: Window, method: str, slack: float = 0.04) -> fast_plan.Plan | None:
    rays, states = _rays(jobs), len(jobs[0].beam.field) // 3
    direct = fast_plan.direct_seconds(rays, window, states)
    if method == "direct" or method == "auto" and direct < 2e-3 + 2e-4 * len(jobs):
        return None
    layout = system.layout([jobs[0].beam.light])
    accuracy = system.lens.solver.tolerance * SUM_SHARE
    bunches = min(job.rule.bunches_across for job in jobs)
    plan = fast_plan.plan(
        [job.beam for job in jobs], layout, _wavenumbers(system, jobs), window, rays, accuracy, slack, bunches
    )
    return None if plan is None or method == "auto" and direct < plan.seconds(rays) else plan


def seconds(system: System, jobs: list[Job], window: Window, method: str) -> float:
    """The sum's rough cost."""
    plan, rays = _plan(system, jobs, window, method), _rays(jobs)
    return plan.seconds(rays) if plan else fast_plan.direct_seconds(rays, window, len(jobs[0].beam.field) // 3)


def _groups(system: System, jobs: list[Job], window: Window, method: str) -> Iterator[Group]:
    """Beams of like width go together, since a group's grids are all as large as its widest needs."""
    alike: dict[tuple[bool, int], list[int]] = {}
    for number, job in enumerate(jobs):
        live = job.beam.bearing[:2, job.beam.sheet >= 0]
        radians = (
            np.ptp(live, axis=1).max() * window.x.reach * system.wavenumber(job.beam.light.wavelength)
            if live.size
            else 0
        )
        alike.setdefault((bool(job.beam.light.route.reflections), int(np.log(1 + radians / 60) / 0.4)), []).append(
            number
        )
    most = max(1, min(BEAMS, GROUP_PIXELS // window.size))
    waiting = [numbers[first : first + most] for numbers in alike.values() for first in range(0, len(numbers), most)]
    while waiting:
        numbers = waiting.pop()
        group = Group([jobs[number] for number in numbers], numbers)
        group.plan = _plan(system, group.jobs, window, method)
        parts = min(len(numbers), -(-group.plan.numbers // GROUP_CELLS)) if group.plan else 1
        if parts > 1:
            waiting += [part.tolist() for part in np.array_split(numbers, parts)]
        else:
            yield group
