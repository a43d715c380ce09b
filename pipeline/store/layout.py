"""Creates the tables and the commented views from their definitions."""

import hashlib
from collections.abc import Iterator

from pipeline.errors import InputError
from pipeline.sql import identifier, literal
from pipeline.store.connection import Connection
from pipeline.store.schema import RESULTS, TABLES, VIEWS
from pipeline.store.schema.definitions import RUN_ID, Column, Table, View, count

_SPAN = (
    count("first_run", "First run for which the row held."),
    count("last_run", "Last run for which it held; NULL while it still does."),
)


def stored_tables() -> list[Table]:
    """Every table of the schema `store`."""
    results = (Table(r.name, r.comment, r.columns + _SPAN) for r in RESULTS.values())
    return [*TABLES.values(), *results]


def views() -> Iterator[View]:
    """Every view, each after those that it may read."""
    for result in RESULTS.values():
        names = column_list(result.columns, "t.")
        rows = f"store.{result.name} t"
        yield View(
            result.name,
            result.comment,
            result.columns,
            f"SELECT {names} FROM {rows} WHERE t.last_run IS NULL",
        )
        if result.history:
            yield View(
                result.name,
                f"{result.comment} For every run that is kept.",
                (RUN_ID, *result.columns),
                f"SELECT r.run_id, {names} FROM {rows} JOIN store.runs r "
                "ON r.run_id BETWEEN t.first_run AND coalesce(t.last_run, 9223372036854775807)",
                schema="history",
            )
    yield from VIEWS


def lay_out(con: Connection) -> None:
    """Creates what is missing, and brings changed definitions up to date. Stored rows stay."""
    listing = con.execute(
        """SELECT lower(schema_name || '.' || name), (is_view, comment) FROM (
               SELECT database_name, schema_name, view_name AS name, true AS is_view, comment
               FROM duckdb_views()
               UNION ALL SELECT database_name, schema_name, table_name, false, comment
               FROM duckdb_tables())
           WHERE database_name = current_database()"""
    )
    present = dict(listing.fetchall())
    ours = dict(con.execute("FROM store.made").fetchall()) if "store.made" in present else {}

    definitions: list[Table | View] = [*stored_tables(), *views()]
    statements, made = [], []
    for definition in definitions:
        is_view = isinstance(definition, View)
        name = f"{definition.schema}.{definition.name}"
        if name in present and (present[name][0] != is_view or name not in ours):
            raise InputError(
                f"The database holds a table or view of your own named {name}, and knockon "
                "needs that name. Rename yours, or use another --db."
            )
        sql = ";\n".join(_statements(name, definition))
        digest = hashlib.sha256(sql.encode()).hexdigest()
        made.append(f"({literal(name)}, '{digest}')")
        if ours.get(name) != digest or present.get(name) != (is_view, definition.comment):
            statements.append(sql)
    if statements:
        schemas = [f"CREATE SCHEMA IF NOT EXISTS {schema}" for schema in ("store", "history")]
        record = ["DELETE FROM store.made", f"INSERT INTO store.made VALUES {', '.join(made)}"]
        con.execute(";\n".join(["BEGIN", *schemas, *statements, *record, "COMMIT"]))


def column_list(columns: tuple[Column, ...], prefix: str = "") -> str:
    """The columns' quoted names, with commas between them."""
    return ", ".join(prefix + identifier(column.name) for column in columns)


def _statements(name: str, definition: Table | View) -> Iterator[str]:
    if isinstance(definition, View):
        # DuckDB 1.0 refuses a view whose unnamed expressions it would have named differently.
        named = f"({definition.query}) named({column_list(definition.columns)})"
        yield f"CREATE OR REPLACE VIEW {name} AS SELECT * FROM {named}"
        yield f"COMMENT ON VIEW {name} IS {literal(definition.comment)}"
    else:
        columns = ", ".join(f"{identifier(c.name)} {c.type}" for c in definition.columns)
        yield f"CREATE TABLE IF NOT EXISTS {name} ({columns})"
        yield f"COMMENT ON TABLE {name} IS {literal(definition.comment)}"
    for column in definition.columns:
        yield f"COMMENT ON COLUMN {name}.{identifier(column.name)} IS {literal(column.comment)}"
