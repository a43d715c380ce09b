"""Opens a file, and any archive within it, as sheets of cells."""

import gzip
import re
import zipfile
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.ingest.formats import FORMATS, limits
from pipeline.ingest.formats.format import File
from pipeline.ingest.formats.packed import Unpacker, open_member, open_zip, undamaged
from pipeline.ingest.formats.sheet import Place, Sheet, Wanted

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_HEAD_BYTES = 4096
_HIDDEN = re.compile(r"\.(?!\.$)|~\$|__MACOSX|_SUCCESS", re.I)
# README.csv, LICENSE-MIT.txt and LICENSES/MIT.txt, but not licence-trains.csv or readmeadow.txt.
_ABOUT_THE_DATA = re.compile(
    r"(^|/)(readme|licen[cs]es?)(\.[^/.]+|([-_. ][^/]*|/[^/]+)\.(txt|rst|rtf)|[-_ ][^/.]*)?$", re.I
)


def log_suffixes() -> list[str]:
    """The endings of the files that are read in a folder or archive."""
    return [*sorted(suffix for each in FORMATS for suffix in each.suffixes), ".gz", ".zip"]


def natural(name: str) -> str:
    """Sorts `day2` before `day10`, and `log.csv` before `log-corrected.csv`."""
    padded = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(14), name.casefold())
    return f"{padded.replace('.', chr(2))}\x01{name}"


def looks_like_a_log(relative: Path) -> bool:
    """Whether a file in a folder or archive is read."""
    return relative.suffix.lower() in log_suffixes() and not is_bystander(relative)


def is_bystander(relative: Path) -> bool:
    """Whether a file is hidden, temporary or a text about the data."""
    hidden = any(_HIDDEN.match(part) for part in relative.parts)
    return hidden or bool(_ABOUT_THE_DATA.search(relative.as_posix()))


def sheets_of(path: Path, name: str, wanted: Wanted, scratch: Path) -> Generator[Sheet, None, None]:
    """Every table in the file, which messages call `name`."""
    # Reading a pipe or a device may never end.
    if path.exists() and not path.is_file():
        raise InputError(f"{name} is not a plain file. Save its content to one.")
    yield from sheets_within(path, Place(name), wanted, Unpacker(path, scratch), 0)


def sheets_within(
    path: Path, place: Place, wanted: Wanted, unpacker: Unpacker, depth: int
) -> Generator[Sheet, None, None]:
    """The same of a file that has come out of so many archives."""
    if depth > limits.ARCHIVE_DEPTH:
        raise InputError(
            f"{place}: archives lie within archives more than {limits.ARCHIVE_DEPTH} deep. "
            "Unpack the outer ones."
        )
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(_GZIP):
        with undamaged(place), unpacker.unpacked(gzip.GzipFile(path), place) as inner:
            for sheet in sheets_within(inner, place, wanted, unpacker, depth + 1):
                yield replace(sheet, read_as=f"{sheet.read_as}, in gzip")
    elif head.startswith(_ZIP):
        with undamaged(place), open_zip(path, place) as archive:
            yield from _zipped(archive, File(path, place, wanted, unpacker, head, archive), depth)
    else:
        whole = File(path, place, wanted, unpacker, head)
        yield from next(each for each in FORMATS if each.recognises(whole)).read(whole)


def _zipped(archive: zipfile.ZipFile, file: File, depth: int) -> Iterator[Sheet]:
    members, place, unpacker = archive.infolist(), file.place, file.unpacker
    unpacker.check_members(members, place)
    if known := next((each for each in FORMATS if each.recognises(file)), None):
        yield from known.read(file)
        return
    for member in sorted(members, key=lambda member: natural(member.filename)):
        if not member.is_dir() and looks_like_a_log(Path(member.filename)):
            within = place.within(member.filename)
            with unpacker.unpacked(open_member(archive, member, within), within) as inner:
                for sheet in sheets_within(inner, within, file.wanted, unpacker, depth + 1):
                    yield replace(sheet, read_as=f"{sheet.read_as}, in zip")
