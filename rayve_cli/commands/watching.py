"""Showing progress: as a bar on a terminal, and as lines in a log."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from rayve_cli.progress import Pace, Progress, watched

# In seconds:
QUIET = 1.0  # at the start
UNEXPLAINED = 1.3  # after which work without an estimate is mentioned too
WORTH_A_LINE = 1.5  # left
BETWEEN_LINES = 10
GLANCE = 0.1


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A thread of its own watches, so a step that reports nothing does not silence it."""
    pace, finished = Pace(time.monotonic()), threading.Event()
    watch = _draw_bar if sys.stderr.isatty() else _write_lines
    watcher = threading.Thread(target=watch, args=(title, pace, finished), daemon=True)

    def report(fraction: float, note: str = "", stage: str = "") -> None:
        pace.report(time.monotonic(), fraction, note, stage)

    with redirect_stdout(sys.stderr):
        watcher.start()
        earlier = watched.set(report)
        try:
            yield report
        finally:
            watched.reset(earlier)
            finished.set()
            watcher.join()


def _words(pace: Pace, left: float | None) -> list[str]:
    estimate = "" if left is None else f"about {left / 60:.0f} min left" if left > 120 else f"about {left:.0f} s left"
    return [pace.stage, pace.note, estimate]


def _write_lines(title: str, pace: Pace, finished: threading.Event) -> None:
    start, written, has_estimated = time.monotonic(), -float("inf"), False
    finished.wait(QUIET - GLANCE)
    while not finished.wait(GLANCE):
        left = pace.seconds_left(now := time.monotonic())
        is_due = now - written > BETWEEN_LINES or (left is not None and not has_estimated)
        is_ending = pace.fraction == 1 and now - pace.last < BETWEEN_LINES / 2
        if is_due and not is_ending and (now - start > UNEXPLAINED if left is None else left > WORTH_A_LINE):
            stage, *rest = _words(pace, left)
            done = f"{stage} {pace.fraction:.0%}".strip() if pace.fraction or not stage else stage
            print(f"{title}: {', '.join(filter(None, [done, *rest]))}", file=sys.stderr, flush=True)
            written, has_estimated = now, has_estimated or left is not None


def _draw_bar(title: str, pace: Pace, finished: threading.Event) -> None:
    if finished.wait(QUIET):
        return
    from rich import progress
    from rich.console import Console

    columns = title, progress.BarColumn(), progress.TaskProgressColumn()
    words = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(*columns, words, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1)
        while not finished.wait(GLANCE):
            said = ", ".join(filter(None, _words(pace, pace.seconds_left(time.monotonic()))))
            bar.update(task, completed=pace.fraction, description=said)
