"""Creates the tables and the commented views from their definitions."""

import hashlib
from collections.abc import Iterator

from pipeline.common.errors import InputError
from pipeline.common.sql import identifier, literal
from pipeline.store.connection import Connection
from pipeline.store.schema import RESULTS, TABLES, VIEWS
from pipeline.store.schema.definitions import RUN_ID, Column, Table, View, count

_SPAN = (
    count("first_run", "First run for which the row held."),
    count("last_run", "Last run for which it held; NULL while it still does."),
)


def stored_tables() -> list[Table]:
    """Every table of the schema `_store`."""
    results = (Table(r.name, r.comment, r.columns + _SPAN) for r in RESULTS.values())
    return [*TABLES.values(), *results]


def views() -> Iterator[View]:
    """Every view, each after those that it may read."""
    for result in RESULTS.values():
        names = column_list(result.columns, "t.")
        rows = f"_store.{result.name} t"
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
                f"SELECT r.run_id, {names} FROM {rows} JOIN _store.runs r "
                "ON r.run_id BETWEEN t.first_run AND coalesce(t.last_run, 9223372036854775807)",
                schema="history",
            )
    yield from VIEWS


def lay_out(con: Connection) -> None:
    """Creates what is missing, and brings changed definitions up to date. Stored rows stay.

    What is new or changed is left without its comment, for `write_comments` to find.
    """
    present = _present(con)
    ours = dict(con.execute("FROM _store.made").fetchall()) if "_store.made" in present else {}

    statements, made = [], []
    for name, definition in _definitions().items():
        is_view = isinstance(definition, View)
        if name in present and (present[name][0] != is_view or name not in ours):
            raise InputError(
                f"The database holds a table or view of your own named {name}, and knockon "
                "needs that name. Rename yours, or use another --db."
            )
        sql = _creation(name, definition)
        digest = hashlib.sha256((sql + _comments(name, definition)).encode()).hexdigest()
        made.append(f"({literal(name)}, '{digest}')")
        if ours.get(name) != digest or present.get(name) != (is_view, definition.comment):
            statements.append(sql)
    if statements:
        schemas = [f"CREATE SCHEMA IF NOT EXISTS {schema}" for schema in ("_store", "history")]
        record = ["DELETE FROM _store.made", f"INSERT INTO _store.made VALUES {', '.join(made)}"]
        _at_once(con, [*schemas, *statements, *record])


def write_comments(con: Connection) -> None:
    """Comments each table and view that has none, with its columns. That takes a second in all."""
    present = _present(con)
    bare = (pair for pair in _definitions().items() if present[pair[0]][1] is None)
    _at_once(con, [_comments(name, definition) for name, definition in bare])


def column_list(columns: tuple[Column, ...], prefix: str = "") -> str:
    """The columns' quoted names, with commas between them."""
    return ", ".join(prefix + identifier(column.name) for column in columns)


def _definitions() -> dict[str, Table | View]:
    definitions: list[Table | View] = [*stored_tables(), *views()]
    return {f"{definition.schema}.{definition.name}": definition for definition in definitions}


def _present(con: Connection) -> dict[str, tuple[bool, str | None]]:
    """For each name in the database, whether it is a view, and its comment."""
    listing = con.execute(
        """SELECT lower(schema_name || '.' || name), (is_view, comment) FROM (
               SELECT database_name, schema_name, view_name AS name, true AS is_view, comment
               FROM duckdb_views()
               UNION ALL SELECT database_name, schema_name, table_name, false, comment
               FROM duckdb_tables())
           WHERE database_name = current_database()"""
    )
    return dict(listing.fetchall())


def _at_once(con: Connection, statements: list[str]) -> None:
    """The optimizer has nothing to do here, and would add a fifth to the time."""
    transaction = ["BEGIN", *statements, "COMMIT"]
    con.execute(";\n".join(["PRAGMA disable_optimizer", *transaction, "PRAGMA enable_optimizer"]))


def _creation(name: str, definition: Table | View) -> str:
    if isinstance(definition, View):
        # DuckDB 1.0 refuses a view whose unnamed expressions it would have named differently.
        named = f"({definition.query}) named({column_list(definition.columns)})"
        return f"CREATE OR REPLACE VIEW {name} AS SELECT * FROM {named}"
    columns = ", ".join(f"{identifier(c.name)} {c.type}" for c in definition.columns)
    return f"CREATE TABLE IF NOT EXISTS {name} ({columns}); COMMENT ON TABLE {name} IS NULL"


def _comments(name: str, definition: Table | View) -> str:
    kind = "VIEW" if isinstance(definition, View) else "TABLE"
    texts = {f"{kind} {name}": definition.comment}
    texts |= {f"COLUMN {name}.{identifier(c.name)}": c.comment for c in definition.columns}
    return ";\n".join(f"COMMENT ON {thing} IS {literal(text)}" for thing, text in texts.items())
