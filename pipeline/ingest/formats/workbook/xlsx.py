"""What the workbook reader does not tell of an xlsx file, looked up in the file's own XML."""

import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

_CELL = rb'<(?:\w+:)?c (?=[^<>]*?\br="([A-Z]{1,3})(\d+)")'
_FORMULA = rb"<(?:\w+:)?f(?:[^<>]*/>|[^<>]*>[^<]*</(?:\w+:)?f>)\s*"
_NEGATIVE = re.compile(_CELL + rb"[^<>]*>\s*(?:%b)?<(?:\w+:)?v>(-[\d.]+(?:[eE]-?\d+)?)<" % _FORMULA)
# A formula whose result is empty text has no value either, and says so by its type.
_UNSAVED = re.compile(
    _CELL + rb'(?![^<>]*\bt="str")[^<>]*>\s*%b(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></|</)' % _FORMULA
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


def odd_cells(archive: zipfile.ZipFile | None, member: str | None) -> OddCells:
    """None are found in a workbook of another kind."""
    found = OddCells({}, [])
    if archive is None or member is None:
        return found
    for rows in _whole_rows(archive, member):
        for letters, row, value in _NEGATIVE.findall(rows) if b"v>-" in rows else ():
            found.negative[int(row) - 1, column_number(letters) - 1] = float(value)
        for letters, row in _UNSAVED.findall(rows) if re.search(rb"[<:]f[ >]", rows) else ():
            found.unsaved.append((int(row) - 1, column_number(letters) - 1))
    return found


def column_number(letters: bytes) -> int:
    """Of the column with these letters, from 1."""
    return sum((letter - 64) * 26**n for n, letter in enumerate(reversed(letters)))


def members_of(archive: zipfile.ZipFile | None) -> dict[str, str]:
    """Where in the archive each sheet is, by its name; nothing for a workbook of another kind."""
    if archive is None:
        return {}
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return {}
    present, members = set(archive.namelist()), {}
    for link in links:
        target = link.get("Target", "")
        if (member := target[1:] if target.startswith("/") else f"xl/{target}") in present:
            members[link.get("Id")] = member
    return {
        entry.get("name", ""): members[value]
        for entry in book.iterfind(".//{*}sheet")
        for key, value in entry.items()
        if key.endswith("}id") and value in members
    }


def _whole_rows(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    rest = b""
    with archive.open(member) as file:
        while block := file.read(1 << 22):
            end = ended.end() if (ended := _ROW_END.match(block)) else 0
            if end:
                yield rest + block[:end]
            rest = block[end:] if end else rest + block
