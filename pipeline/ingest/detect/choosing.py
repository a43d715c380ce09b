"""Chooses a log's columns: by their names, then by their cells, and then by trying them."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.common.errors import InputError
from pipeline.ingest.detect.contents import contents_of
from pipeline.ingest.detect.guessing import Guess, guess_by_name, guess_times
from pipeline.ingest.detect.naming import guess_names
from pipeline.ingest.detect.recognising import Look
from pipeline.ingest.detect.trial import to_frame
from pipeline.ingest.formats.sheet import Batch, Place, Sheet
from pipeline.ingest.reading import Reader
from pipeline.ingest.values.dates import DateOrder

_ROW = "the row's number"
_ANY_DATE = date(2000, 1, 1)


def choose_columns(look: Look, reader_with: Callable[[Guess], Reader]) -> Guess:
    """The settings that the log needs; none where what is found unaided makes sense."""
    layout = look.layout
    if layout and (
        look.kind != "passages" or layout.preset or layout.wide or not layout.has_trains
    ):
        return Guess()
    contents = contents_of(look.sample)
    if layout:
        guess = Guess({column: name for column, name in layout.columns.items() if name})
    else:
        guess = guess_by_name(look.kind, contents)
    if look.kind != "passages":
        return guess
    usual = dict(guess.columns)
    if not layout or ("delay" in usual and "actual" not in usual):
        guess_times(guess, contents)
    if (times := _read_times(look, guess, reader_with)) is not None:
        guess_names(guess, contents, times)
    if not layout:
        return guess
    # The usual names stand, unless others are clearly better.
    changed = {column: name for column, name in guess.columns.items() if usual.get(column) != name}
    doubts = {column: why for column, why in guess.doubts.items() if column == "actual"}
    return Guess(changed, guess.computed, doubts=doubts)


def _read_times(
    look: Look, guess: Guess, reader_with: Callable[[Guess], Reader]
) -> pd.DataFrame | None:
    """The sample's passages under their row numbers, whatever their trains and points."""
    columns = {"planned": "", **guess.columns, "train": _ROW, "point": _ROW}
    if "actual" in guess.lacking("passages"):
        columns |= {"planned": "", "actual": columns["planned"]}
    reader = reader_with(replace(guess, columns=columns))
    # Only the order of the rows matters here, so any date will do for a log that gives none.
    settled = {"date": _ANY_DATE, "timetable": None}
    reader = replace(reader, source=reader.source.model_copy(update=settled))
    numbers = np.arange(len(look.sample))
    sample = look.sample.append_column(_ROW, pa.array(numbers).cast(pa.string()))
    sheet = Sheet(
        Place(look.path.name), look.read_as, sample.column_names, iter([Batch(sample, numbers)])
    )
    tables: list[pa.Table] = []
    try:
        reader.read_sheets([sheet], lambda rows, *_: tables.append(rows), DateOrder(patient=True))
    except InputError:
        return None
    if not sum(map(len, tables)):
        return None
    rows = to_frame(tables)
    return rows.set_index(rows["train"].astype(int).to_numpy())
