"""Writes rows into the store, in statements large enough to be cheap."""

from collections import defaultdict
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pyarrow as pa

from pipeline.common.sql import literal
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.sheet import Rejection
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.sync.call_schema import CALL_DETAILS, LONE_EVENTS
from pipeline.store.connection import Connection
from pipeline.store.definitions import Table

# DuckDB's row group. Groups that are written part full are all rewritten at the next checkpoint.
_GROUP_ROWS = 122_880
_GROUPS_AT_ONCE = 4

_Rejected = tuple[int, int, str, str, str | None]


def insert(
    con: Connection, table: str, rows: pa.Table, columns: str = "*", *values: object
) -> None:
    """Adds the rows to the table, matching columns by name."""
    con.register("new_rows", rows)
    con.execute(f"INSERT INTO {table} BY NAME SELECT {columns} FROM new_rows", list(values))
    con.unregister("new_rows")


class Writer:
    """Collects the rows of one source's files, and stores them while the next are being read.

    Nothing else may use the connection until `flush` or `close` has returned.
    """

    def __init__(self, con: Connection, kind: str, source: str) -> None:
        self._con, self._kind, self._source = con, kind, source
        self._held: dict[Table, list[pa.Table]] = defaultdict(list)
        self._rejections: list[_Rejected] = []
        self._written: dict[int, int] = {}
        self._thread = ThreadPoolExecutor(1)
        self._storing: Future[None] | None = None

    def add(
        self,
        file_id: int,
        rows: pa.Table,
        rejections: list[Rejection],
        part: str | None,
        lone_events: pa.Table | None,
    ) -> None:
        """Takes a batch of the file."""
        rows = self._numbered(file_id, rows)
        self._hold(KINDS[self._kind].table, rows)
        if self._kind == "passages":
            self._hold(CALL_DETAILS, rows)
        if lone_events is not None:
            self._hold(LONE_EVENTS, self._numbered(file_id, lone_events))
        self._rejections += [
            (file_id, line_number, reason, text[: limits.ROW_TEXT_CHARS], part)
            for line_number, reason, text in rejections
        ]
        most = max((sum(map(len, tables)) for tables in self._held.values()), default=0)
        if most >= _GROUPS_AT_ONCE * _GROUP_ROWS or len(self._rejections) >= _GROUP_ROWS:
            self._hand_over(whole_groups=True)

    def flush(self) -> None:
        """Stores all that has been collected."""
        self._hand_over(whole_groups=False)
        self._wait()

    def close(self) -> None:
        """Gives the connection back, whatever has happened."""
        self._thread.shutdown()

    def take_back(self, file_id: int) -> None:
        """Undoes a reading that was broken off."""
        if self._written.pop(file_id, None) is not None:
            self.flush()
            delete_rows(self._con, self._kind, [file_id])

    def _wait(self) -> None:
        if self._storing:
            self._storing.result()

    def _numbered(self, file_id: int, rows: pa.Table) -> pa.Table:
        first = self._written.get(file_id, 0)
        self._written[file_id] = first + rows.num_rows
        # Handing over a column that is all NULL costs as much as any other.
        coded = {
            name: column.dictionary_encode() if column.type == pa.string() else column
            for name, column in zip(rows.column_names, rows.columns, strict=True)
            if name == "track" or column.null_count < len(column)
        }
        return pa.table(coded | {"row_id": np.arange(rows.num_rows) + ((file_id << 32) + first)})

    def _hold(self, table: Table, rows: pa.Table) -> None:
        """Takes the table's columns, if the rows have any but their id."""
        own = [column.name for column in table.columns if column.name in rows.column_names]
        if len(rows) and own[1:]:
            self._held[table].append(rows.select(own))

    def _hand_over(self, *, whole_groups: bool) -> None:
        self._wait()
        due = {}
        for table, held in self._held.items():
            rows = pa.concat_tables(held, promote_options="default")
            n_rows = len(rows) - (len(rows) % _GROUP_ROWS if whole_groups else 0)
            due[table], held[:] = rows[:n_rows], [rows[n_rows:]]
        self._storing = self._thread.submit(self._store, due, self._rejections)
        self._rejections = []

    def _store(self, due: dict[Table, pa.Table], rejections: list[_Rejected]) -> None:
        own = "* REPLACE (coalesce(track, '') AS track)" if self._kind == "passages" else "*"
        of_a_row = f"{own}, true AS kept, {literal(self._source)} AS source"
        for table, rows in due.items():
            if starts := range(0, len(rows), _GROUP_ROWS):
                groups = pa.concat_tables(
                    rows[n : n + _GROUP_ROWS].combine_chunks() for n in starts
                )
                columns = "*" if table is CALL_DETAILS else of_a_row
                insert(self._con, table.path, groups, f"{columns}, row_id >> 32 AS file_id")
        if rejections:
            names = ["file_id", "line", "reason", "row_text", "part"]
            rejected = pa.table(list(zip(*rejections, strict=True)), names=names)
            insert(self._con, "_store.rejections", rejected)


def row_tables(kind: str) -> list[str]:
    """The tables that hold the rows of a kind's files."""
    return [KINDS[kind].table.path, *([LONE_EVENTS.path] if kind == "passages" else [])]


def delete_rows(con: Connection, kind: str, file_ids: list[int]) -> None:
    """Removes all that came from these files."""
    for table in (*row_tables(kind), CALL_DETAILS.path, "_store.rejections", "_store.notes"):
        con.execute(f"DELETE FROM {table} WHERE {of_files(file_ids)}")


def of_files(file_ids: list[int]) -> str:
    """The SQL condition for these files' rows. Its range lets DuckDB skip the rest of a table."""
    if not file_ids:
        return "false"
    listed = ", ".join(map(str, file_ids))
    return f"file_id BETWEEN {min(file_ids)} AND {max(file_ids)} AND file_id IN ({listed})"
