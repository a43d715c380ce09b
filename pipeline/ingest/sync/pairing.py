"""Finds the passage that each lone event shares its call with.

An arrival and a departure are one call if they follow each other among a train's events at a
point. Only the hours around an event decide, so a nightly run gives what a first run would.
"""

from pipeline.ingest.kinds.passages.calls import ROUNDING_S
from pipeline.ingest.meaning.day import LONGEST_LEG_S
from pipeline.ingest.sync.call_schema import LONE_EVENTS
from pipeline.ingest.sync.duplicates import Span
from pipeline.ingest.sync.ways import ALL
from pipeline.ingest.sync.writing import of_files
from pipeline.store.connection import Connection

_LONE = LONE_EVENTS.path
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
    _name_the_ends(con, passages, f"{lone} WHERE {due} AND passage_id IS NULL", due)


def _pair(con: Connection, passages: str, lone: str, due: str, checks_order: bool) -> None:
    event = "hash(run, point) AS call, epoch_us(planned_at) AS us, epoch_us(actual_at) AS actual_us"
    # Of equal planned times, an arrival comes before the passage and a departure after it.
    con.execute(
        f"""UPDATE {_LONE} e SET passage_id = partner, doubted = is_backwards FROM (
                WITH lone AS MATERIALIZED (SELECT {event}, address, is_arrival FROM ({lone})),
                events AS (
                    SELECT call, us, address, is_arrival, actual_us, NULL AS passage,
                           if(is_arrival, 0, 2) AS place FROM lone
                    UNION ALL
                    SELECT call, us, NULL, NULL, NULL, {{id: row_id, us: us, seen_us: actual_us}}, 1
                    FROM (SELECT {event}, row_id FROM ({passages})) SEMI JOIN lone USING (call)),
                neighbours AS (
                    SELECT *, if(is_arrival, lead(passage) OVER calls, lag(passage) OVER calls) AS n
                    FROM events WINDOW calls AS (PARTITION BY call ORDER BY us, place)
                    QUALIFY address IS NOT NULL)
                SELECT address, if(abs(n.us - us) <= {_LONGEST_US}, n.id, NULL) AS partner,
                       if(is_arrival, 1, -1) * (n.seen_us - actual_us) AS dwell_us,
                       nullif({checks_order} AND partner IS NOT NULL
                              AND dwell_us < {-ROUNDING_S * 10**6}, false) AS is_backwards
                FROM neighbours)
            WHERE e.rowid = address AND {due}
              AND (passage_id IS DISTINCT FROM partner
                   OR doubted IS DISTINCT FROM is_backwards)"""
    )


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
