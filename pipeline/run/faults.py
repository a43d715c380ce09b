"""Turns the machine's faults into messages that say what to do."""

import errno
import os
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager

import duckdb

from pipeline.common.errors import PassingFault, RunError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PASSING = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EAGAIN, errno.EBUSY, errno.ECONNRESET)
_UNCHANGED = "The database and the report are as they were."


@contextmanager
def explained_faults() -> Iterator[None]:
    """A full disk, too little memory and passing faults leave this block as a RunError."""
    try:
        yield
    except (OSError, duckdb.Error) as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        if _is_one_of(error, _FULL) or "max_temp_directory_size" in str(error):
            raise RunError(
                f"The disk is full ({cause}). {_UNCHANGED} A run needs room for a second copy "
                "of both; free some space and try again."
            ) from error
        if isinstance(error, duckdb.OutOfMemoryException):
            raise RunError(f"{cause}. {_UNCHANGED} Raise run.memory_mb.") from error
        if _is_one_of(error, _PASSING):
            raise PassingFault(f"{cause}. {_UNCHANGED} Try again.") from error
        if _is_one_of(error, (errno.EACCES, errno.EROFS)):
            raise RunError(f"{cause}. {_UNCHANGED} Check the permissions.") from error
        raise
    except BrokenExecutor as error:
        raise PassingFault(
            f"A fitting process was killed, perhaps for lack of memory. {_UNCHANGED} "
            "Try again, or lower run.workers."
        ) from error


def _is_one_of(error: Exception, codes: tuple[int, ...]) -> bool:
    """DuckDB and Arrow pass on the system's text, not its number."""
    number = getattr(error, "errno", None)
    return number in codes or any(os.strerror(code) in str(error) for code in codes)
