"""Spreads batches over the machine's cores.

The fitting code is imported late, so that two processes can load its libraries at the same time.
"""

import gc
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from importlib import import_module
from itertools import accumulate
from queue import SimpleQueue
from typing import TYPE_CHECKING

import loky

from pipeline.common.errors import InputError
from pipeline.config import Config
from pipeline.ingest.finding import Pattern

if TYPE_CHECKING:
    from pipeline.streams.jobs import Batch

# Starting a process takes as long as fitting this many passages, or reading this many bytes.
_PROCESS_COST = 250_000
_PROCESS_BYTES = 4_000_000
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    # loky would take a large batch for a leak, and restart the process with a warning.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",
}


class Cores:
    """This process and others, which start only if the work pays for it."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._others: dict[int, loky.Executor] = {}
        self._free: SimpleQueue[int] = SimpleQueue()

    def warm_up(self) -> None:
        """Starts one process early if the logs are large, to be ready once they are read."""
        run = self._config.run
        several = not run.dask_address and (run.workers or loky.cpu_count()) > 1
        if several and self._logs_are_large():
            self._process(1).submit(_load_libraries)

    def share_out(self, cost: int, n_batches: int) -> int:
        """Chooses the number of processes. That many threads may then call `fit` at once."""
        worthwhile = min(loky.cpu_count(), cost // _PROCESS_COST)
        count = max(1, min(self._config.run.workers or worthwhile, n_batches))
        for number in range(count):
            self._free.put(number)
        return count

    def fit(self, batch: "Batch") -> None:
        """Fits the batch in a free process. Number 0 is this one."""
        from pipeline.streams.worker import fit_batch

        number = self._free.get()
        try:
            if number:
                self._process(number).submit(fit_batch, batch).result()
            else:
                fit_batch(batch)
        except BrokenExecutor:
            del self._others[number]  # A retry starts another.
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

    def _logs_are_large(self) -> bool:
        patterns = (Pattern.of(path) for source in self._config.passages for path in source.path)
        sizes = (file.stat().st_size for pattern in patterns for file in pattern.files())
        try:
            return any(total > _PROCESS_BYTES for total in accumulate(sizes))
        except (InputError, OSError):
            return False  # Ingest says what is wrong.


@contextmanager
def warmed_cores(config: Config) -> Iterator[Cores]:
    """The cores for one run, whose processes end with the block."""
    with closing(Cores(config)) as cores:
        cores.warm_up()
        yield cores


def _load_libraries() -> None:
    from calibration.recovery.pooled.diagnostics import load_statsmodels

    import_module("pipeline.streams.worker")
    load_statsmodels()


def _follow(parent: int) -> None:
    """Leaves Ctrl-C to the run, and ends this process if the run is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    gc.set_threshold(100_000)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
