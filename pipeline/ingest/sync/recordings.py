"""Keeps a GTFS-Realtime recording in the ledger as one entry, or part, for each day in UTC.

A part begins with the trains that the one before left under way. It is read again only if its
files or those trains have changed, so a nightly run gives what a first run would. Once a file of a
part is archived, the part stays as it is, and later files of its day make another.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath

from pipeline.common.digests import reading_digest
from pipeline.common.errors import InputError
from pipeline.common.local_time import DAY_S, to_date
from pipeline.common.progress import counting, detail
from pipeline.common.text import counted
from pipeline.config.sources import Source
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.reading import Account, Reader, Sink
from pipeline.ingest.realtime.files.playing import File, Player, survey
from pipeline.ingest.realtime.files.recognising import among
from pipeline.ingest.realtime.reading import RecordingReader
from pipeline.ingest.realtime.runs import Memory
from pipeline.ingest.realtime.snapshot import Contents
from pipeline.ingest.sync import recording_store as store
from pipeline.ingest.sync.ledger import Entry, Listing, sha256_of, stamp_of
from pipeline.ingest.sync.recording_store import Hashed, Part
from pipeline.ingest.sync.writing import of_files
from pipeline.store.connection import Connection

_PROGRESS_FILES = 20_000

Store = Callable[[Entry, Callable[[Sink], Account]], Entry]
"""Stores the rows that a reading gives, and completes their entry."""


def snapshot_files(listing: Listing, source: Source) -> list[str]:
    """The listed files that make a recording. A source that names its columns has plain tables."""
    named = {column for column, name in source.columns.items() if name} | set(source.computed)
    if not isinstance(source, PassagesSource) or source.preset not in (None, "none"):
        return []
    if "actual" in named or "planned" in named:
        return []
    found = among(listing.paths.values())
    return [name for name, path in listing.paths.items() if path in found]


@dataclass
class Recording:
    """The snapshots of one source, and the parts that are stored of them."""

    con: Connection
    reader: Reader
    source: PassagesSource
    listing: Listing
    stored: list[tuple[Entry, Part]]

    def sync(self, names: list[str], store_rows: Store) -> list[Entry]:
        """The recording's entries from now on, given the names of its files."""
        known = store.StoredFiles(self.con, [part.file_id for _, part in self.stored])
        files = self._hashed(names, known)
        hashes = {file.sha256 for file in files}
        self._contents, self._members = known.with_content(hashes)
        self._survey(files)
        archived, whole = self._archived(known, hashes)
        whole = sum((self._contents[file.sha256] for file in files), whole)
        gives_plan = whole.gives_plan and self.source.timetable is None
        self._settings = f"{self.listing.settings} {reading_digest()} {gives_plan}"
        self._recording = RecordingReader(self.reader, self.source, gives_plan=gives_plan)
        entries = [entry for entry in archived.values() if not entry.shown]
        with closing(Player(self.reader.scratch)) as self._player:
            return entries + list(self._days(files, archived, store_rows))

    def _hashed(self, names: list[str], known: store.StoredFiles) -> list[Hashed]:
        hashes = {(file.name, file.stamp): file.sha256 for file in known.named(names) if file.stamp}
        files = []
        for name in names:
            path = self.listing.paths[name]
            stamp = stamp_of(path)
            files.append(Hashed(name, stamp, hashes.get((name, stamp)) or sha256_of(path)))
        return files

    def _survey(self, files: list[Hashed]) -> None:
        new = {file.sha256: file.name for file in files if file.sha256 not in self._contents}
        for number, (sha256, name) in enumerate(counting(new.items(), "files"), 1):
            if number % _PROGRESS_FILES == 0:
                detail(f"putting snapshots in order, file {number:,} of {len(new):,}")
            self._contents[sha256] = survey(self.listing.paths[name], name, self.reader.scratch)

    def _archived(
        self, known: store.StoredFiles, hashes: set[str]
    ) -> tuple[dict[int, Entry], Contents]:
        """The parts that cannot be read again, by file_id, and what their lost files held."""
        entries = {entry.file_id: entry for entry, _ in self.stored}
        before = [file_id for file_id, entry in entries.items() if entry.archived]
        archived, lost = {}, Contents()
        for file_id, (names, contents) in known.lacking(hashes, before).items():
            gone = next(filter(self.listing.is_gone, names), None)
            if gone and self.source.keep_archived:
                shown = self.listing.covers(gone)
                archived[file_id] = replace(entries[file_id], shown=shown, archived=True)
                lost += contents if shown else Contents()
        return archived, lost

    def _days(
        self, files: list[Hashed], archived: dict[int, Entry], store_rows: Store
    ) -> Iterator[Entry]:
        files_on: dict[int | None, list[Hashed]] = defaultdict(list)
        for file in files:
            for day in self._contents[file.sha256].days or [None]:
                files_on[day].append(file)
        parts_on: dict[int | None, list[tuple[Entry, Part]]] = defaultdict(list)
        for entry, part in sorted(self.stored, key=lambda pair: pair[0].precedence):
            if entry.file_id not in archived or archived[entry.file_id].shown:
                parts_on[part.day].append((entry, part))
        previous: tuple[Entry, Part] | None = None
        for day in counting(sorted({*files_on, *parts_on}, key=lambda day: day or 0), "days"):
            parts, due = parts_on[day], files_on[day]
            n_fixed = max(
                (n for n, (e, _) in enumerate(parts, 1) if e.file_id in archived), default=0
            )
            for entry, part in parts[:n_fixed]:
                held = {file.sha256 for file in self._members[part.file_id]}
                due = [file for file in due if file.sha256 not in held]
                previous = (entry, part)
                yield archived.get(entry.file_id) or replace(entry, shown=True)
            if due:
                entry = self._entry(day, n_fixed, due, previous)
                previous = self._unchanged(entry, due, parts[n_fixed:]) or self._read(
                    entry, day, due, previous, store_rows
                )
                yield previous[0]
            previous = None if day is None else previous

    def _entry(
        self, day: int | None, number: int, files: list[Hashed], previous: tuple[Entry, Part] | None
    ) -> Entry:
        name, sha256 = files[0].name, files[0].sha256
        if len(files) > 1 or len(self._contents[sha256].days) > 1:
            folder = _shared_folder([file.name for file in files])
            what = "unreadable" if day is None else to_date(day)
            name = f"{folder if len(files) > 1 else name} ({what}, {counted(len(files), 'file')})"
            sha256 = _digest(" ".join(sorted(file.sha256 for file in files)).encode())
        stamp = previous[1].memory_sha256 if previous else ""
        precedence = f"recording {day or 0:06} {number:06}"
        return Entry(self.source.name, "passages", name, sha256, stamp, self._settings, precedence)

    def _unchanged(
        self, entry: Entry, files: list[Hashed], parts: list[tuple[Entry, Part]]
    ) -> tuple[Entry, Part] | None:
        for old, part in parts:
            if (old.sha256, old.stamp, old.settings) == (entry.sha256, entry.stamp, entry.settings):
                if self._members[old.file_id] != set(files):
                    self._save_files(old.file_id, files)
                moved = replace(old, file=entry.file, precedence=entry.precedence)
                return replace(moved, shown=True, archived=False), part
        return None

    def _read(
        self,
        entry: Entry,
        day: int | None,
        files: list[Hashed],
        previous: tuple[Entry, Part] | None,
        store_rows: Store,
    ) -> tuple[Entry, Part]:
        detail(f"recording: {entry.file}")
        memory = Memory(previous[1].last_s if previous else 0)
        if previous and previous[0].settings == entry.settings:
            memory = store.load_memory(self.con, previous[1])
        paths, start_s = self.listing.paths, (day or 0) * DAY_S
        played = [File(f.name, paths[f.name], self._contents[f.sha256]) for f in files]
        items = self._player.play(played, start_s, start_s + DAY_S)
        entry = store_rows(entry, partial(self._recording.read, items, memory, entry.file))
        saved = store.to_bytes(memory)
        part = Part(entry.file_id, day, memory.time_s, _digest(saved))
        store.save_part(self.con, part, saved)
        self._save_files(entry.file_id, files)
        return entry, part

    def _save_files(self, file_id: int, files: list[Hashed]) -> None:
        store.save_files(self.con, file_id, {file: self._contents[file.sha256] for file in files})


