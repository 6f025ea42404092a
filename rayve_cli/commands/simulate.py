from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rayve_cli import load_lens
from rayve_cli.commands import common
from rayve_cli.commands.common import AsJson, Device, DeviceOption, NoPlot, NoSave, Settings, number
from rayve_cli.commands.watching import progress_bar
from rayve_cli.files import is_among

if TYPE_CHECKING:
    from rayve_cli.results.result import FocusStack, Result


def simulate(
    path: Annotated[Path, typer.Argument(metavar="LENS", help="A YAML, JSON or Zemax file.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.h5", help="Default: the lens's name, in this folder.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    no_plot: NoPlot = False,
    no_save: NoSave = False,
    device: DeviceOption = Device.auto,
) -> None:
    """Compute the vector fields and PSFs of a lens."""
    lens = load_lens(path, settings or ())
    output = output or _default_output(path, lens.data_paths)
    files = {} if no_save else common.output_files(output, no_plot, path, lens)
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
            from rayve_cli.results.plot import draw_result
            from rayve_cli.studies.section import cut, shown_fields

            draw_result(result, cut(setup, shown_fields(lens.source)), files["plot"])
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
        "polychromatic": {name: values for name, values in result.polychromatic.items() if values.ndim == 1},
        **({"planes": _planes(result.stack)} if result.stack else {}),
        "stated_error": result.stated_error,
        "error_cause": result.causes,
        "converged": result.converged,
        "propagation": result.propagation,
        "assumed": result.assumed,
        "warnings": result.warnings,
    }


def _planes(stack: "FocusStack") -> dict[str, Any]:
    return {"defocus": stack.defocus, "strehl": stack.strehl, "stated_error": stack.stated_error}


def _print(result: "Result", files: list[Path]) -> None:
    if result.lens.info:
        print(common.printable(result.lens.info))
    rows, source, has_fiber = [], result.lens.source, "coupling" in result.metrics
    names = (
        source.field_names if source.points else [f"{polar:.4g}°, {azimuth:.4g}°" for polar, azimuth in result.angles]
    )
    for field, name in enumerate(names):
        for wave, microns in enumerate(result.wavelengths):
            m = {key: values[field, wave] for key, values in result.metrics.items()}
            widths = f"{number(m['fwhm_x'] * 1e3, '.3g')} × {number(m['fwhm_y'] * 1e3, '.3g')}"
            light = [name, f"{microns * 1e3:.5g}"]
            shares = [number(m[key], ".4f") for key in ("strehl", "throughput", "window_fraction")]
            spot = [number(m["peak"], ".5g"), widths, number(m["ee80_radius"] * 1e3, ".3g")]
            coupling = [number(m["coupling"], ".4f")] if has_fiber else []
            error = number(result.stated_error[field, wave], ".0e")
            rows.append([*light, *shares, *spot, *coupling, error, result.causes[field, wave]])
        if len(result.wavelengths) > 1:
            m = {key: values[field] for key, values in result.polychromatic.items()}
            shares = [number(m["strehl"], ".4f"), "", number(m["window_fraction"], ".4f")]
            spot = ["", "", number(m["ee80_radius"] * 1e3, ".3g")]
            rows.append([name, "all", *shares, *spot, *[""] * (has_fiber + 2)])
    header = ["field", "λ nm", "Strehl", "throughput", "in window", "peak |E|²"]
    header += [f"FWHM {result.small_unit}", f"EE80 {result.small_unit}", *["coupling"] * has_fiber, "error"]
    common.print_table([*header, "largest cause"], rows, left=[len(header)])
    if waves := [str(n) for n, choice in enumerate(result.propagation) if choice == "wave"]:
        print(f"A wave is handed on at surface {', '.join(waves)}.")
    if files:
        print(f"Wrote {' and '.join(map(str, files))}.")
