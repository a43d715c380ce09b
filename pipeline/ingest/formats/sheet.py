"""What every file format is turned into: a header, and batches of cells with their lines."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.ingest.formats import limits
from pipeline.ingest.values.text import fold, tidy

BATCH_ROWS = 200_000
_MOMENT = re.compile(r"^[\d./ T-]*\d:\d\d")


class Rejection(NamedTuple):
    """A row that cannot be used."""

    line_number: int
    reason: str
    text: str


@dataclass(frozen=True)
class Batch:
    """Some rows of a sheet. Cells are text, or of the file's own type in Parquet."""

    cells: pa.Table
    line_numbers: NDArray[np.int64]
    broken: list[Rejection] = field(default_factory=list)
    """Rows that could not even be cut into cells."""
    text_at: Callable[[int], str] | None = None
    """The file's text at a line, where the format has lines."""
    unsaved: dict[str, list[int]] = field(default_factory=dict)
    """By column, the lines whose cell is empty because its formula has no saved value."""
    derived: pa.Table | None = None
    """The columns that a preset has worked out for these rows."""

    def take(self, rows: NDArray[Any]) -> "Batch":
        """Only these rows."""
        return replace(
            self,
            cells=self.cells.take(rows),
            line_numbers=self.line_numbers[rows],
            derived=None if self.derived is None else self.derived.take(rows),
        )

    def texts(self, rows: NDArray[Any]) -> list[str]:
        """These rows as the file has them."""
        if self.text_at:
            return [self.text_at(line_number) for line_number in self.line_numbers[rows].tolist()]
        columns = [column.to_pylist() for column in self.cells.take(rows).columns]
        return [
            ", ".join("" if cell is None else str(cell) for cell in row)
            for row in zip(*columns, strict=True)
        ]


@dataclass(frozen=True)
class Place:
    """A file, and the sheet or member within it."""

    file: str
    part: str | None = None

    def __str__(self) -> str:
        return f"{self.file} [{self.part}]" if self.part else self.file

    def within(self, part: str) -> "Place":
        """A part of this place."""
        return Place(self.file, f"{self.part}/{part}" if self.part else part)


@dataclass(frozen=True)
class Sheet:
    """One table of a file. Its batches can be read once, before the next sheet is asked for."""

    place: Place
    read_as: str
    header: list[str]
    batches: Iterator[Batch]
    point_is_decimal: bool = True
    """False where a point may as well separate thousands."""


@dataclass(frozen=True)
class Wanted:
    """What the reader is looking for, and the settings that override detection."""

    names: frozenset[str]
    """Folded column names that mark a row as the header."""
    suffices: Callable[[list[str]], bool]
    encoding: str | None = None
    separator: str | None = None
    sheets: Sequence[str] | None = None

    def header_row(self, rows: Sequence[Sequence[str | None]]) -> tuple[int, tuple[int, int]]:
        """The likeliest header among the first rows, and its counts of known and filled cells."""
        best, n_searched, seen_too_wide = (0, (0, 0)), 0, False
        for number, row in enumerate(rows):
            # Such a row is refused if it wins, so one is enough, and no columns are sought in it.
            too_wide = len(row) > limits.COLUMNS
            if too_wide and seen_too_wide:
                continue
            seen_too_wide |= too_wide
            filled = [cell for cell in row if cell and not cell.isspace()]
            known = len({fold(cell) for cell in filled if len(cell) < 200} & self.names)
            if known < 2 and sum(bool(_MOMENT.search(cell[:40])) for cell in filled) >= 2:
                continue  # a row of data, even if one of its cells is a word like `Zug`
            best = max(best, (number, (known, len(filled))), key=lambda entry: entry[1])
            if known >= 2 and best[0] == number and not too_wide:
                n_searched += len(row)
                if n_searched <= limits.SEARCHED_COLUMNS and self.suffices(header_of(row)):
                    break
        return best


SECOND = "{name} ({count})"
"""How a header's repeats of a name are told apart."""


def header_of(row: Sequence[str | None]) -> list[str]:
    """Tidy and distinct column names."""
    names: list[str] = []
    seen: set[str] = set()
    counts: dict[str, int] = {}
    for number, cell in enumerate(row, 1):
        name = base = tidy(cell or "").lstrip("# ") or f"column {number}"
        while name.casefold() in seen:
            count = counts[base.casefold()] = counts.get(base.casefold(), 1) + 1
            name = SECOND.format(name=base, count=count)
        seen.add(name.casefold())
        names.append(name)
    return names
