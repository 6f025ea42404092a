"""Calling a function in a process of its own, which may use another back end, or crash, without harm to this one."""

import os
import pickle
import signal
import subprocess
import sys
from typing import Any

from rayve_cli.errors import RunError


class Crashed(RunError):
    """The process ended without an answer."""


def call_apart(back_end: str, function: str, *arguments: Any, seconds: float | None = None) -> Any:
    """Call `function`, written as "module:name", on "cuda" or "llvm". Its result or its error comes back.

    It goes by name since importing the engine settles the back end. Raises TimeoutError after `seconds`.
    """
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", f"{__package__}.serve"],
            input=pickle.dumps((back_end, function, arguments)),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            capture_output=True,
            timeout=seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise TimeoutError from None
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
        ending = signal.strsignal(-done.returncode) if done.returncode < 0 else f"exit status {done.returncode}"
        raise Crashed(": ".join([f"the process crashed ({ending})", *last_words]))
    answer = pickle.loads(done.stdout)
    if isinstance(answer, Exception):
        raise answer
    return answer
