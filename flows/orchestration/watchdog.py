"""Ends a command's process when its run will not. A run may be killed at any moment with no loss.

Only the commands use this. A program that calls `flows.run` keeps its own signals and its process.
"""

import faulthandler
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from pipeline.common.errors import RunError
from pipeline.common.signals import STOPS
from pipeline.run.journal import INTERRUPTED, Log

GRACE_S = 10
"""How long a run that is told to stop may take to tidy up."""
_DONE = 0


def overrun(timeout_s: float) -> str:
    """The message for a run that is stopped for taking too long."""
    return (
        f"The run was stopped after {timeout_s:g} s (run.timeout_s). Its log shows where it "
        "stood. Raise the limit if it only needs longer."
    )


@contextmanager
def watched(log: Log, timeout_s: float) -> Iterator[None]:
    """Interrupts the block after `timeout_s`, and ends the process if an interruption does not.

    Python acts on a signal only between the main thread's instructions, but passes its number to
    the wake-up pipe at once, whichever handler Prefect has put in place.
    """
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    done = threading.Event()
    reasons: list[str] = []

    def watch() -> None:
        deadline = time.monotonic() + (timeout_s or float("inf"))
        while not reasons and not done.is_set():
            if select.select([reading], [], [], min(1.0, timeout_s or 1.0))[0]:
                if os.read(reading, 1)[0] in STOPS:
                    reasons.append(INTERRUPTED)
            elif time.monotonic() > deadline:
                reasons.append(overrun(timeout_s))
                faulthandler.dump_traceback(log.file)
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        if not done.wait(GRACE_S):
            log.end(False, reasons[0])
            print(reasons[0], file=sys.stderr, flush=True)
            os._exit(1)

    watcher = threading.Thread(target=watch, daemon=True)
    with ExitStack() as stack:
        stack.callback(os.close, reading)
        stack.callback(os.close, writing)
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writing))
        if not faulthandler.is_enabled():
            faulthandler.enable(log.file)
            stack.callback(faulthandler.disable)
        watcher.start()
        try:
            try:
                yield
            finally:
                done.set()
                os.write(writing, bytes([_DONE]))
                watcher.join()
        except BaseException:
            # DuckDB and Prefect each have their own form of an interruption.
            if reasons == [INTERRUPTED]:
                raise KeyboardInterrupt from None
            if reasons:
                raise RunError(reasons[0]) from None
            raise


def bound_the_exit(status: int) -> None:
    """Python waits for threads as it exits, and Prefect for a server that may be gone."""

    def count_down() -> None:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        exiting.set()

    def leave() -> None:
        exiting.wait()
        time.sleep(GRACE_S)
        os._exit(status)

    exiting = threading.Event()
    threading.Thread(target=leave, daemon=True).start()
    # `atexit` would call this only after those waits.
    threading._register_atexit(count_down)  # type: ignore[attr-defined]
