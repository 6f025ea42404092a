from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rayve_cli import load_lens
from rayve_cli.commands import common
from rayve_cli.commands.common import AsJson, Device, DeviceOption, NoPlot, Settings
from rayve_cli.commands.watching import progress_bar
from rayve_cli.errors import InputError
from rayve_cli.files import check_writable

if TYPE_CHECKING:
    from rayve_cli.results.image_result import ImageResult

MOST_ELECTRONS = 1e15


def image(
    path: Annotated[Path, typer.Argument(metavar="LENS", help="A YAML, JSON or Zemax file.")],
    scene_path: Annotated[
        Path | None, typer.Argument(metavar="[SCENE]", help="A picture, or a linear .npy. Default: a test chart.")
    ] = None,
    width: Annotated[
        str | None, typer.Option(metavar="MM", help="Of the sensor. Default: its corners are at the widest field.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.h5", help="Default: the lens's name with .image.h5.")
    ] = None,
    depth: Annotated[Path | None, typer.Option(metavar="FILE", help="Each pixel's distance, along z.")] = None,
    depth_unit: Annotated[str, typer.Option(metavar="LENGTH", help="Of the depth map's numbers.")] = "1mm",
    stokes: Annotated[bool, typer.Option("--stokes", help="The scene's last axis is S0, S1, S2, S3.")] = False,
    response: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of the channels' responses.")] = None,
    electrons: Annotated[float | None, typer.Option(metavar="N", help="In a pixel of 1; adds shot noise.")] = None,
    read_noise: Annotated[float, typer.Option(metavar="N", help="RMS, in electrons.")] = 0.0,
    seed: Annotated[int | None, typer.Option(metavar="N", min=0, help="Of the noise. Default: solver.seed.")] = None,
    tolerance: Annotated[float, typer.Option(metavar="X", help="Of the PSFs between the computed fields.")] = 0.02,
    settings: Settings = None,
    as_json: AsJson = False,
    no_plot: NoPlot = False,
    device: DeviceOption = Device.auto,
) -> None:
    """Show a scene as the lens images it."""
    from rayve_cli.spec import scenes
    from rayve_cli.studies.image.chart import chart

    if not (electrons is None or 0 < electrons <= MOST_ELECTRONS):
        raise InputError(f"--electrons: must be above 0, and at most {MOST_ELECTRONS:g}")
    if not 0 <= read_noise <= MOST_ELECTRONS:
        raise InputError(f"--read-noise: must be from 0 to {MOST_ELECTRONS:g}")
    if read_noise and not electrons:
        raise InputError("--read-noise needs --electrons, to say how many make a pixel of 1")
    if not 1e-3 <= tolerance <= 0.5:
        raise InputError(f"--tolerance: must be from 0.001 to 0.5; got {tolerance:g}")
    if not scene_path and (depth or stokes):
        raise InputError("--depth and --stokes need a SCENE")
    lens = load_lens(path, [*(settings or ()), *([] if seed is None else [f"solver.seed={seed}"])])
    inputs = [path, *lens.data_paths, *filter(None, (scene_path, depth, response))]
    files = _output_files(output or Path(path.stem + ".image.h5"), no_plot, inputs)
    wide, unit = common.length_option("--width", width), common.length_option("--depth-unit", _counted(depth_unit))

    with progress_bar("imaging") as progress:
        scene = scenes.read_scene(scene_path, stokes) if scene_path else chart()
        depth_map = scenes.read_depths(depth, scene.shape, unit or 1.0) if depth else None
        curves = scenes.read_response(response, lens.source.wavelengths) if response else None
        if curves is not None and len(scene.light) not in (1, len(curves)):
            raise InputError(f"{response}: it has {len(curves)} curves, but the scene {len(scene.light)} channels")
        common.start_engine(device, lens.needs_scene)
        from rayve_cli.studies.image.run import Noise, run

        noise = Noise(electrons, read_noise) if electrons else None
        result = run(
            lens, scene, wide, depth_map=depth_map, response=curves, noise=noise, tolerance=tolerance, progress=progress
        )
        progress(0, stage="writing")
        _write(result, files)

    if as_json:
        about = {"lens": path, "scene": scene_path} | dict.fromkeys(("output", "picture", "plot")) | files
        facts = {"shape": result.image.shape, "distances": result.distances, "error_cause": result.error_cause}
        remarks = {"backend": result.backend, "assumed": result.assumed, "warnings": result.warnings}
        common.print_json(about | facts | result.figures | remarks)
    else:
        _print(result, list(files.values()))
    common.remark("assumed", result.assumed)
    common.remark("warning", result.warnings)


def _counted(unit: str) -> str:
    """A bare unit is one of it."""
    return "1" + unit if unit.strip().isalpha() else unit


def _output_files(output: Path, no_plot: bool, inputs: list[Path]) -> dict[str, Path]:
    if output.suffix.lower() in (".png", ".jpg", ".jpeg", ".tif", ".tiff"):
        raise InputError(f"{output}: -o names the HDF5 file, as in {output.stem}.h5; the picture goes beside it")
    files = {"output": output}
    if not no_plot:
        files |= {"picture": output.with_suffix(".png"), "plot": output.with_suffix(".sheet.png")}
    for one in files.values():
        check_writable(one, *inputs)
    return files


def _write(result: "ImageResult", files: dict[str, Path]) -> None:
    from rayve_cli.results.image_result import write_image, write_picture
    from rayve_cli.results.owners import Work, move_aside

    common.remark("moved", move_aside(Work.IMAGE, *files.values()))
    write_image(result, files["output"])
    if "plot" in files:
        from rayve_cli.results.plot_image import draw_sheet

        write_picture(result, files["picture"])
        draw_sheet(result, files["plot"])


def _print(result: "ImageResult", files: list[Path]) -> None:
    if result.lens.info:
        print(common.printable(result.lens.info))
    (rows, columns, _), figures, light = result.image.shape, result.figures, result.field_map.illumination.mean(-1)
    facts = {
        "picture": f"{columns} × {rows} pixels of {result.pixel * 1e3:.4g} µm, {figures['width']:.4g} mm wide",
        "PSFs": f"{figures['psfs']}" + f", at {len(result.distances)} distances" * (len(result.distances) > 1),
        "illumination": f"{light[len(light) // 2, len(light) // 2]:.3f} on the axis, {light.min():.3f} at least",
        "veil": f"up to {figures['veil']:.1%} of a point's light",
        "aliasing": f"up to {figures['aliasing']:.1%} of the image of a point that lands between pixels",
        "stated error": f"{figures['stated_error']:.1%} of a PSF, at worst (largest cause: {result.error_cause})",
    }
    common.print_facts(facts)
    print(f"Wrote {', '.join(map(str, files))}.")
