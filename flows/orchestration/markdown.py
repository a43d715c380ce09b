"""A run's summary as Markdown, for Prefect's artifact."""

import re
from collections.abc import Iterable

from pipeline.common.text import cell
from pipeline.config import Config
from pipeline.run.summary import Summary

_MARKUP = re.compile(r"[\\`*_\[\]<>|&~!#]")


def as_markdown(summary: Summary, config: Config) -> str:
    """Findings first, then the notes on the data, then the tables."""
    lines = [f"# {_text(config.title)}", "", summary.headline]
    for title, items in (("Findings", summary.findings), ("Notes on the data", summary.warnings)):
        if items:
            lines += ["", f"## {title}", "", *(f"- {_text(item)}" for item in items)]
    for listing in summary.listings:
        lines += ["", f"## {listing.title}", "", _row(listing.headings)]
        lines += ["|---" * len(listing.headings) + "|", *map(_row, listing.rows)]
        if listing.n_more:
            lines += ["", f"And {listing.n_more:,} more in the view `{listing.view}`."]
    lines += ["", f"Database: {_text(config.database)}", "", f"Report: {_text(config.report)}"]
    return "\n".join(lines)


def _row(values: Iterable[object]) -> str:
    return f"| {' | '.join(map(_text, values))} |"


def _text(value: object) -> str:
    return _MARKUP.sub(r"\\\g<0>", cell(value))
