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
    """A view that is read once, rounded for drawing, and handed out in columns by key.

    Numbers keep five significant digits. With `to_scale`, a key's numbers are rounded alike, to
    three digits of the largest: about a pixel on an axis that starts at zero.
    """

    def __init__(
        self,
        con: Connection,
        view: str,
        order: str,
        keys: Sequence[str] = STREAM,
        to_scale: bool = False,
    ) -> None:
        table: pa.Table = con.sql(f"FROM {view} ORDER BY {order}").to_arrow_table()
        groups = table.select(keys).to_pandas().groupby(list(keys))
        self._rows = {key if len(keys) > 1 else (key,): at for key, at in groups.indices.items()}
        scales = groups.ngroup().to_numpy() if to_scale else None
        names = (name for name in table.column_names if name not in keys)
        self._columns = {name: _rounded(table[name].to_numpy(), scales) for name in names}

    def __getitem__(self, key: Key) -> Columns:
        rows = self._rows.get(key, slice(0))
        return {name: values[rows] for name, values in self._columns.items()}


def _rounded(values: NDArray[Any], scales: NDArray[Any] | None) -> NDArray[Any]:
    """`scales` numbers the groups of rows that are rounded alike."""
    if values.dtype.kind != "f":
        return values
    size, digits = np.where(np.isfinite(values), np.abs(values), 0), 5
    if scales is not None:
        largest = np.zeros(len(values))
        np.maximum.at(largest, scales, size)
        size, digits = largest[scales], 3
    scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.where(size > 0, size, 1))), 0, 15)
    return np.round(values * scale) / scale
