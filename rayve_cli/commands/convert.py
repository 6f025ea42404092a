from pathlib import Path
from typing import Annotated

import typer

from rayve_cli import load_lens
from rayve_cli.commands import common
from rayve_cli.errors import InputError
from rayve_cli.files import check_writable


def convert(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Any lens file that rayve reads.")],
    output: Annotated[Path, typer.Argument(metavar="OUT.yaml")],
    settings: common.Settings = None,
) -> None:
    """Write a prescription as a native lens file."""
    from rayve_cli.results.owners import Work, move_aside
    from rayve_cli.spec.write import copies_beside, holds, write_lens
    from rayve_cli.studies.describe import warnings_of

    lens = load_lens(path, settings or ())
    inputs = [path, *lens.data_paths]
    check_writable(output, *inputs)
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{output}: the output is YAML; end its name with .yaml")
    copies = [copy for copy, file in copies_beside(lens, output).items() if not holds(copy, file)]
    for copy in copies:
        check_writable(copy, *inputs)
    warnings = warnings_of(lens)
    common.remark("moved", move_aside(Work.LENS, output, *copies))
    write_lens(lens, output)
    print(f"Wrote {output}.")
    common.remark("assumed", lens.reading.assumed)
    common.remark("warning", warnings)
