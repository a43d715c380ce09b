"""Takes the snapshots out of a file, which may be packed and may hold one or thousands."""

import codecs
import gzip
import json
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from pipeline.common.errors import InputError
from pipeline.ingest.finding import PROTOBUF_START
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.packed import Unpacker, open_member, open_zip, undamaged
from pipeline.ingest.formats.sheet import Place
from pipeline.ingest.hollow import is_hollow
from pipeline.ingest.realtime.files.messages import decode, is_json
from pipeline.ingest.realtime.files.recognising import GZIP, PARQUET, ZIP, members_of
from pipeline.ingest.realtime.snapshot import Damaged, Snapshot

_SNAPSHOT_BYTES = limits.JSON_BYTES
_SMALL_BYTES = 4 * 10**6
_UTC_IN_NAME = re.compile(r"\d{4}-?\d\d-?\d\dT\d\d:?\d\d:?\d\dZ")
_UNIX_IN_NAME = re.compile(r"(?<!\d)(1\d{9})(\d{3})?(?!\d)")


class Unusable(NamedTuple):
    """A snapshot that cannot be read."""

    place: str
    reason: str


class Saved(NamedTuple):
    """The bytes of one snapshot."""

    place: str
    data: bytes

    def decoded(self) -> Snapshot:
        """With no time in its header, it has that of its name, or else of its latest report."""
        snapshot = decode(self.data)
        if not snapshot.time_s:
            reports_s = [update.measured_s or 0 for update in snapshot.updates]
            reports_s += [position.measured_s or 0 for position in snapshot.positions]
            snapshot.time_s = _time_in_name(self.place) or max(reports_s, default=0)
        if not snapshot.time_s:
            raise Damaged("it does not say when it was made")
        return snapshot


def _time_in_name(place: str) -> float | None:
    name = place.rpartition("/")[2]
    if found := _UTC_IN_NAME.search(name):
        with suppress(ValueError):
            return datetime.fromisoformat(found[0]).astimezone(UTC).timestamp()
    return float(found[1]) if (found := _UNIX_IN_NAME.search(name)) else None


def is_parquet(path: Path) -> bool:
    """Whether the file is a table, and not a message or an archive."""
    with path.open("rb") as file:
        return file.read(len(PARQUET)) == PARQUET


def unpack(path: Path, name: str, scratch: Path) -> Iterator[Saved | Unusable]:
    """Each snapshot of the file, in the file's order."""
    # Nearly every file is one small snapshot, for which a scratch file would double the work.
    with suppress(OSError, EOFError, zlib.error), gzip.open(path) as file:
        data = file.read(_SMALL_BYTES)
        if len(data) < _SMALL_BYTES and PROTOBUF_START.match(data):
            return iter([Saved(name, data)])
    return _unpack(path, Place(name), Unpacker(path, scratch), 0)


def _unpack(path: Path, place: Place, unpacker: Unpacker, depth: int) -> Iterator[Saved | Unusable]:
    try:
        with undamaged(place), path.open("rb") as file:
            head = file.read(400)
            file.seek(0)
            if head.startswith((GZIP, ZIP)) and depth == limits.ARCHIVE_DEPTH:
                yield Unusable(str(place), "it lies in too many archives")
            elif head.startswith(GZIP):
                with unpacker.unpacked(gzip.GzipFile(fileobj=file), place) as inner:
                    yield from _unpack(inner, place, unpacker, depth + 1)
            elif head.startswith(ZIP):
                yield from _zipped(path, place, unpacker, depth)
            elif is_json(head) and _has_lines(file):
                yield from _lines(file, place)
            elif path.stat().st_size > _SNAPSHOT_BYTES:
                yield _too_large(str(place))
            else:
                yield from _whole(file.read(), place)
    except InputError as error:
        yield _not_unpacked(place, error)


def _not_unpacked(place: Place, error: InputError) -> Unusable:
    return Unusable(str(place), str(Damaged.by(error, place)))


def _too_large(place: str) -> Unusable:
    return Unusable(place, f"it is over the limit of {_SNAPSHOT_BYTES // 10**6} MB")


def _zipped(path: Path, place: Place, unpacker: Unpacker, depth: int) -> Iterator[Saved | Unusable]:
    with open_zip(path, place) as archive:
        members = members_of(archive)
        unpacker.check_members(members, place)
        for member in members:
            within = place.within(member.filename)
            try:
                with (
                    undamaged(within),
                    unpacker.unpacked(open_member(archive, member, within), within) as inner,
                ):
                    yield from _unpack(inner, within, unpacker, depth + 1)
            except InputError as error:
                yield _not_unpacked(within, error)


def _has_lines(file: IO[bytes]) -> bool:
    """Whether it is JSON Lines, even if the first line is cut short."""
    lines = [file.readline(_SNAPSHOT_BYTES).removeprefix(codecs.BOM_UTF8) for _ in range(3)]
    file.seek(0)
    whole = any(line.startswith(b"{") and line.rstrip().endswith(b"}") for line in lines)
    return whole and lines[0].startswith(b"{") and any(map(bytes.strip, lines[1:]))


def _lines(file: IO[bytes], place: Place) -> Iterator[Saved | Unusable]:
    for number, line in enumerate(iter(partial(file.readline, _SNAPSHOT_BYTES), b""), 1):
        if len(line) == _SNAPSHOT_BYTES:
            yield _too_large(f"{place}, line {number}")
        elif line.strip():
            yield Saved(f"{place}, line {number}", line.rstrip())


def _whole(data: bytes, place: Place) -> Iterator[Saved]:
    """One snapshot, or a JSON list of them."""
    listed = None
    if is_json(data) and data[:400].lstrip(b" \t\r\n\x00\xef\xbb\xbf\xfe\xff").startswith(b"["):
        with suppress(ValueError, RecursionError):
            listed = None if is_hollow(data) else json.loads(data)
    if listed is None:
        yield Saved(str(place), data)
    for number, item in enumerate(listed or [], 1):
        yield Saved(f"{place}, item {number}", json.dumps(item).encode())
