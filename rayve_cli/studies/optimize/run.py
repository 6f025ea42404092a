"""Running a job stage by stage: check it, descend with a checkpoint at every step, and score what is written."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.errors import InputError
from rayve_cli.progress import Progress
from rayve_cli.spec.agenda import JobPart, Lenses, configured, parts_of
from rayve_cli.spec.job import Job
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.load import read_lens
from rayve_cli.spec.write import write_lens
from rayve_cli.studies.optimize import report, scoring
from rayve_cli.studies.optimize.dls import DampedLeastSquares
from rayve_cli.studies.optimize.folder import RunFolder
from rayve_cli.studies.optimize.holding import Holding
from rayve_cli.studies.optimize.objective import Objective, Point
from rayve_cli.studies.optimize.optimizers import State, Stepper
from rayve_cli.studies.optimize.verdicts import Standing, standings

REMEDY = "try a lower rate, or bounds."


@dataclass
class RunOutcome:
    """What one stage prints."""

    output: Path
    loss: list[float]  # in training, from before the first update
    trained: float  # that of the design that was written
    figures: dict[str, tuple[float, float]] = field(default_factory=dict)  # before and after
    variables: dict[str, tuple[float, float]] = field(default_factory=dict)
    constraints: list[Standing] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None
    masks: list[dict[str, Any]] = field(default_factory=list)  # the reports on them


@dataclass
class _Descent:
    """All that a checkpoint holds."""

    here: Point
    best: np.ndarray  # the least loss among the designs that keep the constraints best
    losses: list[float]
    shortfalls: list[float]
    terms: list[np.ndarray]
    state: State

    @staticmethod
    def starting(point: Point) -> "_Descent":
        return _Descent(point, point.vector, [point.loss], [point.shortfall], [point.terms], {})

    @staticmethod
    def resumed(saved: dict[str, np.ndarray]) -> "_Descent":
        losses, shortfalls = saved["loss"].tolist(), saved.get("shortfall", 0 * saved["loss"]).tolist()
        here = Point(saved["vector"], losses[-1], saved["terms"][-1], saved["gradient"], shortfalls[-1])
        state = {name.removeprefix("state_"): part for name, part in saved.items() if name.startswith("state_")}
        return _Descent(here, saved["best"], losses, shortfalls, list(saved["terms"]), state)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        history = {"loss": np.array(self.losses), "shortfall": np.array(self.shortfalls), "terms": np.array(self.terms)}
        now = {"vector": self.here.vector, "gradient": self.here.gradient, "best": self.best}
        return history | now | {f"state_{name}": part for name, part in self.state.items()}

    @property
    def updates(self) -> int:
        return len(self.losses) - 1

    @property
    def best_step(self) -> int:
        return int(np.lexsort([np.array(self.losses), np.round(self.shortfalls, 6)])[0])

    def move_to(self, point: Point) -> None:
        self.here = point
        self.losses.append(point.loss)
        self.shortfalls.append(point.shortfall)
        self.terms.append(point.terms)
        if self.best_step == self.updates:
            self.best = point.vector


def run_job(job: Job, lens: Lens, folders: list[RunFolder], progress: Progress, plots: bool) -> list[RunOutcome]:
    """Up to the first stage that fails. A constraint that is not met is a failure of the last."""
    if job.masks:
        from rayve_cli.studies.optimize import fabrication

        fabrication.check_masks(job, lens)
    lenses, outcomes = configured(job, lens), []
    for part, folder in zip(parts_of(job), folders):
        name = f"stage {part.number + 1}" * bool(job.stages)
        outcome, lenses = _run_stage(part, part.starting(lenses), folder, partial(_named, progress, name), plots)
        outcomes.append(outcome)
        unmet = [one.complaint for one in outcome.constraints if not one.met]
        if unmet and folder is folders[-1]:
            lines = [outcome.failure, "these constraints could not be met:", *(f"  {line}" for line in unmet)]
            outcome.failure = "\n".join(filter(None, lines))
        else:
            outcome.warnings += [f"after {name}, {line}" for line in unmet]
        if outcome.failure:
            return outcomes
    if job.masks:
        try:
            outcome.masks = fabrication.write_masks(job, lenses[0], folder.path, partial(progress, stage="masks"))
        except InputError as error:
            outcome.failure = f"its masks cannot be written.\n{error}"
        outcome.warnings += [line for one in outcome.masks for line in one["warnings"]]
    return outcomes


def _named(progress: Progress, name: str, fraction: float, note: str = "", stage: str = "") -> None:
    progress(fraction, note, ", ".join(filter(None, [name, stage])))


def _run_stage(
    part: JobPart, lenses: Lenses, folder: RunFolder, progress: Progress, plots: bool
) -> tuple[RunOutcome, Lenses]:
    objective = Objective(part, lenses, folder.saved.get("units"), partial(progress, stage="setting up"))
    design = objective.design
    descent = _Descent.resumed(folder.saved) if folder.saved else _Descent.starting(_start(objective))
    starts = tuple(space.base for space in design.spaces)
    before = scoring.score(part, starts, None, partial(progress, stage="scoring the start"))
    failure = _descend(objective, descent, folder, progress)

    progress(1)
    first, *others = lenses = design.lenses(descent.best)
    write_lens(first, path := folder.path / "lens.yaml", others)
    outcome, after = RunOutcome(folder.path, descent.losses, descent.losses[descent.best_step], failure=failure), None
    try:
        written = tuple(read_lens(path, [f"configuration={n + 1}"] * bool(others)) for n in range(len(lenses)))
        after = scoring.score(part, written, before, partial(progress, stage="scoring the design"))
    except InputError as error:
        outcome.failure = failure or f"the lens that was written cannot be simulated.\n{error}"
    if after:
        outcome.figures = {name: (before.figures[name], value) for name, value in after.figures.items()}
        trained = descent.terms[descent.best_step].sum()
        outcome.warnings = after.warnings + scoring.overfitting(trained, before, after, bool(design.first.maps))
        outcome.warnings += scoring.setback(part, before, after) + scoring.doubts(part)
    outcome.constraints = standings(part, objective.merit.at(descent.best).lenses)
    record = report.Record(
        part=part,
        design=design,
        best=descent.best,
        loss=np.array(descent.losses),
        terms=np.array(descent.terms),
        before=before,
        after=after,
        standings=outcome.constraints,
    )
    report.write(folder.path, record, plots)
    return replace(outcome, variables=record.variables), lenses


def _start(objective: Objective) -> Point:
    """An optimiser that knows only gradients starts within the constraints."""
    first = objective.checked_start()
    is_held = objective.part.optimizer.type != "dls" and objective.part.constraints
    return Holding(objective)(first.vector) if is_held else first


def _descend(objective: Objective, descent: _Descent, folder: RunFolder, progress: Progress) -> str | None:
    """Gives the reason, if it fails."""
    settings, design, first = objective.part.optimizer, objective.design, descent.updates
    stepper = DampedLeastSquares(objective) if settings.type == "dls" else Stepper(settings, design, Holding(objective))
    while True:
        folder.save(descent.arrays | {"units": np.array([slot.unit for slot in design.first.slots])})
        if (done := descent.updates) >= settings.steps:
            return None
        progress((done - first) / (settings.steps - first), f"update {done}, loss {descent.here.loss:.5g}")
        try:
            following = stepper.step(descent.here, descent.state, done)
        except InputError as error:
            return f"update {done + 1} gave a lens that cannot be simulated; {REMEDY}\n{error}"
        if following is None:
            return None
        if not following.is_finite:
            return f"the loss or its gradient is NaN after update {done + 1}; {REMEDY}"
        descent.move_to(following)
