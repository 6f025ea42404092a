"""What names a beam: its field, its wavelength and its route."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics.frames import FlatSurface, Pose


@dataclass(frozen=True)
class Route:
    """The surfaces that light meets, in order, and what it does at each step. A mirror always reflects."""

    surfaces: tuple[int, ...]
    ghost_steps: tuple[int, ...] = ()  # at which it is reflected by an interface, and turns round in the list
    orders: tuple[tuple[int, int], ...] = ()  # (step, order)

    def part(self, first: int, last: int) -> "Route":
        """The steps from `first` to `last`, of a route without ghosts."""
        orders = tuple((step - first, order) for step, order in self.orders if first <= step <= last)
        return Route(self.surfaces[first : last + 1], orders=orders)


@dataclass(frozen=True, kw_only=True, eq=False)
class PointSource:
    """A start for guide rays within the lens."""

    frame: Pose  # of the launch plane; the point lies behind its origin, against z
    distance: float
    radius: float  # of the rays that matter, on that plane
    jones: np.ndarray  # [state, 2]


@dataclass(frozen=True, eq=False)
class Guidance:
    """Makes a beam's rays the guides of a wave. The openings then cut the wave, and not the rays."""

    exit: FlatSurface  # where they radiate from
    start: PointSource | None = None  # else the field's own source


@dataclass(frozen=True)
class BeamKey:
    """One field, at one wavelength, along one route. The first two are numbers in the source's lists."""

    field: int
    wavelength: int
    route: Route
    guidance: Guidance | None = None
