"""Reads one file of a source into standard rows, and accounts for every row of it."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from pipeline.common.errors import InputError
from pipeline.config.sources import Source
from pipeline.ingest.cells import Cells, DatesAmbiguous, Reading
from pipeline.ingest.field_sheet import long_batches
from pipeline.ingest.finding import readable
from pipeline.ingest.formats.opening import sheets_of
from pipeline.ingest.formats.sheet import Place, Rejection
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.kinds.passages.timetable import Timetable
from pipeline.ingest.seeking import Seeker, Unfit
from pipeline.ingest.values.dates import DateOrder

Sink = Callable[[pa.Table, list[Rejection], str | None], None]
"""Takes the usable and the rejected rows of a batch, and the sheet or member that they are from."""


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

    def read(self, path: Path, name: str, sink: Sink, order: str | None = None) -> Account:
        """Hands the file's rows to `sink`. Raises DatesAmbiguous if it needs an `order`."""
        account = Account(DateOrder(self.source.date_order or order))
        self._read(path, name, sink, account)
        if account.n_read == account.n_rejected:
            raise no_usable_row(name, account)
        return account

    def proven_order(self, path: Path, name: str) -> str | None:
        """The order of day and month, if the file's dates, taken all together, prove one."""
        account = Account(DateOrder(patient=True))
        self._read(path, name, lambda *_: None, account)
        return account.order.proven

    def _read(self, path: Path, name: str, sink: Sink, account: Account) -> None:
        if (timetable := getattr(self.source, "timetable", None)) and path.samefile(timetable):
            raise InputError(f"{name} is both the log and its timetable. Save them as two files.")
        points = self.timetable.points if self.timetable else ()
        for cells in self._cells(path, name, Seeker(self.kind, self.source), account, points):
            more = (self.source, self.timetable) if isinstance(self.source, PassagesSource) else ()
            columns = KINDS[self.kind].read_rows(cells, *more)
            rows, place = pa.table(columns), cells.reading.sheet.place
            account.n_read += cells.n_read
            account.n_filtered += cells.n_filtered
            for rejection in cells.rejections:
                account.reasons[rejection.reason] += 1
                account.examples.setdefault(rejection.reason, (place, rejection))
            sink(
                rows if cells.usable.all() else rows.filter(cells.usable),
                cells.rejections,
                place.part,
            )

    def _cells(
        self, path: Path, name: str, seeker: Seeker, account: Account, points: Collection[str] = ()
    ) -> Iterator[Cells]:
        """Every batch of every sheet that has the columns."""
        unfit: list[tuple[Place, Unfit]] = []
        with closing(sheets_of(path, name, seeker.wanted(), self.scratch)) as sheets:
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
                zone = self.source.timezone or (preset.timezone if preset else None)
                reading = Reading(
                    sheet,
                    layout,
                    self.source,
                    zone or self.default_zone,
                    account.order,
                    account.notes,
                )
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
        source = self.source
        if not isinstance(source, PassagesSource) or source.timetable is None:
            return None
        path, name = source.timetable, readable(source.timetable)
        seeker = Seeker(self.kind, source.model_copy(update={"where": None}), in_timetable=True)

        def calls(order: DateOrder) -> Timetable:
            return Timetable.of(
                self._cells(path, name, seeker, Account(order)), source.day_starts_s
            )

        try:
            timetable = calls(DateOrder(source.date_order))
        except DatesAmbiguous:
            calls(order := DateOrder(patient=True))
            timetable = calls(DateOrder(order.proven))
        if timetable.calls.empty:
            raise InputError(f"{name} has no planned time. Set timetable to the right file.")
        return timetable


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
