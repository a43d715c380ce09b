"""From the rows of a file to a table of cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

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


@dataclass(frozen=True)
class Room:
    """How large a table may be made of so many bytes of a file.

    It outgrows them where short rows are filled up, or where one cell stands in many rows.
    """

    place: Place
    n_bytes: int

    def holds(self, n_rows: int, width: int, n_chars: int = 0) -> bool:
        """Whether a table of this size is within the limits."""
        times = max(self.n_bytes / limits.TABLE_BYTES, 1)
        return max(n_rows * width / limits.TABLE_CELLS, n_chars / limits.TABLE_CHARS) <= times

    def check(self, n_rows: int, width: int, n_chars: int = 0) -> None:
        """Refuses one that is not."""
        check_width(self.place, width)
        if not self.holds(n_rows, width, n_chars):
            raise InputError(
                f"{self.place} would make {n_rows:,} rows of {width:,} columns, past the limit of "
                f"{limits.TABLE_CELLS:,} cells or {limits.TABLE_CHARS // 10**9} GB of text for "
                f"each {limits.TABLE_BYTES // 10**6} MB of a file. Save only the log's own columns."
            )


def table_of(rows: Sequence[Sequence[str | None]], header: list[str]) -> pa.Table:
    """Rows of text as a table. Short rows are filled up, and empty cells are null."""
    columns = list(islice(zip_longest(*rows), len(header)))
    arrays = [pa.array(column, pa.string()) for column in columns]
    arrays = [pc.if_else(pc.equal(a, ""), None, a) for a in arrays]
    arrays += [pa.nulls(len(rows), pa.string())] * (len(header) - len(arrays))
    return pa.table(arrays, names=header)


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
