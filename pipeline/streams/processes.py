"""Spreads batches over the machine's cores."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from queue import SimpleQueue

import loky

from pipeline.streams.jobs import Batch
from pipeline.streams.worker import fit_batch

# Starting a process takes as long as fitting this many passages.
_PROCESS_COST = 250_000
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    # loky would take a large batch for a leak, and restart the process with a warning.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",
}
_STARTING = threading.Lock()


class Cores:
    """This process and others, which start only if the work pays for it."""

    def __init__(self, workers: int | None, cost: int, n_batches: int) -> None:
        worthwhile = min(loky.cpu_count(), cost // _PROCESS_COST)
        self.count = max(1, min(workers or worthwhile, n_batches))
        """The number of processes. That many threads may call `fit` at once."""
        self._others: dict[int, loky.Executor] = {}
        self._free: SimpleQueue[int] = SimpleQueue()
        for number in range(self.count):
            self._free.put(number)

    def fit(self, batch: Batch) -> None:
        """Fits the batch in a free process. Number 0 is this one."""
        number = self._free.get()
        try:
            if number:
                with _safe_path():
                    fitting = self._process(number).submit(fit_batch, batch)
                fitting.result()
            else:
                fit_batch(batch)
        except BrokenExecutor:
            self._others.pop(number, None)  # A retry starts another.
            raise
        finally:
            self._free.put(number)

    def close(self) -> None:
        """Ends the other processes."""
        while self._others:
            self._others.popitem()[1].shutdown(kill_workers=True)

    def _process(self, number: int) -> loky.Executor:
        if number not in self._others:
            self._others[number] = loky.ProcessPoolExecutor(
                1, initializer=_follow, initargs=(os.getpid(),), env=_ENVIRONMENT
            )
        return self._others[number]


@contextmanager
def _safe_path() -> Iterator[None]:
    """Keeps the working folder off the import path of the processes that start in this block.

    loky starts its workers and its helpers with `python -m` and `python -c`, and takes no flags.
    """
    with _STARTING:
        before = os.environ.get("PYTHONSAFEPATH")
        os.environ["PYTHONSAFEPATH"] = "1"
        try:
            yield
        finally:
            del os.environ["PYTHONSAFEPATH"]
            if before is not None:
                os.environ["PYTHONSAFEPATH"] = before


def _follow(parent: int) -> None:
    """Leaves Ctrl-C to the run, and ends this process if the run is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
