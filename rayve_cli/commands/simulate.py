from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rayve_cli import load_lens
from rayve_cli.commands import common
from rayve_cli.commands.common import AsJson, Device, DeviceOption, NoPlot, Settings, number
from rayve_cli.commands.watching import progress_bar
from rayve_cli.errors import InputError
from rayve_cli.files import check_writable, is_among

if TYPE_CHECKING:
    from rayve_cli.results.result import Result


def simulate(
    path: Annotated[Path, typer.Argument(metavar="LENS", help="A YAML, JSON or Zemax file.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.h5", help="Default: the lens's name, in this folder.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    no_plot: NoPlot = False,
    no_save: Annotated[bool, typer.Option("--no-save", help="Write no files; only print the results.")] = False,
    device: DeviceOption = Device.auto,
) -> None:
    """Compute the vector fields and PSFs of a lens."""
    lens = load_lens(path, settings or ())
    output = output or _default_output(path, lens.data_paths)
    files = {} if no_save else {"output": output}
    if files and not no_plot:
        if output.suffix.lower() == ".png":
            raise InputError(f"{output}: -o names the HDF5 file; the picture goes beside it")
        files["plot"] = output.with_suffix(".png")
    for file in files.values():
        check_writable(file, path, *lens.data_paths)
    common.start_engine(device, lens.needs_scene)
    from rayve_cli.studies import simulate as study

    with progress_bar("simulating") as report:
        setup = study.set_up(lens)
        result = study.finish(setup, report)
        if "output" in files:
            from rayve_cli.results.hdf5 import write_result
            from rayve_cli.results.owners import Work, move_aside

            common.remark("moved", move_aside(Work.RESULT, *files.values()))
            write_result(result, output)
        if "plot" in files:
            from rayve_cli.results.plot import draw_result, shown_fields
            from rayve_cli.studies.section import cut

            draw_result(result, cut(setup, shown_fields(result)), files["plot"])
    if as_json:
        common.print_json({"lens": path, "output": files.get("output"), "plot": files.get("plot")} | _summary(result))
    else:
        _print(result, list(files.values()))
    common.remark("assumed", result.assumed)
    common.remark("warning", result.warnings)


def _default_output(lens: Path, inputs: list[Path]) -> Path:
    """The lens's name, unless that or its picture's is a map's."""
    output = Path(lens.stem + ".h5")
    if not any(is_among(one, inputs) for one in (output, output.with_suffix(".png"))):
        return output
    other = Path(lens.stem + ".result.h5")
    common.remark("assumed", [f"the output {other}, as the lens reads a file of the usual name"])
    return other


def _summary(result: "Result") -> dict[str, Any]:
    return {
        "backend": result.backend,
        "angles": result.angles,
        "wavelengths": result.wavelengths,
        "center": result.center,
        **({} if result.wavelength_center is None else {"wavelength_center": result.wavelength_center}),
        "pixels": result.lens.sensor.pixels,
        "pitch": result.lens.sensor.pitch,
        "metrics": result.metrics,
        "stated_error": result.stated_error,
        "error_cause": result.causes,
        "converged": result.converged,
        "propagation": result.propagation,
        "assumed": result.assumed,
        "warnings": result.warnings,
    }


def _print(result: "Result", files: list[Path]) -> None:
    if result.lens.info:
        print(common.printable(result.lens.info))
    rows = []
    for field, (polar, azimuth) in enumerate(result.angles):
        for wave, microns in enumerate(result.wavelengths):
            m = {name: values[field, wave] for name, values in result.metrics.items()}
            widths = f"{number(m['fwhm_x'] * 1e3, '.3g')} × {number(m['fwhm_y'] * 1e3, '.3g')}"
            light = [f"{polar:.4g}°, {azimuth:.4g}°", f"{microns * 1e3:.5g}"]
            shares = [number(m[name], ".4f") for name in ("strehl", "throughput", "window_fraction")]
            spot = [number(m["peak"], ".5g"), widths, number(m["ee80_radius"] * 1e3, ".3g")]
            error = number(result.stated_error[field, wave], ".0e")
            rows.append([*light, *shares, *spot, error, result.causes[field, wave]])
    header = [
        "field",
        "λ nm",
        "Strehl",
        "throughput",
        "in window",
        "peak |E|²",
        f"FWHM {result.small_unit}",
        f"EE80 {result.small_unit}",
        "error",
    ]
    common.print_table([*header, "largest cause"], rows, left=[len(header)])
    if waves := [str(n) for n, choice in enumerate(result.propagation) if choice == "wave"]:
        print(f"A wave is handed on at surface {', '.join(waves)}.")
    if files:
        print(f"Wrote {' and '.join(map(str, files))}.")
