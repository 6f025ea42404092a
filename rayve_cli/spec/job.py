"""The job file of `rayve optimize`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from rayve_cli import limits
from rayve_cli.spec import overrides
from rayve_cli.spec.constraints import Constraint
from rayve_cli.spec.document import Key
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.losses import AnyLoss
from rayve_cli.spec.model import Fault, Model, word_or
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.spec.setting import FieldAngles
from rayve_cli.spec.task import Task, value_at
from rayve_cli.spec.units import Listed, Lower, Number, Positive, Quantity, Text, Whole, between

NotNegative = Annotated[Number, between(0, 1e15)]
_PLACING_THE_SENSOR = ("point", "center", "defocus", "forward", "roc", "k", "ai")


def _word_as(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


class Variable(Model):
    """What the optimiser may change."""

    path: str
    """A number, a list of numbers, or a map of pixels."""
    min: Quantity | None = None
    max: Quantity | None = None
    rate: Positive = 1.0
    """Multiplies the optimiser's rate."""
    noise: NotNegative = 0.0
    """RMS, in waves, of a seeded random change to the start. It breaks a symmetry that holds the gradient at 0."""
    max_height: Quantity | None = None
    """Keeps a map between 0 and this: mm of relief, or radians of phase."""
    smoothness: NotNegative = 0.0
    """Weight of a map's mean squared step between neighbours, in waves, in the loss."""
    levels: Annotated[Whole, between(2, 65536)] | None = None
    """Rounds a map to this many heights: from 0 to `max_height`, or else within one wave."""
    each: bool = False
    """Gives each configuration a value of its own. Otherwise they share one."""

    @model_validator(mode="after")
    def _consistent(self) -> "Variable":
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise Fault(f"{self.min:g} must be less than max, {self.max:g}", "min")
        if self.max_height is not None and (self.max_height <= 0 or (self.min, self.max) != (None, None)):
            raise Fault("must be above 0, and stands in place of `min` and `max`", "max_height")
        return self


class Schedule(Model):
    """Lowers the rate in steps."""

    every: Annotated[Whole, between(1, limits.STEPS)]
    factor: Positive = 0.5


class Optimizer(Model):
    """How the variables are updated."""

    type: Annotated[Literal["adam", "sgd", "lbfgs", "l-bfgs", "dls"], Lower] = "adam"
    steps: Annotated[Whole, between(0, limits.STEPS)] = 100
    rate: Positive = 0.02
    """In waves of path. For L-BFGS, the length of the first step."""
    momentum: Annotated[Number, between(0, 0.9999)] = 0.9
    schedule: Schedule | None = None
    """Multiplies the rate by `factor` after `every` updates."""


Variables = Annotated[tuple[Annotated[Variable, _word_as("path")], ...], Listed, Field(min_length=1)]
LossList = Annotated[tuple[Annotated[AnyLoss, _word_as("type")], ...], Listed, Field(min_length=1)]
Constraints = Annotated[tuple[Constraint, ...], Listed, Field(max_length=256)]
JobConfigurations: Any = word_or(
    Annotated[Literal["all"], Lower],
    Annotated[tuple[dict[str, Any], ...], Field(min_length=1, max_length=limits.CONFIGURATIONS)],
)


class JobStage(Model):
    """One part of a job, which starts from the lens that the part before has left. What it leaves out is the job's."""

    info: Text = ""
    set: dict[str, Any] = Field(default_factory=dict)
    """Changes to the lens, by dotted path. They last through the later stages."""
    variables: Variables | None = None
    losses: LossList | None = None
    constraints: Constraints = ()
    """These hold besides the job's own."""
    optimizer: Annotated[Optimizer, _word_as("type")] | None = None


class Job(Task):
    """A design task: variables, losses, constraints and an optimiser."""

    variables: Variables | None = None
    losses: LossList | None = None
    constraints: Constraints = ()
    allow_crossing: bool = False
    """Lets a step make surfaces cross."""
    optimizer: Annotated[Optimizer, _word_as("type")] = Field(default_factory=Optimizer)
    configurations: JobConfigurations | None = None
    """States of the lens that are scored together: `all` of the lens file's, or a list of changes by dotted path."""
    stages: Annotated[tuple[JobStage, ...], Field(max_length=limits.STAGES)] = ()
    report_angles: FieldAngles | None = None
    """Fields that are scored before and after, but not trained on."""
    masks: bool = False
    """Ends by writing each DOE's etch masks, or its heights if it has no levels."""

    @model_validator(mode="after")
    def _has_work(self) -> "Job":
        for key in ("variables", "losses"):
            lacking = [number for number, stage in enumerate(self.stages) if not getattr(stage, key)]
            if not getattr(self, key) and (lacking or not self.stages):
                raise Fault("is missing", *(("stages", lacking[0]) if lacking else ()), key)
        return self


def keys_of(variable: Variable, lens: Lens) -> list[Key]:
    """The numbers, or the one map, that a variable stands for. Raises ValueError if it is neither."""
    key = overrides.split(variable.path)
    if key[-1] in ("file", "values") and isinstance(value_at(lens, key[:-1]), Pixels):
        key = key[:-1]
    value: Any = value_at(lens, key)
    is_of_sensor = key[0] == "sensor" and key[1:2] in [(name,) for name in _PLACING_THE_SENSOR]
    if key[0] not in ("surfaces", "elements", "coating") and not is_of_sensor:
        raise ValueError(
            "only the surfaces, the elements, the coating and the sensor's position and shape can be variables"
        )
    if isinstance(value, Pixels):
        return [key]
    if variable.levels or variable.smoothness or variable.max_height:
        raise ValueError("`levels`, `smoothness` and `max_height` are for pixel maps")
    if hasattr(value, "coefficients"):
        key, value = (*key, "coefficients"), value.coefficients
    if key[-1] == "terms":
        return [(*key, number, 2) for number in range(len(value))]
    found = {(*key, n): part for n, part in enumerate(value)} if isinstance(value, tuple) else {key: value}
    found = {
        key: getattr(part, "real", part) if isinstance(part, complex) and not part.imag else part
        for key, part in found.items()
    }
    if not found or not all(isinstance(part, float) for part in found.values()):
        given = "nothing" if value in (None, ()) else "several keys" if isinstance(value, Model) else f"{value!r:.40}"
        raise ValueError(f"a variable needs a real number to start from, and the lens has {given} there")
    for part in found.values():
        if not (variable.min is None or part >= variable.min) or not (variable.max is None or part <= variable.max):
            raise ValueError(f"it starts at {part:g}, outside its bounds")
    return list(found)
