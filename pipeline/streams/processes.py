"""Spreads batches over the machine's cores."""

import os
import signal
import threading
import time

import loky

from pipeline.streams.changes import Changes, cost
from pipeline.streams.jobs import Batch
from pipeline.streams.worker import fit_batch

# Starting a process takes as long as fitting this many passages.
_PROCESS_COST = 250_000


def worker_count(changes: Changes, configured: int | None) -> int:
    """The processes that are worth using, this one included."""
    wanted = configured or min(loky.cpu_count(), cost(changes.jobs) // _PROCESS_COST)
    return max(1, min(wanted, len(changes.batches)))


class Cores:
    """This process and a pool of others. `fit` may be called from `count` threads at once."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._here = threading.Lock()
        self._used: set[loky.Executor] = set()

    def fit(self, batch: Batch) -> None:
        """Fits the batch here if this process is free, and otherwise in another."""
        if self._here.acquire(blocking=self._count == 1):
            try:
                fit_batch(batch)
            finally:
                self._here.release()
        else:
            # loky replaces a pool whose process was killed, so a retry can succeed.
            pool = loky.get_reusable_executor(
                self._count - 1, timeout=600, initializer=_follow, initargs=(os.getpid(),)
            )
            self._used.add(pool)
            pool.submit(fit_batch, batch).result()

    def close(self) -> None:
        """Ends the other processes."""
        for pool in self._used:
            pool.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leaves Ctrl-C to the run, and ends this process if the run is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
