"""Stores a run's results, and keeps the earlier runs' as history."""

from collections.abc import Iterable, Mapping, Sequence

from pipeline.common.sql import identifier, literal
from pipeline.store.blocks import Block, to_arrow
from pipeline.store.connection import Connection
from pipeline.store.definitions import Result


def write_results(
    con: Connection,
    run_id: int,
    filled: Mapping[Result, list[Block]],
    kept_sources: Sequence[str] = (),
) -> None:
    """Makes the blocks the whole of each result, beside the rows of any sources that are kept.

    A row that is unchanged is stored once.
    """
    kept = "".join(f" AND t.source <> {literal(source)}" for source in kept_sources)
    for result, blocks in filled.items():
        table, any_new = f"_store.{result.name}", bool(blocks)
        # Most results of most runs are empty, and planning a comparison of whole rows is slow.
        any_old = bool(con.execute(f"SELECT 1 FROM {table} LIMIT 1").fetchall())
        ended, added = "true", "true"
        if result.history and any_old and any_new and run_id > 1:
            names = [identifier(column.name) for column in result.columns]
            same = " AND ".join(f"n.{name} IS NOT DISTINCT FROM t.{name}" for name in names)
            ended = f"NOT EXISTS (FROM new_rows n WHERE {same})"
            added = f"NOT EXISTS (FROM {table} t WHERE t.last_run IS NULL AND {same})"
        if any_new:
            con.register("new_rows", to_arrow(result.columns, blocks))
        if any_old:
            retire(con, run_id, result, ended + kept)
        if any_new:
            new = f"SELECT *, ? AS first_run FROM new_rows n WHERE {added}"
            con.execute(f"INSERT INTO {table} BY NAME {new}", [run_id])
            con.unregister("new_rows")


def retire(con: Connection, run_id: int, result: Result, where: str) -> None:
    """Ends, with the run before this one, the current rows `t` that meet the condition."""
    if result.history:
        con.execute(
            f"UPDATE _store.{result.name} t SET last_run = ? WHERE t.last_run IS NULL AND {where}",
            [run_id - 1],
        )
    else:
        con.execute(f"DELETE FROM _store.{result.name} t WHERE {where}")


def prune(con: Connection, results: Iterable[Result], first_kept_run: int) -> None:
    """Forgets the runs before this one, and the rows that held only for them."""
    con.execute("DELETE FROM _store.runs WHERE run_id < ?", [first_kept_run])
    for result in results:
        con.execute(f"DELETE FROM _store.{result.name} WHERE last_run < ?", [first_kept_run])
