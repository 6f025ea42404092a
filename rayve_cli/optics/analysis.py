"""All that the host finds out about a lens before the engine starts."""

from dataclasses import dataclass, replace

from rayve_cli.optics import structure
from rayve_cli.optics.arrangement import Arrangement
from rayve_cli.optics.chief_rays import ChiefRays, find_chief_rays
from rayve_cli.optics.prescription import Prescription, prescribe
from rayve_cli.optics.structure import PatternKey, Structure, Treatment
from rayve_cli.spec.lens import Lens


@dataclass(frozen=True)
class Analysis:
    """A prescription, its chief rays, and the treatment of each surface."""

    prescription: Prescription
    chiefs: ChiefRays
    structures: tuple[Structure, ...]


def analyze(
    lens: Lens,
    *,
    free: frozenset[PatternKey] = frozenset(),
    structures: tuple[Structure, ...] | None = None,
    arrangement: Arrangement | None = None,
) -> Analysis:
    """`free` names the maps under optimisation; `structures` keeps earlier choices."""
    prescription, chiefs = prescribe(lens, arrangement), None
    if structures is None:
        chiefs = find_chief_rays(prescription)
        structures = structure.judge(prescription, chiefs.fields, free)
    # A ripple that is left to rays bends them after all, into its orders.
    passed_by = frozenset(n for n in prescription.passed_by if structures[n].treatment is not Treatment.RAYS)
    if chiefs is None or passed_by != prescription.passed_by:
        prescription = replace(prescription, passed_by=passed_by)
        chiefs = find_chief_rays(prescription)
    return Analysis(prescription, chiefs, structures)
