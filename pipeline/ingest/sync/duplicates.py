"""Of the rows that speak of one thing, marks one as kept."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pipeline.ingest.kinds import KINDS
from pipeline.ingest.kinds.kind import Repeats
from pipeline.ingest.sync.writing import of_files, row_tables
from pipeline.store.connection import Connection

_DAY_US = 86_400 * 10**6
_SPAN_ROWS = 2_500_000
_SPAN_GAP_DAYS = 7


@dataclass(frozen=True)
class Span:
    """Some days of passages, counted in UTC from 1970."""

    first: int
    last: int

    def condition(self, margin: int = 0) -> str:
        """The SQL for the passages planned on these days, and on `margin` more at each end."""
        start, end = (
            f"make_timestamptz({day * _DAY_US})"
            for day in (self.first - margin, self.last + margin + 1)
        )
        return f"planned_at >= {start} AND planned_at < {end}"


def days_of(con: Connection, file_ids: list[int]) -> Counter[int]:
    """How many passages and lone events these files have on each day."""
    days = (days_where(con, of_files(file_ids), table) for table in row_tables("passages"))
    return sum(days, Counter())


def days_where(con: Connection, condition: str, table: str = "_store.passage_rows") -> Counter[int]:
    """How many rows meet the condition on each day."""
    rows = con.execute(
        f"""SELECT floor(epoch_us(planned_at) / {_DAY_US})::INTEGER, count(*)
            FROM {table} WHERE {condition} GROUP BY 1"""
    )
    return Counter(dict(rows.fetchall()))


def spans(days: Counter[int]) -> Iterator[Span]:
    """The days in stretches that are small enough to be worked on in memory."""
    stretch: list[int] = []
    n_rows = 0
    for day in sorted(days):
        if stretch and (n_rows + days[day] > _SPAN_ROWS or day - stretch[-1] > _SPAN_GAP_DAYS):
            yield Span(stretch[0], stretch[-1])
            stretch, n_rows = [], 0
        stretch.append(day)
        n_rows += days[day]
    if stretch:
        yield Span(stretch[0], stretch[-1])


def resolve(con: Connection, kind: str, precedence: dict[int, str], span: Span | None) -> None:
    """Marks the rows of these files. The later file wins, and within a file the later row."""
    for table in row_tables(kind):
        _resolve(con, table, KINDS[kind].repeats, precedence, span)


def _resolve(
    con: Connection, table: str, rule: Repeats, precedence: dict[int, str], span: Span | None
) -> None:
    scope = of_files(list(precedence)) + (f" AND {span.condition()}" if span else "")
    # Sorting hashes finds the few suspects much faster than grouping the rows would.
    hashes = con.execute(f"SELECT hash({rule.key}) AS h FROM {table} WHERE {scope}").fetchnumpy()
    ordered = np.sort(hashes["h"])
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        con.execute(f"UPDATE {table} SET kept = true WHERE NOT kept AND {scope}")
        return
    con.register("repeated", pa.table({"h": repeated}))
    con.register(
        "ranks", pa.table({"file_id": list(precedence), "rank": list(precedence.values())})
    )
    con.execute(
        f"""CREATE OR REPLACE TEMP TABLE suspects AS
            SELECT *, dense_rank() OVER (PARTITION BY file_id, {rule.key}
                                         ORDER BY ({rule.separate})) AS occurrence
            FROM {table} WHERE {scope} AND hash({rule.key}) IN (FROM repeated);
            UPDATE {table} SET kept = NOT kept WHERE {scope} AND kept = (row_id IN (
                SELECT row_id FROM (
                    SELECT *, ({rule.informative}) AS worth FROM suspects JOIN ranks USING (file_id)
                    WINDOW later AS (PARTITION BY {rule.key}, occurrence ORDER BY rank, row_id
                                     ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING))
                QUALIFY 1 < row_number() OVER (
                    PARTITION BY {rule.key}, occurrence
                    ORDER BY worth DESC, rank DESC, row_id DESC)))"""
    )
    if rule.doubt:
        condition, note = rule.doubt
        con.execute(
            f"""INSERT INTO _store.notes
                SELECT source, file_id, ? FROM suspects
                GROUP BY source, file_id, {rule.key} HAVING {condition}
                EXCEPT FROM _store.notes""",
            [note],
        )
    con.execute("DROP TABLE suspects")
    con.unregister("repeated")
    con.unregister("ranks")
