"""The fast sum for most currents, and the direct one for the few that the window sees almost edge-on."""

from dataclasses import dataclass, replace

import numpy as np

from rayve_cli.engine.beams.chunks import Chunk, RayRun
from rayve_cli.engine.device.arrays import Single
from rayve_cli.engine.physics.currents import Currents, Dipoles
from rayve_cli.engine.sums.fast.horizon import LOWEST
from rayve_cli.engine.sums.protocol import Emitted, RadiationSum, SumAdjoint


def _parted(currents: Currents) -> tuple[Currents, Currents]:
    """The others, and those near the horizon."""
    cosine = currents.dipoles.direction.z
    is_low = currents.live & (cosine * cosine < LOWEST)
    return replace(currents, live=currents.live & ~is_low), replace(currents, live=is_low)


def _runs(chunk: Chunk, wanted: np.ndarray) -> list[RayRun]:
    runs = []
    for run in chunk.runs:
        changes = np.flatnonzero(np.diff(wanted[run.rays], prepend=False, append=False)) + run.first
        runs += [RayRun(run.beam, first, end - first) for first, end in changes.reshape(-1, 2).tolist()]
    return runs


@dataclass(frozen=True)
class SplitSum:
    """A `RadiationSum`."""

    fast: RadiationSum
    direct: RadiationSum | None  # of several rounds, only one has it

    def add(self, emitted: Emitted, chunk: Chunk) -> None:
        parts = [_parted(currents) for currents in emitted if isinstance(currents, Currents)]
        for _, low in parts:
            if self.direct and (runs := _runs(chunk, low.live.numpy())):
                self.direct.add([low], replace(chunk, runs=runs))
        self.fast.add([high for high, _ in parts], chunk)

    def fields(self) -> Single:
        return self.fast.fields() + self.direct.fields() if self.direct else self.fast.fields()


@dataclass(frozen=True)
class SplitAdjoint:
    """A `SumAdjoint`."""

    fast: SumAdjoint
    direct: SumAdjoint

    def pullback(self, currents: Currents, chunk: Chunk) -> Dipoles:
        high, low = _parted(currents)
        return self.fast.pullback(high, chunk) + self.direct.pullback(low, chunk)
