"""The folder of an optimisation, and its checkpoint."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rayve_cli.errors import InputError
from rayve_cli.files import check_writable, claim, is_among, make_folder, replacing
from rayve_cli.spec.agenda import JobPart, configured, parts_of
from rayve_cli.spec.job import Job
from rayve_cli.spec.lens import Lens, as_data, fingerprint, paths_in

CHECKPOINT, CHECKPOINT_VERSION = "checkpoint.npz", 1
_OUTPUTS = (
    "lens.yaml",
    "run.h5",
    "loss.png",
    "psfs.png",
    "spots.png",
    "layout.png",
    "does.png",
    "lens.surfaces.*",
    "masks.surface_*",
)


def open_folders(path: Path, job: Job, lens: Lens, resume: bool, overwrite: bool) -> list["RunFolder"]:
    """One for each stage. The last is `path` itself, and the earlier ones lie within it."""
    if resume and overwrite:
        raise InputError("give --resume or --overwrite, not both")
    make_folder(path)
    claim(path)
    parts, earlier = parts_of(job), sorted(one for one in path.glob("stage-[0-9]*") if one.is_dir())
    places = [*(path / f"stage-{part.number + 1}" for part in parts[:-1]), path]
    old = [one for place in (path, *earlier) for pattern in (CHECKPOINT, *_OUTPUTS) for one in place.glob(pattern)]
    inputs = [job.path, lens.reading.origin.path, *lens.data_paths, *paths_in([part.losses for part in parts])]
    if taken := [one for one in old if is_among(one, inputs)]:
        raise InputError(f"{taken[0]}: the output would replace the input; choose another folder with -o")

    has_checkpoint = any((place / CHECKPOINT).exists() for place in places)
    if any(".tmp" not in one.name for one in path.iterdir()) and not (overwrite or (resume and has_checkpoint)):
        name = "the current folder" if path.resolve() == Path.cwd() else f"the folder {path}"
        ways = "--resume to continue its run, or --overwrite to start afresh"
        if not has_checkpoint:
            name, ways = name + " holds no run to resume, but" * resume, "--overwrite to write there all the same"
        raise InputError(f"{name} is not empty. Choose another with -o, or give {ways}")
    for output in [path / CHECKPOINT, *old]:
        check_writable(output)

    folders = [RunFolder(place, _identity(parts[: n + 1], lens), {}, []) for n, place in enumerate(places)]
    for folder in folders:
        if resume and (folder.path / CHECKPOINT).exists():
            folder.saved = folder.read()
    folders[0].stale = [one for one in old if one != folders[0].path / CHECKPOINT] if overwrite else []
    return folders


def _identity(parts: list[JobPart], lens: Lens) -> str:
    """Of the last of some stages, whose number of steps may change between runs."""
    last, job = parts[-1], parts[0].job
    settings = as_data(last.optimizer.model_copy(update={"steps": 0}))
    further = [as_data(last.constraints), job.allow_crossing, last.own.set, job.configurations]
    further += [[as_data(one) for one in configured(job, lens)[1:]], parts[1:] and _identity(parts[:-1], lens)]
    further += [one.optimizer.steps for one in parts[:-1]]
    return fingerprint(
        [as_data(lens), as_data(last.variables), as_data(last.losses), settings, *further * any(further)]
    )


@dataclass
class RunFolder:
    """A stage's output folder, and the checkpoint that was found in it."""

    path: Path
    identity: str  # of the job and the lens
    saved: dict[str, np.ndarray]
    stale: list[Path]  # an earlier run's files, which go once this one has started

    def read(self) -> dict[str, np.ndarray]:
        path = self.path / CHECKPOINT
        try:
            with np.load(path, allow_pickle=False) as file:
                saved = dict(file)
            about = json.loads(str(saved.pop("about")))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path}: the checkpoint is damaged; --overwrite starts afresh") from None
        if about["version"] > CHECKPOINT_VERSION:
            raise InputError(f"{path}: a newer rayve wrote this checkpoint")
        if about["identity"] != self.identity:
            raise InputError(
                f"{path}: the job or its lens has changed since this run; "
                "only the steps of the stage that it had reached may change"
            )
        return saved

    def save(self, arrays: dict[str, np.ndarray]) -> None:
        about = json.dumps({"version": CHECKPOINT_VERSION, "identity": self.identity})
        make_folder(self.path)
        with replacing(self.path / CHECKPOINT) as scratch:
            np.savez(scratch, about=about, **arrays)  # type: ignore[arg-type]
        while self.stale:
            self.stale.pop().unlink(missing_ok=True)
