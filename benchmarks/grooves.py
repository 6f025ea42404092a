"""What a rigorous screen costs beside a thin one."""

import os
import tempfile
import time

from measure import apart, lens_file, row, warm_ratio

import rayve_cli
from rayve_cli.results.result import Result


def _kinoform(is_rigorous: bool, *settings: str) -> Result:
    settings = (f"surfaces.1.phase.rigorous={is_rigorous}", *settings)
    return rayve_cli.simulate(rayve_cli.load_lens(lens_file("kinoform"), settings))


def _costs(*settings: str) -> tuple[float, float, float, float]:
    """The first run's seconds with no table kept, a later one's over the thin screen's, and both stated errors."""
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
        thin, start = _kinoform(False, *settings), time.perf_counter()
        real, first = _kinoform(True, *settings), time.perf_counter() - start
        ratio = warm_ratio(lambda: _kinoform(True, *settings), lambda: _kinoform(False, *settings))
    return first, ratio, thin.stated_error.item(), real.stated_error.item()


def kinoform() -> None:
    for name, settings in {"on its axis": (), "at 2°": ("source.angles=[2]",), "at 5°": ("source.angles=[5]",)}.items():
        (first, ratio, thin, real), _ = apart(_costs, *settings)
        row(f"A rigorous f/2 kinoform {name}: the first run, with its table", first, "s", most=30)
        row("  a later PSF's time over the thin screen's", ratio, "×", most=None if settings else 2)
        row("  stated error", 100 * real, "%", most=100 * thin)


ALL = [kinoform]
