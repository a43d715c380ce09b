"""The folder of snapshots: DIR/YYYY-MM-DD/YYYYMMDDTHHMMSSZ.pb.gz, in UTC."""

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from pipeline.common.errors import InputError, RunError

_KINDS = ("pb", "json")
_SNAPSHOTS = "????????T??????Z.*.gz"
_UNFINISHED = ".snapshot.tmp"


class Folder:
    """A folder that only this recorder writes to."""

    def __init__(self, path: Path, most_bytes: int) -> None:
        self.path = path
        self._latest = self._read_latest(most_bytes)

    def save(self, content: bytes, kind: str, time_s: float) -> bool:
        """Writes a snapshot whole or not at all. False if it equals the latest one.

        A new time in the header is a change. It shows a reader that the feed was alive and the
        recording had no gap, and that whatever changes next had not changed yet.
        """
        if content == self._latest:
            return False
        time = datetime.fromtimestamp(time_s, UTC)
        while any(self._name(time, any_kind).exists() for any_kind in _KINDS):
            time += timedelta(seconds=1)
        target, unfinished = self._name(time, kind), self.path / _UNFINISHED
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with unfinished.open("wb") as file:
                file.write(gzip.compress(content, compresslevel=6, mtime=0))
                file.flush()
                os.fsync(file.fileno())
            unfinished.rename(target)
        finally:
            unfinished.unlink(missing_ok=True)
        self._latest = content
        return True

    def _name(self, time: datetime, kind: str) -> Path:
        return self.path / f"{time:%Y-%m-%d}" / f"{time:%Y%m%dT%H%M%SZ}.{kind}.gz"

    def _read_latest(self, most_bytes: int) -> bytes | None:
        for day in sorted(self.path.glob("????-??-??"), reverse=True):
            if latest := max(filter(Path.is_file, day.glob(_SNAPSHOTS)), default=None):
                with suppress(OSError, EOFError, zlib.error), gzip.open(latest) as file:
                    return file.read(most_bytes + 1)
                break
        return None


@contextmanager
def claim_folder(path: Path, most_bytes: int) -> Iterator[Folder]:
    """Makes the folder, proves that it can be written, and keeps other recorders out."""
    lock = FileLock(path / ".recording.lock", timeout=0)
    try:
        try:
            path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
            (path / _UNFINISHED).touch()
            (path / _UNFINISHED).unlink()
        except Timeout:
            raise RunError(
                f"Another knockon record is writing to {path}. Give each feed its own folder."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot write to {path}: {error.strerror}.") from None
        yield Folder(path, most_bytes)
    finally:
        lock.release()
