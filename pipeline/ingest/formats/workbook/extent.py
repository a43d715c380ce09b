"""Finds the farthest cell of each xlsx or ods sheet in its XML, which costs no memory."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO, NamedTuple

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.packed import Unpacker, open_member
from pipeline.ingest.formats.sheet import Place
from pipeline.ingest.formats.workbook.xlsx import column_number

REMEDY = "Clear the stray cells, or save the log as CSV."

_BLOCK = 1 << 22
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c (?>[^<>]*?\br="([A-Z]{1,3})(\d{1,9})")[^<>]*(?<!/)>')
_ODS_START = re.compile(rb"<table:table(?=(?:-row)?[\s/>])")
_ODS_ROWS = re.compile(rb'-row\s[^<>]*?number-rows-repeated="(\d{1,18})"')
_ODS_COLUMNS = re.compile(rb'number-columns-repeated="(\d{1,18})"')
_TAG = re.compile(rb"<[^<>]*>")
_ODS_CELLS = (b"<table:table-cell", b"<table:covered-table-cell")


class _Extent(NamedTuple):
    """How far a sheet has reached from A1."""

    n_rows: int
    width: int
    n_repeated_chars: int = 0
    """In the whole workbook, so far."""


def check_extent(archive: zipfile.ZipFile, place: Place, unpacker: Unpacker) -> None:
    """Refuses a sheet that its farthest cell, which is named, or its repeats make too large."""
    for member in archive.infolist():
        is_ods = member.filename == "content.xml"
        if is_ods or re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
            with open_member(archive, member, place) as file:
                for extent in _ods_extents(file) if is_ods else _xlsx_extents(file):
                    if extent.n_rows * extent.width > limits.TABLE_CELLS:
                        raise too_far(place, extent.n_rows, extent.width)
                    unpacker.check(extent.n_repeated_chars, place, REMEDY)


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


def _xlsx_extents(file: IO[bytes]) -> Iterator[_Extent]:
    """How far the sheet has reached, after each block."""
    n_rows = width = 0
    while block := file.read(_BLOCK):
        if cells := _XLSX_CELL.findall(block):
            width = max(width, *map(column_number, {letters for letters, _ in cells}))
            n_rows = max(n_rows, int(cells[-1][1]))
            yield _Extent(n_rows, width)


def _ods_extents(file: IO[bytes]) -> Iterator[_Extent]:
    """How far each sheet has reached, after each row with a value. Empty cells fill up the rest."""
    n_rows = width = n_chars = 0
    for part in _ods_parts(file):
        if not part.startswith(b"-row"):
            n_rows = width = 0
            continue
        times = int(repeated[1]) if (repeated := _ODS_ROWS.match(part)) else 1
        n_rows += times
        if (last_value := part.rfind(b" office:value-type=")) >= 0:
            cells = part[: part.find(b">", last_value)]
            repeats = sum(int(count) - 1 for count in _ODS_COLUMNS.findall(cells))
            width = max(width, sum(map(cells.count, _ODS_CELLS)) + repeats)
            if times > 1 or repeats:
                n_chars += times * sum(map(_ods_chars, part.split(_ODS_CELLS[0])[1:]))
            yield _Extent(n_rows, width, n_chars)


def _ods_chars(cell: bytes) -> int:
    """The length of a cell's text with its repeats, from what follows the name of its tag."""
    tag, _, content = cell.partition(b">")
    times = int(repeated[1]) if (repeated := _ODS_COLUMNS.search(tag)) else 1
    return times * len(_TAG.sub(b"", content).strip())


def _ods_parts(file: IO[bytes]) -> Iterator[bytes]:
    """What follows the start of each sheet or row. Of a row, only about a block is held."""
    rest = b""
    while block := file.read(_BLOCK):
        *parts, rest = _ODS_START.split(rest[-_BLOCK:] + block)
        yield from parts
    yield rest
