"""Reads a stretch of a recording into standard rows, and accounts for every row of it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa

from pipeline.ingest.formats.sheet import Batch, Place, Rejection, Sheet
from pipeline.ingest.gtfs.schedule import is_gtfs, read_schedule
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.reading import Account, Reader, Sink
from pipeline.ingest.realtime.files.playing import Repeated
from pipeline.ingest.realtime.files.unpacking import Unusable
from pipeline.ingest.realtime.following import Follower
from pipeline.ingest.realtime.passages import Passage
from pipeline.ingest.realtime.rules import Rules
from pipeline.ingest.realtime.runs import Memory
from pipeline.ingest.realtime.snapshot import Snapshot
from pipeline.ingest.realtime.timetable import Timetable
from pipeline.ingest.values.dates import DateOrder
from pipeline.ingest.vocabulary import choice_note, other_event

_BATCH_ROWS = 20_000
_INSTANT = pa.timestamp("ms", "UTC")
_STANDARD = (
    *("service_date", "train", "point", "track", "class", "series", "vehicle", "event"),
    *("planned", "actual", "cancelled"),
)
_FOR_WHERE = ("trip_id", "route_id", "direction_id", "stop_id", "vehicle_id")
_TYPES = {"planned": _INSTANT, "actual": _INSTANT, "direction_id": pa.int64()}
_SCHEMA = pa.schema([(name, _TYPES.get(name, pa.string())) for name in _STANDARD + _FOR_WHERE])

_NO_PLAN = "neither the timetable nor the feed has a planned time for this trip at this stop"
_REPEATED = "Snapshots that repeat others, or come too late for their archived day, are left out."
_ALL_ROUTES = (
    "With no GTFS feed as `timetable`, points are stop ids, and buses cannot be told from trains; "
    "`where` picks routes by route_id."
)

Item = Snapshot | Unusable | Repeated


class RecordingReader:
    """Reads the recording of one source."""

    def __init__(self, reader: Reader, source: PassagesSource, *, gives_plan: bool) -> None:
        self._reader, self._source = reader, source
        self._has_gtfs = source.timetable is not None and is_gtfs(source.timetable)
        self._has_plan = self._has_gtfs or (
            gives_plan and source.has_timetable and source.timetable is None
        )

    @cached_property
    def _timetable(self) -> Timetable | None:
        path = self._source.timetable
        if path is None or not self._has_gtfs:
            return None
        return Timetable(read_schedule(path, self._source.route_types))

    def read(self, items: Iterable[Item], memory: Memory, name: str, sink: Sink) -> Account:
        """Hands the passages to `sink`, and leaves in `memory` the trains that are under way."""
        source, reader = self._source, self._reader
        event, zone = source.event or "departure", reader.zone(None)
        rules = Rules(
            event,
            source.stale_s,
            zone or "UTC",
            source.day_starts_s,
            self._timetable,
            self._has_plan,
        )
        follower = Follower(memory, rules)
        # A stop's other time never stands in for the other event: that would invent a dwell.
        memory.other = memory.other or Memory(memory.time_s, gives_event=True)
        other = Follower(memory.other, replace(rules, event=other_event(event), notes=set()))
        # A plain table of planned times is looked up by the usual rules.
        table = None if self._has_gtfs else source.timetable
        rows = _Rows(rules, keeps_unmeasured=self._has_plan or table is not None)
        header = [column for column in _SCHEMA.names if column != "planned" or self._has_plan]
        batches = rows.batches(_passages(items, (follower, other), memory), header)
        columns = {name: name for name in _STANDARD if name in header}
        columns |= {} if self._has_plan or table else {"planned": ""}
        columns |= {
            standard: own
            for standard, own in source.columns.items()
            if own in ("", *header) and standard != "planned"
        }
        own = {"timetable": table, "timezone": zone, "preset": "none", "time_format": None}
        derived = source.model_copy(update=own | {"columns": columns, "event": event})
        sheet = Sheet(Place(name), "GTFS-Realtime", header, batches)
        account = replace(reader, source=derived).read_sheets([sheet], sink, DateOrder())
        account.n_read += rows.n_filtered + follower.n_unwanted
        account.n_filtered += rows.n_filtered + follower.n_unwanted
        account.notes |= rules.notes | (set() if self._has_gtfs else {_ALL_ROUTES})
        if not source.event:
            account.notes.add(choice_note(event))
        return account


def _passages(
    items: Iterable[Item], followers: tuple[Follower, Follower], memory: Memory
) -> Iterator[Passage | Unusable | Repeated]:
    for item in items:
        if not isinstance(item, Snapshot):
            yield item
        elif item.time_s <= memory.time_s:
            yield Repeated("")
        else:
            for follower in followers:
                yield from follower.see(item)
    for follower in followers:
        yield from follower.pause()


class _Rows:
    """Makes batches of passages, and counts those that have no place in a log."""

    def __init__(self, rules: Rules, *, keeps_unmeasured: bool) -> None:
        self._rules, self._keeps_unmeasured = rules, keeps_unmeasured
        self.n_filtered = 0

    def batches(
        self, items: Iterator[Passage | Unusable | Repeated], header: list[str]
    ) -> Iterator[Batch]:
        """A row's number counts everything that came before it."""
        numbered = enumerate(filter(self._is_a_row, items), 1)
        while chunk := list(islice(numbered, _BATCH_ROWS)):
            rows, numbers, broken = [], [], []
            for number, item in chunk:
                if isinstance(item, Unusable):
                    reason = f"the snapshot is damaged: {item.reason}"
                    broken.append(Rejection(number, reason, item.place))
                elif isinstance(item, Repeated):
                    self._rules.notes.add(_REPEATED)
                    self.n_filtered += 1
                elif not self._is_wanted(item):
                    self.n_filtered += 1
                elif self._rules.has_plan and item.call.planned_s is None:
                    text = f"trip {item.run.train} of {item.run.service_date}, {item.call.stop_id}"
                    broken.append(Rejection(number, _NO_PLAN, text))
                else:
                    rows.append(dict(zip(_SCHEMA.names, self._cells(item), strict=True)))
                    numbers.append(number)
            cells = pa.Table.from_pylist(rows, _SCHEMA).select(header)
            yield Batch(cells, np.array(numbers, np.int64), broken)

    def _is_a_row(self, item: Passage | Unusable | Repeated) -> bool:
        """A call that cannot be used is accounted for once, by its chosen event."""
        if not isinstance(item, Passage) or item.event == self._rules.event:
            return True
        return self._is_wanted(item) and not (self._rules.has_plan and item.call.planned_s is None)

    def _is_wanted(self, passage: Passage) -> bool:
        """A call with no time needs a plan to be worth a row."""
        call = passage.call
        if passage.actual_s:
            return bool(call.stop_id) or self._rules.has_plan
        unplanned = self._rules.has_plan and call.planned_s is None
        return passage.has_event and self._keeps_unmeasured and not unplanned

    def _cells(self, passage: Passage) -> tuple[object, ...]:
        run, call, timetable = passage.run, passage.call, self._rules.timetable
        return (
            run.service_date,
            run.train,
            call.station,
            timetable.platforms.get(call.stop_id) if timetable else None,
            run.route_name,
            run.route_name,
            run.vehicle or run.block,
            passage.event,
            _to_ms(call.planned_s),
            _to_ms(passage.actual_s),
            "yes" if passage.cancelled else "no",
            run.trip_id,
            run.route_id,
            run.direction if run.direction in (0, 1) else None,
            call.stop_id,
            run.vehicle,
        )


def _to_ms(time_s: float | None) -> int | None:
    return None if time_s is None else round(time_s * 1000)
