"""Keeps two runs apart."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pipeline.common.errors import DatabaseBusy, InputError


@contextmanager
def exclusive(lock_file: Path, wait_s: float, *, guards: Path) -> Iterator[None]:
    """Holds the lock, which the system frees however the process ends."""
    lock = FileLock(lock_file, thread_local=False)
    try:
        lock_file.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise DatabaseBusy(
            f"Another knockon run is writing {guards}. Waited {wait_s:g} s (run.wait_s). "
            "Try again when it has finished."
        ) from None
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(
            f"Cannot write {guards}: {error.strerror} ({error.filename}). Choose another path."
        ) from None
    try:
        yield
    finally:
        lock.release()
