"""What the workbook reader does not tell of an xlsx file, looked up in the file's own XML."""

import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.sheet import Place

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_CELL = rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]{1,3})(\d+)")'
_FORMULA = rb"<(?:\w+:)?f(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)\s*"
_NEGATIVE = re.compile(_CELL + rb"[^>]*>\s*(?:%b)?<(?:\w+:)?v>(-[\d.]+(?:[eE]-?\d+)?)<" % _FORMULA)
# A formula whose result is empty text has no value either, and says so by its type.
_UNSAVED = re.compile(
    _CELL + rb'(?![^>]*\bt="str")[^>]*>\s*%b(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></|</)' % _FORMULA
)
_ROW_END = re.compile(rb".*</(?:\w+:)?row>", re.S)

Position = tuple[int, int]
"""A cell's row and column, from 0."""


class OddCells(NamedTuple):
    """The cells of a sheet that the reader may get wrong."""

    negative: dict[Position, float]
    """Formatted as a time, such a number loses its sign."""
    unsaved: list[Position]
    """Formulas that no spreadsheet program has worked out, which look empty."""


def check_extent(archive: zipfile.ZipFile, place: Place) -> None:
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
        if _width(letters) * rows > limits.SHEET_CELLS:
            raise InputError(
                f"{place}: a sheet reaches to {letters.decode()}{rows}, past the limit of "
                f"{limits.SHEET_CELLS:,} cells. Clear the stray cells, or save the log as CSV."
            )


def odd_cells(archive: zipfile.ZipFile | None, sheet: str) -> OddCells:
    """None are found in a workbook of another kind."""
    found = OddCells({}, [])
    if archive is None or (member := _member(archive, sheet)) is None:
        return found
    for rows in _whole_rows(archive, member):
        for letters, row, value in _NEGATIVE.findall(rows) if b"v>-" in rows else ():
            found.negative[int(row) - 1, _width(letters) - 1] = float(value)
        for letters, row in _UNSAVED.findall(rows) if re.search(rb"[<:]f[ >]", rows) else ():
            found.unsaved.append((int(row) - 1, _width(letters) - 1))
    return found


def _width(letters: bytes) -> int:
    return sum((letter - 64) * 26**n for n, letter in enumerate(reversed(letters)))


def _member(archive: zipfile.ZipFile, sheet: str) -> str | None:
    """Where in the archive the sheet of this name is."""
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return None
    ids = [
        value
        for entry in book.iterfind(".//{*}sheet")
        for key, value in entry.items()
        if entry.get("name") == sheet and key.endswith("}id")
    ]
    targets = (link.get("Target", "") for link in links if link.get("Id") in ids)
    members = (target[1:] if target.startswith("/") else f"xl/{target}" for target in targets)
    return next((member for member in members if member in archive.namelist()), None)


def _whole_rows(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    rest = b""
    with archive.open(member) as file:
        while block := file.read(1 << 22):
            end = ended.end() if (ended := _ROW_END.match(block)) else 0
            if end:
                yield rest + block[:end]
            rest = block[end:] if end else rest + block
