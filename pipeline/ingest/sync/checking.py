"""Runs the checks of meaning on the days that changed, mends the rows, and keeps the count.

A day's outcome depends on that day's rows alone, and every mending can be undone. So a nightly run
gives what a first run on the same files would.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial
from threading import Lock
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from calibration.arrays import Ints
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.meaning.day import Day
from pipeline.ingest.meaning.judging import Fault, Judgement, Outcome, judge
from pipeline.ingest.sync.duplicates import Span
from pipeline.ingest.sync.writing import of_files
from pipeline.store.connection import Connection

_ROWS = "_store.passage_rows"
_ROWS_AT_ONCE = 1_000_000
_EPOCH = "DATE '1970-01-01'"
# Labelled episodes may each number their trains anew, and may share a passage.
_TRAIN = "hash(train, episode_label)"
_PASSAGES = f"""
    SELECT rowid AS address, row_id, (service_date - {_EPOCH})::INTEGER AS day,
           {_TRAIN} AS train, hash(point) AS point,
           if(tracked, hash(track), 0::UBIGINT) AS track, epoch_us(planned_at) AS listed_us,
           coalesce(epoch_us(actual_at), -1) AS actual_us,
           unplanned IS TRUE AS unplanned, other_event IS TRUE AS other_event
    FROM {_ROWS} WHERE kept AND NOT cancelled"""

_CHANGES = {
    Outcome.LEFT_OUT: "kept = false",
    Outcome.SET_ASIDE: "coupled = true",
    Outcome.UNMEASURED: "actual_at = NULL",
    Outcome.CANCELLED: "actual_at = NULL, cancelled = true",
}

Columns = dict[str, NDArray[Any]]


def service_dates(con: Connection, source: str, spans: list[Span]) -> dict[date, int]:
    """The service dates that these days touch, each with about how many rows it has."""
    within = " OR ".join(f"({span.condition()})" for span in spans) or "false"
    counted = (
        f"SELECT service_date, count(*) FROM {_ROWS} WHERE source = ? AND ({within}) GROUP BY 1"
    )
    return dict(sorted(con.execute(counted, [source]).fetchall()))


def undo(con: Connection, source: str, dates: list[date]) -> None:
    """Puts the rows of these service dates back as they were read."""
    scope = "source = $1 AND service_date IN (SELECT unnest($2::DATE[]))"
    con.execute(
        f"""UPDATE {_ROWS} p
            SET kept = true, cancelled = false, coupled = NULL,
                train = m.train, actual_at = m.actual_at
            FROM (FROM _store.mended WHERE {scope}) m WHERE p.row_id = m.row_id""",
        [source, dates],
    )
    for table in ("_store.mended", "_store.checks"):
        con.execute(f"DELETE FROM {table} WHERE {scope}", [source, dates])


def check(
    con: Connection, source: PassagesSource, file_ids: list[int], dates: dict[date, int]
) -> None:
    """Checks and mends the rows that these files have on these service dates."""
    for some in _in_portions(dates):
        scope = f"{of_files(file_ids)} AND service_date BETWEEN '{some[0]}' AND '{some[-1]}'"
        if len(some) <= (some[-1] - some[0]).days:
            listed = ", ".join(f"'{day}'" for day in some)
            scope += f" AND service_date IN ({listed})"
        if "duplicates" not in source.skip_checks:
            _count_disagreements(con, scope)
        fetched = con.execute(f"{_PASSAGES} AND {scope}").fetchnumpy()
        columns = {name: np.asarray(column) for name, column in fetched.items()}
        days = _by_day(columns["day"])
        # NumPy frees the other core, which takes a tenth off the ingest of a large log.
        with ThreadPoolExecutor(2) as threads:
            judged = threads.map(partial(_judge, columns, source, _Names(con, scope)), days)
            found = list(zip(days, judged, strict=True))
        _count(con, columns, found, scope)
        _mend(con, columns["address"], found, scope)


def _in_portions(dates: dict[date, int]) -> Iterator[list[date]]:
    portion = np.cumsum(list(dates.values())) // _ROWS_AT_ONCE
    for number in np.unique(portion):
        yield [day for day, own in zip(dates, portion, strict=True) if own == number]


def _by_day(day: Ints) -> list[Ints]:
    order = np.argsort(day, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(day[order])) + 1) if len(day) else []


class _Names:
    """The trains' names by their hashes. Few logs need them, so they are read on first use."""

    def __init__(self, con: Connection, scope: str) -> None:
        self._con, self._scope, self._lock = con, scope, Lock()
        self._names: dict[int, str] = {}

    def of(self, hashes: Ints) -> list[str]:
        with self._lock:
            if not self._names:
                named = f"SELECT DISTINCT {_TRAIN}, train FROM {_ROWS} WHERE {self._scope}"
                self._names = dict(self._con.execute(named).fetchall())
        return [self._names[each] for each in hashes.tolist()]


