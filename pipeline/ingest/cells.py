"""A batch of rows seen as standard columns. Keeps account of every row that is left out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from calibration.arrays import Bools, Floats
from pipeline.common.errors import InputError
from pipeline.config.sources import Source
from pipeline.ingest.expressions import BadExpression, applied, columns_in, prepared
from pipeline.ingest.formats.sheet import Batch, Rejection, Sheet
from pipeline.ingest.layout import HAPPENS, Layout, column_named
from pipeline.ingest.time_patterns import day_named, lacks_year, read_by_pattern
from pipeline.ingest.values import numbers
from pipeline.ingest.values.dates import DateOrder, OrderUnknown, seconds_of
from pipeline.ingest.values.names import names, with_slips_mended
from pipeline.ingest.values.numeric_times import NO_STAMP, guess_format, has_stamps, read_numeric
from pipeline.ingest.values.text import (
    Ambiguous,
    distinct,
    each_distinct,
    floats,
    fold,
    mask,
)
from pipeline.ingest.values.times import Times, bare_numbers, midnight, read_times, typed_seconds
from pipeline.ingest.vocabulary import words


class DatesAmbiguous(InputError):
    """Day and month cannot be told apart by the dates read so far."""


@dataclass
class Reading:
    """What holds for all the batches of one sheet."""

    sheet: Sheet
    layout: Layout
    source: Source
    configured_zone: str | None
    order: DateOrder
    notes: set[str]
    time_formats: dict[str, str] = field(default_factory=dict)
    """Those that were detected."""
    decimal: str | None = None
    last_rows: pa.Table | None = None
    """The end of the batch before this one."""

    @property
    def zone(self) -> str:
        """The zone of times that carry no offset."""
        return self.configured_zone or "UTC"


class Cells:
    """Reads standard columns from the rows that pass the filters."""

    def __init__(self, batch: Batch, reading: Reading) -> None:
        self.reading, self.layout, self.batch = reading, reading.layout, batch
        self._n_read = len(batch.line_numbers)
        self._computed: dict[str, pa.Array] = {}
        self._evaluate()
        self.usable: Bools = np.ones(len(self), dtype=bool)
        self.rejected: dict[int, Rejection] = {}
        """By the row's place among the cells."""
        self.lone_events: pa.Table | None = None
        """In a log of passages: the other event's times that no usable row has a place for."""
        self._n_lone = 0
        if HAPPENS in self._computed:
            self.filter_out(~mask(self._computed[HAPPENS]))
        self._reject_unsaved_formulas()

    def __len__(self) -> int:
        return len(self.batch.line_numbers)

    @property
    def n_read(self) -> int:
        """Rows of the batch, whatever became of them."""
        return self._n_read + len(self.batch.broken)

    @property
    def rejections(self) -> list[Rejection]:
        """The rows that cannot be used, each with its reason."""
        return [*self.batch.broken, *self.rejected.values()]

    @property
    def n_filtered(self) -> int:
        """Rows that are neither used nor rejected."""
        return self._n_read - int(self.usable.sum()) - self._n_lone - len(self.rejected)

    @property
    def filtered(self) -> Bools:
        """Where a row is left out as no fault of its own."""
        rows = ~self.usable
        rows[list(self.rejected)] = False
        return rows

    def _evaluate(self) -> None:
        reading, preset = self.reading, self.layout.preset
        try:
            if preset and self.batch.derived is None:
                self.batch, reading.last_rows = prepared(self.batch, preset, reading.last_rows)
            self.batch, self._computed = applied(self.batch, self.layout)
        except BadExpression as error:
            raise InputError(
                f"{reading.sheet.place}: the SQL {error}. Mend `where` or `computed` of "
                f"source {reading.source.name!r}."
            ) from None

    def _reject_unsaved_formulas(self) -> None:
        layout, unsaved = self.layout, self.batch.unsaved
        if not unsaved:
            return
        read = [n for sql in (*layout.filters, *layout.computed.values()) for n in columns_in(sql)]
        used = {*layout.columns.values(), *(column_named(name, list(unsaved)) for name in read)}
        for name in (name for name in unsaved if name in used or layout.wide):
            self.note(
                f"Some formulas in {name!r} have no saved value. Open the workbook in a "
                "spreadsheet program, and save it again."
            )
            if name in used:
                rows = np.isin(self.batch.line_numbers, unsaved[name])
                self.reject(rows, f"{name} is a formula with no saved value")

    def raw(self, column: str) -> pa.Array:
        """The cells as they are; all null if the sheet has no such column."""
        cells = self._computed.get(column)
        if cells is None and (name := self.layout.columns.get(column)):
            cells = self.batch.cells[name].combine_chunks()
        if cells is None:
            return pa.nulls(len(self), pa.string())
        if pa.types.is_nested(cells.type):
            raise self.error(column, "a cell holds several values. Pick one with `computed`.")
        if pa.types.is_interval(cells.type):
            raise self.error(column, "an interval is no number. Take epoch() of it in `computed`.")
        return cells

    def replace(self, column: str, cells: pa.Array) -> None:
        """Reads the column from these cells from now on."""
        self._computed[column] = cells

    def label(self, column: str) -> str:
        """The column as the user knows it."""
        return self.layout.columns.get(column) or column

    def error(self, column: str, text: str, row: int = 0) -> InputError:
        """An error that names the file, line and column."""
        line_number = f", line {self.batch.line_numbers[row]}" if len(self) else ""
        return InputError(
            f"{self.reading.sheet.place}{line_number}, column {self.label(column)!r}: {text}"
        )

    def reject(self, rows: Bools, reason: str) -> None:
        """Rejects those of the rows that are still usable."""
        if len(places := np.flatnonzero(rows & self.usable)):
            self.usable[places] = False
            line_numbers, texts = self.batch.line_numbers[places].tolist(), self.batch.texts(places)
            for place, line_number, text in zip(places.tolist(), line_numbers, texts, strict=True):
                self.rejected[place] = Rejection(line_number, reason, text)

    def filter_out(self, rows: Bools) -> None:
        """Leaves the rows out, as no fault of theirs."""
        self.usable &= ~rows

    def keep_lone(self, columns: dict[str, pa.Array], rows: Bools) -> None:
        """Keeps these rows of the columns as lone events."""
        own_row = rows & ~self.usable
        self._n_lone = int(own_row.sum())
        self.lone_events = pa.table(columns | {"own_row": pa.array(own_row)}).filter(rows)

    def note(self, text: str) -> None:
        """Tells the user of an assumption."""
        self.reading.notes.add(text)

    def names(self, column: str, *, required: bool = False) -> pa.DictionaryArray:
        """The column as names; null where a cell is empty."""
        found = names(self.raw(column), optional=not required, track=column == "track")
        if required:
            self.reject(mask(found.is_null()), f"{self.label(column)} is empty")
        if column in ("point", "track", "class", "yard", "kind", "unit"):
            found, notes = with_slips_mended(found)
            self.reading.notes.update(f"In {self.label(column)}, {note}" for note in notes)
        return found

    def labels(self, column: str) -> pa.DictionaryArray | None:
        """Names that a log can do without; None where it lacks them, or gives lists of them."""
        name = self.layout.columns.get(column)
        if column in self._computed or (
            name and not pa.types.is_nested(self.batch.cells[name].type)
        ):
            return self.names(column)
        return None

    def says(self, column: str, meaning: str) -> Bools:
        """Where the cell is a word with this meaning."""
        if not self.layout.has(column):
            return np.zeros(len(self), dtype=bool)
        return each_distinct(self.raw(column), lambda text: fold(text) in words(meaning), False)

    def flags(self, column: str, yes: str, no: str = "no") -> Floats:
        """1 for yes and 0 for no, in figures or words; NaN where the cell is empty."""
        if not self.layout.has(column):
            return np.full(len(self), np.nan)

        def read(text: str) -> float:
            if re.fullmatch(r"[01]([.,]0*)?([eE]\+?0+)?", text):
                return float(text[0])
            if text in ("✓", "✔") or fold(text) in words("yes") | words(yes):
                return 1.0
            return 0.0 if fold(text) in words("no") | words(no) else np.inf

        found = each_distinct(self.raw(column), read, np.nan)
        self.reject(np.isinf(found), f"{self.label(column)} is neither yes nor no")
        return found

    def numbers(self, column: str, unit_s: float | None = None) -> Floats:
        """The column as numbers; NaN where a cell is empty."""
        reading, cells = self.reading, self.raw(column)
        if not self.layout.has(column):
            return np.full(len(self), np.nan)
        if pa.types.is_duration(cells.type):
            return typed_seconds(cells) / (unit_s or 1)
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            values = floats(cells)
            unreadable = np.isinf(values)
        else:
            typed = cells.type != pa.string()
            if not (reading.source.decimal or reading.decimal):
                texts = (self.raw(name) for name in self.layout.numbers if self.layout.has(name))
                reading.decimal = numbers.proven_mark(c for c in texts if c.type == pa.string())
            mark = "." if typed else reading.source.decimal or reading.decimal
            with self._placed(column):
                values, unreadable = numbers.read_numbers(
                    cells, mark, point_is_decimal=reading.sheet.point_is_decimal, unit_s=unit_s
                )
        self.reject(unreadable, f"{self.label(column)} is not a number")
        return values

    def times(self, column: str, days: Floats | None = None) -> Times:
        """The column as times. `days` are the dates that its rows have in other columns."""
        if not self.layout.has(column):
            return Times.of(np.full(len(self), np.nan), dated=False)
        reading, cells = self.reading, self.raw(column)
        given = self.layout.time_formats.get(column, "")

        def numeric(values: Floats) -> Times:
            if not given and column not in reading.time_formats:
                if np.all(np.isnan(values) | np.isin(values, NO_STAMP)) and self._dated(column):
                    return read_numeric(values, "unix_s")
                known = None if days is None or np.isnan(days).all() else days
                reading.time_formats[column] = guess_format(values, self._peers(column), known)
            return read_numeric(values, given or reading.time_formats[column])

        with self._placed(column):
            if "%" in given and not pa.types.is_temporal(cells.type):
                near = self._near(column, days) if lacks_year(given) else None
                times = read_by_pattern(cells, given, near, reading.configured_zone)
            else:
                times = read_times(cells, reading.order, numeric, reading.configured_zone)
        what = "a time" if column in self.layout.times else "a date"
        self.reject(times.unreadable, f"{self.label(column)} is not {what}")
        if column in self.layout.times and not reading.configured_zone:
            if np.any(times.present & np.isnan(times.offset)):
                self.note("Times without an offset are read as UTC; `timezone` changes it.")
            elif times.present.any():
                self.note("Days and hours are counted in UTC; `timezone` changes it.")
        return times

    def days(self, column: str) -> Floats:
        """Midnight of each cell's date; NaN where it is empty."""
        if not self.layout.has(column):
            return np.full(len(self), np.nan)
        times = self.times(column)
        self.reject(times.undated, f"{self.label(column)} is not a date")
        written = np.where(times.dated, times.seconds, np.nan)
        return np.where(
            written == midnight(written), written, midnight(times.wall(self.reading.zone))
        )

    def _near(self, column: str, days: Floats | None) -> Floats:
        """For days with no year: a time near each, from its row, `date` or the file's name."""
        if days is None and column in ("planned_date", "actual_date"):
            days = self.days("service_date")
        near = np.full(len(self), np.nan) if days is None else days
        if np.isnan(near).all() or not self.layout.has("service_date"):
            named = day_named(self.reading.sheet.place, self.layout.time_formats[column])
            if day := getattr(self.reading.source, "date", None) or named:
                self.note(f"Days with no year are put nearest to {day}; `date` changes it.")
                near = np.where(np.isnan(near), seconds_of(day), near)
        if column == "actual":
            planned = self.times("planned", days)
            near = np.where(planned.present & planned.dated, planned.seconds, near)
        return near

    def _dated(self, column: str) -> bool:
        """Whether the column, or another time beside it, holds full dates and times."""
        names = self.layout.times if column in self.layout.times else ()
        return not names or any(has_stamps(self.raw(name)) for name in names)

    def _peers(self, column: str) -> Floats:
        times = self.layout.times
        others = [name for name in times if name != column] if column in times else []
        columns = [self.raw(name) for name in others if self.layout.has(name)]
        found = [bare_numbers(distinct(c)[0]) for c in columns if not pa.types.is_temporal(c.type)]
        return np.concatenate([np.empty(0), *found])

    @contextmanager
    def _placed(self, column: str) -> Iterator[None]:
        try:
            yield
        except Ambiguous as doubt:
            error = self.error(column, str(doubt), doubt.row)
            raise (
                DatesAmbiguous(*error.args) if isinstance(doubt, OrderUnknown) else error
            ) from None
