"""Text for a terminal or a spreadsheet, in which whatever a log holds stays text."""

import io
import sys
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from rich.box import Box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_RULED_HEADING = Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def as_text(cell: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would evaluate it. Not for numbers."""
    risky = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if risky else cell


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a log cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def cell(value: object) -> str:
    """A value for the eye. CSV and JSON keep every digit."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"
    return printable(str(value))


def counted(number: int, noun: str) -> str:
    """A count with its noun: "1 stream", "1,200 streams"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def span(hours: float) -> str:
    """A length of time in the unit that suits it: "40 min", "26 h", "3 days"."""
    if hours < 2:
        return f"{hours * 60:.0f} min"
    return f"{hours:.0f} h" if hours < 72 else f"{hours / 24:,.0f} days"


def some(names: Sequence[str], *, quoted: bool = True) -> str:
    """The first three names, and how many more there are. Unquoted ones may hold commas."""
    shown = [repr(name) if quoted else name for name in names[:3]]
    more = f" and {len(names) - len(shown):,} more" if len(names) > len(shown) else ""
    return (", " if quoted else "; ").join(shown) + more


def short(path: Path) -> str:
    """The path from the working folder, if it lies within it."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def draw_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A table in plain text, with numbers to the right. Nothing is cut or wrapped."""
    table = Table(box=_RULED_HEADING, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, heading in enumerate(headings):
        numeric = any(type(row[place]) in (int, float, Decimal) for row in rows)
        table.add_column(Text(printable(heading)), justify="right" if numeric else "left")
    for row in rows:
        table.add_row(*(Text(cell(value)) for value in row))
    text = io.StringIO()
    Console(file=text, width=sys.maxsize, force_jupyter=False, color_system=None).print(table)
    return "\n".join(map(str.rstrip, text.getvalue().splitlines()))
