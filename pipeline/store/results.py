"""Stores a run's results, and keeps the earlier runs' as history."""

import pyarrow as pa

from pipeline.common.sql import identifier
from pipeline.store.blocks import Tables, to_arrow
from pipeline.store.connection import Connection
from pipeline.store.layout import column_list
from pipeline.store.schema import RESULTS


def write_results(con: Connection, run_id: int, tables: Tables) -> None:
    """Makes the blocks the whole of each named result. A row that is unchanged is stored once."""
    for name, blocks in tables.items():
        columns = RESULTS[name].columns
        rows = to_arrow(columns, blocks)
        if not (RESULTS[name].history and rows.num_rows and run_id > 1):
            retire(con, run_id, name)
            append(con, run_id, name, rows)
            continue
        names = [identifier(column.name) for column in columns]
        same = " AND ".join(f"n.{c} IS NOT DISTINCT FROM t.{c}" for c in names)
        con.register("new_rows", rows)
        retire(con, run_id, name, f"NOT EXISTS (FROM new_rows n WHERE {same})")
        con.execute(
            f"""INSERT INTO _store.{name} BY NAME SELECT *, ? AS first_run FROM new_rows n
                WHERE NOT EXISTS (FROM _store.{name} t WHERE t.last_run IS NULL AND {same})""",
            [run_id],
        )
        con.unregister("new_rows")


def retire(con: Connection, run_id: int, name: str, where: str = "true") -> None:
    """Ends, with the run before this one, the current rows `t` that meet the condition."""
    if RESULTS[name].history:
        con.execute(
            f"UPDATE _store.{name} t SET last_run = ? WHERE t.last_run IS NULL AND {where}",
            [run_id - 1],
        )
    else:
        con.execute(f"DELETE FROM _store.{name} t WHERE {where}")


def append(con: Connection, run_id: int, name: str, rows: pa.Table) -> None:
    """Adds rows that hold from this run on."""
    if rows.num_rows:
        names = column_list(RESULTS[name].columns)
        con.register("added_rows", rows)
        con.execute(
            f"INSERT INTO _store.{name} ({names}, first_run) SELECT {names}, ? FROM added_rows",
            [run_id],
        )
        con.unregister("added_rows")


def prune(con: Connection, first_kept_run: int) -> None:
    """Forgets the runs before this one, and the rows that held only for them."""
    con.execute("DELETE FROM _store.runs WHERE run_id < ?", [first_kept_run])
    for name, result in RESULTS.items():
        if result.history:
            con.execute(f"DELETE FROM _store.{name} WHERE last_run < ?", [first_kept_run])
