"""Compares a source's files with those whose rows are stored."""

import hashlib
import time
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path

import pyarrow as pa

from pipeline.common.digests import reading_digest
from pipeline.common.errors import InputError
from pipeline.config.project import Config
from pipeline.config.sources import Source
from pipeline.ingest.finding import Pattern, absolute, feed_files, no_logs, readable
from pipeline.ingest.formats.opening import natural
from pipeline.ingest.sync.writing import insert
from pipeline.ingest.values.dates import date_in_name
from pipeline.store.connection import Connection

_NOT_ABOUT_READING = {
    *("name", "path", "timetable", "keep_archived", "simulated", "units", "first_day", "last_day"),
    "max_age_hours",
}
# A file written this recently can change again and keep its stamp.
_SETTLED_S = 3


@dataclass(frozen=True)
class Entry:
    """A row of _store.files."""

    source: str
    kind: str
    file: str
    sha256: str
    stamp: str
    settings: str
    precedence: str
    file_id: int = 0
    shown: bool = True
    archived: bool = False
    read_in_run: int = 0
    read_as: str = ""
    preset: str | None = None
    date_order: str | None = None
    borrowed_order: str | None = None
    rows_read: int = 0
    rows_kept: int = 0
    rows_filtered: int = 0
    rows_duplicate: int = 0
    rows_rejected: int = 0


def load_entries(con: Connection) -> list[Entry]:
    """Every stored file."""
    names = ", ".join(column.name for column in fields(Entry))
    rows = con.execute(f"SELECT {names} FROM _store.files ORDER BY file_id").fetchall()
    return [Entry(*row) for row in rows]


def save_entries(con: Connection, entries: list[Entry]) -> None:
    """Makes these the stored files."""
    con.execute("DELETE FROM _store.files")
    if entries:
        insert(con, "_store.files", pa.Table.from_pylist([asdict(entry) for entry in entries]))


@dataclass
class Plan:
    """What brings one source's stored rows in line with its files."""

    to_read: list[Entry] = field(default_factory=list)
    staying: list[Entry] = field(default_factory=list)
    paths: dict[str, Path] = field(default_factory=dict)
    """Of the files that are in place, by name."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Listing:
    """The files that are at a source's path."""

    folder: Path
    """The database's, from which files are named."""
    patterns: list[Pattern]
    settings: str
    """Digest of the settings that bear on reading."""
    paths: dict[str, Path]
    precedence: dict[str, str]

    @classmethod
    def of(cls, config: Config, source: Source) -> "Listing":
        """Timetables and knockon's own output are not among them."""
        patterns = [Pattern.of(path) for path in source.path]
        timetables = [getattr(other, "timetable", None) for _, other in config.sources()]
        excluded = [config.database, config.report / "pages"]
        excluded += [file for path in filter(None, timetables) for file in _timetable_files(path)]
        folder, paths, precedence = _folder(config), {}, {}
        for number, pattern in enumerate(patterns):
            for path in pattern.files(excluded):
                name = readable(path.relative_to(folder) if path.is_relative_to(folder) else path)
                paths[name] = path
                within = readable(path.relative_to(pattern.base))
                precedence[name] = f"{number:06} {natural(within)}"
        return cls(folder, patterns, _settings(config, source), paths, precedence)

    def is_gone(self, name: str) -> bool:
        """Whether a stored file has been archived, and not merely left out."""
        return name not in self.paths and not (self.folder / name).exists()

    def covers(self, name: str) -> bool:
        """Whether a file of this name would be listed."""
        return any(pattern.covers(self.folder / name) for pattern in self.patterns)


def plan_for(
    listing: Listing, names: Collection[str], kind: str, source: Source, stored: list[Entry]
) -> Plan:
    """Matches the named files to stored ones by content, and failing that by name."""
    plan = Plan(paths=listing.paths)
    present = _present(listing, names, kind, source, stored)
    hashes = {entry.file: entry.sha256 for entry in present}
    unchanged = {old.file: old for old in stored if hashes.get(old.file) == old.sha256}
    others = [old for old in stored if unchanged.get(old.file) is not old]
    for entry in present:
        old = unchanged.get(entry.file)
        if old is None and (old := next((o for o in others if o.sha256 == entry.sha256), None)):
            others.remove(old)
        if old and old.settings == entry.settings:
            moved = replace(old, file=entry.file, stamp=entry.stamp, precedence=entry.precedence)
            plan.staying.append(replace(moved, shown=True, archived=False))
        else:
            plan.to_read.append(entry)
    for old in others:
        if source.keep_archived and listing.is_gone(old.file):
            plan.staying.append(replace(old, shown=listing.covers(old.file), archived=True))
    return plan


def notes_on_archived(listing: Listing, staying: list[Entry]) -> list[str]:
    """What the user should know of a source's archived rows. Refuses a source that has nothing."""
    archived = [entry for entry in staying if entry.shown and entry.archived]
    if not listing.paths and not archived:
        raise no_logs(listing.patterns)
    notes = []
    if not listing.paths:
        notes.append("No file is at the source's path. Only archived rows are in use.")
    if stale := [entry for entry in archived if not entry.settings.startswith(listing.settings)]:
        notes.append(
            f"The rows of {len(stale):,} archived files, such as {stale[0].file}, were read with "
            "earlier settings. Put the files back to read them again, or set keep_archived = false."
        )
    return notes


def held_back(config: Config, stored: list[Entry]) -> list[Entry]:
    """Of a source that left the configuration, the files whose rows exist nowhere else."""
    gone = (old for old in stored if not (_folder(config) / old.file).exists())
    return [replace(old, shown=False, archived=True) for old in gone]


def _folder(config: Config) -> Path:
    return absolute(config.database).parent


def _present(
    listing: Listing, names: Collection[str], kind: str, source: Source, stored: list[Entry]
) -> list[Entry]:
    known = {(entry.file, entry.stamp): entry.sha256 for entry in stored if entry.stamp}
    entries = []
    for name in names:
        stamp = stamp_of(listing.paths[name])
        sha256 = known.get((name, stamp)) or sha256_of(listing.paths[name])
        settings = f"{listing.settings} {reading_digest()} {date_in_name(name)}"
        entries.append(
            Entry(source.name, kind, name, sha256, stamp, settings, listing.precedence[name])
        )
    return sorted(entries, key=lambda entry: entry.precedence)


def stamp_of(path: Path) -> str:
    """What changes whenever the file does; "" if that cannot be relied on yet."""
    status = path.stat()
    if time.time() - status.st_ctime < _SETTLED_S:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def sha256_of(path: Path) -> str:
    """The hash of the file's bytes."""
    if path.exists() and not path.is_file():
        raise InputError(f"{readable(path)} is not a plain file. Save the log to one.")
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"{readable(path)} cannot be read ({error.strerror}). Check the path and permissions."
        ) from None


def _timetable_files(path: Path) -> list[Path]:
    return feed_files(path) if path.is_dir() else [path]


def _settings(config: Config, source: Source) -> str:
    timetable = getattr(source, "timetable", None)
    facts = (
        source.model_dump_json(exclude=_NOT_ABOUT_READING, exclude_defaults=True),
        source.timezone or config.timezone,
        timetable and " ".join(map(sha256_of, _timetable_files(timetable))),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
