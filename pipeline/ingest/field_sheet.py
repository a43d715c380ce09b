"""Turns a sheet with a row for each train and a column for each point into a row for each cell."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.errors import InputError
from pipeline.ingest.formats.rows import Room
from pipeline.ingest.formats.sheet import Batch, Sheet
from pipeline.ingest.layout import Layout
from pipeline.ingest.values.text import distinct, fold, without_placeholders

_POINT, _TIME = "the column's name", "the point's time"
_CLOCK, _NUMBER = r"\d[:時h]\d", r"^\d+([.,]\d+)?$"


def clock_columns(cells: pa.Table, layout: Layout, shape: str = _CLOCK) -> list[str]:
    """The columns that have no standard meaning, and hold mostly times of day."""

    def fits(column: pa.ChunkedArray) -> bool:
        texts = without_placeholders(distinct(column.combine_chunks())[0])
        return (pc.mean(pc.match_substring_regex(texts, shape)).as_py() or 0) >= 0.5

    free = (name for name in cells.column_names if name not in layout.columns.values())
    return [name for name in free if not pa.types.is_nested(cells[name].type) and fits(cells[name])]


def _point_columns(cells: pa.Table, layout: Layout, known: Collection[str]) -> list[str]:
    """The columns that hold times, or whose folded names are known to be points."""
    timed = set(clock_columns(cells, layout))
    free = (name for name in cells.column_names if name not in layout.columns.values())
    points = [name for name in free if fold(name) in known or name in timed]
    return points or clock_columns(cells, layout, _NUMBER)


def long_batches(sheet: Sheet, layout: Layout, known: Collection[str] = ()) -> Iterator[Batch]:
    """The sheet's batches; those of a wide sheet in long form, which `layout` then describes."""
    points: list[str] = []
    for batch in sheet.batches:
        if not layout.wide or not len(batch.line_numbers):
            yield batch
            continue
        if not points:
            points = _point_columns(batch.cells, layout, known)
            if not points:
                raise InputError(
                    f"{sheet.place}: no column holds times. It needs a column for each point, "
                    f"or the columns point and {layout.wide}."
                )
            layout.columns |= {"point": _POINT, layout.wide: _TIME}
        n_rows = len(batch.line_numbers)
        times = [batch.cells[name].combine_chunks().cast(pa.string()) for name in points]
        others = replace(batch, cells=batch.cells.drop_columns(points))
        room, width = Room(sheet.place, batch.cells.nbytes), others.cells.num_columns + 1
        room.check(n_rows * len(points), width, others.cells.nbytes * len(points))
        long = others.take(np.tile(np.arange(n_rows), len(points)))
        names = pa.array(points).take(np.repeat(np.arange(len(points)), n_rows))
        cells = long.cells.append_column(_POINT, names)
        yield replace(long, cells=cells.append_column(_TIME, pa.concat_arrays(times)), text_at=None)
