"""Readings that several kinds of source share: a moment, its end, and a row's likeness."""

import hashlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calibration.arrays import Floats
from pipeline.common.local_time import DAY_S
from pipeline.ingest.cells import Cells
from pipeline.ingest.values.text import distinct, fold
from pipeline.ingest.values.times import Times, midnight
from pipeline.store.columns import text

LIKENESS = text("likeness", "What else tells this row from others of the same time and kind.")


def read_moment(cells: Cells, column: str, date_column: str) -> Times:
    """A required time, from one column or from a date and a time of day."""
    if not cells.layout.has(column):
        column, times = date_column, cells.times(date_column)
    else:
        day = cells.days(date_column)
        times = cells.times(column, day).on(day)
        times = times.where(times.present, Times.of(day, dated=True, timed=False))
    cells.reject(~times.present, f"{cells.label(column)} is empty")
    if times.undated.any() and not np.any(times.dated & times.present):
        fault = f"the times have no date. Name the date's column as {date_column}."
        if not cells.layout.has(date_column):
            raise cells.error(column, fault, int(np.argmax(times.undated)))
    cells.reject(times.undated, "the row has no date")
    return times


def read_end(cells: Cells, end: Times, start: Times) -> Floats:
    """The instant of each end: of its readings, the first that is not before the start."""
    zone = cells.reading.zone
    wall = start.wall(zone)
    day = midnight(wall)
    first, last = end.on(day + DAY_S * (day + end.seconds < wall)).utc(zone)
    return np.where(first < start.utc(zone)[0], last, first)


def free_columns(cells: Cells) -> list[pa.Array]:
    """The columns that have a name and no meaning to us, such as the place or a serial number."""
    table = cells.batch.cells
    names = set(table.column_names) - set(cells.layout.columns.values())
    return [
        table[name].combine_chunks()
        for name in sorted(names, key=fold)
        if not name.startswith(("column ", "Unnamed:")) and not pa.types.is_nested(table[name].type)
    ]


def to_likeness(columns: list[pa.Array], n_rows: int) -> pa.Array:
    """A short digest of each row's cells in these columns."""
    texts = [pc.take(*distinct(column)) for column in columns]
    filler = pa.repeat("", n_rows)
    joined = pc.binary_join_element_wise(filler, *texts, "|", null_handling="skip")
    values, places = distinct(joined)
    digests = [
        hashlib.sha256((cell or "").encode()).hexdigest()[:20] for cell in values.to_pylist()
    ]
    return pa.array(digests, pa.string()).take(places)
