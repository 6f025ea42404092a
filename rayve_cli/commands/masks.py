from pathlib import Path
from typing import Annotated, Any

import typer

from rayve_cli import load_lens
from rayve_cli.commands import common
from rayve_cli.commands.watching import progress_bar
from rayve_cli.errors import InputError
from rayve_cli.files import check_writable

LAYOUTS, HEIGHT_MAPS = (".gds", ".oas"), (".tif", ".tiff", ".npy")


def masks(
    path: Annotated[Path, typer.Argument(metavar="LENS", help="A lens file with a DOE.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT", help="Masks as .gds (default) or .oas; heights as .tif or .npy."),
    ] = None,
    surface: Annotated[int | None, typer.Option(metavar="N", help="Which DOE, if the lens has several.")] = None,
    pitch: Annotated[str | None, typer.Option(metavar="LENGTH", help="Of a map of heights, as in 0.5um.")] = None,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
) -> None:
    """Write a stepped DOE's etch masks, or any DOE's heights."""
    from rayve_cli.studies.masks.doe import Doe
    from rayve_cli.studies.masks.run import as_heights, as_masks

    lens, output = load_lens(path, settings or ()), output or Path(path.stem + ".gds")
    if output.suffix.lower() not in LAYOUTS + HEIGHT_MAPS:
        raise InputError(f"{output}: end its name with .gds or .oas for masks, or with .tif or .npy for heights")
    is_layout = output.suffix.lower() in LAYOUTS
    if pitch and is_layout:
        raise InputError("--pitch is for a map of heights; masks have none")
    check_writable(output, path, *lens.data_paths)
    doe = Doe.of(lens, surface)
    with progress_bar("drawing masks" if is_layout else "sampling heights") as progress:
        report = (
            as_masks(doe, output, progress)
            if is_layout
            else as_heights(doe, output, common.length_option("--pitch", pitch))
        )
    if as_json:
        common.print_json({"lens": path, **report})
    else:
        print_report(report)
    common.remark("warning", report["warnings"])


def print_report(report: dict[str, Any]) -> None:
    facts = {"surface": report["surface"], "size": "{:.4g} × {:.4g} mm".format(*report["size"])}
    if "depths" in report:
        facts |= {"levels": report["levels"], "least feature": f"{report['least_feature'] * 1e3:.4g} µm"}
        facts |= {f"layer {n}": f"etch {depth * 1e6:.1f} nm" for n, depth in enumerate(report["depths"], 1)}
    else:
        facts["samples"] = "{} × {}, with row 0 at the least y".format(*report["samples"])
        facts["pitch"] = " × ".join(dict.fromkeys(f"{one * 1e3:.6g}" for one in report["pitch"])) + " µm"
        facts["heights"] = f"0 to {report['depth'] * 1e6:.1f} nm of material"
    on_face = "mirror it in x for that view" if report["is_mirrored_on_its_face"] else "that is the view onto it"
    side = "−z" if report["is_mirrored_on_its_face"] else "+z"
    facts["orientation"] = f"x to the right and y up, as seen from +z. The etched face looks to {side}: {on_face}"
    common.print_facts(facts)
    print(f"Wrote {report['output']}.")
