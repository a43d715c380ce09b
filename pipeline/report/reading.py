"""Reads the views: one query per view, whatever the number of streams."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipeline.common.sql import identifier
from pipeline.store.connection import Connection, records

Row = dict[str, Any]
"""A row by column name. A name that starts with "_" serves the page, and is not downloaded."""
Columns = dict[str, NDArray[Any]]
Key = tuple[Any, ...]

STREAM = ("source", "point", "track")
PLAN = ("plan",)


def history_schema(con: Connection) -> str:
    """The schema's full name. The short one is ambiguous in a file named history.duckdb."""
    [(database,)] = con.execute("SELECT current_database()").fetchall()
    return f"{identifier(database)}.history"


def labelled_rows(con: Connection, view: str, order: str) -> list[Row]:
    """The rows of a view that names its source, each saying whether that is simulated."""
    sources = "(SELECT source, simulated FROM sources)"
    return records(con, f"FROM {view} LEFT JOIN {sources} USING (source) ORDER BY {order}")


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


def where(data: Columns, name: str, value: object) -> Columns:
    """The rows in which a column has this value."""
    chosen = data[name] == value
    return {column: values[chosen] for column, values in data.items()}


class ChartData:
    """A view that is read once, rounded for drawing, and handed out in columns by key."""

    def __init__(
        self, con: Connection, view: str, order: str, keys: Sequence[str] = STREAM
    ) -> None:
        query = f"FROM {view} ORDER BY {', '.join(keys)}, {order}"
        table: pa.Table = con.sql(query).to_arrow_table()
        starts = _starts(table, keys)
        bounds = [*starts.tolist(), table.num_rows]
        self._spans = {
            key_of(key, keys): slice(bounds[at], bounds[at + 1])
            for at, key in enumerate(table.select(keys).take(starts).to_pylist())
        }
        names = (name for name in table.column_names if name not in keys)
        self._columns = {name: _rounded(table[name].to_numpy()) for name in names}

    def __getitem__(self, key: Key) -> Columns:
        span = self._spans.get(key, slice(0))
        return {name: values[span] for name, values in self._columns.items()}


def _starts(table: pa.Table, keys: Sequence[str]) -> NDArray[np.intp]:
    """Where each key begins in a table that is sorted by key."""
    begins = np.zeros(table.num_rows, dtype=bool)
    if table.num_rows:
        begins[0] = True
        for name in keys:
            begins[1:] |= pc.not_equal(table[name][1:], table[name][:-1]).to_numpy()
    return np.flatnonzero(begins)


def _rounded(values: NDArray[Any]) -> NDArray[Any]:
    """Five significant digits: more than a screen shows, in a third of the bytes."""
    if values.dtype.kind != "f":
        return values
    size = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1)
    scale = 10.0 ** np.clip(4 - np.floor(np.log10(size)), 0, 15)
    return np.round(values * scale) / scale
