"""Runs `where` and `computed`, on a connection that can see nothing but the rows at hand."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.names import did_you_mean
from pipeline.ingest.expressions.changing import changing_in, names_in
from pipeline.ingest.expressions.sealed import BadExpression, nodes_of, parsed, query
from pipeline.ingest.formats.sheet import Batch
from pipeline.ingest.layout import Layout, column_named
from pipeline.ingest.presets import Preset
from pipeline.ingest.values.text import distinct, emptied, mask

__all__ = ["BadExpression", "applied", "columns_in", "evaluate", "prepared"]

_BEYOND_THE_ROW = {"SUBQUERY", "WINDOW", "STAR", "PARAMETER", "POSITIONAL_REFERENCE"}
# More than any train has rows, so that a preset sees the start of one that two batches share.
_ROWS_CARRIED = 500
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


@lru_cache(maxsize=256)
def columns_in(sql: str) -> tuple[str, ...]:
    """The names that an expression reads. Refuses anything but one expression on one row."""
    select = parsed(sql)
    nodes = list(nodes_of(select))
    if (
        len(select.get("select_list", [])) != 1
        or select["from_table"]["type"] != "EMPTY"
        or any(select.get(clause) for clause in ("modifiers", "where_clause", "group_expressions"))
        or any(node.get("class") in _BEYOND_THE_ROW for node in nodes)
    ):
        raise BadExpression(
            f"{sql!r} must be one expression on the row's own columns. It cannot read other "
            "rows, tables or files"
        )
    return tuple(names_in(sql))


def _refuse_what_changes(sql: str, columns: Collection[str]) -> None:
    if changing := changing_in(sql, columns):
        raise BadExpression(
            f"{sql!r} uses {changing}, whose value changes, while a file is read only once. "
            "To fit recent days only, set window_days under [fit]"
        )


def prepared(
    batch: Batch, preset: Preset, before: pa.Table | None
) -> tuple[Batch, pa.Table | None]:
    """The batch with the preset's missing values emptied and its own columns worked out.

    Also the last rows, which are `before` the next batch.
    """
    if preset.missing:
        batch = replace(batch, cells=emptied(batch.cells, preset.missing))
    if not preset.derived:
        return batch, None
    rows = batch.cells
    if before is not None and before.schema == rows.schema:
        rows = pa.concat_tables([before, rows])
    derived = _derive(preset.derived, rows, preset.optional).slice(len(rows) - len(batch.cells))
    return replace(batch, derived=derived), rows.slice(max(0, len(rows) - _ROWS_CARRIED))


def applied(batch: Batch, layout: Layout) -> tuple[Batch, dict[str, pa.Array]]:
    """The rows that pass the filters, and their computed columns."""
    optional = layout.preset.optional if layout.preset else []
    for sql in layout.filters:
        [passed] = evaluate([sql], _beside(batch.cells, batch.derived), optional)
        if passed.type != pa.bool_():
            raise BadExpression(f"{sql!r} is not a condition. Compare it to something")
        batch = batch.take(np.flatnonzero(mask(passed)))
    if not layout.computed:
        return batch, {}
    values = evaluate(list(layout.computed.values()), _beside(batch.cells, batch.derived), optional)
    return batch, dict(zip(layout.computed, values, strict=True))


def evaluate(
    expressions: Sequence[str], cells: pa.Table, optional: Sequence[str]
) -> list[pa.Array]:
    """Each expression's value in each row. Text that is all numbers may be used as numbers."""
    names = [name for sql in expressions for name in columns_in(sql)]
    columns, unknown = _columns(names, cells, optional)
    for sql in expressions:
        _refuse_what_changes(sql, columns)
    try:
        return _values(expressions, columns)
    except duckdb.Error:
        return [_alone(sql, columns, unknown, cells.column_names) for sql in expressions]


def _derive(expressions: dict[str, str], cells: pa.Table, optional: Sequence[str]) -> pa.Table:
    """A preset's own columns. Unlike a user's SQL, they may look at the other rows."""
    derived = pa.table({})
    for name, sql in expressions.items():
        columns, _ = _columns(names_in(sql), _beside(cells, derived), optional)
        try:
            found = query(f'SELECT {sql} FROM rows ORDER BY "\x01"', pa.table(columns))
        except duckdb.Error as error:
            raise BadExpression(f"{sql!r} failed: {str(error).splitlines()[0]}") from None
        derived = _beside(derived, found.rename_columns([name]))
    return derived


def _beside(cells: pa.Table, more: pa.Table | None) -> pa.Table:
    """The columns of both tables; of two with one name, the second."""
    if more is None:
        return cells
    return pa.table({name: table[name] for table in (cells, more) for name in table.column_names})


def _columns(
    names: list[str], cells: pa.Table, optional: Sequence[str]
) -> tuple[dict[str, pa.Array], list[str]]:
    """The named columns beside the rows' numbers, and the names that are unknown."""
    columns, unknown = {"\x01": pa.array(np.arange(cells.num_rows))}, []
    for name in {name.lower(): name for name in names}.values():
        if found := column_named(name, cells.column_names):
            column = cells[found].combine_chunks()
            columns[name] = pc.take(*distinct(column)) if column.type == pa.string() else column
        elif name in optional:
            columns[name] = pa.nulls(cells.num_rows, pa.string())
        else:
            unknown.append(name)
    return columns, unknown


def _values(expressions: Sequence[str], columns: dict[str, pa.Array]) -> list[pa.Array]:
    """The extra column makes an aggregate an error."""
    listed = ", ".join(f"(\n{sql}\n) AS value_{n}" for n, sql in enumerate(expressions))
    rows = pa.table(columns)
    result = query(f'SELECT {listed}, "\x01" FROM rows', rows)
    if result.num_rows != rows.num_rows:
        raise duckdb.InvalidInputException("it gives more than one value for a row")
    return [column.combine_chunks() for column in result.columns[:-1]]


def _alone(
    sql: str, columns: dict[str, pa.Array], unknown: list[str], header: list[str]
) -> pa.Array:
    numeric = {
        name: column.cast(pa.float64())
        for name, column in columns.items()
        if column.type == pa.string()
        and pc.all(pc.match_substring_regex(column, _NUMBER), min_count=0).as_py()
    }
    # The fewest columns that will do are taken as numbers, so that `train LIKE '1%'` still works.
    errors = []
    for numbers in [{}, *({name: numeric[name]} for name in numeric), numeric]:
        try:
            return _values([sql], columns | numbers)[0]
        except duckdb.Error as error:
            errors.append(str(error).splitlines()[0].partition("Error: ")[2] or str(error))
    for name in set(unknown).intersection(columns_in(sql)):
        hint = did_you_mean(name, header) or f" It has: {', '.join(header[:40])}."
        raise BadExpression(
            f"{sql!r} reads a column {name!r} that the file lacks.{hint} "
            "Text goes in 'single quotes'"
        )
    raise BadExpression(
        f"{sql!r} failed: {errors[0].rstrip('.')}. Cells of text files are text; "
        "TRY_CAST(x AS DOUBLE) makes a number"
    )
