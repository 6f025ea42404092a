"""The light that a fibre misses."""

from typing import Annotated, Literal

from rayve_cli.spec.losses.base import PsfLoss
from rayve_cli.spec.losses.observed import Figures, Observed, Setting, Term
from rayve_cli.spec.model import Fault
from rayve_cli.spec.units import Lower


class Coupling(PsfLoss):
    """1 − the share of the leaving power that the sensor's fibre takes in."""

    type: Annotated[Literal["coupling"], Lower]

    def prepare(self, setting: Setting) -> Term:
        if not setting.has_fiber:
            raise Fault("needs a fibre: give the lens `sensor.fiber: {mode_diameter: …}`")
        return super().prepare(setting)

    def of_each(self, seen: Observed, setting: Setting) -> Figures:
        return 1 - seen.coupling
