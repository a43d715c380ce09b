"""The form in which a step hands over its results."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.store.columns import Column

Block = Mapping[str, Any]
"""Rows as columns. A single value stands for every row, so a block of single values is one row.

A column that is left out, None or NaN is NULL. A DATE is a date, or days since 1970-01-01.
A column of lists is an array of two dimensions.
"""

Tables = dict[str, list[Block]]
"""Blocks by the name of the result that they fill."""

_ARROW_TYPES = {
    "VARCHAR": pa.string(),
    "DOUBLE": pa.float64(),
    "FLOAT[]": pa.list_(pa.float32()),
    "BIGINT": pa.int64(),
    "UBIGINT": pa.uint64(),
    "BOOLEAN": pa.bool_(),
    "DATE": pa.date32(),
    "TIMESTAMP WITH TIME ZONE": pa.timestamp("us", "UTC"),
}
_MANY = (np.ndarray, pd.Series, list, tuple, range)


def from_frame(rows: pd.DataFrame) -> Block:
    """A DataFrame as a block."""
    return {str(name): column for name, column in rows.items()}


def to_arrow(columns: Sequence[Column], blocks: Sequence[Block]) -> pa.Table:
    """The blocks as one table with exactly these columns."""
    unknown = {name for block in blocks for name in block} - {column.name for column in columns}
    if unknown:
        raise KeyError(f"columns that the schema does not define: {sorted(unknown)}")
    lengths = [
        next((len(value) for value in block.values() if isinstance(value, _MANY)), 1)
        for block in blocks
    ]
    return pa.table({column.name: _array(column, blocks, lengths) for column in columns})


def _array(column: Column, blocks: Sequence[Block], lengths: list[int]) -> pa.ChunkedArray:
    kind = _ARROW_TYPES[column.type]
    values = [block.get(column.name) for block in blocks]
    if not any(isinstance(value, _MANY) for value in values):
        repeats = np.repeat(np.arange(len(blocks)), lengths)
        return pa.chunked_array([_converted(values, kind).take(repeats)])
    parts = [
        _converted(value, kind)
        if isinstance(value, _MANY)
        else pa.repeat(_converted([value], kind)[0], length)
        for value, length in zip(values, lengths, strict=True)
    ]
    return pa.chunked_array(parts, kind).combine_chunks()


def _converted(values: Any, kind: pa.DataType) -> pa.Array:
    if pa.types.is_list(kind) and len(values):
        return pa.FixedSizeListArray.from_arrays(values.ravel(), values.shape[1]).cast(
            kind, safe=False
        )
    array = pa.array(values, from_pandas=True)
    if kind == pa.date32() and pa.types.is_integer(array.type):
        array = array.cast(pa.int32())
    return array.cast(kind)
