"""Unpacks gzip and zip files, within the limits."""

import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase, BufferedReader, RawIOBase
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, Any, cast

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.sheet import Place

DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)
_UNPACK = "If it is a log, unpack it yourself."
_END, _END_64 = b"PK\x05\x06", b"PK\x06\x06"
_END_64_BYTES, _TAIL_BYTES = 76, 66_000
_MOST_ENTRIES = 0xFFFF
"""With folders and hidden files, which do not always count. So many are listed in a moment."""
_SIP_BYTES = 128


class Unpacker:
    """Unpacks the parts of one file, and counts what comes out of it at every level."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self._scratch = scratch
        by_ratio = max(limits.ANY_RATIO_BYTES, path.stat().st_size * limits.PACKING_RATIO)
        self._left = min(limits.UNPACKED_BYTES, by_ratio)

    def check(self, n_bytes: int, place: Place, remedy: str = _UNPACK) -> None:
        """Refuses the file if this much more would be too much."""
        if n_bytes > self._left:
            raise InputError(
                f"{place} unpacks to more than the limit of {limits.PACKING_RATIO} times its size "
                f"or {limits.UNPACKED_BYTES // 10**9} GB. {remedy}"
            )

    def count(self, n_bytes: int, place: Place, remedy: str = _UNPACK) -> None:
        """The same, for what is about to come out."""
        self.check(n_bytes, place, remedy)
        self._left -= max(n_bytes, 0)

    def check_members(self, members: list[zipfile.ZipInfo], place: Place) -> None:
        """Refuses a zip file that has too many of them, or says that they are too large."""
        if len(members) > limits.ARCHIVE_MEMBERS:
            raise _too_many_members(place)
        self.check(sum(member.file_size for member in members), place)

    @contextmanager
    def unpacked(self, stream: IO[bytes] | BufferedIOBase, place: Place) -> Iterator[Path]:
        """The stream's bytes as a scratch file."""
        with NamedTemporaryFile(dir=self._scratch) as copy:
            with stream:
                while block := stream.read(1 << 22):
                    self.count(len(block), place)
                    copy.write(block)
            copy.flush()
            yield Path(copy.name)


@contextmanager
def undamaged(place: Place) -> Iterator[None]:
    """Turns a broken archive's error into a message."""
    try:
        yield
    except DAMAGE as error:
        raise InputError(
            f"{place} cannot be unpacked ({error}). Check that the file is whole."
        ) from None


def open_zip(path: Path, place: Place) -> zipfile.ZipFile:
    """Refuses one whose last bytes say that it has very many members, before those are listed."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        record = file.read().rpartition(_END)[0][-_END_64_BYTES:]
    if record.startswith(_END_64) and int.from_bytes(record[32:40], "little") > _MOST_ENTRIES:
        raise _too_many_members(place)
    return zipfile.ZipFile(path)


def _too_many_members(place: Place) -> InputError:
    return InputError(
        f"{place} holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files. "
        "Unpack it yourself."
    )


class _Sips(RawIOBase):
    """A member in bzip2 or LZMA, of which zipfile unpacks all that it reads, however much it is."""

    def __init__(self, member: zipfile.ZipExtFile) -> None:
        self._member = member
        member.MIN_READ_SIZE = _SIP_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._member.read1(min(len(buffer), _SIP_BYTES))
        except OSError as error:  # which is how bzip2 reports damage
            raise zipfile.BadZipFile(error) from None
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._member.close()
        super().close()


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, place: Place) -> IO[bytes]:
    """One member's bytes."""
    try:
        stream = archive.open(member)
    except (RuntimeError, NotImplementedError):
        raise InputError(
            f"{place} has a password or an unusual compression. Unpack it yourself."
        ) from None
    if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return stream
    return BufferedReader(_Sips(cast(zipfile.ZipExtFile, stream)))
