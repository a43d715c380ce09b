"""Tells the files of a recording from other logs."""

import json
import re
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.ingest.finding import PROTOBUF_START, PROTOBUF_SUFFIXES, name_pattern
from pipeline.ingest.formats.opening import is_bystander
from pipeline.ingest.formats.packed import DAMAGE, open_member, open_zip
from pipeline.ingest.formats.sheet import Place
from pipeline.ingest.realtime.files import flat
from pipeline.ingest.realtime.files.messages import is_json
from pipeline.ingest.realtime.snapshot import Damaged

GZIP, ZIP, PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"

_HEAD_BYTES = 16_384
_MEMBERS_TRIED = 20
_FEED_KEYS = re.compile(
    r'"gtfs_?realtime_?version"\s*:|"entit(y|ies)"\s*:\s*\[.*"(trip_?update|vehicle)"\s*:\s*\{',
    re.I | re.S,
)
_UNREADABLE = (*DAMAGE, OSError, RuntimeError, InputError, Damaged)


def among(paths: Iterable[Path]) -> dict[Path, str]:
    """Those of the files that belong to a recording, each with its format.

    A file does if its name differs only in digits from that of a snapshot. So a year of
    snapshots is not opened, and a damaged one is not taken for a log.
    """
    formats: dict[str, str] = {}
    patterns = {path: name_pattern(path) for path in paths}
    for path, pattern in patterns.items():
        if pattern not in formats and (found := format_of(path)):
            formats[pattern] = found
    return {path: formats[pattern] for path, pattern in patterns.items() if pattern in formats}


def format_of(path: Path) -> str:
    """How the file holds snapshots, in words; "" if it holds none."""
    found = ""
    with suppress(*_UNREADABLE):
        found = _format_of(path) if path.is_file() else ""
    if not found and {suffix.lower() for suffix in path.suffixes[-2:]} & {*PROTOBUF_SUFFIXES}:
        found = "protobuf"
    return found and f"GTFS-Realtime, {found}"


def _format_of(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(PARQUET):
        return "Parquet" if flat.columns_of(path) else ""
    if not head.startswith(ZIP):
        return _format_by_head(head)
    place = Place(path.name)
    with open_zip(path, place) as archive:
        for member in members_of(archive)[:_MEMBERS_TRIED]:
            with suppress(*_UNREADABLE), open_member(archive, member, place) as file:
                if found := _format_by_head(file.read(_HEAD_BYTES)):
                    return f"{found}, in zip"
    return ""


def _format_by_head(head: bytes) -> str:
    packing = ""
    if head.startswith(GZIP):
        head, packing = zlib.decompressobj(wbits=31).decompress(head, _HEAD_BYTES), ", in gzip"
    if PROTOBUF_START.match(head):
        return f"protobuf{packing}"
    is_feed = is_json(head) and _FEED_KEYS.search(head.decode(json.detect_encoding(head), "ignore"))
    return f"JSON{packing}" if is_feed else ""


def members_of(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files of a zip file that may be snapshots."""
    return [
        member
        for member in archive.infolist()
        if not member.is_dir() and not is_bystander(Path(member.filename))
    ]
