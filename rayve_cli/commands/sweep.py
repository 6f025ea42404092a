import math
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from rayve_cli.commands import common
from rayve_cli.commands.common import AsJson, Device, DeviceOption, NoPlot, Settings, number
from rayve_cli.commands.watching import progress_bar
from rayve_cli.errors import InputError


def sweep(
    path: Annotated[Path, typer.Argument(metavar="LENS", help="A lens file, or a study file.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH=VALUES",
            help="One axis: a,b,c or start:stop:count, or normal(mean,sigma) or uniform(low,high). "
            "PATH+=VALUES adds to the file's value. Join paths that move together with a semicolon.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.h5", help="Default: LENS's name with .sweep.h5.")
    ] = None,
    settings: Settings = None,
    draws: Annotated[int | None, typer.Option(help="Number of random draws. Default: 100.")] = None,
    seed: Annotated[int | None, typer.Option(help="Seed of the draws. Default: 0.")] = None,
    limit: Annotated[
        list[str] | None, typer.Option(metavar="'METRIC>=VALUE'", help="Report the yield against this.")
    ] = None,
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="The metric to show and plot. Default: strehl.")
    ] = None,
    metrics_only: Annotated[bool, typer.Option("--metrics-only", help="Keep no fields or PSFs.")] = False,
    refocus: Annotated[bool, typer.Option("--refocus", help="Move the sensor to each point's best focus.")] = False,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Take each path alone to its two ends, and rank what they do.")
    ] = False,
    workers: Annotated[int | None, typer.Option(min=1, max=1024, metavar="N", help="Use N local processes.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace OUT.h5 instead of continuing it.")] = False,
    as_json: AsJson = False,
    no_plot: NoPlot = False,
    device: DeviceOption = Device.auto,
) -> None:
    """Simulate a lens over a grid of values, or over random draws."""
    from rayve_cli.spec.study import read_study
    from rayve_cli.studies.sweep import executors
    from rayve_cli.studies.sweep.run import run_study

    if workers and scheduler:
        raise InputError("give --workers or --scheduler, not both")
    options = {"draws": draws, "seed": seed, "limits": limit, "metric": metric, "metrics_only": metrics_only or None}
    options |= {"refocus": refocus or None, "sensitivity": sensitivity or None}
    study, lens, points = read_study(path, settings or (), vary or (), options)
    output = output or Path(path.stem + (".sensitivity.h5" if study.sensitivity else ".sweep.h5"))
    connect = partial(executors.choose, workers, scheduler, device.value)
    try:
        with progress_bar("sweeping") as report:
            summary = run_study(study, lens, points, output, connect, report, overwrite, not no_plot)
    except KeyboardInterrupt:
        common.remark("stopped", ["run the same command again to go on"])
        raise
    if as_json:
        common.print_json(summary)
    else:
        (_print_ranking if study.sensitivity else _print)(summary)
        print(f"Wrote {', '.join(str(summary[name]) for name in ('output', 'csv', 'plot') if summary[name])}.")
    common.remark("moved", summary["moved"])
    common.remark("assumed", summary["assumed"])
    common.remark("warning", summary["warnings"])
    failed = summary["failed"]
    common.remark("failed", [f"point {one['index']}: {one['reason']}" for one in failed[:5]])
    if failed:
        common.remark("failed", [f"{len(failed)} of {summary['points']} points; /reason in {output} has each cause"])
        raise typer.Exit(1)


def _print(summary: dict) -> None:
    print(f"{summary['points']} points ({summary['computed']} computed now). The worst PSF of each point gives:")
    header = ["metric", *summary["percentiles"][summary["metric"]]]
    shown = dict.fromkeys([summary["metric"], "strehl", "throughput", "rms_radius", "model_error"])
    common.print_table(
        header, [[name, *map(number, summary["percentiles"][name].values())] for name in shown], left=(0,)
    )
    if summary["best"]:
        print(
            f"Best {summary['metric']} at " + ", ".join(f"{path} = {value}" for path, value in summary["best"].items())
        )
    if summary["flat"]:
        print(f"{summary['metric']} is the same at every point.")
    if travel := summary.get("refocus"):
        print(
            f"Refocusing moves the sensor from {travel['min']:+.4g} to {travel['max']:+.4g} mm about its median place."
        )
    if summary["yield"] is not None:
        print(f"Yield for {' and '.join(summary['limits'])}: {summary['yield']:.1%}")


def _print_ranking(summary: dict) -> None:
    metric, ranking, refocuses = summary["metric"], summary["sensitivities"], "refocus" in summary
    print(
        f"The nominal lens's worst {metric} is {number(summary['nominal'])}. Each path alone, where it does most harm:"
    )
    rows = [
        [one["path"], *(number(value, "+.3g") for end in (0, 1) for value in (one["by"][end], one["change"][end]))]
        + [number(max(map(abs, one["refocus"])), ".4f")] * refocuses
        for one in ranking
    ]
    common.print_table(["path", "low end", metric, "high end", metric, *["refocus mm"] * refocuses], rows, left=(0,))
    harm = math.hypot(*(max(one["harm"], 0) for one in ranking))
    print(f"Root sum of squares of the changes for the worse: {number(harm, '.3g')}")
