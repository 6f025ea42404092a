from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rayve_cli import load_lens
from rayve_cli.commands import common
from rayve_cli.commands.watching import progress_bar
from rayve_cli.errors import InputError
from rayve_cli.files import check_writable

if TYPE_CHECKING:
    from rayve_cli.studies.masks.doe import Doe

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

    lens, output = load_lens(path, settings or ()), output or Path(path.stem + ".gds")
    if output.suffix.lower() not in LAYOUTS + HEIGHT_MAPS:
        raise InputError(f"{output}: end its name with .gds or .oas for masks, or with .tif or .npy for heights")
    if pitch and output.suffix.lower() in LAYOUTS:
        raise InputError("--pitch is for a map of heights; masks have none")
    check_writable(output, path, *lens.data_paths)
    doe = Doe.of(lens, surface)
    report = _layout(doe, output) if output.suffix.lower() in LAYOUTS else _heights(doe, _length(pitch), output)
    left, low, right, high = doe.region.bounds
    about = {"surface": doe.number, "size": [right - left, high - low], "is_mirrored_on_its_face": doe.side < 0}
    report = about | report
    warnings = _warnings(doe, is_layout="depths" in report)
    if as_json:
        common.print_json({"lens": path, "output": output, **report, "warnings": warnings})
    else:
        _print(report)
        print(f"Wrote {output}.")
    common.remark("warning", warnings)


def _length(text: str | None) -> float | None:
    from rayve_cli.spec.units import length

    try:
        if (found := None if text is None else length(text)) is not None and not found > 0:
            raise ValueError("must be above 0")
    except ValueError as error:
        raise InputError(f"--pitch: {error}") from None
    return found


def _layout(doe: "Doe", output: Path) -> dict[str, Any]:
    from rayve_cli.spec.patterns.base import Carrier
    from rayve_cli.spec.patterns.pixels import Pixels
    from rayve_cli.studies.masks import cells, layers, zones

    with progress_bar("drawing masks") as progress:
        if isinstance(doe.pattern, Pixels):
            found = cells.masks_of_map(doe, doe.pattern)
        elif isinstance(doe.pattern, Carrier):
            found = zones.masks_of_carrier(doe, doe.pattern, progress)
        else:
            raise doe.lens.error(doe.place, "masks need a stepped DOE. Write this one's heights with -o NAME.tif")
        progress(0, stage="writing")
        layers.write_layout(found, f"SURFACE_{doe.number}", output)
    return {"levels": found.levels, "depths": found.depths, "least_feature": found.least_feature}


def _heights(doe: "Doe", pitch: float | None, output: Path) -> dict[str, Any]:
    from rayve_cli.studies.masks.heights import NANOMETRE, height_map, write_heights

    with progress_bar("sampling heights"):
        write_heights(found := height_map(doe, pitch), output)
    samples = found.heights.shape[::-1]
    size = [count * step for count, step in zip(samples, found.pitch)]
    return {"samples": samples, "pitch": found.pitch, "size": size, "depth": found.heights.max() / NANOMETRE}


def _warnings(doe: "Doe", is_layout: bool) -> list[str]:
    from rayve_cli.optics.structure import is_stepped
    from rayve_cli.spec.patterns.pixels import Pixels

    surface, lines = doe.lens.surfaces[doe.number], []
    if is_layout and isinstance(doe.pattern, Pixels) and not is_stepped(doe.lens, doe.number, doe.key):
        lines.append("the masks have flat cells, but `simulate` smooths this map; give it `interpolation: steps`")
    if doe.has_surround:
        lines.append("the opening is wider than the pattern, which is 0 out there; that counts as one of its heights")
    if surface.curvature or not surface.is_conic and not surface.relief:
        lines.append("the surface is curved; this is the relief on it, as seen along its axis")
    return lines


def _print(report: dict[str, Any]) -> None:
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
