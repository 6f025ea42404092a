"""From the rays of some beams to their currents, a chunk at a time; and the same again in reverse."""

from collections.abc import Sequence
from dataclasses import dataclass

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.chunks import chunks
from rayve_cli.engine.beams.survey import SampledBeam
from rayve_cli.engine.device.arrays import Real, upload
from rayve_cli.engine.kernels.shoot import BUDGET, shooter, shooter_pullback
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import HostTables, PlacedLens
from rayve_cli.engine.physics.layout import MOST_BEAMS
from rayve_cli.engine.sums.groups import LaunchGroup
from rayve_cli.engine.sums.protocol import RadiationSum, RayCounter, SumAdjoint, uncounted

SPECIALIZED = 2**21  # rays that are worth a kernel of their own; fewer share the survey's


@dataclass(frozen=True)
class TracedCurrents:
    """The currents of some beams. They would not fit in memory, so they are traced as a sum takes them in."""

    lens: PlacedLens
    beams: Sequence[SampledBeam]
    count_rays: RayCounter = uncounted

    def add_to(self, total: RadiationSum, group: LaunchGroup, size: int) -> np.ndarray:
        """Those of one group, in chunks of `size` rays. Gives its beams' budgets, [beam, BUDGET]."""
        lens, keys = self.lens, group.keys
        layout, tables = lens.layout(keys[0]), lens.tables(keys)
        in_bunches = bool(group.plan and group.plan.bunch_width)
        is_dense = in_bunches or sum(beam.quadrature.count for beam in group.beams) > SPECIALIZED
        if is_dense:
            host = lens.host_tables(keys)
            shoot = shooter(layout.specialized(host.beams, host.steps), False, size if in_bunches else 0)
        else:
            shoot = shooter(layout, True)
        budgets = dr.zeros(Real, MOST_BEAMS * BUDGET.width)
        for chunk in chunks(lens, ((beam.key, beam.quadrature) for beam in group.beams), size, lean=is_dense):
            dr.sync_thread()  # the host prepares one chunk ahead, and no further
            emitted, budgets, _ = shoot(tables, chunk.rays, budgets, lens.scene)
            total.add(emitted, chunk)
        return np.asarray(budgets.numpy().reshape(-1, BUDGET.width)[: len(keys)])


@dataclass(frozen=True, kw_only=True)
class GroupGradient:
    """Of one group's tables, and of its rays' envelopes."""

    keys: list[BeamKey]
    tables: HostTables
    maps: np.ndarray
    envelopes: dict[int, np.ndarray]  # [ray, part] of the beams that guide a wave, by their places in the caller's list


def trace_back(
    lens: PlacedLens, group: LaunchGroup, adjoint: SumAdjoint, of_budgets: np.ndarray, geometry: bool, size: int
) -> GroupGradient:
    """Replay the rays in chunks of `size`. Without `geometry`, only the gradient of the maps is worked out."""
    keys = group.keys
    are_guides = bool(keys[0].guidance)
    wanted = ("envelope",) if are_guides else ("maps", "beams", "steps") if geometry else ("maps",)
    layout, tables = lens.layout(keys[0]), lens.tables(keys, rows=MOST_BEAMS)
    of_rows, unused = upload(of_budgets), dr.zeros(Real, MOST_BEAMS * BUDGET.width)
    sums = {name: np.zeros(dr.width(table)) for name, table in vars(tables).items()}
    envelopes: dict[int, list[np.ndarray]] = {number: [] for number in group.numbers if are_guides}
    for chunk in chunks(lens, ((beam.key, beam.quadrature) for beam in group.beams), size, with_rim=True):
        emitted, _, _ = shooter(layout, True)(tables, chunk.rays, unused, lens.scene)
        of_dipoles = [adjoint.pullback(currents, chunk) for currents in emitted]
        of_tables, of_envelope = shooter_pullback(layout, wanted)(tables, chunk.rays, of_dipoles, of_rows, lens.scene)
        for name, part in vars(of_tables).items():
            sums[name] += part.numpy()
        if are_guides:
            values = np.column_stack([part.real.numpy() + 1j * part.imag.numpy() for part in of_envelope])
            for run in chunk.runs:
                envelopes[group.numbers[run.beam]].append(values[run.rays])
    beams, steps = (sums[name].reshape(MOST_BEAMS, -1)[: len(keys)] for name in ("beams", "steps"))
    return GroupGradient(
        keys=keys,
        tables=HostTables(beams, steps),
        maps=sums["maps"],
        envelopes={number: np.concatenate(parts) for number, parts in envelopes.items()},
    )
