"""Brings the stored rows in line with the files, reading only what has changed."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.common.errors import InputError
from pipeline.common.local_time import to_date, to_local_day
from pipeline.common.progress import detail
from pipeline.config.project import Config
from pipeline.config.sources import Source
from pipeline.ingest.cells import DatesAmbiguous
from pipeline.ingest.formats.sheet import Rejection
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.presets import presets
from pipeline.ingest.reading import Reader
from pipeline.ingest.sync import directions, duplicates
from pipeline.ingest.sync.ledger import Entry, Plan, held_back, load_entries, plan_for, save_entries
from pipeline.ingest.sync.writing import Writer, delete_rows, insert, of_files
from pipeline.store.connection import Connection

_PROGRESS_ROWS = 1_000_000
_NO_TIMETABLE = (
    'The log has no timetable, as planned = "" under `columns` declares. Delays, and all else '
    "that needs a plan, are left out."
)


def ingest(con: Connection, config: Config, run_id: int, scratch: Path) -> None:
    """Makes the input tables what a first run on today's files and the archived ones would give.

    After an error the tables are half done: `con` must be a private copy.
    """
    stored: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for entry in load_entries(con):
        stored[entry.kind, entry.source].append(entry)
    file_ids = count(max((e.file_id for group in stored.values() for e in group), default=0) + 1)
    plans = [
        (kind, source, plan_for(config, kind, source, stored[kind, source.name]))
        for kind, source in config.sources()
    ]
    con.execute("DELETE FROM _store.sources; DELETE FROM _store.notes WHERE file_id IS NULL")
    entries: list[Entry] = []
    for kind, source, plan in plans:
        if isinstance(source, PassagesSource):
            _refuse_a_change_of_timetable(con, source, plan)
            plan.notes += [] if source.has_timetable else [_NO_TIMETABLE]
        reader = Reader(kind, source, config.timezone, scratch)
        batch = _Files(con, reader, plan, run_id, file_ids)
        before = stored.pop((kind, source.name))
        files = _settle(con, kind, before, batch.read())
        _refuse_an_empty_source(source, files)
        _store_source(con, config, kind, source, run_id, files, plan.notes)
        entries += files
    for (kind, _), before in stored.items():
        entries += _settle(con, kind, before, held_back(config, before))
    save_entries(con, entries)


@dataclass
class _Files:
    """Reads the new and changed files of one source."""

    con: Connection
    reader: Reader
    plan: Plan
    run_id: int
    file_ids: Iterator[int]

    def __post_init__(self) -> None:
        self._writer = Writer(self.con, self.reader.kind, self.reader.source.name)
        self._notes: list[dict[str, object]] = []

    def read(self) -> list[Entry]:
        """The source's entries from now on."""
        with closing(self._writer):
            entries = self._all()
            self._writer.flush()
        if self._notes:
            insert(self.con, "_store.notes", pa.Table.from_pylist(self._notes))
        return entries

    def _all(self) -> list[Entry]:
        entries, waiting = list(self.plan.staying), []
        for number, entry in enumerate(self.plan.to_read, 1):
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
        file_id = next(self.file_ids)
        sink = partial(self._add, file_id, Path(entry.file).name, Counter())
        try:
            account = self.reader.read(self.plan.paths[entry.file], entry.file, sink, order)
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
    ) -> None:
        self._writer.add(file_id, rows, rejections, part)
        seen["rows"] += len(rows)
        if seen["rows"] % _PROGRESS_ROWS < len(rows) and seen["rows"] >= _PROGRESS_ROWS:
            detail(f"{name}: {seen['rows']:,} rows")


def _settle(con: Connection, kind: str, before: list[Entry], after: list[Entry]) -> list[Entry]:
    """Drops old rows, and decides anew what is kept on the days that changed."""
    old, new = ({e.file_id: e.precedence for e in files if e.shown} for files in (before, after))
    changed = [file_id for file_id in old | new if old.get(file_id) != new.get(file_id)]
    days = duplicates.days_of(con, changed) if changed and kind == "passages" else Counter()
    if dropped := sorted({e.file_id for e in before} - {e.file_id for e in after}):
        delete_rows(con, kind, dropped)
    if not changed:
        return after
    hidden = [entry.file_id for entry in after if not entry.shown]
    con.execute(
        f"UPDATE {KINDS[kind].table.path} SET kept = false WHERE kept AND {of_files(hidden)}"
    )
    if kind == "passages":
        spans = list(duplicates.spans(days))
        for number, span in enumerate(spans, 1):
            if days.total() > _PROGRESS_ROWS:
                detail(f"looking for repeated rows, part {number} of {len(spans)}")
            duplicates.resolve(con, kind, new, span)
        for span in spans:
            directions.find_neighbours(con, list(new), span)
        directions.name_directions(con, list(new))
    else:
        duplicates.resolve(con, kind, new, None)
    counted = con.execute(
        f"SELECT file_id, count(*) FROM {KINDS[kind].table.path} WHERE NOT kept GROUP BY file_id"
    )
    repeats = Counter(dict(counted.fetchall()))
    return [
        replace(
            e,
            rows_duplicate=repeats[e.file_id],
            rows_kept=e.rows_read - e.rows_filtered - e.rows_rejected - repeats[e.file_id],
        )
        for e in after
    ]


def _refuse_a_change_of_timetable(con: Connection, source: PassagesSource, plan: Plan) -> None:
    """Archived rows cannot be read again, and a source has a timetable for all rows or for none."""
    archived = {e.file_id: e.file for e in plan.staying if e.shown and e.archived}
    unlike = con.execute(
        f"""SELECT DISTINCT file_id FROM _store.passage_rows
            WHERE {of_files(list(archived))} AND coalesce(unplanned, false) = ? ORDER BY file_id""",
        [source.has_timetable],
    ).fetchall()
    if not unlike:
        return
    now, then = ("a", "without") if source.has_timetable else ("no", "with")
    raise InputError(
        f"Source {source.name!r} is now set to have {now} timetable, but its archived rows, such "
        f"as those of {archived[unlike[0][0]]}, were read {then} one. Put the archived files back "
        "to read them again, drop their rows with keep_archived = false, or make the new files a "
        "source of their own."
    )


def _refuse_an_empty_source(source: Source, files: list[Entry]) -> None:
    shown = [entry for entry in files if entry.shown]
    if not any(entry.rows_kept for entry in shown):
        raise InputError(
            f"{shown[0].file}{' and the other files' if len(shown) > 1 else ''} of source "
            f"{source.name!r}: no usable row, since {sum(e.rows_filtered for e in shown):,} are "
            f"filtered out and {sum(e.rows_rejected for e in shown):,} rejected. "
            "Check the source's where and event."
        )


def _store_source(
    con: Connection,
    config: Config,
    kind: str,
    source: Source,
    run_id: int,
    files: list[Entry],
    notes: list[str],
) -> None:
    names = sorted({entry.preset for entry in files if entry.shown and entry.preset})
    preset = presets().get(names[0]) if names else None
    zone = source.timezone or (preset and preset.timezone) or config.timezone or "UTC"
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
        "has_timetable": getattr(source, "has_timetable", None),
    }
    insert(con, "_store.sources", pa.Table.from_pylist([row]))
    for note in notes:
        con.execute("INSERT INTO _store.notes VALUES (?, NULL, ?)", [source.name, note])
