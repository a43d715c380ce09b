"""Opens a file as sheets of cells. The format is told from the bytes, not from the name."""

import gzip
import re
import zipfile
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.ingest.finding import looks_like_a_log, natural
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.delimited import read_delimited
from pipeline.ingest.formats.encoding import detect_encoding
from pipeline.ingest.formats.packed import Unpacker, open_member, undamaged
from pipeline.ingest.formats.parquet import read_parquet
from pipeline.ingest.formats.records import read_json
from pipeline.ingest.formats.sheet import Place, Sheet, Wanted
from pipeline.ingest.formats.workbook import check_extent, read_workbook

_GZIP, _ZIP, _PARQUET, _OLD_WORKBOOK = b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def sheets_of(path: Path, name: str, wanted: Wanted, scratch: Path) -> Generator[Sheet, None, None]:
    """Every table in the file, which messages call `name`."""
    yield from _sheets(path, Place(name), wanted, Unpacker(path, scratch), 0)


def _sheets(
    path: Path, place: Place, wanted: Wanted, unpacker: Unpacker, depth: int
) -> Iterator[Sheet]:
    if depth > limits.ARCHIVE_DEPTH:
        raise InputError(
            f"{place}: archives lie within archives more than {limits.ARCHIVE_DEPTH} deep. "
            "Unpack the outer ones."
        )
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(_GZIP):
        with undamaged(place), unpacker.unpacked(gzip.GzipFile(path), place) as inner:
            for sheet in _sheets(inner, place, wanted, unpacker, depth + 1):
                yield replace(sheet, read_as=f"{sheet.read_as}, in gzip")
    elif head.startswith(_ZIP):
        with undamaged(place), zipfile.ZipFile(path) as archive:
            yield from _zipped(archive, path, place, wanted, unpacker, depth)
    elif head.startswith(_PARQUET):
        yield read_parquet(path, place)
    elif head.startswith(_OLD_WORKBOOK):
        yield from read_workbook(path, place, wanted)
    else:
        encoding = detect_encoding(path, place, wanted.encoding)
        start = head.decode(encoding, "ignore")
        if re.match(r"\s*<(!doctype|html|\?xml)", start, re.I):
            raise InputError(f"{place} is a web page or XML, not a log. Download it again as CSV.")
        is_json = re.match(r'\s*(\{|\[\s*([\[\]{"]|null|$))', start)
        yield (read_json if is_json else read_delimited)(path, place, encoding, wanted)


def _zipped(
    archive: zipfile.ZipFile,
    path: Path,
    place: Place,
    wanted: Wanted,
    unpacker: Unpacker,
    depth: int,
) -> Iterator[Sheet]:
    members = archive.infolist()
    if len(members) > limits.ARCHIVE_MEMBERS:
        raise InputError(
            f"{place} holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files. "
            "Unpack it yourself."
        )
    size = sum(member.file_size for member in members)
    unpacker.check(size, place)
    if _WORKBOOK_MEMBERS & set(archive.namelist()):
        if size > limits.WORKBOOK_BYTES:
            raise InputError(
                f"{place} unpacks to more than the limit of {limits.WORKBOOK_BYTES // 10**9} GB "
                "for a workbook. Save it as CSV."
            )
        check_extent(archive, place)
        yield from read_workbook(path, place, wanted)
        return
    for member in sorted(members, key=lambda member: natural(member.filename)):
        if not member.is_dir() and looks_like_a_log(Path(member.filename)):
            within = place.within(member.filename)
            with unpacker.unpacked(open_member(archive, member, within), within) as inner:
                for sheet in _sheets(inner, within, wanted, unpacker, depth + 1):
                    yield replace(sheet, read_as=f"{sheet.read_as}, in zip")
