"""The static HTML report, written from the database alone."""

import html
from pathlib import Path

from pipeline.progress import Progress
from pipeline.store.connection import Connection

__all__ = ["findings", "write_report"]


def findings(con: Connection) -> list[str]:
    """The overview's findings as plain sentences."""
    counts = con.execute("SELECT verdict, count(*) FROM delay_line_fits GROUP BY 1 ORDER BY 1")
    return [f"Delay lines with the verdict '{name}': {n:,}." for name, n in counts.fetchall()]


def write_report(con: Connection, folder: Path, progress: Progress) -> None:
    """Writes index.html and the folder pages/ into an empty folder."""
    progress("overview")
    (folder / "pages").mkdir(exist_ok=True)
    items = "".join(f"<li>{html.escape(finding)}</li>" for finding in findings(con))
    head = '<!doctype html><meta charset="utf-8"><meta name="generator" content="knockon">'
    (folder / "index.html").write_text(f"{head}<ul>{items}</ul>", encoding="utf-8")
