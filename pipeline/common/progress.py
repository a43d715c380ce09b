"""How a run says what it is doing: to the logger "knockon", and to whoever listens."""

import logging
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

Progress = Callable[[str], None]
"""Takes a step's name, or an indented detail like "  file 3 of 96: 251013_02.csv"."""
Bar = Callable[[int, int, str], None]
"""Takes how many are done, of how many, and what they are, like 3, 96 and "files"."""

_log = logging.getLogger("knockon")
_listeners: ContextVar[tuple[Progress, ...]] = ContextVar("listeners", default=())
_bar: ContextVar[Bar | None] = ContextVar("bar", default=None)
_step = ContextVar("step", default="")


def silent(line: str) -> None:
    """Tells nobody."""


@contextmanager
def listening(listener: Progress) -> Iterator[None]:
    """Hands the listener the lines of this block alone, whatever other threads are running."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def drawing(bar: Bar) -> Iterator[None]:
    """Hands the bar the counts of this block alone."""
    token = _bar.set(bar)
    try:
        yield
    finally:
        _bar.reset(token)


@contextmanager
def step(name: str) -> Iterator[None]:
    """Logs a step's start and its end. Each record has `step`, and the last one `seconds` too."""
    token, started, outcome = _step.set(name), time.monotonic(), "failed after"
    try:
        tell(name)
        yield
        outcome = "done in"
    finally:
        _step.reset(token)
        seconds = time.monotonic() - started
        _log.info("%s: %s %.1f s", name, outcome, seconds, extra={"step": name, "seconds": seconds})


def detail(line: str) -> None:
    """Says how far the current step has come."""
    tell(f"  {line}")


def count(done: int, total: int, what: str) -> None:
    """Moves the bar, if one is drawn. It logs nothing, so it may be called for every item."""
    if bar := _bar.get():
        bar(done, total, what)


def counting(items: Collection[T], what: str) -> Iterator[T]:
    """The items. Each counts as done when the next is asked for."""
    for done, item in enumerate(items):
        count(done, len(items), what)
        yield item
    count(len(items), len(items), what)


def tell(line: str) -> None:
    """Logs a line, and hands it to the listeners."""
    _log.info("%s", line.strip(), extra={"step": _step.get()})
    for listener in _listeners.get():
        listener(line)
