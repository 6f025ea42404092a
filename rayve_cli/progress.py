"""How long work tells of its progress, and how long the rest is likely to take."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Protocol

SLIVER = 0.01  # a first step smaller than this is mostly setting up, and says nothing of the pace


class Progress(Protocol):
    """Told the fraction of a stage that is done. A stage's first report starts its clock."""

    def __call__(self, fraction: float, note: str = "", stage: str = "") -> None: ...


def unseen(fraction: float, note: str = "", stage: str = "") -> None:
    """A `Progress` that nobody watches."""


watched: ContextVar[Progress] = ContextVar("watched", default=unseen)  # for long work deep within setting up


def share_of(progress: Progress, number: int, count: int) -> Progress:
    """For one of some equal parts of a piece of work."""

    def report(fraction: float, note: str = "", stage: str = "") -> None:
        progress((number + fraction) / count, note, **({"stage": stage} if stage else {}))

    return report


@dataclass
class _StagePace:
    """How far one stage has come, and in what time."""

    first: float
    fraction: float
    seconds: float = 0.0


@dataclass
class Pace:
    """Stages may take turns. The time between two reports counts for the later one's."""

    last: float  # the time of the last report
    stages: dict[str, _StagePace] = field(default_factory=dict)
    stage: str = "setting up"
    note: str = ""

    def report(self, now: float, fraction: float, note: str, stage: str) -> None:
        known = self.stages.get(stage)
        if known and known.fraction == 0 < fraction < SLIVER:
            known.first = known.fraction = fraction
            known.seconds = 0.0
        elif known and fraction >= known.fraction:
            known.fraction, known.seconds = fraction, known.seconds + now - self.last
        else:
            self.stages = self.stages | {stage: _StagePace(fraction, fraction)}
        self.last, self.stage, self.note = now, stage, note

    @property
    def fraction(self) -> float:
        return self.stages[self.stage].fraction if self.stage in self.stages else 0.0

    def seconds_left(self, now: float) -> float | None:
        """Of the stages that have begun. None until the present one has moved, and once it is overdue."""
        moving = {name: one for name, one in self.stages.items() if one.fraction > one.first}
        left = sum(one.seconds * (1 - one.fraction) / (one.fraction - one.first) for one in moving.values())
        left -= now - self.last
        return left if self.stage in moving and left > 0 else None
