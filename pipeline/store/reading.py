"""Opens a finished database for reading."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from pipeline.common.errors import DatabaseBusy, InputError
from pipeline.store.connection import Connection, connect
from pipeline.store.layout import write_comments
from pipeline.store.migrations import current_format, format_of, upgrade


@contextmanager
def open_database(path: Path) -> Iterator[Connection]:
    """A read-only connection. An older format is read through a migrated, temporary copy."""
    if not path.is_file():
        raise InputError(
            f"There is no database at {path}. Make one with `knockon run`, or name it with --db."
        )
    with opened(path, shown_as=path, read_only=True) as con:
        version = format_of(con, path)
        if version is None:
            raise InputError(f"{path} holds no run of knockon. Name the right file with --db.")
        if version == current_format():
            yield con
            return
    with tempfile.TemporaryDirectory(prefix="knockon-") as folder:
        copy = Path(shutil.copyfile(path, Path(folder) / path.name))
        with connect(copy) as con:
            upgrade(con, path)
            write_comments(con)
        with connect(copy, read_only=True) as con:
            yield con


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
