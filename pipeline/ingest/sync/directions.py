"""Where a log names no track, the direction stands in: `to B`, or at a line's end `from B`."""

from collections import Counter, defaultdict

import pyarrow as pa

from pipeline.ingest.meaning.day import LONGEST_LEG_S
from pipeline.ingest.sync import duplicates
from pipeline.ingest.sync.duplicates import Span
from pipeline.ingest.sync.ways import ONE_WAY_SHARE, UNKNOWN, Way, directions
from pipeline.ingest.sync.writing import of_files
from pipeline.store.connection import Connection

# With no timetable, only the order of a file's rows tells which of two equal times came first.
_RUN_ORDER = "us, actual_at, CASE WHEN unplanned THEN row_id - (file_id << 32) END, point"
_USUAL_TRACK_SHARE = 2 / 3
_LONE = "came_from = '' AND goes_to = ''"


def find_neighbours(con: Connection, file_ids: list[int], spans: list[Span]) -> None:
    """Stores where the trains of these days came from and went to, at the points that need it."""
    scope = f"kept AND {of_files(file_ids)}"
    con.execute(
        f"""CREATE OR REPLACE TEMP TABLE untracked AS
            SELECT DISTINCT point FROM _store.passage_rows WHERE {scope} AND NOT tracked"""
    )
    if con.execute("FROM untracked LIMIT 1").fetchall():
        for span in spans:
            _store_neighbours(con, scope, span)
        # A point's first train with no track makes its earlier days matter too.
        pending = f"{scope} AND came_from IS NULL AND point IN (FROM untracked)"
        for span in duplicates.spans(duplicates.days_where(con, pending)):
            _store_neighbours(con, scope, span)
    else:
        con.execute(
            f"""UPDATE _store.passage_rows SET came_from = NULL, goes_to = NULL
                WHERE {scope} AND came_from IS NOT NULL"""
        )
    con.execute("DROP TABLE untracked")


def _store_neighbours(con: Connection, scope: str, span: Span) -> None:
    def neighbour(step: str) -> str:
        other = f"{step}(point) OVER run"
        near = f"abs({step}(us) OVER run - us) <= {LONGEST_LEG_S * 10**6}"
        return f"CASE WHEN {near} AND {other} <> point THEN {other} ELSE '' END"

    needed = "(came_from IS NOT NULL OR NOT tracked OR point IN (FROM untracked))"
    con.execute(
        f"""UPDATE _store.passage_rows p SET came_from = n.previous, goes_to = n.following
            FROM (SELECT place, {neighbour("lag")} AS previous, {neighbour("lead")} AS following
                  FROM (SELECT *, rowid AS place, epoch_us(planned_at) AS us, {needed} AS needed
                        FROM _store.passage_rows WHERE {scope} AND {span.condition(2)})
                  WINDOW run AS (PARTITION BY train ORDER BY {_RUN_ORDER})
                  QUALIFY needed AND {span.condition(1)}
                      AND (previous, following) IS DISTINCT FROM (came_from, goes_to)) n
            WHERE p.rowid = n.place AND {span.condition(1)}"""
    )


def name_directions(con: Connection, file_ids: list[int]) -> None:
    """Sets the track of every passage that has none of its own."""
    scope = f"kept AND came_from IS NOT NULL AND {of_files(file_ids)}"
    rows = con.execute(
        f"""SELECT came_from, point, goes_to, coalesce(line, ''), if(tracked, track, NULL),
                   count(*), min(track), max(track)
            FROM _store.passage_rows WHERE {scope} GROUP BY ALL ORDER BY ALL"""
    ).fetchall()
    untracked = {point for _, point, _, _, named, *_ in rows if named is None}
    rows = [row for row in rows if row[1] in untracked]
    ways: Counter[Way] = Counter()
    for row in rows:
        ways[row[:3]] += row[5]
    names = directions(ways)
    on_line: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    tracks: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for previous, point, following, line, named, n_trains, *_ in rows:
        direction = names[previous, point, following]
        if named is None:
            on_line[point, line][direction] += n_trains
        elif direction != UNKNOWN:
            tracks[point, direction][named] += n_trains

    def track_of(point: str, line: str, direction: str) -> str:
        if line:
            one_way = (
                max(on_line[point, line].values()) >= ONE_WAY_SHARE * on_line[point, line].total()
            )
            return line if one_way else f"{line} {direction}"
        # A train that passes has no platform, yet it follows those that stop.
        used = tracks[point, direction]
        usual = [track for track in used if used[track] >= _USUAL_TRACK_SHARE * used.total()]
        return usual[0] if usual else direction

    due = [
        (previous, point, following, line, track)
        for previous, point, following, line, named, _, *stored in rows
        if named is None
        and set(stored) != {track := track_of(point, line, names[previous, point, following])}
    ]
    if due:
        columns = ["previous", "here", "following", "on_line", "direction"]
        con.register("due", pa.table(list(zip(*due, strict=True)), names=columns))
        con.execute(
            f"""UPDATE _store.passage_rows SET track = direction FROM due
                WHERE came_from = previous AND point = here AND goes_to = following AND NOT tracked
                  AND coalesce(line, '') = on_line AND track <> direction AND {scope}"""
        )
        con.unregister("due")
    if UNKNOWN in names.values():
        _as_on_other_days(con, f"{scope} AND NOT tracked")


def _as_on_other_days(con: Connection, scope: str) -> None:
    """A train that is seen nowhere else goes the one way that it takes on its other days."""
    con.execute(
        f"""UPDATE _store.passage_rows p SET track = usual.way
            FROM (SELECT train AS name, point AS here, min(track) AS way FROM _store.passage_rows
                  WHERE {scope} AND NOT ({_LONE}) GROUP BY ALL HAVING way = max(track)) usual
            WHERE train = name AND point = here AND {scope} AND {_LONE}
              AND track LIKE '%{UNKNOWN}'"""
    )
