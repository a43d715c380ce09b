"""What the user sees on the terminal. Results go to standard output, progress to standard error."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from decimal import Decimal
from pathlib import Path

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from flows.api import RunResult
from pipeline.common.progress import Progress
from pipeline.common.text import cell, printable

_DETAIL_EVERY_S = 3


def short(path: Path) -> str:
    """The path from the working folder, if it lies within it."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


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


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    """Aligned lines, with numbers to the right. Nothing is cut or wrapped."""
    columns = []
    for place, heading in enumerate(headings):
        values = [row[place] for row in rows]
        cells = [printable(heading), *map(cell, values)]
        width = max(map(cell_len, cells))
        right = any(_is_number(value) for value in values)
        padded = [(" " * (width - cell_len(text)), text) for text in cells]
        column = [pad + text if right else text + pad for pad, text in padded]
        columns.append([column[0], "-" * width, *column[1:]])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def show_result(result: RunResult) -> None:
    """Prints the summary of a run, and where its outputs are."""
    summary = result._summary
    lines = [summary.headline]
    for listing in summary.listings:
        lines += ["", listing.title, *table(listing.headings, listing.rows)]
        if listing.n_more:
            lines.append(f"and {listing.n_more:,} more in the view {listing.view}")
    for title, items in (("Notes on the data", summary.warnings), ("Findings", summary.findings)):
        if items:
            lines += ["", title, *(f"- {printable(item)}" for item in items)]
    lines += ["", f"Database: {short(result.database)}", f"Report:   {short(result.report)}"]
    print("\n".join(lines))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)
