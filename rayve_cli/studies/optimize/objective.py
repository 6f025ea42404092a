"""A job's loss as a function of the vector of its variables."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.errors import InputError
from rayve_cli.optics import materials
from rayve_cli.optics.analysis import analyze
from rayve_cli.progress import Progress, share_of, unseen
from rayve_cli.spec.agenda import JobPart, Lenses, chosen
from rayve_cli.spec.constraints import OF_FIELDS, Constraint
from rayve_cli.spec.losses.base import DiffractionLoss
from rayve_cli.studies.optimize.calibration import calibrated_by_rays
from rayve_cli.studies.optimize.design import Design
from rayve_cli.studies.optimize.losses import Losses
from rayve_cli.studies.optimize.measures import MEASURES
from rayve_cli.studies.optimize.model import Evaluated, LensModel
from rayve_cli.studies.optimize.ray_merit import RayMerit, shortfall
from rayve_cli.studies.optimize.variables import Space

# A variable is plainly felt if one wave of it changes the loss by this share and this much.
FELT_SHARE, FELT_AMOUNT = 0.02, 1e-4
SAME_LIGHT = 1e-4  # relative, of the fields' amplitudes
SAME_NUMBER = 1e-7  # relative, of a loss; and of a margin


@dataclass(frozen=True)
class Point:
    """A design, with its loss and gradient."""

    vector: np.ndarray
    loss: float
    terms: np.ndarray
    gradient: np.ndarray
    shortfall: float = 0.0  # of the constraints

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.loss) and np.isfinite(self.gradient).all())


class Objective:
    """`units` are the slots' own, from an earlier run. Without a diffraction loss it has no `models`."""

    def __init__(
        self, part: JobPart, lenses: Lenses, units: np.ndarray | None = None, progress: Progress = unseen
    ) -> None:
        self.part, self.models, spaces = part, list[LensModel](), []
        is_fine = any(loss.needs_fine_grid for loss in part.losses if isinstance(loss, DiffractionLoss))
        for number, lens in enumerate(lenses):
            if part.diffracts:
                report = share_of(progress, number, len(lenses))
                self.models.append(LensModel(lens, part.variables, is_fine, units, report))
                spaces.append(self.models[-1].space)
            else:
                materials.check_ranges(lens)
                spaces.append(calibrated_by_rays(Space.of(lens, part.variables), units))
            units = np.array([slot.unit for slot in spaces[0].slots])
        self.design = Design(tuple(spaces))
        self.merit = RayMerit(part, self.design, [analyze(space.base, free=space.free) for space in spaces])
        self._losses = [
            Losses(part, lenses, number, model.camera, model.forward(np.zeros(model.space.size)).sensed)
            for number, model in enumerate(self.models)
        ]

    def __call__(self, vector: np.ndarray, with_gradient: bool = True) -> Point:
        return self._point(vector, self._simulated(vector), with_gradient)

    def _simulated(self, vector: np.ndarray) -> dict[int, Evaluated]:
        """By configuration."""
        wanted = (number for number, losses in enumerate(self._losses) if losses)
        return {number: self.models[number].forward(self.design.part(vector, number)) for number in wanted}

    def _point(self, vector: np.ndarray, simulated: dict[int, Evaluated], with_gradient: bool) -> Point:
        rays, gradient = self.merit.at(vector), np.zeros(self.design.size)
        penalty, of_maps = self.design.first.roughness(self.design.part(vector, 0))
        self.design.add_part(gradient, of_maps, 0)
        terms = rays.terms
        if with_gradient:
            gradient[self.merit.indices] += rays.gradient
        for number, done in simulated.items():
            if not with_gradient:
                terms = terms + self._losses[number].terms(done.sensed)
                continue
            its_terms, of = self._losses[number].with_gradient(done.sensed)
            terms = terms + its_terms
            if np.isfinite(terms).all():
                self.design.add_part(gradient, self.models[number].backward(done, of), number)
        return Point(vector, float(terms.sum() + penalty), terms, gradient, shortfall(rays.values.margins))

    def checked_start(self) -> Point:
        """Refuses what has nothing to act on. A gradient of 0 may be only a symmetry."""
        part, vector = self.part, self.design.first_vector()
        self._check_rays(vector)
        simulated = self._simulated(vector)
        first = self._point(vector, simulated, with_gradient=True)
        if not first.is_finite:
            raise part.error(("losses",), "the loss or its gradient is not finite for the starting lens")
        for number, entry in enumerate(part.variables):
            mine = self.design.each(lambda slot: slot.number) == number
            plainly_felt = np.abs(first.gradient[mine]).sum() > FELT_SHARE * abs(first.loss) + FELT_AMOUNT
            if not plainly_felt and not self._feels(vector, simulated, first, mine, bool(entry.levels)):
                raise part.error(("variables", number), f"{entry.path}: the loss cannot feel this variable")
        return first

    def _check_rays(self, vector: np.ndarray) -> None:
        lenses = self.merit.at(vector).lenses
        if self.part.traces and not all(lens.rays.intact[..., lens.rule.weights > 0].any() for lens in lenses):
            raise self.part.error(("losses",), "no ray gets through the starting lens; start from flatter surfaces")
        for number, one in enumerate(self.part.constraints):
            found = [MEASURES[one.type](one, lenses[configuration]) for configuration in chosen(one, len(lenses))]
            if not any(found):
                raise self.part.error(
                    ("constraints", number), f"{one.type}: the lens has no such quantity{_where(one)}"
                )
            for surface in one.surfaces or ():
                alone = one.model_copy(update={"surfaces": (surface,)})
                if not MEASURES[one.type](alone, lenses[chosen(one, len(lenses))[0]]):
                    problem = f"{one.type}: the lens has no such quantity{_where(alone)}"
                    raise self.part.error(("constraints", number, "surfaces"), problem)

    def _feels(
        self, vector: np.ndarray, simulated: dict[int, Evaluated], first: Point, mine: np.ndarray, has_levels: bool
    ) -> bool:
        """Push some entries of the vector by about a fifth of a wave: together, or each if they are a map's."""
        push = np.random.default_rng(0).uniform(0.1, 0.3, len(mine)) * mine
        push /= np.sqrt(mine.sum()) if mine.sum() < 99 else 1
        pushed, before = vector + push * (5 if has_levels else 1), self.merit.at(vector).values  # past the next level
        try:
            after, moved = self.merit.at(pushed).values, self._simulated(pushed)
        except InputError:
            return True
        for old, new in ((before.residuals, after.residuals), (before.margins, after.margins)):
            if not np.allclose(old, new, SAME_NUMBER, SAME_NUMBER):
                return True
        same_light = all(_same_light(simulated[number], done) for number, done in moved.items())
        same_loss = np.allclose(self._point(pushed, moved, with_gradient=False).terms, first.terms, SAME_NUMBER, 0)
        return not (same_loss or (same_light and not self.design.first.base.sensor.analyzer))


def _same_light(before: Evaluated, after: Evaluated) -> bool:
    old, new = (np.abs(one.sensed.on_host()[0]) for one in (before, after))
    return bool(np.linalg.norm(new - old) < SAME_LIGHT * np.linalg.norm(old))


def _where(constraint: Constraint) -> str:
    if constraint.surfaces:
        return (
            f" at surface {constraint.surfaces[0]}. A gap goes by the surface before it, and the last is the back_focus"
        )
    return "; it needs a field off the axis" if constraint.type in OF_FIELDS else ""
