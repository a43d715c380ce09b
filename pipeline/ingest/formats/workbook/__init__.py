"""Workbooks: xlsx, xls and ods. Cells become text that reads back as the same value."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.format import File, Format
from pipeline.ingest.formats.rows import data_rows, table_of
from pipeline.ingest.formats.sheet import Batch, Place, Sheet, Wanted, header_of
from pipeline.ingest.formats.workbook.extent import check_extent
from pipeline.ingest.formats.workbook.loading import check_size, opened_book
from pipeline.ingest.formats.workbook.xlsx import OddCells, members_of, odd_cells
from pipeline.ingest.values.text import fold

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAY_ZERO = {1899: datetime(1899, 12, 31), 1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}
"""By the year that a time past 24:00 falls in, the day from which its workbook counts."""
_MOST_DAYS = 10**5


def _read(source: File) -> Iterator[Sheet]:
    """Every sheet that is not empty, or those that the settings name."""
    place, wanted = source.place, source.wanted
    check_size(source)
    if source.archive:
        check_extent(source.archive, place, source.unpacker)
    with opened_book(source) as book:
        names = {fold(name): name for name in book.sheet_names}
        for name in wanted.sheets or ():
            if fold(name) not in names:
                raise InputError(
                    f"{place} has no sheet {name!r}. Set sheets to some of: "
                    f"{', '.join(book.sheet_names)}."
                )
        members = members_of(source.archive)
        for name in book.sheet_names:
            is_wanted = wanted.sheets is None or fold(name) in map(fold, wanted.sheets)
            if is_wanted and (loaded := book.sheet(name)):
                (top, left), rows, merged = loaded
                odd = odd_cells(source.archive, members.get(name))
                _restore_signs(rows, odd, top, left)
                for (first, column), (last, _) in merged:
                    _fill_down(rows, first - top, last - top, column - left)
                unsaved = [(row + 1, column - left) for row, column in odd.unsaved]
                yield _sheet(rows, top + 1, place.within(name), wanted, unsaved)


def _restore_signs(rows: list[list[Any]], odd: OddCells, top: int, left: int) -> None:
    """A time of -0:00:30 comes as 23:59:30."""
    for (row, column), days in odd.negative.items():
        cells = rows[row - top] if 0 <= row - top < len(rows) else []
        is_time = 0 <= column - left < len(cells) and isinstance(cells[column - left], date | time)
        if is_time and days > -_MOST_DAYS:
            cells[column - left] = timedelta(days=days)


def _fill_down(rows: list[list[Any]], first: int, last: int, column: int) -> None:
    """A cell merged over several rows holds for each of them."""
    if 0 <= first < len(rows) and 0 <= column < len(rows[first]):
        for row in rows[first + 1 : last + 1]:
            row[column] = rows[first][column]


def _sheet(
    cells: Sequence[Sequence[object]],
    first_line_number: int,
    place: Place,
    wanted: Wanted,
    unsaved: list[tuple[int, int]],
) -> Sheet:
    """`unsaved` has the line and the column of each formula with no value."""
    # A stray cell far below the others leaves a million empty rows.
    kept = [n for n, row in enumerate(cells) if n < limits.TITLE_ROWS or row.count("") < len(row)]
    columns = []
    for column in zip(*(cells[n] for n in kept), strict=True):
        # A date and time at midnight comes as a bare date.
        timed = any(isinstance(cell, datetime | time | timedelta) for cell in column)
        midnight = " 00:00:00" if timed else ""
        # Among real dates, the first day of the workbook's calendar stands for no date.
        dated = any(isinstance(cell, date) and cell.year not in _DAY_ZERO for cell in column)
        columns.append([_text(_as_duration(cell, dated), midnight) for cell in column])
    rows = list(zip(*columns, strict=True))
    number, _ = wanted.header_row(rows[: limits.TITLE_ROWS])
    header, body = header_of(rows[number]), rows[number + 1 :]
    batch = Batch(table_of(body, header), np.array(kept)[number + 1 :] + first_line_number)
    lines: dict[str, list[int]] = {}
    for line_number, n in unsaved:
        if 0 <= n < len(header) and line_number > first_line_number + number:
            lines.setdefault(header[n], []).append(line_number)
    batch = replace(batch, unsaved=lines)
    return Sheet(place, "workbook", header, iter([data_rows(batch, rows[number], place)]))


def _as_duration(cell: object, among_dates: bool) -> object:
    """In a cell formatted as a time, 24:00 and 25:10 come as dates in the calendar's first days."""
    if not isinstance(cell, date) or cell.year not in _DAY_ZERO:
        return cell
    if isinstance(cell, datetime):
        return cell - _DAY_ZERO[cell.year]
    return cell if among_dates else cell - _DAY_ZERO[cell.year].date()


def _text(cell: object, midnight: str) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds()), 3), 60)
        sign = "-" if cell < timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, datetime | time):
        return str(cell)
    if isinstance(cell, date):
        return f"{cell}{midnight}"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def _is_workbook(file: File) -> bool:
    members = file.archive.namelist() if file.archive else []
    return file.head.startswith(_OLD_WORKBOOK) or not _WORKBOOK_MEMBERS.isdisjoint(members)


FORMAT = Format((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), _is_workbook, _read)
