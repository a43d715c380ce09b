"""Finds the passage that each lone event shares its call with.

An arrival and a departure are one call if they follow each other among a train's events at a
point. Only the hours around an event decide, so a nightly run gives what a first run would.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.ingest.kinds.passages.calls import ROUNDING_S
from pipeline.ingest.meaning.day import LONGEST_LEG_S
from pipeline.ingest.sync.call_schema import LONE_EVENTS
from pipeline.ingest.sync.duplicates import Span
from pipeline.ingest.sync.ways import ALL
from pipeline.ingest.sync.writing import of_files
from pipeline.store.connection import Connection

_LONE = LONE_EVENTS.path
_TIME_BITS = 36
_LONGEST_US = LONGEST_LEG_S * 10**6


def pair_events(con: Connection, file_ids: list[int], span: Span, *, checks_order: bool) -> None:
    """Pairs the lone events of these files on and around these days."""
    near = f"kept AND {of_files(file_ids)} AND {span.condition(2)}"
    due = f"kept AND {of_files(file_ids)} AND {span.condition(1)}"
    if not con.execute(f"FROM {_LONE} WHERE {due} LIMIT 1").fetchall():
        return
    # A check may have renamed a passage's train, while a lone event has the log's own name.
    passages = f"""SELECT p.*, hash(coalesce(m.train, p.train), episode_label) AS run
                   FROM (FROM _store.passage_rows WHERE {near}) p
                   LEFT JOIN _store.mended m USING (row_id)"""
    lone = f"SELECT *, rowid AS address, hash(train, episode_label) AS run FROM {_LONE}"
    _pair(con, passages, f"{lone} WHERE {near}", due, checks_order)
    unnamed = "NOT tracked OR run_name IS NOT NULL OR train IN (SELECT train FROM _store.mended)"
    _name_the_ends(con, passages, f"{lone} WHERE {due} AND passage_id IS NULL AND ({unnamed})", due)


def _pair(con: Connection, passages: str, lone: str, due: str, checks_order: bool) -> None:
    """An arrival steps on to its passage, a departure back. SQL's windows are slower."""
    event = """(hash(run, point) >> 1)::BIGINT AS call, epoch_us(planned_at) AS us,
               coalesce(epoch_us(actual_at) / 1e6, 'NaN') AS actual_s"""
    found = con.execute(
        f"""WITH lone AS MATERIALIZED (
                SELECT {event}, address AS id, if(is_arrival, 1, -1) AS step FROM ({lone}))
            FROM lone UNION ALL
            SELECT *, 0 FROM (SELECT {event}, row_id FROM ({passages}))
            SEMI JOIN lone USING (call)"""
    ).fetchnumpy()
    call, us, actual_s, ids, step = (np.asarray(column) for column in found.values())
    # Of equal planned times, an arrival comes before the passage and a departure after it.
    time_and_step = 3 * ((us - us.min()) // 10**6) - step
    order = np.argsort((pd.factorize(call)[0] << _TIME_BITS) + time_and_step)
    places = np.flatnonzero(step[order])
    own, other = order[places], order[np.clip(places + step[order[places]], 0, len(order) - 1)]
    paired = (step[other] == 0) & (call[other] == call[own])
    paired &= np.abs(us[other] - us[own]) <= _LONGEST_US
    dwell_s = step[own] * (actual_s[other] - actual_s[own])
    backwards = paired & (dwell_s < -ROUNDING_S) & checks_order
    pairs = {
        "address": ids[own],
        "partner": pa.array(ids[other], mask=~paired),
        "is_backwards": pa.array(backwards, mask=~backwards),
    }
    con.register("pairs", pa.table(pairs).take(np.argsort(own)))
    for column, value in (("passage_id", "partner"), ("doubted", "is_backwards")):
        con.execute(
            f"""UPDATE {_LONE} e SET {column} = {value} FROM pairs
                WHERE e.rowid = address AND {due} AND {column} IS DISTINCT FROM {value}"""
        )
    con.unregister("pairs")


def _name_the_ends(con: Connection, passages: str, ends: str, due: str) -> None:
    """A terminus takes its train's name and direction from the passage before, an origin after."""
    # Time runs backwards for a departure, so that one join serves both.
    con.execute(
        f"""UPDATE {_LONE} e SET run_name = name, direction = way FROM (
                WITH ends AS MATERIALIZED ({ends}),
                signs AS (SELECT DISTINCT run, if(is_arrival, 1, -1) AS sign FROM ends),
                neighbours AS (
                    SELECT run, sign, sign * epoch_us(planned_at) AS us,
                           max({{point: point, train: train}}) AS passage
                    FROM ({passages}) JOIN signs USING (run) GROUP BY ALL)
                SELECT address, e.us - n.us <= {_LONGEST_US} AS is_near,
                       if(is_near, nullif(n.passage.train, e.train), NULL) AS name,
                       CASE WHEN tracked THEN NULL WHEN is_near IS NOT TRUE THEN '{ALL}'
                            ELSE if(is_arrival, 'from ', 'to ') || n.passage.point END AS way
                FROM (SELECT *, if(is_arrival, 1, -1) AS sign, sign * epoch_us(planned_at) AS us
                      FROM ends) e
                ASOF LEFT JOIN neighbours n ON e.run = n.run AND e.sign = n.sign AND e.us >= n.us)
            WHERE e.rowid = address AND {due}
              AND (run_name IS DISTINCT FROM name OR direction IS DISTINCT FROM way)"""
    )
