"""Opens a database file that the user named, or says why it cannot be opened."""

from pathlib import Path

import duckdb

from pipeline.common.errors import DatabaseBusy, InputError
from pipeline.store.connection import Connection, connect


def opened(path: Path, *, shown_as: Path, read_only: bool) -> Connection:
    """A connection to a file that the user named, or a message that says why there is none."""
    try:
        with path.open("rb") as file:
            if file.read(12)[8:] != b"DUCK":
                raise InputError(f"{shown_as} is not a DuckDB database. Name another with --db.")
        return connect(path, read_only=read_only)
    except PermissionError:
        raise InputError(f"{shown_as} cannot be read: permission denied.") from None
    except (duckdb.IOException, duckdb.SerializationException) as error:
        if "lock" in str(error).split():
            raise held_read_write(shown_as) from None
        if "No space left" in str(error):
            raise
        raise InputError(f"{shown_as} cannot be opened: {error} Restore a backup.") from None


def held_read_write(path: Path, waited_s: float = 0) -> DatabaseBusy:
    """The error for a file that somebody has open for writing."""
    waited = f" Waited {waited_s:g} s (run.wait_s)." if waited_s else ""
    return DatabaseBusy(
        f"Another program has {path} open read-write.{waited} Close that connection, or open "
        "the file with `duckdb -readonly`, and try again."
    )
