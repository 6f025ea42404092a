"""Taking rays through the lens along a route that is known beforehand."""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import Any

import drjit as dr

from rayve_cli.engine.device.arrays import Index, choose, opaque
from rayve_cli.engine.device.tape import Tape
from rayve_cli.engine.interact import arrive, leave, medium_beyond
from rayve_cli.engine.rays import Ray
from rayve_cli.engine.surfaces import intersect
from rayve_cli.engine.tables import Kind, Numbers, Row

# Called at every surface with (step number, its row, its kind, the ray arriving, the ray leaving,
# which rays take the step). What it returns goes on.
Watcher = Callable[[Any, Row, Kind, Ray, Ray, Any], Ray]


def repeat(state: Any, body: Callable[[Any, Any], Any], first: int, count: int, unrolled: bool | Tape) -> Any:
    """`body(state, number)` for `count` numbers: as a loop, which compiles once; unrolled; or on a tape."""
    if isinstance(unrolled, Tape):
        for number in range(first, first + count):
            state = unrolled.cut(body(state, opaque(number)))
            unrolled.end_segment()
        return state
    if unrolled or count == 1:
        for number in range(first, first + count):
            state = body(state, number)
        return state
    return dr.while_loop(
        (Index(first), state),
        lambda number, _: number < first + count,
        lambda number, state: (number + 1, body(state, number)),
        mode="symbolic",
    )[1]


def follow(ray: Ray, numbers: Numbers, unrolled: bool | Tape, watch: Watcher | None = None) -> Ray:
    first = 0
    for kind, steps in groupby(numbers.layout.steps):

        def step(ray: Ray, number: Any, kind: Kind = kind) -> Ray:
            row = numbers.step(number)
            hit = intersect(ray, row, kind, numbers)
            arriving = arrive(replace(ray), hit, row, kind, numbers)
            leaving = leave(arriving, hit, medium_beyond(row, kind, ray.forward), row, kind, numbers)
            # Ghosts differ in length; the shorter routes end in idle steps.
            active = row.flag("active") if kind.reflects else True
            if watch:
                leaving = watch(number, row, kind, arriving, leaving, active)
            return choose(active, leaving, ray) if kind.reflects else leaving

        count = len(list(steps))
        ray = repeat(ray, step, first, count, unrolled)
        first += count
    return ray
