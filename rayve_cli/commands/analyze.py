from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rayve_cli import load_lens
from rayve_cli.commands import common
from rayve_cli.commands.common import AsJson, Device, DeviceOption, NoPlot, NoSave, Settings, number
from rayve_cli.commands.watching import progress_bar

if TYPE_CHECKING:
    from rayve_cli.results.ray_result import RayResult


def analyze(
    path: Annotated[Path, typer.Argument(metavar="LENS", help="A YAML, JSON or Zemax file.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.h5", help="Default: the lens's name with .rays.h5.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    no_plot: NoPlot = False,
    no_save: NoSave = False,
    device: DeviceOption = Device.auto,
) -> None:
    """Trace rays: spots, fans, wavefronts, distortion, field curvature, colour and illumination."""
    lens = load_lens(path, settings or ())
    files = {} if no_save else common.output_files(output or Path(path.stem + ".rays.h5"), no_plot, path, lens)
    common.start_engine(device, needs_scene=False)
    from rayve_cli.results.owners import Work, move_aside
    from rayve_cli.results.ray_result import write_ray_result
    from rayve_cli.studies.analyze.run import run

    with progress_bar("analyzing") as report:
        result = run(lens, report)
        if files:
            common.remark("moved", move_aside(Work.ANALYSIS, *files.values()))
            write_ray_result(result, files["output"])
        if "plot" in files:
            from rayve_cli.results.plot_rays import draw_analysis
            from rayve_cli.studies.section import section_of, shown_fields

            draw_analysis(result, section_of(lens), shown_fields(lens.source), files["plot"])
    if as_json:
        about = {"lens": path, "output": files.get("output"), "plot": files.get("plot")}
        light = {"fields": lens.source.field_names, "wavelengths": lens.source.wavelengths}
        curves = {"scan": result.scan, "band": result.band, "focal_shift": result.focal_shift}
        remarks = {"assumed": result.assumed, "warnings": result.warnings}
        common.print_json(
            {**about, **light, **result.first_order, **result.beams, **result.fields, **curves, **remarks}
        )
    else:
        _print(result, list(files.values()))
    common.remark("assumed", result.assumed)
    common.remark("warning", result.warnings)


def _print(result: "RayResult", files: list[Path]) -> None:
    if result.lens.info:
        print(common.printable(result.lens.info))
    _print_beams(result)
    print()
    _print_fields(result)
    if len(result.band) > 1:
        band = f"{result.band[0] * 1e3:g} to {result.band[-1] * 1e3:g} nm"
        span = result.focal_shift.max() - result.focal_shift.min()
        print(f"From {band}, the paraxial focus moves over {number(span, '.3g')} {result.focus_unit}.")
    if files:
        print(f"Wrote {' and '.join(map(str, files))}.")


def _print_beams(result: "RayResult") -> None:
    source, beams, small, rows = result.lens.source, result.beams, result.small_unit, []
    for field, name in enumerate(source.field_names):
        for wave, microns in enumerate(source.wavelengths):
            spots = [number(beams[key][field, wave] * 1e3, ".3f") for key in ("spot_rms", "spot_radius")]
            waves = [number(beams[key][field, wave], ".4f") for key in ("wavefront_rms", "wavefront_pv")]
            color = number(result.fields["lateral_color"][field, wave] * 1e3, "z.3f")
            rows.append([name, f"{microns * 1e3:.5g}", *spots, *waves, color])
        if len(source.wavelengths) > 1:
            rows.append([name, "all", number(beams["spot_rms_polychromatic"][field] * 1e3, ".3f"), "", "", "", ""])
    header = ["field", "λ nm", f"RMS spot {small}", f"radius {small}", "RMS waves", "P–V waves"]
    common.print_table([*header, f"lateral colour {small}"], rows)


def _print_fields(result: "RayResult") -> None:
    columns = {
        f"height {result.unit}": ("image_height", ".4f"),
        "distortion %": ("distortion", "z.3f"),
        f"T focus {result.focus_unit}": ("tangential_focus", "z.4f"),
        f"S focus {result.focus_unit}": ("sagittal_focus", "z.4f"),
        "illumination": ("relative_illumination", ".3f"),
        "chief ray °": ("chief_ray_angle", ".2f"),
    }
    rows = [
        [name, *(number(result.fields[key][field].flat[0], style) for key, style in columns.values())]
        for field, name in enumerate(result.lens.source.field_names)
    ]
    common.print_table(["field", *columns], rows)
