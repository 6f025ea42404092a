"""The other side of `apart.call_apart`: read one call from standard input, and write its answer to standard output."""

import os
import pickle
import sys
from pkgutil import resolve_name

from rayve_cli.errors import InputError, RunError


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Dr.Jit prints to standard output
    from rayve_cli.engine.device import backend, memory

    back_end, function, arguments = pickle.load(sys.stdin.buffer)
    backend.settle(back_end)
    try:
        with memory.naming_shortage():
            answer = resolve_name(function)(*arguments)
    except (InputError, RunError, MemoryError) as error:
        answer = error
    with answers:
        pickle.dump(answer, answers)


if __name__ == "__main__":
    main()
