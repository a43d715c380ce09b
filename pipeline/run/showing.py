"""A run's summary for the terminal, and as Markdown for Prefect and for notebooks."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.common.text import cell, draw_table, printable, short

if TYPE_CHECKING:
    from pipeline.run.summary import Summary

_MARKUP = re.compile(r"[\\`*_\[\]<>|&~!#]")


def as_plain_text(summary: "Summary", database: Path, report: Path) -> str:
    """The tables first and the findings last, where a terminal leaves them in sight."""
    lines = [summary.headline]
    for listing in summary.listings:
        lines += ["", listing.title, draw_table(listing.headings, listing.rows)]
        if listing.n_more:
            lines.append(f"and {listing.n_more:,} more in the view {listing.view}")
    for title, items in (("Notes on the data", summary.warnings), ("Findings", summary.findings)):
        if items:
            lines += ["", title, *(f"- {printable(item)}" for item in items)]
    if summary.stale:
        lines += ["", *(f"Warning: {printable(warning)}" for warning in summary.stale)]
    return "\n".join([*lines, "", f"Database: {short(database)}", f"Report:   {short(report)}"])


def as_markdown(summary: "Summary", database: Path, report: Path) -> str:
    """Findings first, then the notes on the data, then the tables."""
    lines = [f"# {_text(summary.title)}", "", summary.headline]
    for warning in summary.stale:
        lines += ["", f"**Warning:** {_text(warning)}"]
    for title, items in (("Findings", summary.findings), ("Notes on the data", summary.warnings)):
        if items:
            lines += ["", f"## {title}", "", *(f"- {_text(item)}" for item in items)]
    for listing in summary.listings:
        lines += ["", f"## {listing.title}", "", _row(listing.headings)]
        lines += ["|---" * len(listing.headings) + "|", *map(_row, listing.rows)]
        if listing.n_more:
            lines += ["", f"And {listing.n_more:,} more in the view `{listing.view}`."]
    lines += ["", f"Database: {_text(database)}", "", f"Report: {_text(report)}"]
    return "\n".join(lines)


def _row(values: Iterable[object]) -> str:
    return f"| {' | '.join(map(_text, values))} |"


def _text(value: object) -> str:
    return _MARKUP.sub(r"\\\g<0>", cell(value))
