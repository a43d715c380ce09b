"""A connection to a Dask cluster on which no wait is endless.

Dask waits for ever for a worker that may yet come, and for a scheduler that has fallen silent. So
whatever may block runs in a thread that can be left behind, while another asks after the workers.
"""

import logging
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import closing, contextmanager, suppress
from contextvars import copy_context
from importlib.util import find_spec
from typing import Any

from pipeline.common.errors import InputError, PassingFault, RunError

_LOOK_S = 0.2
_CLOSING_S = 3
# A sound scheduler is silent for a while too, as it imports knockon to read the first task.
_SILENT_WAITS = 3


def require_dask() -> None:
    """Refuses a cluster where the extra is not installed."""
    if not find_spec("prefect_dask"):
        raise InputError(
            'run.dask_address needs the dask extra. In the checkout, run: pip install ".[dask]"'
        )


class Link:
    """A client of the cluster, and what is known of the cluster's health."""

    def __init__(self, client: Any, address: str, wait_s: float) -> None:
        self._client, self._address, self._wait_s = client, address, wait_s
        self._answered = self._staffed = time.monotonic()
        self._given_up = threading.Event()
        self._first_size: Future[int] = Future()
        _aside(self._ask_after_workers)

    def size(self) -> int:
        """How many tasks the cluster can execute at once, as soon as it has a worker."""
        return self._awaited(self._first_size)

    def send(self, function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
        """Has a worker call the function."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        def call() -> Any:
            return self._client.submit(function, **arguments, pure=False).result()

        try:
            return self._awaited(_aside(call))
        except KilledWorker:
            raise self._fault("lost its workers on one task, perhaps for lack of memory") from None
        except Exception as error:
            if self._client.status != "running" or isinstance(
                error, CancelledError | CommClosedError
            ):
                raise self._fault("has lost its scheduler") from None
            if isinstance(error, ImportError) or "deserialization" in str(error):
                raise RunError(
                    f"The Dask cluster at {self._address} cannot load the task. Install this "
                    "release of knockon, with the dask extra, for its scheduler and every worker."
                ) from None
            raise

    def give_up(self) -> None:
        """Ends every wait, at once."""
        self._given_up.set()

    def close(self) -> None:
        """Disconnects, which drops the tasks that are left."""
        self.give_up()
        wait([_aside(self._client.close)], _CLOSING_S)

    def _awaited(self, future: "Future[Any]") -> Any:
        while not wait([future], _LOOK_S).done:
            if self._given_up.is_set():
                raise RunError("The run no longer needs this task.")
            if self._answered - self._staffed > self._wait_s:
                raise self._fault(f"has had no worker for {self._wait_s:g} s (run.dask_wait_s)")
            if (silent_s := time.monotonic() - self._answered) > _SILENT_WAITS * self._wait_s:
                raise self._fault(f"has been silent for {silent_s:.0f} s")
        return future.result()

    def _ask_after_workers(self) -> None:
        while not self._given_up.is_set():
            with suppress(Exception):  # No answer, whatever its form.
                size = sum(self._client.nthreads().values())
                self._answered = time.monotonic()
                if size:
                    self._staffed = self._answered
                    if not self._first_size.done():
                        self._first_size.set_result(size)
            self._given_up.wait(_LOOK_S)

    def _fault(self, what: str) -> PassingFault:
        return PassingFault(
            f"The Dask cluster at {self._address} {what}. Start it again, or remove "
            "run.dask_address to work on this machine."
        )


@contextmanager
def linked(client_class: Callable[..., Any], address: str, wait_s: float) -> Iterator[Link]:
    """Connects to the scheduler at this address."""
    with _dask_quiet():
        try:
            client = _aside(
                lambda: client_class(address, timeout=wait_s, set_as_default=False)
            ).result(wait_s + _CLOSING_S)
        except ValueError as error:
            raise InputError(f"run.dask_address = {address!r} is not an address: {error}") from None
        except (OSError, CancelledError):
            raise PassingFault(
                f"No Dask scheduler answered at {address} in {wait_s:g} s (run.dask_wait_s). "
                "Start it, or remove run.dask_address to work on this machine."
            ) from None
        with closing(Link(client, address, wait_s)) as link:
            yield link


@contextmanager
def _dask_quiet() -> Iterator[None]:
    """Dask's client logs a traceback for each fault that we put in a sentence."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        log.setLevel(level)


def _aside(work: Callable[[], Any]) -> "Future[Any]":
    """Does the work in a thread for which nothing waits, not even the interpreter as it exits."""
    future: Future[Any] = Future()

    def do() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=(do,), daemon=True).start()
    return future
