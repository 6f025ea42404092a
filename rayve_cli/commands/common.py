"""Options and output that the commands share."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from contextlib import redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rayve_cli.errors import InputError
from rayve_cli.files import check_writable

if TYPE_CHECKING:
    from rayve_cli.spec.lens import Lens


class Device(StrEnum):
    """The values of --device."""

    auto = "auto"
    cpu = "cpu"
    cuda = "cuda"


Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="Change one value, as in surfaces.2.d_next=9.9.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
NoPlot = Annotated[bool, typer.Option("--no-plot", help="Draw no pictures.")]
NoSave = Annotated[bool, typer.Option("--no-save", help="Write no files; only print the results.")]
DeviceOption = Annotated[Device, typer.Option(help="Where to compute.")]


def start_engine(device: Device, needs_scene: bool) -> None:
    with redirect_stdout(sys.stderr):  # Dr.Jit prints its complaints
        from rayve_cli.engine.device import backend

        backend.select(device.value, needs_scene)


def output_files(output: Path, no_plot: bool, lens_path: Path, lens: "Lens") -> dict[str, Path]:
    """An HDF5 file and its picture, which can be written and replace no input."""
    if not no_plot and output.suffix.lower() == ".png":
        raise InputError(f"{output}: -o names the HDF5 file; the picture goes beside it")
    check_writable(output, lens_path, *lens.data_paths)
    if no_plot:
        return {"output": output}
    check_writable(plot := output.with_suffix(".png"), lens_path, *lens.data_paths)
    return {"output": output, "plot": plot}


def length_option(name: str, text: str | None) -> float | None:
    from rayve_cli.spec.units import length

    try:
        if (found := None if text is None else length(text)) is not None and not found > 0:
            raise ValueError("must be above 0")
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    return found


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    """NaN and infinity, which JSON lacks, become null."""
    print(json.dumps(_plain(value), default=str))


def printable(text: Any) -> str:
    """A user's text, without the control characters that a terminal would obey."""
    return "".join(char if char.isprintable() else " " for char in str(text))


def remark(kind: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{kind}: {line}", file=sys.stderr)


def number(value: float | None, style: str = ".4g") -> str:
    return "–" if value is None or math.isnan(value) else format(value, style)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = ()) -> None:
    """Aligned columns that are never wrapped or cut. `left` names the columns of words."""
    table = [list(header), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table)]
    table.insert(1, ["─" * width for width in widths])
    for place, row in enumerate(table):
        cells = (
            cell.ljust(width) if n in left else cell.rjust(width) for n, (cell, width) in enumerate(zip(row, widths))
        )
        typer.secho("  ".join(cells).rstrip(), bold=place == 0)


def print_facts(facts: dict[str, Any]) -> None:
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name:<{width}}  {value}")
