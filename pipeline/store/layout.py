"""Creates the tables and the commented views from their definitions."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pipeline.common.errors import InputError
from pipeline.common.sql import identifier, literal
from pipeline.store.columns import column_list, count
from pipeline.store.connection import Connection
from pipeline.store.definitions import RUN_ID, Definition, Result, Table, View

_SPAN = (
    count("first_run", "First run for which the row held."),
    count("last_run", "Last run for which it held; NULL while it still does."),
)
_LAST_POSSIBLE_RUN = 2**63 - 1


class _Present(NamedTuple):
    """A table or view as the database has it."""

    is_view: bool
    comment: str | None
    columns: list[str]


def expand(definitions: Iterable[Definition]) -> Iterator[Table | View]:
    """The definitions, with each result as its table, its view and the view of its history."""
    for each in definitions:
        if not isinstance(each, Result):
            yield each
            continue
        names, rows = column_list(each.columns, "t."), f"_store.{each.name} t"
        yield Table(each.name, each.comment, each.columns + _SPAN)
        newest = f"SELECT {names} FROM {rows} WHERE t.last_run IS NULL"
        yield View(each.name, each.comment, each.columns, newest)
        if each.history:
            yield View(
                each.name,
                f"{each.comment} For every run that is kept.",
                (RUN_ID, *each.columns),
                f"SELECT r.run_id, {names} FROM {rows} JOIN _store.runs r "
                f"ON r.run_id BETWEEN t.first_run AND coalesce(t.last_run, {_LAST_POSSIBLE_RUN})",
                schema="history",
            )


def is_complete(con: Connection, definitions: Iterable[Definition]) -> bool:
    """Whether the database has every table, view and column of the definitions."""
    present = _present(con)
    return all(
        each.path in present and {c.name for c in each.columns} <= {*present[each.path].columns}
        for each in expand(definitions)
    )


def lay_out(con: Connection, definitions: Iterable[Definition]) -> None:
    """Adds the missing tables and columns, and renews changed views and comments. Rows stay.

    A view must come after all that it reads.
    """
    present = _present(con)
    made = dict(con.execute("FROM _store.made").fetchall()) if "_store.made" in present else {}
    statements, digests = [], []
    for each in expand(definitions):
        sql = f"{_creation(each)};\n{_comments(each)}"
        digest = hashlib.sha256(sql.encode()).hexdigest()
        digests.append(f"({literal(each.path)}, '{digest}')")
        if found := present.get(each.path):
            # An earlier release drops from `made` what it does not know, but the comment stays.
            is_ours = each.path in made or found.comment == each.comment
            if found.is_view != isinstance(each, View) or not is_ours:
                raise InputError(
                    f"The database holds a table or view of your own named {each.path}, and "
                    "knockon needs that name. Rename yours, or use another --db."
                )
            if made.get(each.path) == digest and found.comment == each.comment:
                continue
            statements += [
                f"ALTER TABLE {each.path} ADD COLUMN {identifier(column.name)} {column.type}"
                for column in each.columns
                if isinstance(each, Table) and column.name not in found.columns
            ]
        statements.append(sql)
    if statements:
        schemas = [f"CREATE SCHEMA IF NOT EXISTS {schema}" for schema in ("_store", "history")]
        record = ["DELETE FROM _store.made", f"INSERT INTO _store.made VALUES {', '.join(digests)}"]
        con.execute(";\n".join(["BEGIN", *schemas, *statements, *record, "COMMIT"]))


def _present(con: Connection) -> dict[str, _Present]:
    listing = con.execute(
        """SELECT lower(schema_name || '.' || table_name), is_view, t.comment, list(column_name)
           FROM (SELECT view_oid AS table_oid, true AS is_view, comment FROM duckdb_views()
                 UNION ALL SELECT table_oid, false, comment FROM duckdb_tables()) t
           JOIN duckdb_columns() USING (table_oid)
           WHERE database_name = current_database() GROUP BY ALL"""
    )
    return {path: _Present(*facts) for path, *facts in listing.fetchall()}


def _creation(each: Table | View) -> str:
    if isinstance(each, View):
        # DuckDB 1.0 refuses a view whose unnamed expressions it would have named differently.
        named = f"({each.query}) named({column_list(each.columns)})"
        return f"CREATE OR REPLACE VIEW {each.path} AS SELECT * FROM {named}"
    columns = ", ".join(f"{identifier(column.name)} {column.type}" for column in each.columns)
    return f"CREATE TABLE IF NOT EXISTS {each.path} ({columns})"


def _comments(each: Table | View) -> str:
    texts = {f"{'VIEW' if isinstance(each, View) else 'TABLE'} {each.path}": each.comment}
    texts |= {f"COLUMN {each.path}.{identifier(c.name)}": c.comment for c in each.columns}
    return ";\n".join(f"COMMENT ON {thing} IS {literal(text)}" for thing, text in texts.items())
