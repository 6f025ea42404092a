"""Writing output so that an earlier file survives any failure."""

import os
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rayve_cli.errors import InputError, RunError


def _scratch(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}.tmp{path.suffix}")


def cache_folder() -> Path | None:
    """It need not exist yet."""
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rayve"
    except RuntimeError:  # a container's user may have no home
        return None


def is_among(path: Path, others: Iterable[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def check_writable(path: Path, *inputs: Path) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; give a file name")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a regular file")
        if is_among(path, inputs):
            raise InputError(f"{path}: the output would replace the input; choose another name")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot write here: the file is read-only")
        probe = _scratch(path)
        probe.touch()
        probe.unlink()
    except FileNotFoundError:
        raise InputError(f"{path}: cannot write here: there is no folder {path.parent}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write here: {error.strerror}") from None


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path to write; it takes the place of `path` only once it is whole."""
    scratch = _scratch(path)
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise RunError(f"{path}: could not be written: {reason}") from None
    finally:
        scratch.unlink(missing_ok=True)


def claim(path: Path, descriptor: int | None = None) -> None:
    """Keep other rayve processes off a folder, or off an open file, until it is closed or this process ends."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        if descriptor is None:
            fcntl.flock(os.open(path, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
        else:  # not flock, which HDF5 uses: a sweep can be read while it runs
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"{path}: another run is using this") from None
    except OSError:
        pass  # some network file systems have no locks
