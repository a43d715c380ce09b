"""Finds a network's lines in its trains' own runs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from pipeline.report.reading import Key, grouped
from pipeline.store.connection import Connection, records

_MOST_ROUTES = 12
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


def find_main_routes(con: Connection) -> list[Route]:
    """Each source's lines that carry the most traffic, found on its busiest day."""
    busiest = con.execute(
        """SELECT source, service_date FROM delay_by_day GROUP BY source, service_date
           QUALIFY row_number() OVER (PARTITION BY source
                                      ORDER BY sum(n_trains) DESC, service_date DESC) = 1"""
    ).fetchall()
    if not busiest:
        return []
    # Constants, unlike a join, let DuckDB skip the other days' rows unread.
    on_that_day = " OR ".join(["(source = ? AND service_date = ?)"] * len(busiest))
    rows = records(
        con,
        f"""SELECT source, stops, count(*) AS trains FROM (
                SELECT source, [[p[3], p[4]] FOR p
                                IN list_sort(list((planned_at, actual_at, point, track)))] AS stops
                FROM _store.passage_log WHERE ({on_that_day}) AND NOT cancelled
                GROUP BY source, train HAVING count(*) > 1)
            GROUP BY ALL ORDER BY ALL""",
        [value for day in busiest for value in day],
    )
    routes = []
    for (source,), found in grouped(rows, ["source"]).items():
        trains: Counter[tuple[Stop, ...]] = Counter()
        for route in found:
            trains[_one_way(route["stops"])] += route["trains"]
        routes += [Route(source, stops) for stops in _covering(trains)]
    return routes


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
    for _ in range(_MOST_ROUTES):
        new = {route: sum(map(unshown.__getitem__, legs[route])) for route in legs}
        fresh = [route for route in legs if new[route] > _LEAST_NEW_SHARE * whole[route]]
        if not fresh:
            return
        best = max(fresh, key=new.__getitem__)
        yield best
        for leg in legs[best]:
            unshown[leg] = 0
