"""Workbooks: xlsx, xls and ods. Cells become text that reads back as the same value."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.format import File, Format
from pipeline.ingest.formats.rows import check_width, data_rows, table_of
from pipeline.ingest.formats.sheet import Batch, Place, Sheet, Wanted, header_of
from pipeline.ingest.values.text import fold

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


def _read(source: File) -> Iterator[Sheet]:
    """Every sheet that is not empty, or those that the settings name."""
    path, place, wanted = source.path, source.place, source.wanted
    if source.archive:
        _check_extent(source.archive, place)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = {fold(name): name for name in book.sheet_names}
        for name in wanted.sheets or ():
            if fold(name) not in names:
                raise InputError(
                    f"{place} has no sheet {name!r}. Set sheets to some of: "
                    f"{', '.join(book.sheet_names)}."
                )
        for name in book.sheet_names:
            if wanted.sheets is None or fold(name) in map(fold, wanted.sheets):
                sheet = book.get_sheet_by_name(name)
                if sheet.start is not None:
                    check_width(place.within(name), sheet.width)
                    rows = sheet.to_python()
                    merged = sheet.merged_cell_ranges or []
                    top, left = sheet.start
                    for (first, column), (last, _) in merged:
                        _fill_down(rows, first - top, last - top, column - left)
                    yield _sheet(rows, top + 1, place.within(name), wanted)
    except CalamineError as error:
        raise InputError(
            f"{place} cannot be read as a workbook ({error}). Save it again, with no password."
        ) from None


def _check_extent(archive: zipfile.ZipFile, place: Place) -> None:
    """Refuses a workbook that is too large to hold, or a sheet whose farthest cell makes it so."""
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise InputError(
            f"{place} unpacks to more than the limit of {limits.WORKBOOK_BYTES // 10**9} GB "
            "for a workbook. Save it as CSV."
        )
    for member in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            continue
        letters, rows = b"", 0
        with archive.open(member) as file:
            while block := file.read(1 << 22):
                if cells := _FILLED_CELL.findall(block):
                    columns = {letters, *(column for column, _ in cells)}
                    letters = max(columns, key=lambda column: (len(column), column))
                    rows = max(rows, int(cells[-1][1]))
        width = sum((letter - 64) * 26**n for n, letter in enumerate(reversed(letters)))
        if width * rows > limits.SHEET_CELLS:
            raise InputError(
                f"{place}: a sheet reaches to {letters.decode()}{rows}, past the limit of "
                f"{limits.SHEET_CELLS:,} cells. Clear the stray cells, or save the log as CSV."
            )


def _fill_down(rows: list[list[Any]], first: int, last: int, column: int) -> None:
    """A cell merged over several rows holds for each of them."""
    if 0 <= first < len(rows) and 0 <= column < len(rows[first]):
        for row in rows[first + 1 : last + 1]:
            row[column] = rows[first][column]


def _sheet(
    cells: Sequence[Sequence[object]], first_line_number: int, place: Place, wanted: Wanted
) -> Sheet:
    columns = []
    for column in zip(*cells, strict=True):
        # A date and time at midnight comes as a bare date.
        timed = any(isinstance(cell, datetime | time | timedelta) for cell in column)
        midnight = " 00:00:00" if timed else ""
        columns.append([_text(cell, midnight) for cell in column])
    rows = list(zip(*columns, strict=True))
    number, _ = wanted.header_row(rows[: limits.TITLE_ROWS])
    header, body = header_of(rows[number]), rows[number + 1 :]
    batch = Batch(table_of(body, header), np.arange(len(body)) + first_line_number + number + 1)
    return Sheet(place, "workbook", header, iter([data_rows(batch, rows[number], place)]))


def _text(cell: object, midnight: str) -> str:
    if isinstance(cell, datetime) and cell.year <= 1900:  # 25:10 in a cell formatted as a time
        cell = cell - datetime(1899, 12, 31)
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