def _shared_folder(names: list[str]) -> str:
    first, last = min(names), max(names)
    return str(
        next((each for each in PurePath(first).parents if each in PurePath(last).parents), ".")
    )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def refuse_without_passages(con: Connection, source: Source, parts: list[Entry]) -> None:
    """Stops at a recording that measures no train, and says what is known of the cause."""
    shown = [entry for entry in parts if entry.shown]
    scope = of_files([entry.file_id for entry in shown])
    measured = f"FROM _store.passage_rows WHERE {scope} AND actual_at IS NOT NULL LIMIT 1"
    if not shown or con.execute(measured).fetchall():
        return
    rejected = con.execute(
        f"""SELECT format('{{:,}} rejected, since {{}} ({{}}).', count(*), reason, min(row_text))
            FROM _store.rejections WHERE {scope} GROUP BY reason ORDER BY count(*) DESC LIMIT 1"""
    ).fetchall()
    notes = con.execute(f"SELECT DISTINCT note FROM _store.notes WHERE {scope} ORDER BY 1")
    causes = "".join(f"\n- {text}" for (text,) in rejected + notes.fetchall())
    raise InputError(
        f"The GTFS-Realtime recording of source {source.name!r} ({shown[0].file}) gives no "
        "passage. One comes from a vehicle that changes its status, or a stop that leaves the "
        "feed, between two snapshots at most stale_s apart. A single snapshot will do only if it "
        f"keeps the times of passed stops. `knockon record` saves a series.{causes}"
    )
