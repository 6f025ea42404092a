"""A job as the work that it stands for: its stages one after another, each on all its configurations."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rayve_cli import limits
from rayve_cli.errors import InputError
from rayve_cli.spec import overrides
from rayve_cli.spec.constraints import Constraint
from rayve_cli.spec.document import Key
from rayve_cli.spec.job import Job, JobStage, Optimizer, Variable, keys_of
from rayve_cli.spec.lens import Lens, as_data
from rayve_cli.spec.losses.base import DiffractionLoss, Loss, RayLoss
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.spec.task import read_task, value_at, with_values

Lenses = tuple[Lens, ...]  # one for each configuration


@dataclass(frozen=True, kw_only=True)
class JobPart:
    """One stage, with all that it takes over from its job. A job without stages has one."""

    job: Job
    number: int
    own: JobStage

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.own.variables or self.job.variables or ()

    @property
    def losses(self) -> tuple[Loss, ...]:
        return self.own.losses or self.job.losses or ()

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return self.job.constraints + self.own.constraints

    @property
    def optimizer(self) -> Optimizer:
        given = self.own.optimizer or self.job.optimizer
        is_for_rays = self.traces and not self.diffracts and "type" not in given.model_fields_set
        return given.model_copy(update={"type": "dls"}) if is_for_rays else given

    @property
    def diffracts(self) -> bool:
        return any(isinstance(loss, DiffractionLoss) for loss in self.losses)

    @property
    def traces(self) -> bool:
        """Whether a loss looks at rays."""
        return any(isinstance(loss, RayLoss) and loss.traces for loss in self.losses)

    def error(self, key: Key, problem: str) -> InputError:
        """At the place in the job file that the key was taken from."""
        block, *rest = key
        if block == "constraints" and rest and (own := int(rest[0]) - len(self.job.constraints)) >= 0:
            return self.job.error(("stages", self.number, block, own, *rest[1:]), problem)
        if block != "constraints" and getattr(self.own, str(block), None):
            return self.job.error(("stages", self.number, *key), problem)
        return self.job.error(key, problem + f" (in stage {self.number + 1})" * bool(self.job.stages))

    def starting(self, lenses: Lenses) -> Lenses:
        """Those that the stage before has left, with this one's changes."""
        return tuple(_changed(self.job, ("stages", self.number, "set"), lens, self.own.set) for lens in lenses)


def parts_of(job: Job) -> list[JobPart]:
    return [JobPart(job=job, number=number, own=own) for number, own in enumerate(job.stages or [JobStage()])]


def configured(job: Job, lens: Lens) -> Lenses:
    if job.configurations is None:
        return (lens,)
    if job.configurations != "all":
        each = enumerate(job.configurations)
        return tuple(_changed(job, ("configurations", number), lens, changes) for number, changes in each)
    if (count := len(lens.reading.configurations.each)) == 1:
        raise job.error(("configurations",), "the lens has none; list their changes here, or in the lens file")
    return tuple(lens.changed({("configuration",): number + 1}) for number in range(count))


def _changed(job: Job, place: Key, lens: Lens, changes: dict[str, Any]) -> Lens:
    try:
        values = {overrides.split(path): value for path, value in changes.items()}
        if ("source", "wavelengths") in values:
            values = {("source", "weights"): None} | values
        return with_values(lens, values) if values else lens
    except (InputError, ValueError) as error:
        raise job.error(place, str(error)) from None


def read_job(path: Path, settings: Sequence[str] = ()) -> tuple[Job, Lens]:
    """Every stage is checked, on the lens as it is before any step."""
    job, lens = read_task(path, Job, settings, {})
    lenses = configured(job, lens)
    for part in parts_of(job):
        lenses = part.starting(lenses)
        _check_variables(part, lenses)
        _check_choices(part, lenses)
    return job, lens


def _check_variables(part: JobPart, lenses: Lenses) -> None:
    taken: set[Key] = set()
    for number, variable in enumerate(part.variables):
        try:
            keys, *others = (keys_of(variable, lens) for lens in lenses)
            if taken & (names := {(*key[:-1], "c") if key[-1] == "roc" else key for key in keys}):
                raise ValueError("it is a variable twice")
            taken |= names
            if any(its != keys for its in others):
                raise ValueError("it has more numbers in one configuration than in another")
            for key in keys:
                _check_variable(part, variable, [value_at(lens, key) for lens in lenses])
        except ValueError as error:
            raise part.error(("variables", number), f"{variable.path}: {error}") from None
    if len(taken) > limits.DENSE_VARIABLES and (part.optimizer.type == "dls" or part.constraints):
        problem = f"{len(taken):,} numbers; with `dls` or constraints, the limit is {limits.DENSE_VARIABLES:,}"
        raise part.error(("variables",), problem)


def _check_variable(part: JobPart, variable: Variable, starts: list[Any]) -> None:
    if not variable.each and any(as_data(start) != as_data(starts[0]) for start in starts):
        raise ValueError("it differs between the configurations; give each its own with `each: true`")
    if variable.each and part.job.configurations is None:
        raise ValueError("`each` needs the job's `configurations`")
    if isinstance(starts[0], Pixels):
        if variable.each:
            raise ValueError("all configurations share a map")
        if not part.diffracts:
            raise ValueError("rays pass a map by, so the loss cannot feel it; use a diffraction loss")
        if part.optimizer.type == "dls":
            raise ValueError("`dls` is for numbers; a map needs `adam` or `lbfgs`, perhaps in a later stage")


def _check_choices(part: JobPart, lenses: Lenses) -> None:
    """Of fields, wavelengths, surfaces and configurations, by number."""
    blocks: dict[str, Sequence[Loss | Constraint]] = {"losses": part.losses, "constraints": part.constraints}
    for block, members in blocks.items():
        for number, member in enumerate(members):
            if max(member.configurations or [0]) > len(lenses):
                raise part.error((block, number, "configurations"), f"the job has {len(lenses)}, counted from 1")
            for lens in (lenses[one] for one in chosen(member, len(lenses))):
                counts = {
                    "angles": lens.source.field_count,
                    "wavelengths": len(lens.source.wavelengths),
                    "surfaces": len(lens.surfaces),
                }
                for name, count in counts.items():
                    if max(getattr(member, name, None) or [0]) >= count:
                        raise part.error((block, number, name), f"the lens has {count} {name}, counted from 0")
                if lens.meshed and (isinstance(member, Constraint) or getattr(member, "traces", False)):
                    raise part.error((block, number), f"{member.type} does not go with a mesh")


def chosen(member: Loss | Constraint, configurations: int) -> list[int]:
    """The configurations that it counts in, from 0."""
    return sorted({number - 1 for number in member.configurations or range(1, configurations + 1)})
