"""Whether a finished design keeps its constraints."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics.filled_stop import FilledStop
from rayve_cli.spec.agenda import JobPart, chosen
from rayve_cli.studies.optimize.measures import MEASURES
from rayve_cli.studies.optimize.ray_merit import margins_of, shortfall


@dataclass(frozen=True, kw_only=True)
class Standing:
    """Of one constraint, where it is nearest to its bound or farthest beyond."""

    type: str
    demand: str
    value: float
    unit: str
    where: str
    met: bool

    @property
    def complaint(self) -> str:
        found = "cannot be measured, as its ray is lost" if np.isnan(self.value) else f"is {self.value:.6g} {self.unit}"
        return f"{' '.join(filter(None, [self.type, self.where, found]))}, and must be {self.demand}"


def standings(part: JobPart, lenses: list[FilledStop]) -> list[Standing]:
    found = []
    for constraint in part.constraints:
        values = {
            f"{where} in configuration {number + 1}".strip() if len(lenses) > 1 else where: value
            for number in chosen(constraint, len(lenses))
            for where, value in MEASURES[constraint.type](constraint, lenses[number]).items()
        }
        margins = margins_of(constraint, np.array([*values.values()]))
        where = list(values)[margins.min(0).argmin()]
        standing = Standing(
            type=constraint.type,
            demand=constraint.demand,
            value=float(values[where]),
            unit=constraint.unit.strip(),
            where=where,
            met=not shortfall(margins),
        )
        found.append(standing)
    return found
