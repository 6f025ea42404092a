"""Tracing bare rays for the host: aiming, outlines and drawings."""

from dataclasses import dataclass
from typing import Any

import drjit as dr
import numpy as np

from rayve_cli.engine.device.arrays import Index, Real, Vector, upload
from rayve_cli.engine.device.memory import in_chunks_that_fit
from rayve_cli.engine.shoot import RECORD, prober
from rayve_cli.engine.system import Light, System


@dataclass(frozen=True)
class Probed:
    """Rays after the last surface. `Ray` explains the fields; `aimed` is NaN for a ray lost before it."""

    point: np.ndarray
    direction: np.ndarray
    aimed: np.ndarray
    path: np.ndarray
    margin: np.ndarray
    hole: np.ndarray
    limiter: np.ndarray
    intact: np.ndarray
    record: np.ndarray  # [..., step, RECORD]; NaN where a ray did not arrive


class Probe:
    def __init__(self, system: System, lights: list[Light], records: bool = False, **head_columns: Any) -> None:
        layout = system.layout(lights)
        self.kernel, self.steps = prober(layout, records), len(layout.steps) * records
        self.tables, self.scene = system.tables(lights, **head_columns), system.scene

    def __call__(self, places: np.ndarray, beams: np.ndarray | None = None, push: np.ndarray | None = None) -> Probed:
        """`places` [beam, ..., 2] are launch coordinates, or [..., 2] if `beams` says whose they are.

        `push` [..., 3] is an added gradient of optical path (x, y) and the number of the surface that adds it.
        """
        shape = places.shape[:-1]
        count = int(np.prod(shape))
        if beams is None:
            beams = np.repeat(np.arange(shape[0]), count // shape[0])
        flat = places.reshape(-1, 2), np.ravel(beams), None if push is None else push.reshape(-1, 3)

        def attempt(size: int) -> list[tuple[np.ndarray, np.ndarray]]:
            chunks = (slice(first, first + size) for first in range(0, count, size))
            return [self._trace(*(None if part is None else part[some] for part in flat)) for some in chunks]

        out, record = map(np.concatenate, zip(*in_chunks_that_fit(attempt, count)))
        out, record = out.reshape(*shape, 16), record.reshape(*shape, self.steps, RECORD)
        aimed = np.where(out[..., 8:9] > 0, out[..., 6:8], np.nan)
        path, margin, hole, limiter, intact = np.moveaxis(out[..., 9:14], -1, 0)
        return Probed(out[..., :3], out[..., 3:6], aimed, path, margin, hole, limiter, intact > 0, record)

    def _trace(self, places: Any, beams: Any, push: Any) -> tuple[np.ndarray, np.ndarray]:
        count = len(places)
        log = dr.full(Real, np.nan, max(count, 2) * self.steps * RECORD or 3)
        pushed = Vector(0, 0, -1) if push is None else Vector(*(upload(push[:, n]) for n in range(3)))
        x, y = upload(places[:, 0]), upload(places[:, 1])
        result = dr.empty(Real, max(count, 2) * 16)
        result, log = self.kernel(self.tables, x, y, upload(beams, Index), result, log, pushed, self.scene)
        return result.numpy()[: count * 16], log.numpy()[: count * self.steps * RECORD]
