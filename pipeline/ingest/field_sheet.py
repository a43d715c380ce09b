"""Turns a sheet with a row for each train and a column for each point into a row for each cell."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.errors import InputError
from pipeline.ingest.formats.sheet import Batch, Sheet
from pipeline.ingest.layout import Layout
from pipeline.ingest.values.text import distinct, fold, without_placeholders

_POINT, _TIME = "the column's name", "the point's time"
_CLOCK, _NUMBER = r"\d[:時h]\d", r"^\d+([.,]\d+)?$"


def point_columns(cells: pa.Table, layout: Layout, known: Collection[str] = ()) -> list[str]:
    """The columns that hold times, or whose folded names are known to be points."""
    free = [name for name in cells.column_names if name not in layout.columns.values()]

    def mostly(name: str, shape: str) -> bool:
        if pa.types.is_nested(cells[name].type):
            return False
        texts = without_placeholders(distinct(cells[name].combine_chunks())[0])
        return (pc.mean(pc.match_substring_regex(texts, shape)).as_py() or 0) >= 0.5

    points = [name for name in free if fold(name) in known or mostly(name, _CLOCK)]
    return points or [name for name in free if mostly(name, _NUMBER)]


def long_batches(sheet: Sheet, layout: Layout, known: Collection[str] = ()) -> Iterator[Batch]:
    """The sheet's batches; those of a wide sheet in long form, which `layout` then describes."""
    points: list[str] = []
    for batch in sheet.batches:
        if not layout.wide or not len(batch.lines):
            yield batch
            continue
        if not points:
            points = point_columns(batch.cells, layout, known)
            if not points:
                raise InputError(
                    f"{sheet.place}: no column holds times. It needs a column for each point, "
                    f"or the columns point and {layout.wide}."
                )
            layout.columns |= {"point": _POINT, layout.wide: _TIME}
        n_rows = len(batch.lines)
        times = [batch.cells[name].combine_chunks().cast(pa.string()) for name in points]
        others = replace(batch, cells=batch.cells.drop_columns(points))
        long = others.take(np.tile(np.arange(n_rows), len(points)))
        names = pa.array(points).take(np.repeat(np.arange(len(points)), n_rows))
        cells = long.cells.append_column(_POINT, names)
        yield replace(long, cells=cells.append_column(_TIME, pa.concat_arrays(times)), text_at=None)
