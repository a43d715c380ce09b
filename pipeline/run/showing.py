"""A run's summary for the terminal, and as Markdown for Prefect and for notebooks."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.common.text import cell, counted, draw_table, printable, short

if TYPE_CHECKING:
    from pipeline.report.parts.page import Answer
    from pipeline.run.summary import Listing, Summary

_SCREEN_LINES, _SCREEN_COLUMNS = 24, 80
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~!#]")


def as_plain_text(
    summary: "Summary", database: Path, report: Path, details: bool, width: int | None
) -> str:
    """The three answers, with what else fits on a screen. `details` puts all the rest above."""
    answers = [
        line
        for answer in summary.findings.answers
        for line in ("", f"{answer.question} {answer.lead}", _told(answer, details))
    ]
    ending = [
        *filter(None, [summary.simulated]),
        *(f"Warning: {warning}" for warning in summary.stale),
        f"Database: {short(database)}",
        f"Report:   {short(report)}",
    ]
    lines = [*answers, "", *ending]
    notes = [f"- {note}" for note in (*summary.findings.days, *summary.warnings)]
    others = [f"- {finding}" for finding in summary.findings.others]
    if details:
        lines = [*_titled("Notes on the data", notes), *_titled("Findings", others), *lines]
    else:
        room = _SCREEN_LINES - _height([summary.headline, *lines])
        lines = [*answers, "", *_fitting(notes if answers else [*notes, *others], room), *ending]
    tables = [part for each in summary.listings if details for part in _drawn(each)]
    return "\n".join([*_wrapped([summary.headline], width), *tables, *_wrapped(lines, width)])


def _told(answer: "Answer", details: bool) -> str:
    return f"  {answer.text} {answer.further if details else ''}".rstrip()


def _titled(title: str, lines: list[str]) -> list[str]:
    return ["", title, *lines] if lines else []


def _drawn(listing: "Listing") -> list[str]:
    more = [f"and {listing.n_more:,} more in the view {listing.view}"] if listing.n_more else []
    return ["", listing.title, draw_table(listing.headings, listing.rows), *more]


def _fitting(notes: list[str], room: int) -> list[str]:
    """The first notes that fit into so many lines, and a line that counts the others."""
    if not notes or _height(notes) <= room:
        return notes
    shown = 0
    while _height(notes[: shown + 1]) < room:
        shown += 1
    more = counted(len(notes) - shown, "more note" if shown else "note")
    return [*notes[:shown], f"For {more}, see the report or add --details."]


def _height(lines: list[str]) -> int:
    return len(_wrapped(lines, _SCREEN_COLUMNS))


def _wrapped(lines: list[str], width: int | None) -> list[str]:
    """A path stays whole, so that it can be copied."""
    wrapper = textwrap.TextWrapper(width or 0, subsequent_indent="  ", break_on_hyphens=False)
    wrapped = []
    for line in map(printable, lines):
        whole = not (width and line) or line.startswith(("Database: ", "Report: "))
        wrapped += [line] if whole else wrapper.wrap(line)
    return [line.replace("\u00a0", " ") for line in wrapped]


def as_markdown(summary: "Summary", database: Path, report: Path) -> str:
    """The answers first, then the other findings, the notes on the data and the tables."""
    lines = [f"# {_text(summary.title)}", "", summary.headline]
    if summary.simulated:
        lines += ["", _text(summary.simulated)]
    for warning in summary.stale:
        lines += ["", f"**Warning:** {_text(warning)}"]
    for answer in summary.findings.answers:
        told = f"**{_text(answer.lead)}** {_text(answer.text)} {_text(answer.further)}"
        lines += ["", f"## {answer.question}", "", told.strip()]
    others, notes = summary.findings.others, [*summary.findings.days, *summary.warnings]
    for title, items in (("Findings", others), ("Notes on the data", notes)):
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
