"""Unpacks gzip and zip files, within the limits."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.sheet import Place

_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError)


class Unpacker:
    """Unpacks the parts of one file, and counts what comes out of it at every level."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self._scratch = scratch
        by_ratio = max(limits.ANY_RATIO_BYTES, path.stat().st_size * limits.PACKING_RATIO)
        self._left = min(limits.UNPACKED_BYTES, by_ratio)

    def check(self, n_bytes: int, place: Place) -> None:
        """Refuses the file if this much more would be too much."""
        if n_bytes > self._left:
            raise InputError(
                f"{place} unpacks to more than the limit of {limits.PACKING_RATIO} times its size "
                f"or {limits.UNPACKED_BYTES // 10**9} GB. If it is a log, unpack it yourself."
            )

    @contextmanager
    def unpacked(self, stream: IO[bytes] | BufferedIOBase, place: Place) -> Iterator[Path]:
        """The stream's bytes as a scratch file."""
        with NamedTemporaryFile(dir=self._scratch) as copy:
            with stream:
                while block := stream.read(1 << 22):
                    self.check(len(block), place)
                    self._left -= len(block)
                    copy.write(block)
            copy.flush()
            yield Path(copy.name)


@contextmanager
def undamaged(place: Place) -> Iterator[None]:
    """Turns a broken archive's error into a message."""
    try:
        yield
    except _DAMAGE as error:
        raise InputError(
            f"{place} cannot be unpacked ({error}). Check that the file is whole."
        ) from None


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, place: Place) -> IO[bytes]:
    """One member's bytes."""
    try:
        return archive.open(member)
    except (RuntimeError, NotImplementedError):
        raise InputError(
            f"{place} has a password or an unusual compression. Unpack it yourself."
        ) from None
