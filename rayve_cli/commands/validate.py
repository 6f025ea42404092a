import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from rayve_cli import load_lens
from rayve_cli.commands import common
from rayve_cli.commands.common import AsJson, Device, DeviceOption, Settings, number
from rayve_cli.commands.watching import progress_bar
from rayve_cli.errors import InputError, RunError


def validate(
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help="Lens, job or study files.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    cases: Annotated[
        list[str] | None, typer.Option("--case", metavar="NAME", help="Run only this case of the suite.")
    ] = None,
    plots: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the suite's pictures here.")] = None,
    device: DeviceOption = Device.auto,
) -> None:
    """Check and describe files; with none, run the physics suite."""
    if files and (cases or plots):
        raise InputError("--case and --plots belong to the physics suite, which takes no FILE")
    if settings and not files:
        raise InputError("--set needs a FILE to change")
    if files:
        _check_files(files, settings or [], as_json)
    else:
        _run_suite(cases or [], plots, as_json, device)


def _check_files(paths: list[Path], settings: list[str], as_json: bool) -> None:
    from rayve_cli.spec.load import kind_of
    from rayve_cli.studies.describe import describe

    reports: list[dict[str, Any]] = []
    for path in paths:
        try:
            if (kind := kind_of(path)) == "job":
                from rayve_cli.spec.agenda import read_job

                lens = read_job(path, settings)[1]
            elif kind == "study":
                from rayve_cli.spec.study import read_study

                lens = read_study(path, settings)[1]
            else:
                lens = load_lens(path, settings)
            reports.append({"path": path, "ok": True, "errors": [], **describe(lens)})
        except Exception as error:  # whatever one file does, the others are still checked
            problem = str(error) if isinstance(error, InputError) else f"{path}: rayve failed on this file: {error!r}"
            reports.append({"path": path, "ok": False, "errors": problem.splitlines(), "efl": None, "bfd": None})
            print(problem, file=sys.stderr)
            continue
        if not as_json:
            _print(reports[-1])
        common.remark(f"{path}: assumed", reports[-1]["assumed"])
        common.remark(f"{path}: warning", reports[-1]["warnings"])
    if as_json:
        common.print_json({"files": reports})
    if not all(report["ok"] for report in reports):
        raise typer.Exit(2)


def _print(report: dict[str, Any]) -> None:
    print(common.printable(f"{report['path']}: ok. {report['info']}"))
    rows = []
    for n, s in enumerate(report["surfaces"]):
        notes = (
            ["stop"] * s["stop"]
            + ["mirror"] * s["mirror"]
            + s["carries"]
            + ["hands on a wave"] * (s["propagation"] == "wave")
        )
        shape = [number(s["roc"], ".6g"), number(s["k"] or None), number(s["r"], ".5g"), number(s["d_next"], ".6g")]
        rows.append([str(n), s["type"], *shape, str(s["mat2"]), number(s["index"], ".5f"), ", ".join(notes)])
    common.print_table(["#", "type", "roc", "k", "r", "gap", "medium", "n", ""], rows, left=(1, 6, 8))
    f = {name: number(value, ".6g") for name, value in report.items() if isinstance(value, float)}
    speed = number(report["f_number"], ".3g")
    print(f"At {f['wavelength']} µm: focal length {f['efl']} mm, back focus {f['bfd']} mm, f/{speed}")
    print(f"Entrance pupil: Ø {f['entrance_pupil_diameter']} mm, {f['entrance_pupil_z']} mm from the first vertex")
    print(f"Exit pupil: Ø {f['exit_pupil_diameter']} mm, {f['exit_pupil_z']} mm from the last vertex\n")


def _run_suite(names: list[str], plots: Path | None, as_json: bool, device: Device) -> None:
    with redirect_stdout(sys.stderr):
        from rayve_cli.engine.device import backend
        from rayve_cli.engine.device.state import USABLE, gpu_state
        from rayve_cli.studies.suite.report import bug_report

        gpu = gpu_state(check_again=True) if device is Device.cuda else None
    if gpu and gpu.cuda != USABLE:
        _print_suite([], bug_report(gpu, [], {}), as_json)
        raise RunError(f"--device cuda: {gpu.cuda}.")
    common.start_engine(device, needs_scene=not names or "bounces" in names)
    from rayve_cli.studies.suite.run import run_suite

    with progress_bar("validating") as report:
        checks, seconds = run_suite(names, plots, report)
        gpu = gpu or (gpu_state() if backend.select() == "cuda" else None)
    _print_suite(checks, bug_report(gpu, checks, seconds) if gpu else None, as_json)
    if not all(check["ok"] for check in checks):
        raise typer.Exit(1)


def _print_suite(checks: list[dict[str, Any]], report: dict[str, str] | None, as_json: bool) -> None:
    if as_json:
        passed = bool(checks) and all(check["ok"] for check in checks)
        common.print_json({"ok": passed, "cases": checks, "gpu": report})
        return
    if checks:
        rows = [[c["case"], c["figure"], number(c["value"]), c["threshold"] or "–", c["verdict"]] for c in checks]
        common.print_table(["case", "figure", "value", "threshold", "verdict"], rows, left=(0, 1, 4))
        judged = [check for check in checks if check["threshold"]]
        print(f"{sum(check['ok'] for check in judged)} of {len(judged)} checks pass.")
    if report:
        print("\nFor a bug report:")
        common.print_facts(report)
