"""The folder of an optimisation, and its checkpoint."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rayve_cli.errors import InputError
from rayve_cli.files import check_writable, claim, make_folder, replacing
from rayve_cli.spec.job import Job
from rayve_cli.spec.lens import Lens, as_data, fingerprint, paths_in

CHECKPOINT, CHECKPOINT_VERSION = "checkpoint.npz", 1
_OUTPUTS = ("lens.yaml", "run.h5", "loss.png", "psfs.png", "does.png", "lens.surfaces.*")


@dataclass
class RunFolder:
    """An optimisation's output folder, and the checkpoint that was found in it."""

    path: Path
    identity: str  # of the job and the lens; the number of steps may change between runs
    saved: dict[str, np.ndarray]
    stale: bool  # holds an earlier run, which goes once this one has started

    @staticmethod
    def open(path: Path, job: Job, lens: Lens, resume: bool, overwrite: bool) -> "RunFolder":
        if resume and overwrite:
            raise InputError("give --resume or --overwrite, not both")
        make_folder(path)
        claim(path)
        settings = as_data(job.optimizer.model_copy(update={"steps": 0}))
        identity = fingerprint([as_data(lens), as_data(job.variables), as_data(job.losses), settings])
        folder, used = (RunFolder(path, identity, {}, overwrite), any(".tmp" not in one.name for one in path.iterdir()))
        if resume and (path / CHECKPOINT).exists():
            folder.saved = folder._read()
        elif used and not overwrite:
            ways = (
                "--resume to continue it, --overwrite"
                if (path / CHECKPOINT).exists()
                else "it has no checkpoint; --overwrite"
            )
            raise InputError(
                f"{path}: this folder is not empty. Choose another with -o, or give {ways} to start afresh"
            )
        inputs = [job.path, lens.reading.origin.path, *lens.data_paths, *paths_in(job.losses)]
        for output in [path / CHECKPOINT, *folder._outputs()]:
            check_writable(output, *inputs)
        return folder

    def _outputs(self) -> list[Path]:
        return [one for pattern in _OUTPUTS for one in self.path.glob(pattern)]

    def _read(self) -> dict[str, np.ndarray]:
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
            raise InputError(f"{path}: the job or its lens has changed since this run; only optimizer.steps may")
        return saved

    def save(self, arrays: dict[str, np.ndarray]) -> None:
        about = json.dumps({"version": CHECKPOINT_VERSION, "identity": self.identity})
        with replacing(self.path / CHECKPOINT) as scratch:
            np.savez(scratch, about=about, **arrays)  # type: ignore[arg-type]
        for old in self._outputs() if self.stale else ():
            old.unlink()
        self.stale = False
