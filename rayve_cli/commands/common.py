"""Options and output that the commands share."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from enum import StrEnum
from typing import Annotated, Any

import typer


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
DeviceOption = Annotated[Device, typer.Option(help="Where to compute.")]


def start_engine(device: Device, needs_scene: bool) -> None:
    with redirect_stdout(sys.stderr):  # Dr.Jit prints its complaints
        from rayve_cli.engine.device import backend

        backend.select(device.value, needs_scene)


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


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[..., None]]:
    """Gives `report(fraction, note="")`. A bar appears after a second; a log gets a line every ten."""
    start = last = time.monotonic()
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))
        bar: Any = None
        origin: tuple[float, float] | None = None

        def report(fraction: float, note: str = "") -> None:
            nonlocal bar, last, origin
            now = time.monotonic()
            origin = origin or (now, fraction)  # the set-up before the first report says nothing of the pace
            if not sys.stderr.isatty():
                if now - last > 10 and fraction > origin[1]:
                    last, left = now, (now - origin[0]) * (1 - fraction) / (fraction - origin[1])
                    print(f"{title}: {fraction:.0%} {note}".rstrip() + f", about {left:.0f} s left", file=sys.stderr)
            elif now - start > 1:
                bar = bar or stack.enter_context(_bar(title))
                bar.update(bar.task_ids[0], completed=fraction, note=note)

        yield report


def _bar(title: str) -> Any:
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.TextColumn("{task.fields[note]}", markup=False))
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True)
    bar.add_task(title, total=1, note="")
    return bar
