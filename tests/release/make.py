"""Make this folder's fixtures with the rayve that is installed: python -m release.make LENSES, from tests/

They were made with commit 6c00551 and its lenses/. They stand for what users have stored, so never make them again
with a later rayve; give a later release a folder of its own.
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np
from release import interface

import rayve_cli

HERE = Path(__file__).resolve().parent


def thinned(fields):
    """At most 5 fields and 13 × 13 pixels of each, the middle one among them."""
    angles, rows = -(-fields.shape[0] // 5), -(-fields.shape[3] // 13)
    first = fields.shape[3] // 2 % rows
    return fields[::angles, :, :, first::rows, first::rows]


def stop_halfway(fraction, note):
    if fraction >= 0.5:
        raise KeyboardInterrupt


def main(lenses):
    # The release's own inside, which later versions need not have.
    from rayve_cli.spec.job import read_job
    from rayve_cli.spec.study import read_study
    from rayve_cli.studies.optimize.folder import RunFolder
    from rayve_cli.studies.optimize.run import run_job
    from rayve_cli.studies.sweep.executors import InProcess
    from rayve_cli.studies.sweep.run import run_study

    results = {
        path.relative_to(lenses).with_suffix("").as_posix(): rayve_cli.simulate(rayve_cli.load_lens(path))
        for path in sorted(lenses.rglob("*.yaml"))
    }
    np.savez_compressed(HERE / "fields.npz", **{name: thinned(one.E) for name, one in results.items()})
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for path in HERE.glob("*.yaml"):
            shutil.copy(path, ".")
        (HERE / "interface.json").write_text(json.dumps(interface.describe(), indent=0, ensure_ascii=False) + "\n")
        shutil.copy("seen.h5", HERE / "result.h5")

        with suppress(KeyboardInterrupt):
            sweep = read_study(Path("study.yaml"), ())
            run_study(*sweep, Path("half.h5"), lambda: InProcess("cpu"), stop_halfway, False, False)
        shutil.copy("half.h5", HERE / "half.sweep.h5")
        shutil.copy("seen.sweep.csv", HERE / "whole_sweep.csv")

        job, lens = read_job(Path("job.yaml"))
        with suppress(KeyboardInterrupt):
            run_job(job, lens, RunFolder.open(Path("half"), job, lens, False, False), stop_halfway, False)
        shutil.copy("half/checkpoint.npz", HERE)
        whole = json.loads(interface.rayve("optimize", "job.yaml", "--no-plot", "--json"))
        (HERE / "whole_run.json").write_text(json.dumps({name: whole[name] for name in ("loss", "variables")}) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
