"""Reads one file of a source into standard rows, and accounts for every row of it."""

from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import pyarrow as pa

from pipeline.common.errors import InputError
from pipeline.config.sources import Source
from pipeline.ingest.cells import Cells, Reading
from pipeline.ingest.circuits import with_trains
from pipeline.ingest.field_sheet import long_batches
from pipeline.ingest.finding import readable
from pipeline.ingest.formats.opening import sheets_of
from pipeline.ingest.formats.sheet import Place, Rejection, Sheet
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.kinds.passages.timetable import TableTimetable, Timetable
from pipeline.ingest.presets import Preset
from pipeline.ingest.seeking import Seeker, Unfit
from pipeline.ingest.timetables import read_timetable, zone_of
from pipeline.ingest.values.dates import DateOrder

Sink = Callable[[pa.Table, list[Rejection], str | None, pa.Table | None], None]
"""Takes a batch's usable and rejected rows, its sheet or member, and its lone events."""


@dataclass
class Account:
    """What became of a file's rows."""

    order: DateOrder
    read_as: str = ""
    preset: str | None = None
    n_read: int = 0
    n_filtered: int = 0
    reasons: Counter[str] = field(default_factory=Counter)
    examples: dict[str, tuple[Place, Rejection]] = field(default_factory=dict)
    notes: set[str] = field(default_factory=set)

    @property
    def n_rejected(self) -> int:
        """Rows that could not be used."""
        return self.reasons.total()


@dataclass
class Reader:
    """Reads the files of one source."""

    kind: str
    source: Source
    default_zone: str | None
    scratch: Path
    _other_timetables: dict[str, Timetable | None] = field(default_factory=dict, init=False)

    def read(self, path: Path, name: str, sink: Sink, order: str | None = None) -> Account:
        """Hands the file's rows to `sink`. Raises DatesAmbiguous if it needs an `order`."""
        with self._opened(path, name) as sheets:
            account = self.read_sheets(sheets, sink, DateOrder(self.source.date_order or order))
        if account.n_read == account.n_rejected:
            raise no_usable_row(name, account)
        return account

    def proven_order(self, path: Path, name: str) -> str | None:
        """The order of day and month, if the file's dates, taken all together, prove one."""
        with self._opened(path, name) as sheets:
            return self.read_sheets(sheets, lambda *_: None, DateOrder(patient=True)).order.proven

    def read_sheets(self, sheets: Iterable[Sheet], sink: Sink, order: DateOrder) -> Account:
        """Hands the rows of these sheets to `sink`."""
        account = Account(order)
        points = self.timetable.points if self.timetable else ()
        events: list[pa.Table] = []
        for cells in self._cells(sheets, Seeker(self.kind, self.source), account, points):
            timetables = partial(self._timetable_of, cells.layout.event)
            more = (self.source, timetables) if isinstance(self.source, PassagesSource) else ()
            columns = KINDS[self.kind].read_rows(cells, *more)
            rows, place = pa.table(columns), cells.reading.sheet.place
            account.n_read += cells.n_read
            account.n_filtered += cells.n_filtered
            for rejection in cells.rejections:
                account.reasons[rejection.reason] += 1
                account.examples.setdefault(rejection.reason, (place, rejection))
            rows = rows if cells.usable.all() else rows.filter(cells.usable)
            if not cells.layout.has_trains:
                # Trains can be followed only through the whole file.
                events.append(rows)
                rows = rows.drop_columns("occupied")[:0]
            sink(rows, cells.rejections, place.part, cells.lone_events)
        if sum(map(len, events)):
            rows, note = with_trains(
                pa.concat_tables(events), Place(place.file), cells.reading.zone
            )
            account.n_filtered += sum(map(len, events)) - len(rows)
            account.notes.add(note)
            sink(rows.select(events[0].drop_columns("occupied").column_names), [], None, None)
        return account

    def zone(self, preset: Preset | None) -> str | None:
        """Of times without an offset: the source's, the preset's, the timetable's or the usual."""
        own = self.source.timezone or (preset.timezone if preset else None)
        return own or self._timetable_zone or self.default_zone

    @cached_property
    def _timetable_zone(self) -> str | None:
        timetable = getattr(self.source, "timetable", None)
        return zone_of(timetable) if timetable else None

    def _opened(self, path: Path, name: str) -> closing[Generator[Sheet, None, None]]:
        timetable = getattr(self.source, "timetable", None)
        if timetable and timetable.exists() and path.samefile(timetable):
            raise InputError(f"{name} is both the log and its timetable. Save them as two files.")
        wanted = Seeker(self.kind, self.source).wanted()
        return closing(sheets_of(path, name, wanted, self.scratch))

    def _cells(
        self,
        sheets: Iterable[Sheet],
        seeker: Seeker,
        account: Account,
        points: Collection[str] = (),
    ) -> Iterator[Cells]:
        """Every batch of every sheet that has the columns."""
        unfit: list[tuple[Place, Unfit]] = []
        for sheet in sheets:
            if not sheet.header:
                continue
            try:
                layout = seeker.layout(sheet.header)
            except Unfit as lack:
                unfit.append((sheet.place, lack))
                continue
            preset = layout.preset
            account.read_as = account.read_as or sheet.read_as
            account.preset = account.preset or (preset.name if preset else None)
            account.notes.update(layout.notes)
            zone = self.zone(preset)
            reading = Reading(sheet, layout, self.source, zone, account.order, account.notes)
            for batch in long_batches(sheet, layout, points):
                yield Cells(batch, reading)
        if unfit and (not account.read_as or seeker.wanted().sheets):
            place, nearest = min(unfit, key=lambda entry: len(entry[1].missing))
            raise InputError(f"{place}: {nearest}")
        for place, skipped in unfit:
            lacking = ", ".join(skipped.missing)
            account.notes.add(f"{place.part!r} is skipped: it has no column for {lacking}.")

    @cached_property
    def timetable(self) -> Timetable | None:
        """The planned times of the file that the source names as its `timetable`."""
        return self._read_timetable(self.source)

    def _timetable_of(self, chosen: str, event: str) -> Timetable | None:
        """A table is read once for each event, while a GTFS feed serves both."""
        if event == chosen or not isinstance(self.timetable, TableTimetable):
            return self.timetable
        if event not in self._other_timetables:
            source = self.source.model_copy(update={"event": event})
            self._other_timetables[event] = self._read_timetable(source)
        return self._other_timetables[event]

    def _read_timetable(self, source: Source) -> Timetable | None:
        if not isinstance(source, PassagesSource) or source.timetable is None:
            return None
        path = source.timetable
        seeker = Seeker(self.kind, source.model_copy(update={"where": None}), in_timetable=True)

        def batches(order: DateOrder) -> Iterator[Cells]:
            with closing(sheets_of(path, readable(path), seeker.wanted(), self.scratch)) as sheets:
                yield from self._cells(sheets, seeker, Account(order))

        return read_timetable(path, source, batches)


def no_usable_row(name: str, account: Account) -> InputError:
    """The error for a file that is empty, or all of whose rows are rejected."""
    if not account.reasons:
        return InputError(f"{name} has no rows. Export it again, or remove it.")
    [(reason, count)] = account.reasons.most_common(1)
    place, example = account.examples[reason]
    return InputError(
        f"{name} has no usable row. In {count:,} of {account.n_read:,}: {reason}. For example "
        f"{place.part + ', ' if place.part else ''}line {example.line_number}: "
        f"{example.text[:200]!r}. Mend the file, or check the source's columns, separator, "
        "time_format and timezone."
    )
