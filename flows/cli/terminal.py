"""A run's progress on the terminal. It goes to standard error, and results to standard output."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from pipeline.common.progress import Progress, drawing
from pipeline.common.text import printable

_DETAIL_EVERY_S = 3
_BAR_WIDTH = 20


@contextmanager
def shown_progress() -> Iterator[Progress]:
    """On a terminal, one line that changes. In a log: each step, and its details now and then."""
    console = Console(stderr=True)
    if not console.is_interactive:
        yield _LogLines().tell
        return
    line = _StatusLine()
    with Live(line, console=console, transient=True, refresh_per_second=8), drawing(line.count):
        yield line.tell


class _LogLines:
    def __init__(self) -> None:
        self._started = self._shown = time.monotonic()

    def tell(self, line: str) -> None:
        now = time.monotonic()
        if not line.startswith(" ") or now - self._shown >= _DETAIL_EVERY_S:
            self._shown = now
            print(f"[{now - self._started:5.1f} s] {printable(line)}", file=sys.stderr, flush=True)


class _StatusLine:
    """A spinner, the step and its time so far, with a bar while the step counts its work."""

    def __init__(self) -> None:
        self._spinner = Spinner("dots", style="progress.spinner")
        self.tell("starting")

    def tell(self, line: str) -> None:
        if line.startswith(" "):
            self._detail = line.strip()
        else:
            self._step, self._detail, self._started = line, "", time.monotonic()
            self._count = (0, 0, "")

    def count(self, done: int, total: int, what: str) -> None:
        self._count = (done, total, what)
        if done == total:
            self._detail = ""

    def __rich__(self) -> Table:
        (done, total, what), detail = self._count, self._detail
        counted = f"{done:,} of {total:,} {what}"
        elapsed = timedelta(seconds=int(time.monotonic() - self._started))
        # Only the detail gives way on a narrow terminal.
        row = Table.grid(padding=(0, 1), expand=True)
        cells: list[Spinner | Text | ProgressBar] = [self._spinner, _text(self._step)]
        if done < total and total > 1:
            cells += [ProgressBar(total, done, _BAR_WIDTH), _text(counted)]
        cells.append(_text(str(elapsed), "progress.elapsed"))
        for _ in cells:
            row.add_column(no_wrap=True)
        row.add_column(no_wrap=True, ratio=1)
        row.add_row(
            *cells, _text("" if detail.endswith(f" of {total:,} {what}") else detail, "dim")
        )
        return row


def _text(line: str, style: str = "") -> Text:
    return Text(printable(line), style)
