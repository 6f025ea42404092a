import platform
import sys
from contextlib import redirect_stdout

import typer

from rayve_cli.commands import common


def info(as_json: common.AsJson = False) -> None:
    """Show versions, the state of each back end, and whether the GPU passed its check."""
    with redirect_stdout(sys.stderr):
        from rayve_cli.engine.device.state import back_ends
        from rayve_cli.results.hdf5 import versions

        facts = versions() | {"python": platform.python_version()} | back_ends()
    if as_json:
        common.print_json(facts)
    else:
        common.print_facts({name: value or "none" for name, value in facts.items() if value or name == "backend"})
    if facts["backend"] is None:
        raise typer.Exit(1)
