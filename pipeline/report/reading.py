"""Reads the views: one query per view, whatever the number of streams."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from pipeline.common.sql import identifier
from pipeline.store.connection import Connection, records

Row = dict[str, Any]
"""A row by column name. A name that starts with "_" serves the page, and is not downloaded."""
Key = tuple[Any, ...]

SOURCE = ("source",)
STREAM = ("source", "point", "track")
POINT = ("source", "point")
PLAN = ("plan",)


def history_schema(con: Connection) -> str:
    """The schema's full name. The short one is ambiguous in a file named history.duckdb."""
    [(database,)] = con.execute("SELECT current_database()").fetchall()
    return f"{identifier(database)}.history"


def labelled_rows(con: Connection, view: str, order: str) -> list[Row]:
    """The rows of a view that names its source, each saying whether that is simulated."""
    sources = "(SELECT source, simulated FROM sources)"
    return records(con, f"FROM {view} LEFT JOIN {sources} USING (source) ORDER BY {order}")


def simulated_sources(found: Iterable[Row]) -> list[str]:
    """The sources of those rows that are simulated, in order."""
    return sorted({row["source"] for row in found if row["simulated"]})


def key_of(row: Row, names: Sequence[str] = STREAM) -> Key:
    """The row's values in these columns: by default, its stream."""
    return tuple([row[name] for name in names])


def indexed(found: Iterable[Row], names: Sequence[str] = STREAM) -> dict[Key, Row]:
    """Each row by its key."""
    return {key_of(row, names): row for row in found}


def grouped(found: Iterable[Row], names: Sequence[str] = STREAM) -> dict[Key, list[Row]]:
    """The rows of each key, in their order. A key with no rows gives an empty list."""
    groups = defaultdict(list)
    for row in found:
        groups[key_of(row, names)].append(row)
    return groups


def rows_by_plan(con: Connection, view: str, order: str) -> dict[Key, list[Row]]:
    """The rows of a view for each plan, in this order."""
    return grouped(records(con, f"FROM {view} ORDER BY {order}"), PLAN)
