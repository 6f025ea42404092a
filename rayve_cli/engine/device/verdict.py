"""Whether a GPU may be trusted: its trial on a known answer, remembered for each card, driver and version."""

import hashlib
import json
import sys
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path

import drjit as dr

import rayve_cli
from rayve_cli.engine.device.apart import call_apart
from rayve_cli.engine.device.driver import Gpu
from rayve_cli.errors import DeviceMemoryError, RunError
from rayve_cli.files import cache_folder, replacing

MOST_ERROR = 1e-5  # of the trial's complex field; a sound device stays under a tenth of this
TRIAL_SECONDS = 600  # it takes a few, nearly all to compile; only a hung driver comes near this


@dataclass(frozen=True)
class Verdict:
    """The outcome of one trial."""

    problem: str | None  # None if the GPU passed
    error: float | None  # relative, of the field; None if there was no field
    seconds: float
    day: str

    def __str__(self) -> str:
        outcome = f"FAILED: {self.problem}" if self.problem else f"passed: {self.error:.1e} from the known field"
        return f"{outcome} (on {self.day}, in {self.seconds:.1f} s)"


def verdict_on(gpu: Gpu, afresh: bool = False) -> Verdict:
    """The remembered verdict, or else that of a new trial."""
    path = _record_of(gpu)
    if path and not afresh:
        with suppress(OSError, ValueError, TypeError):  # none yet, or damaged
            remembered = Verdict(**json.loads(path.read_text(encoding="utf-8")))
            if remembered.problem or float(remembered.error) <= MOST_ERROR:  # type: ignore[arg-type]
                return remembered
    verdict, lasting = _try(gpu)
    if path and lasting:
        with suppress(OSError, RunError):  # without a cache, each process holds its own trial
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as scratch:
                scratch.write_text(json.dumps(asdict(verdict)), encoding="utf-8")
    return verdict


def _try(gpu: Gpu) -> tuple[Verdict, bool]:
    """Also whether the verdict will hold next time, which it need not if the GPU was only busy."""
    print(f"rayve: checking {gpu.name} against a known field", file=sys.stderr)
    start = time.perf_counter()
    error, problem, lasting = None, None, True
    try:
        error = call_apart("cuda", "rayve_cli.engine.trial:field_error", seconds=TRIAL_SECONDS)
    except DeviceMemoryError:
        problem, lasting = "too little of its memory is free for even a small case", False
    except TimeoutError:
        problem, lasting = f"a small case did not finish in {TRIAL_SECONDS} s", False
    except (RunError, ValueError) as failure:
        problem = f"a small case did not run: {failure}"
        lasting = "out of memory" not in problem.lower().replace("_", " ")
    if error is not None and not error <= MOST_ERROR:
        problem = f"its field is {error:.1e} from the known one, where {MOST_ERROR:.0e} is allowed"
    return Verdict(problem, error, time.perf_counter() - start, date.today().isoformat()), lasting


def _record_of(gpu: Gpu) -> Path | None:
    """One file for each card, driver and version, so that processes side by side share no list."""
    if not (folder := cache_folder()):
        return None
    identity = [gpu.name, gpu.capability, gpu.cuda, gpu.release, gpu.library, rayve_cli.__version__, dr.__version__]
    return folder / f"gpu-{hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]}.json"
