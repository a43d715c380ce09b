"""Plays a recording's snapshots in the order of their times, with one or two in memory."""

import heapq
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from pipeline.common.errors import InputError
from pipeline.common.local_time import DAY_S
from pipeline.ingest.formats import limits
from pipeline.ingest.realtime.files import flat
from pipeline.ingest.realtime.files.unpacking import Saved, Unusable, is_parquet, unpack
from pipeline.ingest.realtime.snapshot import Contents, Damaged, Snapshot

_TRIPS_SAMPLED = 100

_Timed = tuple[float, "Saved | Snapshot | Unusable | None"]


class File(NamedTuple):
    """A file of a recording."""

    name: str
    path: Path
    contents: Contents


class Repeated(NamedTuple):
    """A snapshot that is there a second time."""

    place: str


def survey(path: Path, name: str, scratch: Path) -> Contents:
    """When the file's snapshots were made, and whether they give delays."""
    contents = Contents()
    if is_parquet(path):
        try:
            return _within_the_days(flat.survey(path, scratch), name)
        except Damaged:
            return contents
    for saved in unpack(path, name, scratch):
        if isinstance(snapshot := _decoded(saved), Snapshot):
            contents = _within_the_days(contents + _contents(snapshot), name)
    return contents


def _within_the_days(contents: Contents, name: str) -> Contents:
    """A file is gone through once for each of its days."""
    if len(contents.days) > limits.RECORDING_FILE_DAYS:
        raise InputError(
            f"{name} has snapshots of more than the limit of {limits.RECORDING_FILE_DAYS:,} days. "
            "Check their timestamps, or split the file."
        )
    return contents


def _decoded(saved: Saved | Unusable) -> Snapshot | Unusable:
    try:
        return saved.decoded() if isinstance(saved, Saved) else saved
    except Damaged as damage:
        return Unusable(saved.place, str(damage))


def _contents(snapshot: Snapshot) -> Contents:
    step = len(snapshot.updates) // _TRIPS_SAMPLED + 1
    stops = [stop for update in snapshot.updates[::step] for stop in islice(update.stops(), 1)]
    delays_s = [
        stop.departure_delay_s if stop.departure_s else stop.arrival_delay_s
        for stop in stops
        if stop.departure_s or stop.arrival_s
    ]
    n_with_delay = sum(delay_s is not None for delay_s in delays_s)
    n_late = sum(map(bool, delays_s))
    time_s, days = snapshot.time_s, frozenset([int(snapshot.time_s // DAY_S)])
    return Contents(time_s, time_s, days, len(delays_s), n_with_delay, n_late)


@dataclass
class _Spool:
    """The snapshots of a file that has many, on disk, so that they can be taken in any order."""

    disk: IO[bytes]
    index: list[tuple[float, int, int, str]] = field(default_factory=list)
    """Each one's time, offset, length and place."""
    unusable: list[Unusable] = field(default_factory=list)


class Player:
    """Plays one stretch of time after another."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._spools: dict[Path, _Spool] = {}

    def close(self) -> None:
        """Frees the disk."""
        while self._spools:
            self._spools.popitem()[1].disk.close()

    def play(
        self, files: Iterable[File], start_s: float, end_s: float
    ) -> Iterator[Snapshot | Unusable | Repeated]:
        """The snapshots from the start until before the end. Those of one moment become one."""
        streams = [self._stream(file, start_s, end_s) for file in files]
        for time_s, group in groupby(heapq.merge(*streams, key=itemgetter(0)), itemgetter(0)):
            seen: set[bytes] = set()
            parts = []
            for _, item in group:
                if isinstance(item, Saved) and item.data in seen:
                    yield Repeated(item.place)
                    continue
                if isinstance(item, Saved):
                    seen.add(item.data)
                    item = _decoded(item)
                if isinstance(item, Snapshot):
                    parts.append(item)
                elif item:
                    yield item
            if parts:
                updates = [update for part in parts for update in part.updates]
                yield Snapshot(time_s, updates, [each for part in parts for each in part.positions])

    def _stream(self, file: File, start_s: float, end_s: float) -> Iterator[_Timed]:
        first_s = file.contents.first_s or start_s
        # Merging asks every file for its first item. This one lets it stay shut until its turn.
        yield max(first_s, start_s), None
        if is_parquet(file.path):
            yield from self._flat(file, max(first_s, start_s), end_s)
        elif file.contents.first_s == file.contents.last_s:
            yield from ((first_s, saved) for saved in unpack(file.path, file.name, self._scratch))
        else:
            spool = self._spools.get(file.path) or self._spool(file)
            if first_s >= start_s:
                yield from ((first_s, unusable) for unusable in spool.unusable)
            for time_s, offset, length, place in spool.index:
                if start_s <= time_s < end_s:
                    spool.disk.seek(offset)
                    yield time_s, Saved(place, zlib.decompress(spool.disk.read(length)))
            if (file.contents.last_s or 0) < end_s:
                self._spools.pop(file.path).disk.close()

    def _flat(self, file: File, time_s: float, end_s: float) -> Iterator[_Timed]:
        try:
            if file.contents.first_s is None:
                flat.survey(file.path, self._scratch)
            for snapshot in flat.snapshots(file.path, time_s, end_s, self._scratch):
                time_s = snapshot.time_s
                yield time_s, snapshot
        except Damaged as damage:
            yield time_s, Unusable(file.name, str(damage))

    def _spool(self, file: File) -> _Spool:
        spool = self._spools[file.path] = _Spool(TemporaryFile(dir=self._scratch))  # noqa: SIM115
        for saved in unpack(file.path, file.name, self._scratch):
            snapshot = _decoded(saved)
            if isinstance(snapshot, Unusable):
                spool.unusable.append(snapshot)
            elif isinstance(saved, Saved):
                offset, length = spool.disk.tell(), spool.disk.write(zlib.compress(saved.data, 1))
                spool.index.append((snapshot.time_s, offset, length, saved.place))
        spool.index.sort()
        return spool
