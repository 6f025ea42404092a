"""Where points run: in this process, in local worker processes, or on a Dask cluster."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from functools import cache
from itertools import islice
from typing import Any

from rayve_cli.errors import InputError, RunError
from rayve_cli.spec.lens import Lens
from rayve_cli.studies.sweep.point import PointOutcome

Work = Callable[[Lens, str, Any], PointOutcome]
Items = Iterable[tuple[int, Any]]
Results = Iterator[tuple[int, PointOutcome]]

LOST = PointOutcome(failure="the worker died each time it took this point; it may have run out of memory")


class InProcess:
    """Runs a sweep's points here, one after another."""

    def __init__(self, device: str) -> None:
        self.device = device

    def map(self, work: Work, lens: Lens, items: Items) -> Results:
        """Outcomes as they arrive, with their numbers. Only a few items are taken ahead."""
        return ((number, work(lens, self.device, item)) for number, item in items)

    def close(self) -> None:
        pass


def _gpus() -> list[str]:
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name for name in visible.split(",") if name.strip() not in ("", "-1")]
    if not shutil.which("nvidia-smi"):
        return []
    listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True, check=False).stdout
    return [str(number) for number in range(sum(line.startswith("GPU") for line in listing.splitlines()))]


def _start_worker(seats: Any, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    if gpu := seats.get():
        os.environ["CUDA_VISIBLE_DEVICES"] = gpu
    parent: Any = multiprocessing.parent_process()
    threading.Thread(target=lambda: (parent.join(), os._exit(1)), daemon=True).start()
    import drjit

    drjit.set_thread_count(threads)


class Pool(InProcess):
    """The cores are shared out among the workers, and so are the GPUs."""

    def __init__(self, device: str, workers: int) -> None:
        super().__init__(device)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self.gpus, self.workers = _gpus() if device != "cpu" else [], min(workers, cores)
        self.threads = cores // self.workers
        self.pool: Any = None

    def _submit(self, *call: Any) -> futures.Future:
        if self.pool is None:
            context = multiprocessing.get_context("spawn")  # Dr.Jit's threads do not survive a fork
            seats = context.SimpleQueue()
            for number in range(self.workers):
                seats.put(self.gpus[number % len(self.gpus)] if self.gpus else "")
            self.pool = futures.ProcessPoolExecutor(self.workers, context, _start_worker, (seats, self.threads))
        try:
            return self.pool.submit(*call)
        except futures.BrokenExecutor as error:
            broken: futures.Future = futures.Future()
            broken.set_exception(error)
            return broken

    def map(self, work: Work, lens: Lens, items: Items) -> Results:
        waiting, running = iter(items), dict[futures.Future, tuple[int, Any]]()
        while True:
            for number, item in islice(waiting, 2 * self.workers - len(running)):
                running[self._submit(work, lens, self.device, item)] = number, item
            if not running:
                return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                if not isinstance(future.exception(), futures.BrokenExecutor):
                    yield running.pop(future)[0], future.result()
            if any(one.done() and isinstance(one.exception(), futures.BrokenExecutor) for one in running):
                self.close()  # one death breaks the pool; its points are tried again, one at a time
                yield from ((number, self._alone(work, lens, item)) for number, item in running.values())
                running.clear()

    def _alone(self, work: Work, lens: Lens, item: Any) -> PointOutcome:
        for _ in range(2):
            try:
                return self._submit(work, lens, self.device, item).result()
            except futures.BrokenExecutor:
                self.close()
        return LOST

    def close(self) -> None:
        if self.pool:
            for child in multiprocessing.active_children():
                child.kill()
            self.pool.shutdown(cancel_futures=True)
        self.pool = None


@cache
def _engine_thread() -> futures.ThreadPoolExecutor:
    return futures.ThreadPoolExecutor(1)


_first_use = threading.Lock()


def on_dask_worker(work: Work, *arguments: Any) -> PointOutcome:
    """A Dask worker has many threads, and the engine wants to stay on one."""
    with _first_use:
        thread = _engine_thread()
    outcome = thread.submit(work, *arguments).result()
    from rayve_cli.engine.device import backend

    if reason := backend.passed_over():  # the worker has said so, but only in its own log
        outcome.warnings.insert(0, f"a worker is {reason}")
    return outcome


class Cluster(InProcess):
    """Runs them on a Dask cluster."""

    def __init__(self, device: str, address: str) -> None:
        super().__init__(device)
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask: install rayve with the extra [cluster]") from None
        self.dask, self.address = distributed, address
        try:
            self.client = distributed.Client(address, timeout=4, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None

    def map(self, work: Work, lens: Lens, items: Items) -> Results:
        waiting, running, arrivals = (iter(items), dict[Any, int](), self.dask.as_completed(loop=self.client.loop))
        try:
            if not (workers := len(self.client.nthreads())):
                print(f"waiting for a worker to join {self.address}", file=sys.stderr)
            while True:
                for number, item in islice(waiting, max(0, 2 * workers + 2 - len(running))):
                    future = self.client.submit(on_dask_worker, work, lens, self.device, item, pure=False)
                    running[future] = number
                    arrivals.add(future)
                if not running:
                    return
                future = next(arrivals)
                try:
                    outcome = future.result()
                except self.dask.KilledWorker:
                    outcome = LOST
                yield (number := running.pop(future)), outcome
                workers = workers if number % 16 else len(self.client.nthreads())
        except (OSError, futures.CancelledError, self.dask.client.ClosedClientError) as error:
            raise RunError(
                f"lost the scheduler at {self.address} ({error!r:.80}); run the same command to go on"
            ) from None
        except ImportError as error:
            raise RunError(f"a worker lacks rayve or one of its libraries: {error}") from None

    def close(self) -> None:
        self.client.close(timeout=2)


def choose(workers: int | None, scheduler: str | None, device: str) -> InProcess:
    if scheduler:
        return Cluster(device, scheduler)
    return Pool(device, workers) if workers else InProcess(device)
