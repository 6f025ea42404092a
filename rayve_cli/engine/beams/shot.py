"""Tracing a few rays of each of some beams with their fields, and reading them back to the host."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.chunks import Chunk, chunks
from rayve_cli.engine.beams.quadrature import Listed
from rayve_cli.engine.device.arrays import Real, read_back
from rayve_cli.engine.kernels.shoot import BUDGET, ExitRays, shooter
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.currents import Currents, flat
from rayve_cli.engine.physics.layout import MOST_BEAMS

NO_EMITTER = -1


@dataclass(frozen=True, kw_only=True)
class SurveyedCurrents:
    """[..., emission, ray]."""

    direction: np.ndarray
    nearness: np.ndarray
    emitter: np.ndarray  # its number within the beam, or NO_EMITTER
    path: np.ndarray  # from the source of light to the window's centre

    @property
    def live(self) -> np.ndarray:
        return np.asarray(self.emitter != NO_EMITTER)

    def __getitem__(self, rays: slice) -> "SurveyedCurrents":
        return SurveyedCurrents(**{name: part[..., rays] for name, part in vars(self).items()})


@dataclass(frozen=True, kw_only=True)
class ShotBeam:
    """As in `ExitRays`. Arrays end in [ray]."""

    budget: np.ndarray  # a row of BUDGET
    point: np.ndarray
    direction: np.ndarray
    path: np.ndarray
    caustics: np.ndarray
    footprint: np.ndarray
    passes: np.ndarray
    fields: np.ndarray  # [state, 3, ray], with the source's amplitude
    moments: np.ndarray  # [state × moment × 3, ray], of the last emission
    currents: SurveyedCurrents


def shoot_and_read(lens: PlacedLens, keys: Sequence[BeamKey], rules: Sequence[Listed]) -> Iterator[ShotBeam]:
    """Of at most MOST_BEAMS beams, which share a layout."""
    layout, tables = lens.layout(keys[0]), lens.tables(keys)
    for chunk in chunks(lens, zip(keys, rules)):
        budgets = dr.zeros(Real, MOST_BEAMS * BUDGET.width)
        emitted, budgets, rays = shooter(layout, True)(tables, chunk.rays, budgets, lens.scene)
        budgets, found = budgets.numpy().reshape(-1, BUDGET.width), _read(emitted, rays, chunk)
        currents = SurveyedCurrents(
            direction=found["headings"].reshape(3, len(emitted), -1),
            nearness=found["nearness"],
            emitter=np.where(found["live"] > 0, found["emitter"].astype(int) % layout.emitters, NO_EMITTER),
            path=found["to_center"],
        )
        path, caustics, footprint, passes = found["scalars"]
        fields = np.where(passes > 0, _complex(found["fields"]) * _complex(found["envelope"]), 0)
        for run in chunk.runs:
            yield ShotBeam(
                budget=budgets[run.beam],
                point=found["point"][:, run.rays],
                direction=found["direction"][:, run.rays],
                path=path[run.rays],
                caustics=caustics[run.rays],
                footprint=footprint[run.rays],
                passes=passes[run.rays] > 0,
                fields=fields[:, run.rays].reshape(layout.states, 3, -1),
                moments=_complex(found["moments"][:, run.rays]),
                currents=currents[run.rays],
            )


def _read(emitted: list[Currents], rays: ExitRays, chunk: Chunk) -> dict[str, np.ndarray]:
    """Each is [part, ray]."""
    wanted = {
        "point": list(rays.point),
        "direction": list(rays.direction),
        "scalars": [rays.path, rays.caustics, rays.footprint, rays.passes],
        "fields": flat(rays.fields),
        "envelope": list(chunk.rays.envelope),
        "moments": flat(emitted[-1].dipoles.moments),
        "headings": [one.dipoles.direction[axis] for axis in range(3) for one in emitted],
        "nearness": [one.dipoles.nearness for one in emitted],
        "emitter": [one.emitter for one in emitted],
        "live": [one.live for one in emitted],
        "to_center": rays.to_center,
    }
    table = read_back([array for arrays in wanted.values() for array in arrays], chunk.count)
    parts = np.split(table, np.cumsum([len(arrays) for arrays in wanted.values()]))
    return {name: part.copy() for name, part in zip(wanted, parts)}  # so that what is kept holds no more


def _complex(parts: np.ndarray) -> np.ndarray:
    return np.asarray(parts[::2] + 1j * parts[1::2])
