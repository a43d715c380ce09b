"""Opens DuckDB with the settings that every connection of ours has, and reads rows from it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb

Connection = duckdb.DuckDBPyConnection
Record = dict[str, Any]
"""A row by column name."""

# Analysts bring their own clients, so the file is written as DuckDB 1.0 wrote it.
_STORAGE_VERSION = "v1.0.0"


def connect(
    path: Path | None = None, *, read_only: bool = False, memory_mb: int | None = None
) -> Connection:
    """A connection that works in UTC and downloads nothing; in memory if there is no path."""
    settings: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "python_enable_replacements": False,
        "storage_compatibility_version": _STORAGE_VERSION,
    }
    if memory_mb:
        settings["memory_limit"] = f"{memory_mb}MB"
    con = duckdb.connect(str(path or ":memory:"), read_only=read_only, config=settings)
    con.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
    return con


def records(con: Connection, query: str, parameters: Sequence[object] = ()) -> list[Record]:
    """The rows of a query, each by column name."""
    cursor = con.execute(query, parameters)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def is_stored(con: Connection, table: str) -> bool:
    """Whether the private schema has this table."""
    listed = "FROM duckdb_tables() WHERE schema_name = '_store' AND table_name = ?"
    return bool(con.execute(listed, [table]).fetchall())
