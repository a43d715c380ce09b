"""A run works on a private copy of the database, and renames it over the old file at the end.

Read-only analysts keep the file that they opened, so they never block a run or see half of one.
"""

import fcntl
import os
import shutil
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from pipeline.common.errors import InputError
from pipeline.common.locks import exclusive
from pipeline.store.opening import held_read_write


@dataclass(frozen=True)
class WorkingCopy:
    """The paths of a claimed database."""

    live: Path

    @property
    def folder(self) -> Path:
        """Holds the copy and every scratch file, on the same file system as the database."""
        return self.live.with_name(f".{self.live.name}.work")

    @property
    def path(self) -> Path:
        """The copy."""
        return self.folder / "working.duckdb"

    @property
    def _retired_log(self) -> Path:
        return self.folder / "retired.wal"

    def reset(self) -> None:
        """Starts again from the live file, with what a crashed analyst left in its log."""
        self.discard()
        self.folder.mkdir()
        if self.live.exists() and self.live.stat().st_size:
            shutil.copyfile(self.live, self.path)
            if _log_of(self.live).exists():
                shutil.copyfile(_log_of(self.live), _log_of(self.path))

    def flush(self) -> None:
        """Readies the closed copy to replace the live file: on disk, with the same permissions."""
        if self.live.exists():
            shutil.copymode(self.live, self.path)
            status = self.live.stat()
            for owner in ((-1, status.st_gid), (status.st_uid, -1)):
                with suppress(PermissionError):
                    os.chown(self.path, *owner)
        with self.path.open("r+b") as file:
            os.fsync(file.fileno())

    def publish(self) -> None:
        """Makes the copy the live file. The old file's log must never meet the new file."""
        with suppress(FileNotFoundError):
            _log_of(self.live).replace(self._retired_log)
        self.path.replace(self.live)

    def discard(self) -> None:
        """Removes what this run, or a killed one, left behind."""
        if self._retired_log.exists() and self.path.exists():
            self._retired_log.replace(_log_of(self.live))
        shutil.rmtree(self.folder, ignore_errors=True)


@contextmanager
def claim(database: Path, wait_s: float) -> Iterator[WorkingCopy]:
    """Keeps other runs and read-write connections out, whose changes the rename would lose."""
    copy = WorkingCopy(database.resolve())
    if copy.live.is_dir():
        raise InputError(f"{database} is a folder. Name a file, like {database}/knockon.duckdb.")
    with ExitStack() as stack:
        lock = copy.live.with_name(f".{copy.live.name}.lock")
        stack.enter_context(exclusive(lock, wait_s, guards=database))
        if copy.live.exists():
            file = stack.enter_context(copy.live.open("rb"))
            deadline = time.monotonic() + wait_s
            while not _lock_as_reader(file):
                if time.monotonic() >= deadline:
                    raise held_read_write(database, wait_s)
                time.sleep(0.1)
        stack.callback(copy.discard)
        yield copy


def _lock_as_reader(file: BinaryIO) -> bool:
    """Takes the lock that a read-only DuckDB connection takes; False if a writer has the file."""
    # A classic POSIX lock ends when the process closes any descriptor of the file, as copying
    # does. A lock on the open file description does not.
    try:
        if sys.platform == "darwin":
            whole_file = struct.pack("qqihh", 0, 0, 0, fcntl.F_RDLCK, os.SEEK_SET)
            fcntl.fcntl(file, getattr(fcntl, "F_OFD_SETLK", 90), whole_file)
        else:
            whole_file = struct.pack("hhqqi4x", fcntl.F_RDLCK, os.SEEK_SET, 0, 0, 0)
            fcntl.fcntl(file, fcntl.F_OFD_SETLK, whole_file)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")
