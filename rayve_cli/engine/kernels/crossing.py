"""Launching rays and taking them through the whole lens, by its list or by its scene."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from rayve_cli.engine.device.arrays import Complex, Index, Real, Single
from rayve_cli.engine.device.recording import Kernel, exact, frozen
from rayve_cli.engine.physics.interact import medium_on
from rayve_cli.engine.physics.layout import Layout
from rayve_cli.engine.physics.rays import Launch, Ray, RayMedium, launch
from rayve_cli.engine.physics.sequence import Repeat, Watcher, follow
from rayve_cli.engine.physics.tables import Numbers

if TYPE_CHECKING:  # importing it loads Mitsuba
    from rayve_cli.engine.lens.scene import Scene


def start(rays: Launch, numbers: Numbers, states: int) -> Ray:
    """In air, unless the source has a frame or a medium of its own."""
    medium = RayMedium(Real(1), Single(0), Complex(1))
    if numbers.layout.turned:
        medium = medium_on(numbers.step(0), numbers.layout.steps[0], "before")
    return launch(rays, numbers, medium, states)


def cross_lens(
    ray: Ray, numbers: Numbers, scene: "Scene | None", repeat: Repeat, watch: Watcher | None
) -> tuple[Ray, Index]:
    """The rays after their last surface, and on a walk that surface's number."""
    if scene is None:
        return follow(ray, numbers, repeat, watch), Index(0)
    from rayve_cli.engine.kernels.walk import walk

    return walk(ray, numbers, scene, repeat, watch)


def as_kernel(function: Callable[..., Any], layout: Layout, needs: Callable[..., int] | None = None) -> Kernel:
    """Recorded, unless it walks: a scene cannot be swapped inside a recording."""
    return exact(function) if layout.walks else frozen(function, needs)
