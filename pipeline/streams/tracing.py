"""Traces the stored holds along the train runs, and stores their causes."""

from threading import Lock
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from calibration.arrays import Floats, Ints, sum_by
from calibration.network.causes import KINDS, OF_THE_TRAIN, Causes, Passages, trace_causes
from pipeline.store.connection import Connection
from pipeline.store.definitions import Table
from pipeline.streams.cause_schema import LARGEST, ROOTS, TRAIN_DAYS
from pipeline.streams.linking import Span, TrainRuns
from pipeline.streams.scratch import two_at_a_time

_COLUMNS = ["passage_id", "previous", "train", "day", "planned_s", "actual_s"]
_OF_THE_TRAIN = OF_THE_TRAIN.astype(float)
_WITH_HOLDS = "SELECT DISTINCT source FROM unranked_hold_fits WHERE verdict = 'ok'"
_UNCHANGED = "SELECT stream_id FROM _store.stream_states WHERE source NOT IN ?"
_HELD = "SELECT passage_id, leader_id, hold_s FROM _store.held WHERE service_date BETWEEN ? AND ?"
_NAMED = """SELECT source, service_date, train, n.* EXCLUDE (passage_id)
            FROM new_rows n JOIN _store.passage_log USING (passage_id)"""

Columns = dict[str, Any]


def store_causes(con: Connection, runs: TrainRuns) -> None:
    """Replaces the causes of every source that has changed."""
    if not (changed := list(runs.census.changed_sources)):
        return
    con.execute(f"DELETE FROM {TRAIN_DAYS.path} WHERE source IN ?", [changed])
    for table in (LARGEST, ROOTS):
        con.execute(f"DELETE FROM {table.path} WHERE stream_id NOT IN ({_UNCHANGED})", [changed])
    with_holds = {source for (source,) in con.execute(_WITH_HOLDS).fetchall()}
    turn = Lock()
    spans = (span for span in runs.spans if span.source in with_holds)
    two_at_a_time(lambda span: _store_span(con, turn, span), spans)


def _store_span(con: Connection, turn: Lock, span: Span) -> None:
    """Uses the connection only while it holds `turn`."""
    file = pq.ParquetFile(span.file).read([*_COLUMNS, "stream_id"])
    logged = int(np.count_nonzero(file["passage_id"].to_numpy() >= 0))
    if not logged:
        return
    ids, previous, train, day, planned_s, actual_s = (file[c].to_numpy()[:logged] for c in _COLUMNS)
    with turn:
        held = con.execute(_HELD, [span.first_day, span.last_day]).fetchnumpy()
    hold_s, leader = _place_holds(held, ids)

    new_run = (np.diff(train, prepend=-1) != 0) | (np.diff(day, prepend=-1) != 0)
    run = np.cumsum(new_run) - 1
    days = {"passage_id": ids[new_run], "suffered_s": sum_by(run, hold_s)}
    tables = {TRAIN_DAYS: days}
    if not np.isnan(planned_s).all():
        passages = Passages(planned_s, actual_s - planned_s, hold_s, previous.astype(int), leader)
        causes = trace_causes(passages)
        days["caused_s"] = sum_by(run, np.einsum("pk,k", causes.caused_s, _OF_THE_TRAIN))
        days["timetable_s"] = sum_by(run, causes.caused_s[:, KINDS.index("timetable")])
        tables |= _roots(ids, file["stream_id"].to_numpy(), causes)
    with turn:
        for table, rows in tables.items():
            query = _NAMED if table is TRAIN_DAYS else "FROM new_rows"
            con.register("new_rows", pa.table(rows))
            con.execute(f"INSERT INTO {table.path} BY NAME {query}")
            con.unregister("new_rows")


def _place_holds(held: Columns, ids: Ints) -> tuple[Floats, Ints]:
    """Each passage's hold, and its leader's place among these passages or −1."""
    rows = pd.Index(ids)
    place = rows.get_indexer(pd.Index(held["passage_id"]))
    here = place >= 0
    hold_s, leader = np.zeros(len(ids)), np.full(len(ids), -1)
    hold_s[place[here]] = held["hold_s"][here]
    leader[place[here]] = rows.get_indexer(pd.Index(held["leader_id"][here]))
    return hold_s, leader


def _roots(ids: Ints, stream_id: Ints, causes: Causes) -> dict[Table, Columns]:
    held = np.flatnonzero(causes.root >= 0)
    root, kind = np.nonzero(causes.caused_s)
    return {
        LARGEST: {
            "passage_id": ids[held],
            "stream_id": stream_id[held],
            "kind": causes.kind[held],
            "root_id": ids[causes.root[held]],
            "cause_s": causes.largest_s[held],
        },
        ROOTS: {
            "passage_id": ids[root],
            "stream_id": stream_id[root],
            "kind": kind,
            "caused_s": causes.caused_s[root, kind],
        },
    }
