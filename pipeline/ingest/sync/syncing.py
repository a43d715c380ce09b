"""Brings the stored rows in line with the files, reading only what has changed."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.common.errors import InputError
from pipeline.common.local_time import to_date, to_local_day
from pipeline.common.progress import counting, detail
from pipeline.config.project import Config
from pipeline.config.sources import Source
from pipeline.ingest.cells import DatesAmbiguous
from pipeline.ingest.formats.sheet import Rejection
from pipeline.ingest.gtfs.feed import Feed, is_gtfs
from pipeline.ingest.gtfs.stations import read_coordinates
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.presets import presets
from pipeline.ingest.reading import Account, Reader, Sink
from pipeline.ingest.sync.ledger import (
    Entry,
    Listing,
    Plan,
    held_back,
    load_entries,
    notes_on_archived,
    plan_for,
    save_entries,
)
from pipeline.ingest.sync.recording_store import load_parts
from pipeline.ingest.sync.recordings import Recording, refuse_without_passages, snapshot_files
from pipeline.ingest.sync.settling import chosen_event, has_timetable, settle
from pipeline.ingest.sync.writing import Writer, insert, of_files
from pipeline.store.connection import Connection

_PROGRESS_ROWS = 1_000_000
_NO_TIMETABLE = (
    "The log has no timetable. Delays, and all else that needs a plan, are left out; `timetable` "
    "names a file that has one."
)


def ingest(con: Connection, config: Config, run_id: int, scratch: Path) -> None:
    """Makes the input tables what a first run on today's files and the archived ones would give.

    After an error the tables are half done: `con` must be a private copy.
    """
    stored: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for entry in load_entries(con):
        stored[entry.kind, entry.source].append(entry)
    file_ids = count(max((e.file_id for group in stored.values() for e in group), default=0) + 1)
    parts = load_parts(con)
    found = [
        (kind, source, *_found(config, kind, source, stored[kind, source.name], parts))
        for kind, source in config.sources()
    ]
    con.execute("DELETE FROM _store.sources; DELETE FROM _store.notes WHERE file_id IS NULL")
    con.execute("DELETE FROM _store.point_coordinates")
    entries: list[Entry] = []
    for kind, source, listing, plan, snapshots in found:
        reader = Reader(kind, source, config.timezone, scratch)
        before = stored.pop((kind, source.name))
        held = [(entry, parts[entry.file_id]) for entry in before if entry.file_id in parts]
        batch = _Files(con, reader, plan, run_id, file_ids)
        recorded = []
        if isinstance(source, PassagesSource) and (snapshots or held):
            recorded = Recording(con, reader, source, listing, held).sync(snapshots, batch.store)
        notes = notes_on_archived(listing, plan.staying + recorded)
        files = batch.read()
        if not any(entry.shown for entry in files):
            refuse_without_passages(con, source, recorded)
        files = settle(con, kind, source, before, files + recorded)
        _refuse_an_empty_source(con, kind, source, files)
        _store_source(con, reader, run_id, files, notes + plan.notes)
        _store_coordinates(con, source)
        entries += files
    for (kind, _), before in stored.items():
        entries += settle(con, kind, None, before, held_back(config, before))
    save_entries(con, entries)


def _found(
    config: Config, kind: str, source: Source, stored: list[Entry], parts: Container[int]
) -> tuple[Listing, Plan, list[str]]:
    """The source's files, the plan for those that are plain logs, and the names of the others."""
    listing = Listing.of(config, source)
    snapshots = snapshot_files(listing, source)
    logs = listing.paths.keys() - set(snapshots)
    plain = [entry for entry in stored if entry.file_id not in parts]
    plan = plan_for(listing, sorted(logs), kind, source, plain)
    for entry in plan.to_read:
        if is_gtfs(listing.paths[entry.file]):
            raise InputError(
                f"{entry.file} is a GTFS timetable, and no log. Set timetable to it in source "
                f"{source.name!r}, and path to a log or a GTFS-Realtime recording."
            )
    return listing, plan, snapshots


