"""Reads the trains that are to be simulated, by the rules by which a log is read."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from calibration.arrays import Bools
from pipeline.common.errors import InputError
from pipeline.common.local_time import to_date, to_day_number
from pipeline.common.text import counted, short
from pipeline.ingest.cells import Cells, DatesAmbiguous, Reading
from pipeline.ingest.expressions import BadExpression, evaluate
from pipeline.ingest.field_sheet import long_batches
from pipeline.ingest.finding import Pattern, no_logs, readable
from pipeline.ingest.formats.encoding import first_fault
from pipeline.ingest.formats.opening import natural, sheets_of
from pipeline.ingest.formats.sheet import Batch, Place, Rejection, Sheet, Wanted, header_of
from pipeline.ingest.gtfs.planned import FittedLog, plan_calls
from pipeline.ingest.gtfs.schedule import is_gtfs, read_schedule
from pipeline.ingest.kinds.passages.days import DateMissing
from pipeline.ingest.kinds.passages.rows import passage_rows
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

_COLUMNS = ["day", "train", "point", "track", "planned_s", "actual_s", "cancelled"]
_FRAME = "the DataFrame"


@dataclass(frozen=True)
class PlannedTrains:
    """The passages to simulate, and what the user should know of how they were read."""

    calls: pd.DataFrame
    """A row for each passage, in the order of the input.

    `day` is the service date in days since 1970, and `track` is "" where none is named.
    `planned_s` and `actual_s` are seconds since 1970, or NaN. The other columns are `train`,
    `point` and `cancelled`.
    """
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Choice:
    """Which of a timetable's trains are simulated. Of a GTFS feed, it is never all."""

    read_log: Callable[[], FittedLog]
    """Called only for a feed, which takes on the log's names."""
    day: date | None = None
    setting: str = "--date"
    """How the user gives the day."""
    only_one_day: bool = False
    """Whether even a short feed gives just one day."""


def read_planned_trains(
    given: Sequence[Path] | pd.DataFrame,
    source: PassagesSource,
    timezone: str,
    default_day: date,
    choice: Choice,
    *,
    replay: bool,
) -> PlannedTrains:
    """The passages of files, folders, globs and GTFS feeds, or of a DataFrame.

    They may be laid out like the log of `source`, which was read in `timezone`, or have the
    standard columns. Times with no date fall on `default_day`. Actual times are read only for a
    `replay`, and only then may a source with no timetable do without planned ones.
    """
    source = source.model_copy(update={"timezone": timezone, "date": None})
    with TemporaryDirectory(prefix="knockon-") as folder:
        scratch = Path(folder)
        if isinstance(given, pd.DataFrame):
            names = {_saved(given, scratch / "frame.parquet"): _FRAME}
        else:
            names = {path: readable(short(path)) for path in _files_at(given, source, replay)}
        feeds = {path: _read_feed(path, source, choice) for path in names if is_gtfs(path)}
        # Trains with no date that are given beside a feed run on its day.
        days = [day for feed in feeds.values() for day in feed.batches[0]["day"][:1]]
        day = choice.day or (to_date(days[0]) if days else default_day)
        reader = _FileReader(Reader("passages", source, timezone, scratch), day, replay)
        tables = {path: name for path, name in names.items() if path not in feeds}
        read = feeds | dict(zip(tables, reader.read_all(tables), strict=True))
        files = [read[path] for path in names]
    rows = pd.concat(
        [batch.assign(file=number) for number, file in enumerate(files) for batch in file.batches],
        ignore_index=True,
    )
    whole = files[0].name + (" and the other files" if len(files) > 1 else "")
    notes = _notes_on(files)
    if rows.empty:
        raise InputError(" ".join([f"There is no usable row in {whole}.", *notes]))
    if choice.day:
        rows = _on_the_day(rows, choice, whole, notes)
    calls = _without_repeats(rows)
    if n_repeats := len(rows) - len(calls):
        first = rows.drop(calls.index).iloc[0]
        notes.append(
            f"Left out as repeats of a passage with the same train, point and time: "
            f"{counted(n_repeats, 'row')}, for example train {first.train} at {first.point}."
        )
    if replay and calls["actual_s"].isna().all():
        raise InputError(
            f"No train in {whole} has an actual time, so there is nothing to replay. Add the "
            "column actual, or leave out --replay."
        )
    return PlannedTrains(calls[_COLUMNS].reset_index(drop=True), tuple(notes))


@dataclass
class _File:
    """The usable rows of a file, and what became of the others."""

    name: str
    account: Account
    batches: list[pd.DataFrame] = field(default_factory=list)
    unmeasured: list[tuple[Place, Rejection]] = field(default_factory=list)
    """The rows that are kept without their actual time, and its fault."""


def _read_feed(path: Path, source: PassagesSource, choice: Choice) -> _File:
    schedule = read_schedule(path, source.route_types)
    calls, notes = plan_calls(
        schedule, choice.read_log(), choice.day, choice.setting, only_one=choice.only_one_day
    )
    rows = calls.assign(listed_s=calls["planned_s"], actual_s=np.nan, episode_label="")
    rows = rows.assign(cancelled=False, informative=False)
    return _File(schedule.name, Account(DateOrder(), notes=set(notes)), [rows])


