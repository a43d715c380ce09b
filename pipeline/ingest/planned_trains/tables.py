"""Reads the tables among the timetables, each in whichever layout it has."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from calibration.arrays import Bools
from pipeline.common.errors import InputError
from pipeline.ingest.cells import Cells, DatesAmbiguous, Reading
from pipeline.ingest.expressions import BadExpression, evaluate
from pipeline.ingest.field_sheet import long_batches
from pipeline.ingest.finding import readable
from pipeline.ingest.formats.encoding import first_fault
from pipeline.ingest.formats.opening import sheets_of
from pipeline.ingest.formats.sheet import Batch, Place, Rejection, Sheet, Wanted
from pipeline.ingest.kinds.passages.calls import passage_rows
from pipeline.ingest.kinds.passages.days import DateMissing
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.kinds.passages.timetable import Timetable
from pipeline.ingest.layout import Layout
from pipeline.ingest.planned_layout import MEASURED, TIMING, Chooser, Way
from pipeline.ingest.reading import Account, Reader, no_usable_row
from pipeline.ingest.seeking import Unfit
from pipeline.ingest.time_patterns import read_by_pattern
from pipeline.ingest.values.dates import DateOrder
from pipeline.ingest.values.text import Ambiguous, each_distinct, floats
from pipeline.ingest.values.times import typed_seconds


@dataclass
class ReadFile:
    """The usable rows of a file, and what became of the others."""

    name: str
    account: Account
    batches: list[pd.DataFrame] = field(default_factory=list)
    unmeasured: list[tuple[Place, Rejection]] = field(default_factory=list)
    """The rows that are kept without their actual time, and its fault."""


@dataclass
class TableReader:
    """Reads files in whichever layout each of their sheets has."""

    logs: Reader
    default_day: date
    replay: bool

    def read_all(self, names: dict[Path, str]) -> list[ReadFile]:
        """A file that does not show whether day or month comes first is read as the others do."""
        files: dict[Path, ReadFile] = {}
        for path, name in names.items():
            try:
                files[path] = self._read(path, name, DateOrder())
            except DatesAmbiguous:
                if proven := self._read(path, name, DateOrder(patient=True)).account.order.proven:
                    files[path] = self._read(path, name, DateOrder(proven, {proven}))
        orders = {file.account.order.proven for file in files.values()} - {None}
        order = orders.pop() if len(orders) == 1 else self.logs.source.date_order
        for path in (path for path in names if path not in files):
            try:
                files[path] = self._read(path, names[path], DateOrder(order))
            except DatesAmbiguous as doubt:
                raise InputError(f"{doubt} Or write the dates like 2025-04-01.") from None
            files[path].account.notes.add(
                f"Dates that do not show whether day or month comes first are read as {order}."
            )
        return [files[path] for path in names]

    def _read(self, path: Path, name: str, order: DateOrder) -> ReadFile:
        source = self.logs.source
        assert isinstance(source, PassagesSource)
        file, chooser = ReadFile(name, Account(order)), Chooser(source, path, self.replay)
        unfit: list[tuple[Place, Unfit]] = []
        try:
            wanted = self._wanted(chooser, name)
            with closing(sheets_of(path, name, wanted, self.logs.scratch)) as sheets:
                for sheet in (sheet for sheet in sheets if sheet.header):
                    try:
                        self._read_sheet(sheet, chooser.way(sheet.header), file)
                    except Unfit as lack:
                        unfit.append((sheet.place, lack))
        except (FileNotFoundError, PermissionError) as error:
            raise InputError(
                f"{readable(error.filename)} cannot be read ({error.strerror}). Check the path "
                "and permissions."
            ) from None
        except BadExpression as error:
            raise InputError(f"Source {source.name!r}: the SQL {error}.") from None
        if unfit and not file.batches:
            place, nearest = min(unfit, key=lambda entry: len(entry[1].missing))
            raise InputError(f"{place}: {nearest}")
        file.account.notes.update(f"{place} is skipped: {lack}" for place, lack in unfit)
        if file.account.n_read == file.account.n_rejected:
            error_text = str(no_usable_row(name, file.account))
            if file.account.n_read and not (self.replay or source.has_timetable):
                error_text += " If it has only actual times, use --replay."
            raise InputError(error_text)
        return file

    def _wanted(self, chooser: Chooser, name: str) -> Wanted:
        """The source's encoding, separator and sheets hold only for a file that they fit."""
        own, path = chooser.wanted(), chooser.path
        detected = replace(own, encoding=None, separator=None, sheets=None)
        if own == detected:
            return own
        if own.encoding and first_fault(path, "utf-8") is None and not path.read_bytes().isascii():
            own = replace(own, encoding=None)
        with suppress(InputError), closing(sheets_of(path, name, own, self.logs.scratch)) as sheets:
            if any(chooser.suffices(sheet.header) for sheet in sheets):
                return own
        return detected

    def _read_sheet(self, sheet: Sheet, way: Way, file: ReadFile) -> None:
        source, layout, account = way.source, way.layout, file.account
        order = DateOrder(source.date_order) if source.date_order else account.order
        account.notes.update(layout.notes)
        timetable = self.logs.timetable if source.timetable else None
        reading = Reading(sheet, layout, source, source.timezone, order, account.notes)
        for batch in long_batches(sheet, layout, timetable.points if timetable else ()):
            batch = _fit_for_expressions(batch, layout)
            _drop_unused_patterns(batch, reading)
            try:
                self._read_batch(batch, reading, timetable, file)
            except DateMissing:
                dated = source.model_copy(update={"date": self.default_day})
                reading = replace(reading, source=dated, time_formats={})
                account.notes.add(f"The times have no date, and are put on {self.default_day}.")
                self._read_batch(batch, reading, timetable, file)

    def _read_batch(
        self, batch: Batch, reading: Reading, timetable: Timetable | None, file: ReadFile
    ) -> None:
        """Reads the rows, and gives those that lack one of their two times a second chance."""
        source, fitted, place = reading.source, self.logs.source, reading.sheet.place
        assert isinstance(source, PassagesSource) and isinstance(fitted, PassagesSource)
        plan_only = replace(reading, layout=_without(reading.layout, MEASURED))
        cells = Cells(batch, reading if self.replay else plan_only)
        rows = _rows(cells, timetable)
        if not self.replay:
            rows["informative"] |= _has_actual_cell(cells, reading.layout)
        parts, rejections, lost = [rows[cells.usable]], cells.rejections, ~cells.usable

        if self.replay and rejections and source.has_timetable and not timetable:
            # A row whose only date is that of its faulty actual time stays rejected.
            with suppress(DateMissing):
                again = Cells(batch, plan_only)
                parts.append(_rows(again, None)[lost & again.usable])
                saved, rejections = _split(rejections, again, lost & again.usable)
                file.unmeasured += [(place, rejection) for rejection in saved]
            if not fitted.has_timetable and reading.layout.has("actual"):
                unplanned = replace(reading.layout, has_timetable=False)
                again = Cells(batch, replace(reading, layout=unplanned))
                lost &= ~each_distinct(again.raw("planned"), bool, False)
                parts.append(_rows(again, None)[lost & again.usable])
                rejections = _split(rejections, again, lost & again.usable)[1]

        account = file.account
        file.batches.append(pd.concat(parts).sort_index())
        account.n_read += cells.n_read
        account.n_filtered += cells.n_filtered
        for rejection in rejections:
            account.reasons[rejection.reason] += 1
            account.examples.setdefault(rejection.reason, (place, rejection))


