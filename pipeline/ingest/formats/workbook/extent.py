"""Finds the farthest cell of each xlsx or ods sheet in its XML, which costs no memory."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.packed import open_member
from pipeline.ingest.formats.sheet import Place
from pipeline.ingest.formats.workbook.xlsx import column_number

REMEDY = "Clear the stray cells, or save the log as CSV."

_BLOCK = 1 << 22
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c (?>[^<>]*?\br="([A-Z]{1,3})(\d{1,9})")[^<>]*(?<!/)>')
_ODS_START = re.compile(rb"<table:table(?=(?:-row)?[\s/>])")
_ODS_ROWS = re.compile(rb'-row\s[^<>]*?number-rows-repeated="(\d{1,18})"')
_ODS_COLUMNS = re.compile(rb'number-columns-repeated="(\d{1,18})"')
_ODS_CELLS = (b"<table:table-cell", b"<table:covered-table-cell")

Extent = tuple[int, int]
"""Rows and columns from A1."""


def check_extent(archive: zipfile.ZipFile, place: Place) -> None:
    """Refuses a sheet whose farthest cell makes it too large, and says which cell that is."""
    for member in archive.infolist():
        is_ods = member.filename == "content.xml"
        if is_ods or re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
            with open_member(archive, member, place) as file:
                for n_rows, width in _ods_extents(file) if is_ods else _xlsx_extents(file):
                    if n_rows * width > limits.TABLE_CELLS:
                        raise too_far(place, n_rows, width)


def too_far(place: Place, n_rows: int, width: int) -> InputError:
    """The error for a sheet that reaches to this row and column."""
    letters = ""
    while width:
        width, letter = divmod(width - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return InputError(
        f"{place}: a sheet reaches to {letters}{n_rows}, past the limit of "
        f"{limits.TABLE_CELLS:,} cells. {REMEDY}"
    )


def _xlsx_extents(file: IO[bytes]) -> Iterator[Extent]:
    """How far the sheet has reached, after each block."""
    n_rows = width = 0
    while block := file.read(_BLOCK):
        if cells := _XLSX_CELL.findall(block):
            width = max(width, *map(column_number, {letters for letters, _ in cells}))
            n_rows = max(n_rows, int(cells[-1][1]))
            yield n_rows, width


def _ods_extents(file: IO[bytes]) -> Iterator[Extent]:
    """How far each sheet has reached, after each row with a value. Empty cells fill up the rest."""
    n_rows = width = 0
    for part in _ods_parts(file):
        if not part.startswith(b"-row"):
            n_rows = width = 0
            continue
        n_rows += int(repeated[1]) if (repeated := _ODS_ROWS.match(part)) else 1
        if (last_value := part.rfind(b" office:value-type=")) >= 0:
            cells = part[: part.find(b">", last_value)]
            repeats = sum(int(count) - 1 for count in _ODS_COLUMNS.findall(cells))
            width = max(width, sum(map(cells.count, _ODS_CELLS)) + repeats)
            yield n_rows, width


def _ods_parts(file: IO[bytes]) -> Iterator[bytes]:
    """What follows the start of each sheet or row. Of a row, only about a block is held."""
    rest = b""
    while block := file.read(_BLOCK):
        *parts, rest = _ODS_START.split(rest[-_BLOCK:] + block)
        yield from parts
    yield rest
