"""Reads snapshots from Parquet that has a row for each stop of a trip update, or each position."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet

from pipeline.common.errors import InputError
from pipeline.common.local_time import DAY_S
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.packed import Unpacker
from pipeline.ingest.formats.parquet.weighing import checked_metadata, rows_at_once
from pipeline.ingest.formats.sheet import Place
from pipeline.ingest.realtime.files.flat_columns import (
    FIELDS,
    feed_columns,
    flattened,
    has_forecasts,
)
from pipeline.ingest.realtime.snapshot import (
    STATUSES,
    STOP_RELATIONSHIPS,
    TRIP_RELATIONSHIPS,
    YEAR_2000_S,
    YEAR_2100_S,
    Contents,
    Damaged,
    Position,
    Snapshot,
    Stop,
    Trip,
    TripUpdate,
    check_entities,
    check_stops,
    to_name,
)
from pipeline.store.connection import Connection, connect

_BATCH_ROWS = 20_000
_PLACE = Place("it")
# Rows come in any order. Beyond this, DuckDB sorts them on disk.
_SORTING_MB = 250
_TRIP = "trip_id, start_date, start_time, route_id, direction, vehicle"
_STOP = ("arrival_s", "arrival_delay_s", "departure_s", "departure_delay_s")

Columns = dict[str, np.ndarray[Any, Any]]


def columns_of(path: Path) -> dict[str, str]:
    """The column of each of a feed's fields; nothing if the file is not a feed's."""
    with _undamaged(), path.open("rb") as file:
        parquet = pyarrow.parquet.ParquetFile(file, metadata=checked_metadata(file, _PLACE))
        return feed_columns(flattened(parquet.schema_arrow.empty_table()).column_names)


def survey(path: Path, scratch: Path) -> Contents:
    """What the file holds."""
    with _opened(path, scratch) as con:
        [(first_s, last_s, days, most_rows, *counts)] = con.execute(
            f"""SELECT min(time_s), max(time_s), histogram(floor(time_s / {DAY_S})::INTEGER),
                      max(n_rows) FILTER (time_s IS NOT NULL),
                      sum(n_timed), sum(n_with_delay), sum(n_late)
               FROM (SELECT time_s, count(*) AS n_rows, count(due_s) AS n_timed,
                            count(due_s + late_s) AS n_with_delay,
                            count(*) FILTER (late_s <> 0) AS n_late
                     FROM (SELECT time_s, coalesce(departure_s, arrival_s) AS due_s,
                                  coalesce(departure_delay_s, arrival_delay_s) AS late_s FROM feed)
                     GROUP BY time_s)"""
        ).fetchall()
    if first_s is None:
        raise Damaged("no row has the time of its snapshot")
    if most_rows > limits.SNAPSHOT_ROWS:
        raise Damaged(f"a snapshot has more than the limit of {limits.SNAPSHOT_ROWS:,} rows")
    return Contents(first_s, last_s, frozenset(days), *counts)


def snapshots(path: Path, start_s: float, end_s: float, scratch: Path) -> Iterator[Snapshot]:
    """Those from the start until before the end, in order."""
    build = _with_updates if has_forecasts(columns_of(path)) else _with_positions
    with _opened(path, scratch) as con:
        batches = con.sql(
            f"""SELECT * EXCLUDE (row), hash({_TRIP}) AS trip FROM feed
                WHERE time_s >= {start_s} AND time_s < {end_s}
                ORDER BY time_s, trip, sequence, row"""
        ).to_arrow_reader(_BATCH_ROWS)
        held: Columns = {}
        for batch in batches:
            rows = {name: _objects(batch[name]) for name in batch.schema.names}
            rows = {name: np.concatenate([held[name], rows[name]]) for name in held} or rows
            *whole, held = _split(rows, "time_s")
            yield from map(build, whole)
        if held:
            yield build(held)


@contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, duckdb.InvalidInputException):
        raise Damaged("it cannot be read as Parquet") from None
    except InputError as refusal:
        raise Damaged.by(refusal, _PLACE) from None


@contextmanager
def _opened(path: Path, scratch: Path) -> Iterator[Connection]:
    """A database in which the view `feed` has the rows by field, and can be read once."""
    if not (columns := columns_of(path)):
        raise Damaged("its columns are not those of a feed")

    def by_field(table: pa.Table, first_row: int) -> pa.Table:
        table = flattened(table)
        found = pa.table({field: table[name] for field, name in columns.items()})
        return found.append_column("row", pa.array(np.arange(len(found)) + first_row))

    with (
        _undamaged(),
        path.open("rb") as file,
        TemporaryDirectory(dir=scratch) as spill,
        connect(memory_mb=_SORTING_MB) as con,
    ):
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=1 << 16)
        tops = [
            top
            for top in parquet.schema_arrow.names
            if any(name == top or name.startswith(f"{top}.") for name in columns.values())
        ]
        schema = by_field(parquet.schema_arrow.empty_table(), 0).schema
        n_rows = min(_BATCH_ROWS, rows_at_once(file, _PLACE, Unpacker(path, scratch), tops))
        batches = (
            part
            for number, batch in enumerate(parquet.iter_batches(n_rows, columns=tops))
            for part in by_field(pa.table(batch), number << 32).to_batches()
        )
        con.execute("SET threads = 1")
        con.execute("SET temp_directory = ?", [spill])
        con.register("rows", pa.RecordBatchReader.from_batches(schema, batches))
        fields = ", ".join(f"{_typed(field, schema)} AS {field}" for field in FIELDS)
        con.execute(f"CREATE VIEW feed AS SELECT {fields}, row FROM rows")
        yield con


def _typed(field: str, schema: pa.Schema) -> str:
    """The SQL for a field, from whatever type it was saved as."""
    kind = schema.field(field).type if field in schema.names else pa.null()
    cell = "NULL::VARCHAR" if kind == pa.null() or pa.types.is_nested(kind) else field
    number = f"TRY_CAST({cell} AS DOUBLE)"
    if field in ("sequence", "direction") or field.endswith("delay_s"):
        return f"TRY_CAST({number} AS INTEGER)"
    if not field.endswith("_s"):
        whole = f"TRY_CAST({cell} AS BIGINT)" if pa.types.is_floating(kind) else cell
        return f"coalesce({whole}::VARCHAR, '')"
    if pa.types.is_timestamp(kind):
        number = f"epoch({cell})"
    elif not (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        number = f"coalesce({number}, epoch(TRY_CAST({cell}::VARCHAR AS TIMESTAMPTZ)))"
    within = f"BETWEEN {YEAR_2000_S} AND {YEAR_2100_S}"
    return (
        f"CASE WHEN {number} {within} THEN {number} "
        f"WHEN {number} / 1000 {within} THEN {number} / 1000 END"
    )


def _objects(column: pa.Array) -> np.ndarray[Any, Any]:
    """The cells as Python's own values, with None for an empty one."""
    if column.type == pa.string():
        return np.asarray(column.to_numpy(zero_copy_only=False))
    cells = column.fill_null(0).to_numpy().astype(object)
    cells[column.is_null().to_numpy(zero_copy_only=False)] = None
    return np.asarray(cells)


