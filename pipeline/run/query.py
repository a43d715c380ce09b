"""An analyst's read-only SQL."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from pipeline.common.errors import InputError
from pipeline.common.sql import literal
from pipeline.run.database import open_database
from pipeline.store.connection import Connection

Rows = Iterator[tuple[Any, ...]]


@contextmanager
def answer(database: Path, sql: str) -> Iterator[tuple[list[str], Rows]]:
    """The column names and the rows. The SQL can change nothing and reach no other file."""
    with open_database(database) as con:
        zones = con.execute("SELECT DISTINCT timezone FROM sources").fetchall()
        if len(zones) == 1:
            con.execute(f"SET TimeZone = {literal(zones[0][0])}")
        con.execute("SET enable_external_access = false")
        try:
            statements = con.extract_statements(sql)
            if not statements:
                raise InputError('There is no SQL. Try: knockon query "SHOW TABLES"')
            con.execute(sql)
            yield [column[0] for column in con.description or []], _rows(con)
        except duckdb.Error as error:
            refused = isinstance(error, duckdb.PermissionException) or "read-only" in str(error)
            hint = (
                "knockon query only reads the database. For more, open the file with duckdb."
                if refused
                else '"SHOW TABLES" lists the views, and "DESCRIBE name" the columns of one.'
            )
            raise InputError(f"{error}\n{hint}") from None


def _rows(con: Connection) -> Rows:
    while rows := con.fetchmany(10_000):
        yield from rows
