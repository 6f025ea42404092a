import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rayve_cli import load_lens
from rayve_cli.commands import common
from rayve_cli.errors import InputError
from rayve_cli.files import check_writable

if TYPE_CHECKING:
    from rayve_cli.spec.lens import Lens

FORMATS = {".yaml": "native", ".yml": "native", ".zmx": "Zemax", ".json": "DeepLens"}


def convert(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Any lens file that rayve reads.")],
    output: Annotated[Path, typer.Argument(metavar="OUT", help="Ends in .yaml, .zmx (Zemax) or .json (DeepLens).")],
    settings: common.Settings = None,
    as_json: common.AsJson = False,
) -> None:
    """Write a prescription as a native, Zemax or DeepLens file."""
    from rayve_cli.results.owners import Work, move_aside
    from rayve_cli.spec.write import copies_beside, holds, write_lens, write_signed
    from rayve_cli.studies.describe import warnings_of

    lens = load_lens(path, settings or ())
    inputs = [path, *lens.data_paths]
    check_writable(output, *inputs)
    if not (kind := FORMATS.get(output.suffix.lower())):
        raise InputError(f"{output}: end its name with .yaml, with .zmx for Zemax, or with .json for DeepLens")
    text, left_out = ("", []) if kind == "native" else _foreign(lens, kind)
    if len(lens.reading.configurations.each) > 1:
        left_out.append("the other configurations")
    copies = [copy for copy, file in copies_beside(lens, output).items() if not holds(copy, file)]
    for copy in copies:
        check_writable(copy, *inputs)
    warnings = warnings_of(lens)
    common.remark("moved", move_aside(Work.LENS, output, *copies))
    write_signed(text, output) if text else write_lens(lens, output)
    if as_json:
        about = {"left_out": left_out, "assumed": lens.reading.assumed, "warnings": warnings}
        common.print_json({"lens": path, "output": output, "format": kind} | about)
    else:
        print(f"Wrote {output}.")
    common.remark("assumed", lens.reading.assumed)
    common.remark("left out", left_out)
    common.remark("warning", warnings)


def _foreign(lens: "Lens", kind: str) -> tuple[str, list[str]]:
    from rayve_cli.optics.materials import check_ranges
    from rayve_cli.studies.export.deeplens import deeplens_data
    from rayve_cli.studies.export.zemax import zemax_text

    check_ranges(lens)
    if kind == "Zemax":
        return zemax_text(lens)
    data, left_out = deeplens_data(lens)
    return json.dumps(data, indent=4) + "\n", left_out
