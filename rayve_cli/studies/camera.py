"""The points of the sensor at which fields are needed, and the images that are made of them."""

from dataclasses import dataclass

import numpy as np

from rayve_cli import limits
from rayve_cli.engine.api import Setup, Window
from rayve_cli.results.metrics import NEARLY_FINE
from rayve_cli.studies.fiber import FiberMode
from rayve_cli.studies.sensor_units import SensorUnits

FINE_SIDE = 640  # a coarse sensor is computed on a finer grid for its metrics, up to this many points a side


@dataclass(frozen=True, kw_only=True)
class Camera:
    """The pixels; a finer grid that holds their centres; and, if they integrate, Gauss points within each."""

    pixels: Window
    grid: Window
    nodes: Window | None
    weights: np.ndarray  # of the nodes along one side of a pixel
    chirp: float  # the second difference of the first PSF's delay from point to point of the grid
    units: SensorUnits
    fiber: FiberMode | None

    @staticmethod
    def of(setup: Setup, fine: bool = True) -> "Camera":
        """Without `fine`, the grid is only the pixels."""
        nodes, weights = _gauss_points(setup) if setup.spec.sensor.integrate else (None, np.ones(1))
        grid = setup.window.finer(oversampling(setup.window, setup.finest) if fine else 1)
        return Camera(
            pixels=setup.window,
            grid=grid,
            nodes=nodes,
            weights=weights,
            chirp=setup.mains[0].curvature * grid.x.pitch**2,
            units=SensorUnits.of(setup.prescription),
            fiber=FiberMode.of(setup),
        )

    @property
    def windows(self) -> list[Window]:
        return list(filter(None, [self.grid, self.nodes, self.fiber.window if self.fiber else None]))

    @property
    def centers(self) -> slice:
        """The pixels' centres among the grid's rows, and among its columns."""
        times = self.grid.x.count // self.pixels.x.count
        return slice(times // 2, None, times)

    def pixel_means(self, values: np.ndarray) -> np.ndarray:
        """[..., y × node, x × node] to [..., y, x]."""
        (height, width), count = self.pixels.shape, len(self.weights)
        blocks = values.reshape(*values.shape[:-2], height, count, width, count)
        return np.asarray(np.einsum("...yixj,i,j->...yx", blocks, self.weights, self.weights))


def oversampling(window: Window, finest: float) -> int:
    """Odd, so that the pixels' centres are among the fine points."""
    wanted = 2 * int(np.ceil((window.x.pitch / (NEARLY_FINE * finest) - 1) / 2)) + 1
    affordable = 2 * int((FINE_SIDE / np.sqrt(window.size) - 1) // 2) + 1
    return max(1, min(wanted, affordable))


def _gauss_points(setup: Setup) -> tuple[Window, np.ndarray]:
    """A node for every four radians of the PSF's highest frequency, and about one for every two digits."""
    window, spec = setup.window, setup.spec
    count = int(np.ceil(np.pi / 4 * window.x.pitch / setup.finest + 0.45 * np.log10(1e3 / spec.solver.tolerance)))
    if (side := count * max(window.shape)) > 2 * limits.PIXELS_PER_SIDE:
        problem = f"integrating these pixels takes {side:,} points a side; the limit is {2 * limits.PIXELS_PER_SIDE}"
        raise spec.error(("sensor", "integrate"), problem)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return window.sampled_at(nodes / 2), weights / 2
