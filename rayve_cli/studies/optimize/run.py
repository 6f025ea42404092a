"""Running a job: check it, descend with a checkpoint at every step, and score the lens that is written."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rayve_cli.errors import InputError
from rayve_cli.progress import Progress, unseen
from rayve_cli.spec.job import Job
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.load import read_lens
from rayve_cli.spec.write import write_lens
from rayve_cli.studies.optimize import report as reporting
from rayve_cli.studies.optimize.folder import RunFolder
from rayve_cli.studies.optimize.losses import Losses
from rayve_cli.studies.optimize.model import Evaluated, LensModel
from rayve_cli.studies.optimize.optimizers import Point, State, Stepper

# A variable is plainly felt if one wave of it changes the loss by this share and this much.
FELT_SHARE, FELT_AMOUNT = 0.02, 1e-4
SAME_LIGHT = 1e-4  # relative, of the fields' amplitudes


@dataclass
class RunOutcome:
    """What a run prints."""

    loss: list[float]  # in training, from before the first update
    figures: dict[str, tuple[float, float]] = field(default_factory=dict)  # before and after
    variables: dict[str, tuple[float, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None


class Objective:
    """The job's loss as a function of the vector."""

    def __init__(self, job: Job, lens: Lens, units: np.ndarray | None = None, progress: Progress = unseen) -> None:
        self.job = job
        is_fine = any(loss.needs_fine_grid for loss in job.losses)
        self.model = model = LensModel(lens, job.variables, is_fine, units, progress)
        self.losses = Losses(job, lens, model.camera, model.forward(np.zeros(model.space.size)).seen)

    def __call__(self, vector: np.ndarray, with_gradient: bool = True) -> Point:
        return self._point(self.model.forward(vector), with_gradient)

    def _point(self, done: Evaluated, with_gradient: bool) -> Point:
        of = done.seen.zeros()
        terms = self.losses.terms(done.seen, of)
        penalty, gradient = self.model.space.roughness(done.vector)
        if with_gradient and np.isfinite(terms).all():
            gradient += self.model.backward(done, of)
        return Point(done.vector, float(terms.sum() + penalty), terms, gradient)

    def checked_start(self) -> Point:
        """Refuses a variable that moves neither the light nor the loss. A gradient of 0 may be only a symmetry."""
        space, job = self.model.space, self.job
        start = self.model.forward(space.first_vector())
        first = self._point(start, with_gradient=True)
        if not is_finite(first):
            raise job.error(("losses",), "the loss or its gradient is not finite for the starting lens")
        for number, entry in enumerate(job.variables):
            mine = space.each(lambda slot: slot.number) == number
            plainly_felt = np.abs(first.gradient[mine]).sum() > FELT_SHARE * abs(first.loss) + FELT_AMOUNT
            if not plainly_felt and not self._feels(start, first, mine, bool(entry.levels)):
                raise job.error(("variables", number), f"{entry.path}: the loss cannot feel this variable")
        return first

    def _feels(self, start: Evaluated, first: Point, mine: np.ndarray, has_levels: bool) -> bool:
        """Push some entries of the vector by about a fifth of a wave: together, or each if they are a map's."""
        push = np.random.default_rng(0).uniform(0.1, 0.3, len(mine)) * mine
        push /= np.sqrt(mine.sum()) if mine.sum() < 99 else 1
        try:
            moved = self.model.forward(start.vector + push * (5 if has_levels else 1))  # past the next level
        except InputError:
            return True
        before, after = start.seen, moved.seen
        change = np.linalg.norm(np.abs(after.fine_E) - np.abs(before.fine_E)) / np.linalg.norm(before.fine_E)
        same_light = change < SAME_LIGHT and np.isclose(after.lens_power, before.lens_power, 1e-9, 0)
        same_loss = np.allclose(self._point(moved, with_gradient=False).terms, first.terms, 1e-7, 0)
        return not (same_loss or (same_light and not self.model.space.base.sensor.analyzer))


def is_finite(point: Point) -> bool:
    return bool(np.isfinite(point.loss) and np.isfinite(point.gradient).all())


def run_job(job: Job, lens: Lens, folder: RunFolder, progress: Progress, plots: bool) -> RunOutcome:
    saved = folder.saved
    objective = Objective(job, lens, saved.get("units"), partial(progress, stage="setting up"))
    space = objective.model.space
    if saved:
        here = Point(saved["vector"], float(saved["loss"][-1]), saved["terms"][-1], saved["gradient"])
    else:
        here = objective.checked_start()
    before = reporting.score(job, space.base, None, partial(progress, stage="scoring the start"))
    state: State = {name.removeprefix("state_"): part for name, part in saved.items() if name.startswith("state_")}
    losses, terms = saved.get("loss", np.array([here.loss])).tolist(), list(saved.get("terms", [here.terms]))
    best, stepper, failure = saved.get("best", here.vector), Stepper(job.optimizer, space, objective), None
    first = len(losses) - 1
    while True:
        arrays = {
            "vector": here.vector,
            "gradient": here.gradient,
            "best": best,
            "units": np.array([slot.unit for slot in space.slots]),
            "loss": np.array(losses),
            "terms": np.array(terms),
        }
        folder.save(arrays | {f"state_{name}": part for name, part in state.items()})
        if (done := len(losses) - 1) >= job.optimizer.steps:
            break
        progress((done - first) / (job.optimizer.steps - first), f"update {done}, loss {here.loss:.5g}")
        try:
            following = stepper.step(here, state, done)
        except InputError as error:
            failure = f"update {done + 1} gave a lens that cannot be simulated; try a lower rate, or bounds.\n{error}"
            break
        if following is None:
            break
        if not is_finite(following):
            failure = f"the loss or its gradient is NaN after update {done + 1}; try a lower rate, or bounds."
            break
        here, best = following, following.vector if following.loss < min(losses) else best
        losses.append(here.loss)
        terms.append(here.terms)

    progress(1)
    write_lens(space.lens(best), folder.path / "lens.yaml")
    outcome = RunOutcome(losses, failure=failure)
    outcome.variables = {slot.name: (slot.value(0 * best), slot.value(best)) for slot in space.scalars}
    try:
        after = reporting.score(
            job, read_lens(folder.path / "lens.yaml"), before, partial(progress, stage="scoring the design")
        )
    except InputError as error:
        after, outcome.failure = None, failure or f"the lens that was written cannot be simulated.\n{error}"
    if after:
        outcome.figures = {name: (before.figures[name], value) for name, value in after.figures.items()}
        trained = terms[int(np.argmin(losses))].sum()
        outcome.warnings = after.warnings + reporting.overfitting(trained, before, after, bool(space.maps))
    reporting.write(folder.path, job, space, best, np.array(losses), np.array(terms), before, after, plots)
    return outcome
