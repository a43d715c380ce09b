"""Tables, as cells for a page and as CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import ClassVar, NamedTuple

from pipeline.common.text import as_text
from pipeline.report.reading import Row
from pipeline.report.units import MISSING, Unit
from pipeline.report.wording import day, meaning, moment

_UNBROKEN_LENGTH = 16
_MOST_EXACT_ROWS = 1000


class Cell(NamedTuple):
    """What a page shows in one place of a table."""

    kind: str
    text: str
    interval: str = ""
    link: str | None = None
    simulated: bool = False


@dataclass(frozen=True)
class Field:
    """A column of a table. One with a unit is a number, shown with its interval if it has one."""

    heading: str
    name: str
    unit: Unit | None = None
    names_row: bool = False
    """Whether it says what the row is about. It then links to `_link` and marks simulated data."""

    @cached_property
    def title(self) -> str:
        """The heading with its unit."""
        symbol = self.unit and self.unit.symbol
        return f"{self.heading} ({symbol})" if symbol else self.heading

    def cell(self, row: Row) -> Cell:
        """This column's cell in the row."""
        value = row.get(self.name)
        if value is None:
            return Cell("number" if self.unit else "text", MISSING)
        if self.unit:
            return Cell("number", self.unit.figure(value), self.unit.interval(row, self.name))
        if self.names_row:
            return Cell("name", str(value), "", row.get("_link"), bool(row.get("simulated")))
        if self.name.endswith("verdict"):
            return Cell("verdict", value)
        if isinstance(value, datetime):
            return Cell("date", moment(value))
        if isinstance(value, date):
            return Cell("date", day(value))
        if isinstance(value, bool):
            return Cell("text", "yes" if value else "no")
        text = str(value)
        return Cell("word" if len(text) <= _UNBROKEN_LENGTH else "text", text)


STREAM_NAME = Field("Stream", "_name", names_row=True)
VERDICT = Field("Verdict", "verdict")


@dataclass(frozen=True)
class Table:
    """Rows and the fields that a page shows of them. The CSV holds every row and column."""

    kind: ClassVar[str] = "table"
    name: str
    caption: str
    fields: Sequence[Field]
    rows: Sequence[Row]
    note: str = ""
    upright: bool = False
    """Whether each row stands as a column, which suits few rows with many fields."""
    first_rows: int = 25
    """Rows in sight until the reader asks for more."""
    most_rows: int | None = None
    """Rows in the page; the rest are only in the CSV."""
    folded: bool = False
    """Whether only its caption is in sight until the reader opens it."""

    def __bool__(self) -> bool:
        return bool(self.rows)

    def shown_fields(self) -> list[Field]:
        """The fields that have a value in some row."""
        return [f for f in self.fields if any(row.get(f.name) is not None for row in self.rows)]

    def lines(self, fields: Sequence[Field]) -> list[tuple[str, bool, list[Cell]]]:
        """Each line of the page: its heading if upright, whether it is in doubt, and its cells."""
        if self.upright:
            return [(f.title, False, [f.cell(row) for row in self.rows]) for f in fields]
        return [
            ("", row.get("verdict") not in (None, "ok"), [field.cell(row) for field in fields])
            for row in self.rows[: self.most_rows]
        ]

    def verdicts(self) -> list[tuple[str, str]]:
        """The verdicts in the table that are not ok, each with its meaning."""
        names = [field.name for field in self.fields if field.name.endswith("verdict")]
        found = {row.get(name) for row in self.rows for name in names} - {None, "ok"}
        return [(v, meaning(v)) for v in sorted(map(str, found)) if meaning(v)]

    def csv(self, digits: int | None = None) -> str:
        """The table for a spreadsheet, with the mark by which Excel knows UTF-8.

        Fractions keep so many significant digits: by default ten, or five in a table of thousands.
        """
        digits = digits or (10 if len(self.rows) <= _MOST_EXACT_ROWS else 5)
        whole_from = 10.0 ** (digits - 1)

        def cell(value: object) -> object:
            if isinstance(value, float):
                return f"{value:.{digits}g}" if abs(value) < whole_from else f"{value:.0f}"
            return as_text(value) if isinstance(value, str) else value

        present: Row = {}
        for row in self.rows:
            present |= row
        names = [name for name in present if name != "simulated" and not name.startswith("_")]
        if any(row.get("simulated") for row in self.rows):
            names.append("simulated")
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(names)
        writer.writerows(map(cell, map(row.get, names)) for row in self.rows)
        return "\ufeff" + text.getvalue()