def _on_the_day(rows: pd.DataFrame, choice: Choice, name: str, notes: list[str]) -> pd.DataFrame:
    assert choice.day
    chosen = rows[rows["day"] == to_day_number(choice.day)]
    if chosen.empty:
        first, last = map(to_date, rows["day"].agg(["min", "max"]))
        raise InputError(
            f"There is no train on {choice.day} in {name}, whose days are from {first} to {last}. "
            f"Choose another with {choice.setting}."
        )
    if n_rows := len(rows) - len(chosen):
        notes.append(f"Left out as not of {choice.day}: {counted(n_rows, 'row')}.")
    return chosen


@dataclass
class _FileReader:
    """Reads files in whichever layout each of their sheets has."""

    logs: Reader
    default_day: date
    replay: bool

    def read_all(self, names: dict[Path, str]) -> list[_File]:
        """A file that does not show whether day or month comes first is read as the others do."""
        files: dict[Path, _File] = {}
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

    def _read(self, path: Path, name: str, order: DateOrder) -> _File:
        source = self.logs.source
        assert isinstance(source, PassagesSource)
        file, chooser = _File(name, Account(order)), Chooser(source, path, self.replay)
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

    def _read_sheet(self, sheet: Sheet, way: Way, file: _File) -> None:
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
        self, batch: Batch, reading: Reading, timetable: Timetable | None, file: _File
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


def _without_repeats(rows: pd.DataFrame) -> pd.DataFrame:
    """The later row wins, unless only the earlier is measured or cancelled.

    Rows of one file with different episode labels are not repeats.
    """
    key = ["train", "point", "listed_s"]
    suspects = rows[rows.duplicated(key, keep=False)]
    labels = suspects["episode_label"].mask(suspects["episode_label"] == "")
    suspects = suspects.assign(label=labels.rank(method="dense", na_option="bottom"))
    suspects["occurrence"] = suspects.groupby(["file", *key])["label"].rank(method="dense")
    ranked = suspects.sort_values("informative", kind="stable")
    return rows.drop(ranked.index[ranked.duplicated([*key, "occurrence"], keep="last")])


def _notes_on(files: list[_File]) -> list[str]:
    """What was assumed, and which rows are left out or changed, over all the files."""
    accounts = [file.account for file in files]
    assumed = {note for account in accounts for note in account.notes}
    # The source's `date` is that of its log, and has no say here.
    notes = sorted(note.replace("; `date` changes it", "") for note in assumed)
    if n_filtered := sum(account.n_filtered for account in accounts):
        notes.append(
            "Filtered out by `where`, by the preset, or for lack of the event: "
            f"{counted(n_filtered, 'row')}."
        )
    for reason, n_rows in sum((a.reasons for a in accounts), Counter[str]()).most_common():
        example = next(a.examples[reason] for a in accounts if reason in a.examples)
        notes.append(f"Rejected ({reason}): {_with_example(n_rows, *example)}")
    unmeasured = [entry for file in files for entry in file.unmeasured]
    for reason, n_rows in Counter(rejection.reason for _, rejection in unmeasured).most_common():
        example = next(entry for entry in unmeasured if entry[1].reason == reason)
        notes.append(f"Kept with no actual time ({reason}): {_with_example(n_rows, *example)}")
    return notes


def _with_example(n_rows: int, place: Place, rejection: Rejection) -> str:
    return (
        f"{counted(n_rows, 'row')}, for example {place}, line {rejection.line_number}: "
        f"{rejection.text[:200]!r}."
    )


def _files_at(paths: Sequence[Path], source: PassagesSource, replay: bool) -> Iterator[Path]:
    """The files in the order in which they correct each other."""
    if not paths:
        raise InputError("No timetable is given. Name a file of passages.")
    # A folder of field sheets may hold their timetable too, which is joined to them in a replay.
    excluded = [source.timetable] if replay and source.timetable else []
    for pattern in map(Pattern.of, paths):
        if not pattern.wildcards and is_gtfs(pattern.base):
            yield pattern.base
            continue
        if not (files := pattern.files(excluded)):
            raise no_logs([pattern])
        # An unpacked feed counts as one file.
        feeds = {path.parent for path in files if path.name.lower() == "stop_times.txt"}
        feeds = set(filter(is_gtfs, feeds))
        files = [*feeds, *(path for path in files if not _is_of_a_feed(path, feeds))]
        for path in sorted(files, key=lambda path: natural(readable(path))):
            if not path.is_file() and path not in feeds:
                raise InputError(f"{readable(path)} is not a plain file. Save the trains to one.")
            yield path


def _is_of_a_feed(path: Path, feeds: set[Path]) -> bool:
    return path.parent in feeds and path.suffix.lower() == ".txt"


def _saved(frame: pd.DataFrame, path: Path) -> Path:
    """Writes the frame as Parquet. A named index counts among its columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    columns = [_as_cells(column) for _, column in frame.items()]
    header = header_of([str(name) for name in frame.columns])
    pyarrow.parquet.write_table(pa.table(columns, names=header), path)
    return path


def _as_cells(column: pd.Series) -> pa.Array:
    """Numbers and times keep their type. All else becomes text, as a CSV file would have it."""
    if isinstance(column.dtype, pd.CategoricalDtype | pd.SparseDtype):
        column = column.astype(object)
    column = column.infer_objects()
    if column.dtype.kind in "biufmM" or isinstance(column.dtype, pd.StringDtype):
        return pa.array(column, from_pandas=True)
    values = zip(column, column.isna(), strict=True)
    return pa.array([None if absent else _as_text(value) for value, absent in values], pa.string())


def _as_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value < timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
