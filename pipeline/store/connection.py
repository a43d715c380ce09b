"""Opens DuckDB with the settings that every connection of ours has."""

from pathlib import Path

import duckdb

Connection = duckdb.DuckDBPyConnection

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
