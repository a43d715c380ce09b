"""Where a log names no track, the direction stands in: `to B`, or at a line's end `from B`."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import pyarrow as pa

from pipeline.ingest.sync.duplicates import Span
from pipeline.ingest.sync.writing import of_files
from pipeline.store.connection import Connection

Way = tuple[str, str, str]
"""A train's previous point, the point, and its next; "" where there is none."""

# A longer pause between two calls is another run under the same number.
_LONGEST_LEG_US = 3 * 3600 * 10**6
# A line is one stream at a point where this share of its trains go one way.
_ONE_WAY_SHARE = 0.9
# With no timetable, only the order of a file's rows tells which of two equal times came first.
_RUN_ORDER = "us, actual_at, CASE WHEN unplanned THEN row_id - (file_id << 32) END, point"


def find_neighbours(con: Connection, file_ids: list[int], span: Span) -> None:
    """Stores where the trains of these days came from and went to."""
    scope = f"kept AND {of_files(file_ids)}"
    untracked = f"{scope} AND NOT tracked AND {span.condition(1)}"
    if not con.execute(f"SELECT 1 FROM _store.passage_rows WHERE {untracked} LIMIT 1").fetchall():
        return

    def neighbour(step: str) -> str:
        other = f"{step}(point) OVER run"
        near = f"abs({step}(us) OVER run - us) <= {_LONGEST_LEG_US}"
        return f"CASE WHEN {near} AND {other} <> point THEN {other} ELSE '' END"

    con.execute(
        f"""UPDATE _store.passage_rows p SET came_from = n.previous, goes_to = n.following
            FROM (SELECT place, {neighbour("lag")} AS previous, {neighbour("lead")} AS following
                  FROM (SELECT *, rowid AS place, epoch_us(planned_at) AS us
                        FROM _store.passage_rows WHERE {scope} AND {span.condition(2)})
                  WINDOW run AS (PARTITION BY train ORDER BY {_RUN_ORDER})
                  QUALIFY {untracked} AND (previous IS DISTINCT FROM came_from
                                           OR following IS DISTINCT FROM goes_to)) n
            WHERE p.rowid = n.place AND {span.condition(1)}"""
    )


def name_directions(con: Connection, file_ids: list[int]) -> None:
    """Sets the track of every passage that has none of its own."""
    scope = f"kept AND NOT tracked AND {of_files(file_ids)}"
    rows = con.execute(
        f"""SELECT came_from, point, goes_to, coalesce(line, ''), count(*), min(track), max(track)
            FROM _store.passage_rows WHERE {scope} GROUP BY ALL ORDER BY ALL"""
    ).fetchall()
    ways: Counter[Way] = Counter()
    for row in rows:
        ways[row[:3]] += row[4]
    names = directions(ways)
    use: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for previous, point, following, route, n_trains, *_ in rows:
        use[point, route][names[previous, point, following]] += n_trains

    due = []
    for previous, point, following, route, _, *stored in rows:
        one_way = max(use[point, route].values()) >= _ONE_WAY_SHARE * use[point, route].total()
        track = (
            route if route and one_way else f"{route} {names[previous, point, following]}".strip()
        )
        if set(stored) != {track}:
            due.append((previous, point, following, route, track))
    if due:
        columns = ["previous", "here", "following", "on_line", "direction"]
        con.register("due", pa.table(list(zip(*due, strict=True)), names=columns))
        con.execute(
            f"""UPDATE _store.passage_rows SET track = direction FROM due
                WHERE came_from = previous AND point = here AND goes_to = following
                  AND coalesce(line, '') = on_line AND track <> direction AND {scope}"""
        )
        con.unregister("due")


def directions(ways: dict[Way, int]) -> dict[Way, str]:
    """A name for each way through a point, given how many trains took it.

    A train that skips a point, or ends its run here, shares the name of those that it runs with.
    """
    ahead = _nearest(ways)
    behind = _nearest((following, point, previous) for previous, point, following in ways)
    onward: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for (previous, point, following), n_trains in ways.items():
        if previous and following and previous != following:
            onward[point, behind[point, previous]][ahead[point, following]] += n_trains

    names, at_point = {}, defaultdict(set)
    for way in ways:
        previous, point, following = way
        if following:
            names[way] = f"to {ahead[point, following]}"
        elif previous:
            usual = onward[point, behind[point, previous]].most_common(1)
            names[way] = f"to {usual[0][0]}" if usual else f"from {behind[point, previous]}"
        else:
            continue
        at_point[point].add(names[way])
    for way in ways.keys() - names.keys():
        known = at_point[way[1]]
        names[way] = "unknown" if len(known) > 1 else next(iter(known), "all")
    return names


def _nearest(ways: Iterable[Way]) -> dict[tuple[str, str], str]:
    """For each point and next point: the first point on the way there, where others call at one."""
    nexts, onward = defaultdict(set), defaultdict(set)
    for previous, point, following in ways:
        if following:
            nexts[point].add(following)
            if previous and previous != following:
                onward[previous, point].add(following)

    def beyond(point: str, first: str) -> set[str]:
        seen, open_legs = {(point, first)}, [(point, first)]
        while open_legs and len(seen) < 200:
            start, end = open_legs.pop(0)
            legs = [
                (end, x) for x in sorted(onward[start, end]) if x != point and (end, x) not in seen
            ]
            seen.update(legs)
            open_legs += legs
        return {end for _, end in seen} - {first}

    nearest = {}
    for point, options in nexts.items():
        reach = {first: beyond(point, first) if len(options) > 1 else set() for first in options}
        for far in options:
            # On a ring each neighbour lies beyond the other, and neither gives way.
            nearer = [
                near
                for near in options
                if far in reach[near]
                and near not in reach[far]
                and near not in onward[far, point]
                and far not in onward[near, point]
            ]
            nearest[point, far] = max(
                sorted(nearer), key=lambda near: len(reach[near]), default=far
            )
    return nearest
