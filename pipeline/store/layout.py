"""Creates the tables and the commented views from their definitions."""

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
    """Creates what is missing, and brings the views up to date. Stored rows stay."""
    _refuse_taken_names(con)
    statements = ["CREATE SCHEMA IF NOT EXISTS store", "CREATE SCHEMA IF NOT EXISTS history"]
    for table in stored_tables():
        columns = ", ".join(f"{identifier(c.name)} {c.type}" for c in table.columns)
        statements.append(f"CREATE TABLE IF NOT EXISTS store.{table.name} ({columns})")
        statements += _comments("TABLE", f"store.{table.name}", table)
    for view in views():
        name = f"{view.schema}.{view.name}"
        statements.append(
            f"CREATE OR REPLACE VIEW {name} ({column_list(view.columns)}) AS {view.query}"
        )
        statements += _comments("VIEW", name, view)
    names = ", ".join(f"({literal(f'{view.schema}.{view.name}')})" for view in views())
    statements += ["DELETE FROM store.own_views", f"INSERT INTO store.own_views VALUES {names}"]
    con.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))


def column_list(columns: tuple[Column, ...], prefix: str = "") -> str:
    """The columns' quoted names, with commas between them."""
    return ", ".join(prefix + identifier(column.name) for column in columns)


def _refuse_taken_names(con: Connection) -> None:
    """An analyst's table or view is never replaced by one of ours."""
    listing = con.execute(
        """SELECT lower(table_schema || '.' || table_name), table_type = 'VIEW'
           FROM information_schema.tables WHERE table_catalog = current_database()"""
    )
    is_view = dict(listing.fetchall())
    ours = set()
    if "store.own_views" in is_view:
        ours = {name for (name,) in con.execute("FROM store.own_views").fetchall()}
    for name in (f"{view.schema}.{view.name}" for view in views()):
        if name in is_view and not (is_view[name] and name in ours):
            raise InputError(
                f"The database holds a table or view of your own named {name}, and knockon "
                "needs that name. Rename yours, or use another --db."
            )


def _comments(kind: str, name: str, definition: Table | View) -> Iterator[str]:
    yield f"COMMENT ON {kind} {name} IS {literal(definition.comment)}"
    for column in definition.columns:
        yield f"COMMENT ON COLUMN {name}.{identifier(column.name)} IS {literal(column.comment)}"
