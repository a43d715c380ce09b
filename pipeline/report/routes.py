"""Finds a network's routes in its trains' own runs."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import chain, islice, pairwise, zip_longest

from pipeline.report.reading import Key, grouped
from pipeline.store.connection import Connection, records

_MOST_ROUTES, _MOST_STOPS = 60, 1000
"""Of all sources together. They bound the size of the route pages."""
_REGULAR_TRAINS = 3
_LEAST_NEW_SHARE = 0.5

Stop = tuple[str, str]
"""A point and its track."""


@dataclass(frozen=True)
class Route:
    """Streams of one source, in the order in which trains pass them."""

    source: str
    stops: tuple[Stop, ...]

    @property
    def streams(self) -> list[Key]:
        """The keys of its streams."""
        return [(self.source, *stop) for stop in self.stops]


def count_passages(con: Connection) -> dict[str, dict[date, int]]:
    """For each source, the measured passages on each fitted day, in order of date."""
    counts: dict[str, dict[date, int]] = defaultdict(dict)
    for source, day, passages in con.execute(
        """SELECT source, service_date, passages
           FROM (SELECT source, service_date, count(*) AS passages FROM _store.passage_log
                 WHERE NOT cancelled AND actual_at IS NOT NULL GROUP BY ALL)
           JOIN (SELECT source, min(first_date) AS first_date, max(last_date) AS last_date
                 FROM streams GROUP BY source) USING (source)
           WHERE service_date BETWEEN first_date AND last_date ORDER BY ALL"""
    ).fetchall():
        counts[source][day] = passages
    return counts


def find_main_routes(con: Connection, counts: dict[str, dict[date, int]]) -> list[Route]:
    """Each source's routes with the most traffic, on its busiest day by `count_passages`."""
    busiest = [
        (source, max(reversed(days), key=days.__getitem__)) for source, days in counts.items()
    ]
    if not busiest:
        return []
    # Constants, unlike a join, let DuckDB skip the other days' rows unread.
    on_that_day = " OR ".join(["(source = ? AND service_date = ?)"] * len(busiest))
    rows = records(
        con,
        f"""SELECT source, stops, count(*) AS trains FROM (
                SELECT source, [[p[3], p[4]] FOR p
                                IN list_sort(list((listed_at, actual_at, point, track)))] AS stops
                FROM _store.passage_log WHERE ({on_that_day}) AND NOT cancelled
                GROUP BY source, train HAVING count(*) > 1)
            GROUP BY ALL ORDER BY ALL""",
        [value for day in busiest for value in day],
    )
    of_each = []
    for (source,), found in grouped(rows, ["source"]).items():
        trains: Counter[tuple[Stop, ...]] = Counter()
        for row in found:
            trains[_one_way(row["stops"])] += row["trains"]
        of_each.append(map(partial(Route, source), _covering(trains)))
    # Every source gets its first route before any gets its second.
    routes, n_stops = [], 0
    for route in islice(filter(None, chain.from_iterable(zip_longest(*of_each))), _MOST_ROUTES):
        if n_stops >= _MOST_STOPS:
            break
        routes.append(route)
        n_stops += len(route.stops)
    return sorted(routes, key=lambda route: route.source)


def _one_way(stops: list[list[str]]) -> tuple[Stop, ...]:
    """A train's stops until it comes to a point for the second time."""
    seen: dict[str, str] = {}
    for point, track in stops:
        if point in seen:
            break
        seen[point] = track
    return tuple(seen.items())


def _covering(trains: Counter[tuple[Stop, ...]]) -> Iterator[tuple[Stop, ...]]:
    """Routes that trains really run, each with the most traffic that no earlier one shows."""
    unshown: Counter[tuple[Stop, Stop]] = Counter()
    for route, number in trains.items():
        for leg in pairwise(route):
            unshown[leg] += number
    regular = min(_REGULAR_TRAINS, max(trains.values()))
    legs = {route: list(pairwise(route)) for route, n in trains.most_common() if n >= regular}
    whole = {route: sum(map(unshown.__getitem__, legs[route])) for route in legs}
    while True:
        new = {route: sum(map(unshown.__getitem__, legs[route])) for route in legs}
        fresh = [route for route in legs if new[route] > _LEAST_NEW_SHARE * whole[route]]
        if not fresh:
            return
        best = max(fresh, key=new.__getitem__)
        yield best
        for leg in legs[best]:
            unshown[leg] = 0
