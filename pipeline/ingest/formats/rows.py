"""From the rows of a file to a table of cells."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.sheet import Batch, Place
from pipeline.ingest.values.text import fold, mask


def check_width(place: Place, width: int) -> None:
    """Refuses a table that is too wide to be a log."""
    if width > limits.COLUMNS:
        raise InputError(
            f"{place} has {width:,} columns; the limit is {limits.COLUMNS:,}. "
            "Save only the log's own columns."
        )


def table_of(rows: Sequence[Sequence[str | None]], header: list[str]) -> pa.Table:
    """Rows of text as a table. Short rows are filled up, and empty cells are null."""
    columns = list(zip_longest(*rows))[: len(header)]
    columns += [(None,) * len(rows)] * (len(header) - len(columns))
    arrays = [pa.array(column, pa.string()) for column in columns]
    return pa.table([pc.if_else(pc.equal(a, ""), None, a) for a in arrays], names=header)


def data_rows(batch: Batch, header_row: Sequence[str | None], place: Place) -> Batch:
    """The batch without its empty rows and repeats of the header."""
    folded = [fold(cell or "") for cell in header_row]
    first = next((n for n, name in enumerate(folded) if name), 0)
    spellings = {
        mark + case(cell.strip())
        for cell in header_row
        for case in (str, str.lower, str.upper, str.title)
        for mark in ("", "\ufeff")
        if cell and fold(cell)
    }

    def trimmed(column: pa.ChunkedArray) -> pa.Array:
        return pc.utf8_trim_whitespace(column.combine_chunks())

    lead = trimmed(batch.cells.column(first))
    suspects = np.flatnonzero(mask(pc.is_in(lead, pa.array([*spellings, "", None], pa.string()))))
    if not len(suspects):
        return batch
    rows = batch.cells.take(suspects)
    filled = np.sum([mask(pc.not_equal(trimmed(column), "")) for column in rows.columns], axis=0)
    drop = filled == 0
    for n in np.flatnonzero(mask(pc.not_equal(lead.take(suspects), ""))).tolist():
        cells = [fold(column[n].as_py() or "") for column in rows.columns]
        drop[n] = cells == folded
        if not drop[n] and sorted(cells) == sorted(folded):
            raise InputError(
                f"{place}, line {batch.line_numbers[suspects[n]]}: a second header has the "
                "columns in another order. Split the file there."
            )
    keep = np.ones(len(batch.line_numbers), dtype=bool)
    keep[suspects[drop]] = False
    return batch.take(np.flatnonzero(keep))