def _judge(columns: Columns, source: PassagesSource, names: _Names, rows: Ints) -> Judgement:
    train, point, track, row_id, listed_us, actual_us = (
        columns[name][rows]
        for name in ("train", "point", "track", "row_id", "listed_us", "actual_us")
    )
    day = Day(
        row=np.arange(len(rows)),
        train=pd.factorize(train)[0],
        point=pd.factorize(point)[0],
        track=np.where(track == 0, -1, (track >> np.uint64(1)).astype(np.int64)),
        listed_s=listed_us / 1e6,
        actual_s=np.where(actual_us == -1, np.nan, actual_us / 1e6),
        place=row_id,
        timetabled=not columns["unplanned"][rows].any(),
    )
    return judge(
        day,
        columns["other_event"][rows],
        source.event == "arrival",
        source.skip_checks,
        lambda at: names.of(train[at]),
    )


def _faults(found: list[tuple[Ints, Judgement]]) -> list[tuple[Ints, Fault]]:
    return [(rows[fault.rows], fault) for rows, day in found for fault in day.faults]


def _count(
    con: Connection, columns: Columns, found: list[tuple[Ints, Judgement]], scope: str
) -> None:
    if not (faults := _faults(found)):
        return
    con.register("counts", pa.concat_tables(_counted(columns, *each) for each in faults))
    con.execute(
        f"""INSERT INTO _store.checks
            SELECT source, service_date, point, if(tracked, track, NULL), check_name, outcome,
                   n_passages, train
            FROM (SELECT rowid AS address, * FROM {_ROWS} WHERE {scope})
            JOIN counts USING (address)"""
    )
    con.unregister("counts")


def _mend(con: Connection, address: Ints, found: list[tuple[Ints, Judgement]], scope: str) -> None:
    if not (faults := _faults(found)):
        return
    updates = [
        (change, {"address": address[np.concatenate(chosen)]})
        for outcome, change in _CHANGES.items()
        if (chosen := [rows for rows, fault in faults if fault.outcome == outcome])
    ]
    renamed = np.concatenate([rows[day.renamed] for rows, day in found])
    if len(renamed):
        suffix = np.concatenate([day.suffix for _, day in found])
        change = "train = train || ' (' || suffix || ')'"
        updates.append((change, {"address": address[renamed], "suffix": suffix}))
    if not updates:
        return
    con.register("due", pa.concat_tables(pa.table(rows).select([0]) for _, rows in updates))
    con.execute(
        f"""INSERT INTO _store.mended SELECT source, service_date, row_id, train, actual_at
            FROM {_ROWS} WHERE {scope} AND rowid IN (FROM due)"""
    )
    for change, rows in updates:
        con.register("due", pa.table(rows))
        con.execute(f"UPDATE {_ROWS} p SET {change} FROM due WHERE p.rowid = address AND {scope}")
    con.unregister("due")


def _counted(columns: Columns, rows: Ints, fault: Fault) -> pa.Table:
    """Of each stream's passages among these, how many there are, and one as an example."""
    stream = pd.factorize(columns["point"][rows] ^ (columns["track"][rows] >> np.uint64(1)))[0]
    listed_us = columns["listed_us"][rows]
    first_us = np.full(stream.max() + 1, listed_us.max())
    np.minimum.at(first_us, stream, listed_us)
    example = np.empty(len(first_us), np.int64)
    earliest = np.flatnonzero(listed_us == first_us[stream])
    earliest = earliest[np.argsort(columns["train"][rows[earliest]])]
    example[stream[earliest]] = rows[earliest]
    kind = {"check_name": fault.check, "outcome": str(fault.outcome)}
    counts = {"address": columns["address"][example], "n_passages": np.bincount(stream)}
    return pa.table(counts | {name: pa.repeat(text, len(example)) for name, text in kind.items()})


def _count_disagreements(con: Connection, scope: str) -> None:
    if not con.execute(f"SELECT 1 FROM {_ROWS} WHERE NOT kept AND {scope} LIMIT 1").fetchall():
        return
    con.execute(
        f"""INSERT INTO _store.checks
            SELECT won.source, won.service_date, point, if(won.tracked, won.track, NULL),
                   'duplicates', '{Outcome.LEFT_OUT}', count(*), min(train)
            FROM (FROM {_ROWS} WHERE kept AND {scope}) won
            JOIN (FROM {_ROWS} WHERE NOT kept AND {scope}) lost USING (train, point, planned_at)
            WHERE won.episode_label IS NOT DISTINCT FROM lost.episode_label
              AND won.other_event IS NOT DISTINCT FROM lost.other_event
              AND (lost.cancelled OR lost.actual_at IS NOT NULL)
              AND (won.cancelled <> lost.cancelled OR won.actual_at IS DISTINCT FROM lost.actual_at)
            GROUP BY ALL"""
    )