def _bounds(keys: np.ndarray[Any, Any]) -> Iterator[tuple[int, int]]:
    """The start and end of each stretch of equal keys."""
    return pairwise([0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)])


def _split(rows: Columns, by: str) -> list[Columns]:
    return [{name: rows[name][start:end] for name in rows} for start, end in _bounds(rows[by])]


def _trip(rows: Columns, row: int) -> Trip:
    return Trip(
        rows["trip_id"][row],
        rows["start_date"][row],
        rows["start_time"][row],
        rows["route_id"][row],
        rows["direction"][row],
        to_name(rows["relationship"][row], TRIP_RELATIONSHIPS),
    )


def _with_updates(rows: Columns) -> Snapshot:
    trips = list(_bounds(rows["trip"]))
    check_entities(len(trips))
    for start, end in trips:
        if end - start > limits.SNAPSHOT_TRIP_STOPS:  # unless it was fetched many times
            check_stops(
                len({*zip(rows["sequence"][start:end], rows["stop_id"][start:end], strict=True)})
            )
    updates = [
        TripUpdate(
            _trip(rows, start),
            rows["vehicle"][start],
            rows["measured_s"][start],
            rows["delay_s"][start],
            partial(_stops, rows, start, end),
        )
        for start, end in trips
    ]
    return Snapshot(rows["time_s"][0], updates=updates)


def _stops(rows: Columns, start: int, end: int) -> Iterator[Stop]:
    """A snapshot that was fetched twice has each row twice."""
    seen = set()
    for row in range(start, end):
        # A table with one column for both has words like SKIPPED in the trip's.
        relationship = to_name(rows["stop_relationship"][row], STOP_RELATIONSHIPS) or to_name(
            rows["relationship"][row], {}
        )
        times_s = [rows[name][row] for name in _STOP]
        stop = Stop(rows["sequence"][row], rows["stop_id"][row], relationship, *times_s)
        if stop not in seen:
            seen.add(stop)
            yield stop


def _with_positions(rows: Columns) -> Snapshot:
    check_entities(len(set(rows["trip"])))
    positions = [
        Position(
            _trip(rows, row),
            rows["vehicle"][row],
            rows["measured_s"][row],
            rows["sequence"][row],
            rows["stop_id"][row],
            to_name(status, STATUSES) == "STOPPED_AT",
        )
        for row, status in enumerate(rows["status"])
    ]
    return Snapshot(rows["time_s"][0], positions=positions)
