"""The masks in which a job ends."""

from pathlib import Path
from typing import Any

from rayve_cli.progress import Progress
from rayve_cli.spec.agenda import configured, parts_of
from rayve_cli.spec.job import Job, keys_of
from rayve_cli.spec.lens import Lens
from rayve_cli.studies.masks.doe import Doe
from rayve_cli.studies.masks.run import as_heights, as_masks


def _does(lens: Lens) -> list[Doe]:
    having = [number for number, surface in enumerate(lens.surfaces) if surface.patterns]
    return [Doe.of(lens, number) for number in having] or [Doe.of(lens, None)]


def check_masks(job: Job, lens: Lens) -> None:
    """Before any work: that there will be a DOE, with a border and a depth."""
    lenses = configured(job, lens)
    for part in parts_of(job):
        lenses = part.starting(lenses)
    for doe in _does(lenses[0]):
        _ = doe.region, doe.height_per_unit
        if getattr(doe.pattern, "profile", None) == "ideal":
            raise job.error(("masks",), f"the ideal profile on surface {doe.number} has no relief; choose `blazed`")


def write_masks(job: Job, lens: Lens, folder: Path, progress: Progress) -> list[dict[str, Any]]:
    """Of each DOE that has levels; of any other, its heights. Gives their reports."""
    rounded = [key for variable in parts_of(job)[-1].variables if variable.levels for key in keys_of(variable, lens)]
    reports = []
    for doe in _does(lens):
        name = folder / f"masks.surface_{doe.number}"
        if getattr(doe.pattern, "levels", None) or doe.place in rounded:
            reports.append(as_masks(doe, Path(f"{name}.gds"), progress))
        else:
            reports.append(as_heights(doe, Path(f"{name}.tif"), None))
    return reports
