"""Running the suite's cases."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rayve_cli.errors import InputError, NoOptix, RunError
from rayve_cli.files import check_writable, make_folder
from rayve_cli.spec.model import suggest
from rayve_cli.studies.suite.bench import Bench
from rayve_cli.studies.suite.cases import CASES


def run_suite(
    names: list[str], plots: Path | None, progress: Callable[[float, str], None]
) -> tuple[list[dict[str, Any]], dict[str, float]]:
    """The checks, and each case's seconds."""
    for name in set(names) - CASES.keys():
        raise InputError(f'--case: there is no case "{name}". {suggest(name, CASES)}')
    if plots:
        make_folder(plots)
        check_writable(plots / "airy_default.png")
    checks, seconds, names = [], {}, names or list(CASES)
    for number, name in enumerate(names):
        progress(number / len(names), name)
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(name, Path(scratch), plots)
            try:
                CASES[name](bench)
            except NoOptix:
                bench.skip("the rest needs OptiX")
            except (InputError, RunError) as error:
                bench.record(f"did not run: {error}", float("nan"), "runs", False)
        checks += bench.checks
        seconds[name] = time.perf_counter() - start
    return checks, seconds
