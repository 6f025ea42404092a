from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rayve_cli.commands import common
from rayve_cli.commands.common import AsJson, Device, DeviceOption, NoPlot, Settings, number
from rayve_cli.commands.masks import print_report
from rayve_cli.commands.watching import progress_bar
from rayve_cli.errors import RunError

if TYPE_CHECKING:
    from rayve_cli.studies.optimize.run import RunOutcome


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
    """Design a lens and its diffractive elements, by rays and by waves."""
    from rayve_cli.spec.agenda import read_job
    from rayve_cli.studies.optimize.folder import open_folders

    job, lens = read_job(path, settings or ())
    folders = open_folders(folder or Path(path.stem + ".run"), job, lens, resume, overwrite)
    common.start_engine(device, lens.needs_scene)
    from rayve_cli.studies.optimize.run import run_job

    try:
        with progress_bar("optimizing") as report:
            outcomes = run_job(job, lens, folders, report, not no_plot)
    except KeyboardInterrupt:
        common.remark("stopped", ["add --resume to the same command to go on"])
        raise
    last = outcomes[-1]
    if as_json:
        common.print_json(asdict(last) | ({"stages": list(map(asdict, outcomes))} if job.stages else {}))
    for stage, outcome in enumerate(outcomes):
        if job.stages and not as_json:
            print(common.printable(f"Stage {stage + 1}: {job.stages[stage].info}").removesuffix(": "))
        if not as_json:
            _print(outcome, is_last=outcome is last)
    common.remark("warning", dict.fromkeys(line for outcome in outcomes for line in outcome.warnings))
    if last.failure:
        raise RunError(f"{last.failure}\nThe best lens so far is in {last.output / 'lens.yaml'}.")


def _print(outcome: "RunOutcome", is_last: bool) -> None:
    rows = [[name, number(before, ".5g"), number(after, ".5g")] for name, (before, after) in outcome.figures.items()]
    common.print_table(["scored afresh", "before", "after"], rows, left=(0,))
    if outcome.constraints:
        rows = [
            [one.type, one.demand, f"{number(one.value, '.6g')} {one.unit}", "met" if one.met else "NOT MET", one.where]
            for one in outcome.constraints
        ]
        print()
        common.print_table(["constraint", "must be", "nearest", "", ""], rows, left=(0, 1, 3, 4))
        print()
    for name, (before, after) in outcome.variables.items():
        print(f"{name}: {before:.7g} → {after:.7g}")
    print(f"Training loss {outcome.loss[0]:.5g} → {outcome.trained:.5g} in {len(outcome.loss) - 1} updates.")
    print(f"Wrote {outcome.output / 'lens.yaml'} and {outcome.output / 'run.h5'}." + "\n" * (not is_last))
    for report in outcome.masks:
        print()
        print_report(report)