@dataclass
class _Files:
    """Reads the new and changed files of one source."""

    con: Connection
    reader: Reader
    plan: Plan
    run_id: int
    file_ids: Iterator[int]

    def __post_init__(self) -> None:
        self._notes: list[dict[str, object]] = []

    def read(self) -> list[Entry]:
        """The entries of the source's plain logs from now on."""
        with self._writing():
            return self._all()

    def store(self, entry: Entry, read: Callable[[Sink], Account]) -> Entry:
        """Stores the rows of a part of a recording."""
        with self._writing():
            return self._stored(entry, read)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        self._writer = Writer(self.con, self.reader.kind, self.reader.source.name)
        with closing(self._writer):
            yield
            self._writer.flush()
        if self._notes:
            insert(self.con, "_store.notes", pa.Table.from_pylist(self._notes))
            self._notes = []

    def _all(self) -> list[Entry]:
        entries, waiting = list(self.plan.staying), []
        for number, entry in enumerate(counting(self.plan.to_read, "files"), 1):
            detail(f"file {number} of {len(self.plan.to_read)}: {Path(entry.file).name}")
            try:
                entries.append(self._one(entry, None))
            except DatesAmbiguous:
                if order := self.reader.proven_order(self.plan.paths[entry.file], entry.file):
                    entries.append(replace(self._one(entry, order), date_order=order))
                else:
                    waiting.append(entry)
        # A file whose dates all fall before the 13th is read as the source's other files prove.
        proven = {entry.date_order for entry in entries if entry.shown and entry.date_order}
        order = proven.pop() if len(proven) == 1 else None
        outdated = [e for e in entries if e.borrowed_order not in (None, order) and not e.archived]
        entries = [entry for entry in entries if entry not in outdated]
        for entry in waiting + outdated:
            entries.append(replace(self._one(entry, order), borrowed_order=order))
        if any(entry.shown and entry.borrowed_order for entry in entries):
            self.plan.notes.append(
                "Some files do not show whether day or month comes first, and are read as the "
                "others prove; `date_order` changes it."
            )
        return entries

    def _one(self, entry: Entry, order: str | None) -> Entry:
        path = self.plan.paths[entry.file]
        return self._stored(entry, partial(self.reader.read, path, entry.file, order=order))

    def _stored(self, entry: Entry, read: Callable[[Sink], Account]) -> Entry:
        file_id = next(self.file_ids)
        sink = partial(self._add, file_id, Path(entry.file).name, Counter())
        try:
            account = read(sink)
        except DatesAmbiguous:
            self._writer.take_back(file_id)
            raise
        self._notes += [
            {"source": entry.source, "file_id": file_id, "note": n} for n in account.notes
        ]
        return replace(
            entry,
            file_id=file_id,
            read_in_run=self.run_id,
            read_as=account.read_as,
            preset=account.preset,
            date_order=account.order.proven,
            rows_read=account.n_read,
            rows_filtered=account.n_filtered,
            rows_rejected=account.n_rejected,
        )

    def _add(
        self,
        file_id: int,
        name: str,
        seen: Counter[str],
        rows: pa.Table,
        rejections: list[Rejection],
        part: str | None,
        lone_events: pa.Table | None,
    ) -> None:
        self._writer.add(file_id, rows, rejections, part, lone_events)
        seen["rows"] += len(rows)
        if seen["rows"] % _PROGRESS_ROWS < len(rows) and seen["rows"] >= _PROGRESS_ROWS:
            detail(f"{name}: {seen['rows']:,} rows")


def _refuse_an_empty_source(con: Connection, kind: str, source: Source, files: list[Entry]) -> None:
    """Lone events alone give no fit."""
    shown = [entry for entry in files if entry.shown]
    scope = of_files([entry.file_id for entry in shown])
    if not con.execute(f"FROM {KINDS[kind].table.path} WHERE kept AND {scope} LIMIT 1").fetchall():
        n_unused = sum(e.rows_read - e.rows_rejected for e in shown)
        raise InputError(
            f"{shown[0].file}{' and the other files' if len(shown) > 1 else ''} of source "
            f"{source.name!r}: no usable row, since {n_unused:,} are "
            f"filtered out and {sum(e.rows_rejected for e in shown):,} rejected. "
            "Check the source's where and event."
        )


def _store_coordinates(con: Connection, source: Source) -> None:
    if isinstance(source, PassagesSource) and source.timetable and is_gtfs(source.timetable):
        listed = "SELECT DISTINCT point FROM _store.passage_log WHERE source = ?"
        points = [point for (point,) in con.execute(listed, [source.name]).fetchall()]
        found = pa.Table.from_pandas(read_coordinates(Feed(source.timetable), points))
        insert(con, "_store.point_coordinates", found, "*, ? AS source", source.name)


def _store_source(
    con: Connection, reader: Reader, run_id: int, files: list[Entry], notes: list[str]
) -> None:
    kind, source = reader.kind, reader.source
    planned = has_timetable(con, source, files) if isinstance(source, PassagesSource) else None
    names = sorted({entry.preset for entry in files if entry.shown and entry.preset})
    preset = presets().get(names[0]) if names else None
    zone = reader.zone(preset) or "UTC"
    first_day, last_day = getattr(source, "first_day", None), getattr(source, "last_day", None)
    if kind == "incidents":
        span = "SELECT epoch(min(occurred_at)), epoch(max(occurred_at)) FROM incidents"
        [ends_s] = con.execute(f"{span} WHERE source = ?", [source.name]).fetchall()
        first, last = map(to_date, to_local_day(np.array(ends_s), zone))
        first_day, last_day = first_day or first, last_day or last
    row = {
        "run_id": run_id,
        "source": source.name,
        "kind": kind,
        "timezone": zone,
        "preset": ", ".join(names) or None,
        "simulated": source.simulated,
        "units": getattr(source, "units", None),
        "first_day": first_day,
        "last_day": last_day,
        "has_timetable": planned,
        "event": chosen_event(con, source, preset) if isinstance(source, PassagesSource) else None,
    }
    insert(con, "_store.sources", pa.Table.from_pylist([row]))
    for note in [*notes, _NO_TIMETABLE] if planned is False else notes:
        con.execute("INSERT INTO _store.notes VALUES (?, NULL, ?)", [source.name, note])