def _rows(cells: Cells, timetable: Timetable | None) -> pd.DataFrame:
    """Every row of the batch, usable or not, with what tells its repeats."""
    source = cells.reading.source
    assert isinstance(source, PassagesSource)
    stored = passage_rows(cells, source, timetable)
    names = {
        column: stored[column].cast(pa.string()).fill_null("").to_pandas()
        for column in ("train", "point", "track", "episode_label")
    }
    listed_s, actual_s = typed_seconds(stored["planned_at"]), typed_seconds(stored["actual_at"])
    cancelled = stored["cancelled"].to_numpy(zero_copy_only=False)
    return pd.DataFrame(
        {
            "day": np.nan_to_num(floats(stored["service_date"].cast(pa.int32()))).astype(np.int64),
            **names,
            "listed_s": listed_s,
            "planned_s": listed_s if cells.layout.has_timetable else np.nan,
            "actual_s": actual_s,
            "cancelled": cancelled,
            "other_event": stored["other_event"].to_numpy(zero_copy_only=False),
            "informative": cancelled | ~np.isnan(actual_s),
        }
    )


def _without(layout: Layout, columns: Sequence[str]) -> Layout:
    return replace(
        layout,
        columns={column: name for column, name in layout.columns.items() if column not in columns},
        computed={column: sql for column, sql in layout.computed.items() if column not in columns},
    )


def _has_actual_cell(cells: Cells, layout: Layout) -> Bools:
    """Where an actual time is filled in. It is not read, but decides between repeated rows."""
    for name in filter(None, map(layout.columns.get, TIMING)):
        column = cells.batch.cells[name].combine_chunks()
        if not pa.types.is_nested(column.type):
            return each_distinct(column, bool, False)
    return np.zeros(len(cells), dtype=bool)


def _split(
    rejections: list[Rejection], cells: Cells, rows: Bools
) -> tuple[list[Rejection], list[Rejection]]:
    """The rejections of these rows, and the others. In JSON, several rows may share a line."""
    left = Counter(cells.batch.line_numbers[rows].tolist())
    theirs: list[Rejection] = []
    others: list[Rejection] = []
    for rejection in rejections:
        (theirs if left[rejection.line_number] > 0 else others).append(rejection)
        left[rejection.line_number] -= 1
    return theirs, others


def _fit_for_expressions(batch: Batch, layout: Layout) -> Batch:
    """With numbers as text, if the source's SQL was written for a file of text."""
    schema = batch.cells.schema
    as_text = [
        column.with_type(pa.string())
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
        else column
        for column in schema
    ]
    expressions = [*layout.filters, *layout.computed.values()]
    if expressions and as_text != list(schema):
        try:
            evaluate(expressions, batch.cells[:0], layout.preset.optional if layout.preset else [])
        except BadExpression:
            return replace(batch, cells=batch.cells.cast(pa.schema(as_text)))
    return batch


def _drop_unused_patterns(batch: Batch, reading: Reading) -> None:
    """A `time_format` pattern that fits no cell of its column was meant for the log alone."""
    layout = reading.layout
    for column, pattern in list(layout.time_formats.items()):
        if "%" in pattern and (name := layout.columns.get(column)):
            with suppress(Ambiguous, pa.ArrowNotImplementedError):
                times = read_by_pattern(batch.cells[name].combine_chunks(), pattern)
                if times.unreadable.any() and not times.present.any():
                    del layout.time_formats[column]
