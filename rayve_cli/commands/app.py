"""The `rayve` program, and its exit statuses."""

import atexit
import gc
import os
import sys

import typer

from rayve_cli.commands import analyze, convert, examples, image, info, masks, optimize, simulate, sweep, validate
from rayve_cli.errors import InputError, RunError

COLLECT_EVERY = 10_000  # new objects; at Python's 700, collections take a twentieth of a short run

app = typer.Typer(
    help="Vector fields and PSFs of lenses with diffractive elements.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    simulate.simulate,
    analyze.analyze,
    image.image,
    validate.validate,
    optimize.optimize,
    sweep.sweep,
    masks.masks,
    convert.convert,
    examples.examples,
    info.info,
):
    app.command()(command)


def main() -> None:
    gc.set_threshold(COLLECT_EVERY)
    atexit.register(gc.freeze)  # the last collections would only free what the system is about to
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the engine uses one anyway, and starting more takes time
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app()
    except (InputError, RunError, MemoryError, OSError) as error:
        message = (
            "out of memory; ask for fewer pixels, angles or wavelengths" if isinstance(error, MemoryError) else error
        )
        print(message if isinstance(error, InputError) else f"rayve: {message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
