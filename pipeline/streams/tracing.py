"""Traces the stored holds along the train runs, and stores their causes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from calibration.arrays import Floats, Ints, sum_by
from calibration.network.causes import KINDS, Causes, Passages, trace_causes
from pipeline.store.connection import Connection
from pipeline.store.definitions import Table
from pipeline.streams.cause_schema import LARGEST, ROOTS, TABLES, TRAIN_DAYS
from pipeline.streams.linking import Span, TrainRuns

_COLUMNS = ["passage_id", "previous", "train", "day", "planned_s", "actual_s"]
_OF_THE_TRAIN = np.isin(KINDS, ("running loss", "entry delay", "early running")).astype(float)
_WITH_HOLDS = "SELECT DISTINCT source FROM unranked_hold_fits WHERE verdict = 'ok'"
_HELD = "SELECT passage_id, leader_id, hold_s FROM _store.held WHERE passage_id BETWEEN ? AND ?"


def store_causes(con: Connection, runs: TrainRuns) -> None:
    """Replaces the causes of every source that has changed."""
    for source in runs.census.changed_sources:
        for table in TABLES:
            con.execute(f"DELETE FROM {table.path} WHERE source = ?", [source])
    with_holds = {source for (source,) in con.execute(_WITH_HOLDS).fetchall()}
    for span in runs.spans:
        if span.source in with_holds:
            _store_span(con, span)


def _store_span(con: Connection, span: Span) -> None:
    file = pq.ParquetFile(span.file).read(_COLUMNS)
    logged = int(np.count_nonzero(file["passage_id"].to_numpy() >= 0))
    if not logged:
        return
    ids, previous, train, day, planned_s, actual_s = (file[c].to_numpy()[:logged] for c in _COLUMNS)
    hold_s, leader = _holds_of(con, ids)

    new_run = (np.diff(train, prepend=-1) != 0) | (np.diff(day, prepend=-1) != 0)
    run = np.cumsum(new_run) - 1
    days = {"passage_id": ids[new_run], "suffered_s": sum_by(run, hold_s)}
    if not np.isnan(planned_s).all():
        passages = Passages(planned_s, actual_s - planned_s, hold_s, previous.astype(int), leader)
        causes = trace_causes(passages)
        _store_roots(con, span.source, ids, causes)
        days["caused_s"] = sum_by(run, causes.caused_s @ _OF_THE_TRAIN)
        days["timetable_s"] = sum_by(run, causes.caused_s[:, KINDS.index("timetable")])
    _insert(
        con,
        TRAIN_DAYS,
        days,
        """SELECT source, service_date, train, n.* EXCLUDE (passage_id)
           FROM new_rows n JOIN _store.passage_log USING (passage_id) WHERE source = ?""",
        span.source,
    )


def _holds_of(con: Connection, ids: Ints) -> tuple[Floats, Ints]:
    """Each passage's hold, and its leader's place among these passages or −1."""
    held = con.execute(_HELD, [int(ids.min()), int(ids.max())]).fetchnumpy()
    rows = pd.Index(ids)
    place = rows.get_indexer(pd.Index(held["passage_id"]))
    here = place >= 0
    hold_s, leader = np.zeros(len(ids)), np.full(len(ids), -1)
    hold_s[place[here]] = held["hold_s"][here]
    leader[place[here]] = rows.get_indexer(pd.Index(held["leader_id"][here]))
    return hold_s, leader


def _store_roots(con: Connection, source: str, ids: Ints, causes: Causes) -> None:
    def named(kind: Ints) -> pa.Array:
        return pa.DictionaryArray.from_arrays(kind, KINDS)

    held = np.flatnonzero(causes.root >= 0)
    largest = {
        "passage_id": ids[held],
        "cause_kind": named(causes.kind[held]),
        "root_id": ids[causes.root[held]],
        "cause_s": causes.largest_s[held],
    }
    root, kind = np.nonzero(causes.caused_s)
    caused_s = causes.caused_s[root, kind]
    roots = {"passage_id": ids[root], "cause_kind": named(kind), "caused_s": caused_s}
    for table, rows in ((LARGEST, largest), (ROOTS, roots)):
        _insert(con, table, rows, "SELECT ? AS source, * FROM new_rows", source)


def _insert(
    con: Connection, table: Table, rows: Mapping[str, object], query: str, source: str
) -> None:
    con.register("new_rows", pa.table(rows))
    con.execute(f"INSERT INTO {table.path} BY NAME {query}", [source])
    con.unregister("new_rows")
