from pathlib import Path
from typing import Annotated

import typer

from rayve_cli.commands import common
from rayve_cli.commands.common import AsJson, Device, DeviceOption, NoPlot, Settings, number
from rayve_cli.commands.watching import progress_bar
from rayve_cli.errors import RunError


def optimize(
    path: Annotated[Path, typer.Argument(metavar="JOB", help="A job file.")],
    folder: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Default: JOB's name with .run, in this folder."),
    ] = None,
    settings: Settings = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue from DIR's checkpoint.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Start afresh in a DIR that holds a run.")] = False,
    as_json: AsJson = False,
    no_plot: NoPlot = False,
    device: DeviceOption = Device.auto,
) -> None:
    """Design a lens and its diffractive elements by gradient."""
    from rayve_cli.spec.job import read_job
    from rayve_cli.studies.optimize.folder import RunFolder

    job, lens = read_job(path, settings or ())
    run_folder = RunFolder.open(folder or Path(path.stem + ".run"), job, lens, resume, overwrite)
    common.start_engine(device, lens.needs_scene)
    from rayve_cli.studies.optimize.run import run_job

    try:
        with progress_bar("optimizing") as report:
            outcome = run_job(job, lens, run_folder, report, not no_plot)
    except KeyboardInterrupt:
        common.remark("stopped", ["add --resume to the same command to go on"])
        raise
    if as_json:
        common.print_json({"output": run_folder.path} | vars(outcome))
    else:
        rows = [
            [name, number(before, ".5g"), number(after, ".5g")] for name, (before, after) in outcome.figures.items()
        ]
        common.print_table(["from fresh simulations", "before", "after"], rows, left=(0,))
        for name, (before, after) in outcome.variables.items():
            print(f"{name}: {before:.7g} → {after:.7g}")
        print(f"Training loss {outcome.loss[0]:.5g} → {min(outcome.loss):.5g} in {len(outcome.loss) - 1} updates.")
        print(f"Wrote {run_folder.path / 'lens.yaml'} and {run_folder.path / 'run.h5'}.")
    common.remark("warning", outcome.warnings)
    if outcome.failure:
        raise RunError(f"{outcome.failure}\nThe best lens so far is in {run_folder.path / 'lens.yaml'}.")
