"""A run's progress on the terminal. It goes to standard error, and results to standard output."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.text import Text

from pipeline.common.progress import Progress
from pipeline.common.text import printable

_DETAIL_EVERY_S = 3


@contextmanager
def shown_progress() -> Iterator[Progress]:
    """A spinner on a terminal. In a log: each step, and its indented details now and then."""
    console = Console(stderr=True)
    started = shown = time.monotonic()
    step = ""
    with console.status("starting") if console.is_terminal else nullcontext() as status:

        def progress(line: str) -> None:
            nonlocal shown, step
            now, is_detail = time.monotonic(), line.startswith(" ")
            step = step if is_detail else line
            if status:
                status.update(Text(printable(f"{step}: {line.strip()}" if is_detail else line)))
            elif not is_detail or now - shown >= _DETAIL_EVERY_S:
                shown = now
                print(f"[{now - started:5.1f} s] {printable(line)}", file=sys.stderr, flush=True)

        yield progress
