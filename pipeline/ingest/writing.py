"""Writes rows into the store, in statements large enough to be cheap."""

import numpy as np
import pyarrow as pa

from pipeline.ingest import limits
from pipeline.ingest.formats.sheet import Rejection
from pipeline.store.connection import Connection

TABLES = {
    "passages": "store.passage_rows",
    "yard_cars": "store.yard_car_rows",
    "yard_surveys": "store.yard_survey_rows",
    "inspections": "store.inspection_rows",
    "incidents": "store.incident_rows",
}
_ROWS_AT_ONCE = 1_000_000


def insert(
    con: Connection, table: str, rows: pa.Table, columns: str = "*", *values: object
) -> None:
    """Adds the rows to the table, matching columns by name."""
    con.register("new_rows", rows)
    con.execute(f"INSERT INTO {table} BY NAME SELECT {columns} FROM new_rows", list(values))
    con.unregister("new_rows")


class Writer:
    """Collects the rows of one source's files."""

    def __init__(self, con: Connection, kind: str, source: str) -> None:
        self._con, self._kind, self._source = con, kind, source
        self._rows: list[pa.Table] = []
        self._rejections: list[tuple[int, int, str, str, str | None]] = []
        self._written: dict[int, int] = {}

    def add(
        self, file_id: int, rows: pa.Table, rejections: list[Rejection], part: str | None
    ) -> None:
        """Takes a batch of the file."""
        first = self._written.get(file_id, 0)
        self._written[file_id] = first + rows.num_rows
        plain = [c.cast(pa.string()) if pa.types.is_dictionary(c.type) else c for c in rows.columns]
        row_ids = pa.array(np.arange(rows.num_rows) + ((file_id << 32) + first))
        self._rows.append(pa.table([*plain, row_ids], names=[*rows.column_names, "row_id"]))
        self._rejections += [
            (file_id, line, reason, text[: limits.ROW_TEXT_CHARS], part)
            for line, reason, text in rejections
        ]
        if sum(map(len, self._rows)) + 10 * len(self._rejections) >= _ROWS_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        """Stores what has been collected."""
        if self._rows:
            own = "* REPLACE (coalesce(track, '') AS track)" if self._kind == "passages" else "*"
            columns = f"{own}, row_id >> 32 AS file_id, true AS kept, ? AS source"
            rows = pa.concat_tables(self._rows)
            insert(self._con, TABLES[self._kind], rows, columns, self._source)
        if self._rejections:
            names = ["file_id", "line", "reason", "row_text", "part"]
            rejected = pa.table(list(zip(*self._rejections, strict=True)), names=names)
            insert(self._con, "store.rejections", rejected)
        self._rows, self._rejections = [], []

    def take_back(self, file_id: int) -> None:
        """Undoes a reading that was broken off."""
        if self._written.pop(file_id, None) is not None:
            self.flush()
            delete_rows(self._con, self._kind, [file_id])


def delete_rows(con: Connection, kind: str, file_ids: list[int]) -> None:
    """Removes all that came from these files."""
    for table in (TABLES[kind], "store.rejections", "store.notes"):
        con.execute(f"DELETE FROM {table} WHERE {of_files(file_ids)}")


def of_files(file_ids: list[int]) -> str:
    """The SQL condition for these files' rows. Its range lets DuckDB skip the rest of a table."""
    if not file_ids:
        return "false"
    listed = ", ".join(map(str, file_ids))
    return f"file_id BETWEEN {min(file_ids)} AND {max(file_ids)} AND file_id IN ({listed})"
