"""Reads the views behind the charts, and hands them out in columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.report.reading import STREAM, Key
from pipeline.store.connection import Connection

Columns = dict[str, NDArray[Any]]


def where(data: Columns, name: str, value: object) -> Columns:
    """The rows in which a column has this value."""
    chosen = data[name] == value
    return {column: values[chosen] for column, values in data.items()}


class ChartData:
    """A view that is read once, rounded for drawing, and handed out in columns by key."""

    def __init__(
        self, con: Connection, view: str, order: str, keys: Sequence[str] = STREAM
    ) -> None:
        table: pa.Table = con.sql(f"FROM {view} ORDER BY {order}").to_arrow_table()
        rows = table.select(keys).to_pandas().groupby(list(keys)).indices
        self._rows = {key if len(keys) > 1 else (key,): found for key, found in rows.items()}
        names = (name for name in table.column_names if name not in keys)
        self._columns = {name: _rounded(table[name].to_numpy()) for name in names}

    def __getitem__(self, key: Key) -> Columns:
        rows = self._rows.get(key, slice(0))
        return {name: values[rows] for name, values in self._columns.items()}


def _rounded(values: NDArray[Any]) -> NDArray[Any]:
    """Five significant digits: more than a screen shows, in a third of the bytes."""
    if values.dtype.kind != "f":
        return values
    size = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1)
    scale = 10.0 ** np.clip(4 - np.floor(np.log10(size)), 0, 15)
    return np.round(values * scale) / scale
