"""Taking rays through the lens along a route that is known beforehand."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Protocol, TypeVar

import drjit as dr

from rayve_cli.engine.device.arrays import Index, Mask, choose, opaque
from rayve_cli.engine.device.tape import Tape
from rayve_cli.engine.physics.interact import arrive, leave, medium_beyond
from rayve_cli.engine.physics.layout import StepFeatures
from rayve_cli.engine.physics.rays import Ray
from rayve_cli.engine.physics.surfaces import intersect
from rayve_cli.engine.physics.tables import Numbers, Row, StepNumber

State = TypeVar("State")


@dataclass(frozen=True, kw_only=True)
class Passage:
    """The rays at one step."""

    number: StepNumber
    row: Row
    features: StepFeatures
    arriving: Ray
    leaving: Ray
    active: Mask  # which rays take the step

    @property
    def is_met(self) -> Mask:
        """A coordinate break is a step that leaves the rays as they were."""
        return self.active & ~self.row.flag("is_break") if self.features.breaks else self.active


Watcher = Callable[[Passage], Ray]  # called at every step; what it returns goes on


class Repeat(Protocol):
    """A way to run `body(state, number)` for each of some steps."""

    def __call__(self, state: State, body: Callable[[State, StepNumber], State], steps: range, /) -> State: ...


def unrolled(state: State, body: Callable[[State, StepNumber], State], steps: range) -> State:
    for number in steps:
        state = body(state, number)
    return state


def looped(state: State, body: Callable[[State, StepNumber], State], steps: range) -> State:
    """The body is compiled once."""
    if len(steps) == 1:
        return body(state, steps.start)
    _, state = dr.while_loop(
        (Index(steps.start), state),
        lambda number, _: number < steps.stop,
        lambda number, state: (number + 1, body(state, number)),
        mode="symbolic",
    )
    return state


def taped(tape: Tape) -> Repeat:
    """For reverse mode, with a kernel for each step."""

    def repeat(state: State, body: Callable[[State, StepNumber], State], steps: range) -> State:
        for number in steps:
            state = tape.cut(body(state, opaque(number)))
            tape.end_segment()
        return state

    return repeat


def follow(ray: Ray, numbers: Numbers, repeat: Repeat, watch: Watcher | None = None) -> Ray:
    first = 0
    for features, alike in groupby(numbers.layout.steps):

        def step(ray: Ray, number: StepNumber, features: StepFeatures = features) -> Ray:
            row = numbers.step(number)
            hit = intersect(ray, row, features, numbers)
            arriving = arrive(replace(ray), hit, row, features, numbers)
            leaving = leave(arriving, hit, medium_beyond(row, features, ray.in_order), row, features, numbers)
            if features.breaks:
                arriving, leaving = (choose(row.flag("is_break"), ray, one) for one in (arriving, leaving))
            # Ghosts differ in length; the shorter routes end in idle steps.
            active = row.flag("is_active") if features.makes_ghosts else Mask(True)
            if watch:
                leaving = watch(
                    Passage(
                        number=number, row=row, features=features, arriving=arriving, leaving=leaving, active=active
                    )
                )
            return choose(active, leaving, ray) if features.makes_ghosts else leaving

        count = len(list(alike))
        ray = repeat(ray, step, range(first, first + count))
        first += count
    return ray
