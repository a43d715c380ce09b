"""Finds a feed's trips in a GTFS timetable."""

import math
import re
from collections import defaultdict
from datetime import date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pipeline.ingest.gtfs.schedule import Schedule, to_clock
from pipeline.ingest.realtime.runs import Call
from pipeline.ingest.realtime.snapshot import Trip

_HALF_DAY_S = 43_200
_DAYS_HELD = 4
# New York's feeds name a trip by its start, route and direction, and often leave out the path.
_WITHOUT_PATH = re.compile(r"\d{6}_\w+\.+[NS]")


class Match(NamedTuple):
    """A trip of the timetable on one day."""

    trip_id: str
    train: str
    day: date
    zero_s: float
    """The Unix time from which its calls count."""
    by_id: bool


class _Day(NamedTuple):
    """The trips that run on a day."""

    running: set[str]
    by_ending: dict[str, set[str]]
    by_start: dict[tuple[str, float], set[str]]


def to_day(start_date: str) -> date | None:
    """A trip's `start_date`."""
    try:
        day = date.fromisoformat(start_date)
    except ValueError:
        return None
    return day if 2000 <= day.year < 2100 else None


def to_seconds(start_time: str) -> int | None:
    """A trip's `start_time`."""
    if found := re.fullmatch(r"(\d{1,3}):(\d\d)(?::(\d\d))?", start_time):
        return int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3] or 0)
    return None


class Timetable:
    """A schedule, arranged for looking up one trip at a time."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        stops, trips, calls = schedule.stops, schedule.trips, schedule.calls
        self.stations: dict[str, str] = dict(zip(stops.index, stops["station"], strict=True))
        self.platforms: dict[str, str] = dict(stops["platform"].dropna().items())  # type: ignore[arg-type]
        self._served = set(stops["station"][stops["served"]])
        self._routes = {row.Index: row for row in schedule.routes.itertuples()}
        self._route_of = dict(zip(trips.index, trips["route_id"], strict=True))
        self.blocks: dict[str, str] = dict(trips["block_id"].dropna().items())  # type: ignore[arg-type]
        self._directions = trips["direction_id"].dropna().to_dict()
        self._by_frequency = set(trips.index[trips["by_frequency"]])
        self._rows = calls.groupby("trip_id").indices
        self._calls = [
            calls[name].to_numpy()
            for name in ("stop_id", "stop_sequence", "arrival_s", "departure_s")
        ]
        times_s = calls["departure_s"].fillna(calls["arrival_s"]).groupby(calls["trip_id"])
        self._first_s, self._last_s = times_s.first().dropna().to_dict(), times_s.last().to_dict()
        self._days: dict[date, _Day] = {}

    def route_of(self, trip_id: str) -> str:
        """The id of a trip's route; "" for a trip that the timetable lacks."""
        return str(self._route_of.get(trip_id, ""))

    def route_name(self, route_id: str) -> str:
        """The route's name, or else its id."""
        return str(self._routes[route_id].route_name) if route_id in self._routes else route_id

    def wants(self, trip: Trip, stop_id: str) -> bool:
        """False for a trip of a route type that is not read."""
        if route := self._routes.get(trip.route_id) or self._routes.get(
            self.route_of(trip.copy_of or trip.trip_id)
        ):
            return bool(route.wanted)
        return stop_id not in self.stations or self.stations[stop_id] in self._served

    def match(self, trip: Trip, stop_id: str, time_s: float | None, now_s: float) -> Match | None:
        """The trip that a feed means, whose next stop is due at `time_s` if the feed says so.

        A date that puts the trip half a day from that time is taken to be a day out.
        """
        if trip.relationship in ("ADDED", "NEW"):
            return None
        given, near_s = to_day(trip.start_date), time_s or now_s
        middle = given or datetime.fromtimestamp(near_s, ZoneInfo(self._schedule.zone)).date()
        found = []
        for shift in (0,) if given and not time_s else (0, -1, 1):
            day = middle + timedelta(shift)
            if match := self._on(day, trip, stop_id):
                ends_s = (self._first_s[match.trip_id], self._last_s[match.trip_id])
                first_s, last_s = (match.zero_s + end_s for end_s in ends_s)
                apart_s = max(first_s - near_s, near_s - last_s, 0)
                idle = match.trip_id not in self._day(day).running
                if apart_s < _HALF_DAY_S or (given and not time_s):
                    found.append(((day != given, idle, apart_s), match))
        return min(found)[1] if found else None

    def calls(self, match: Match, event: str) -> list[Call]:
        """The trip's calls. It has no arrival at the first, and no departure from the last."""
        calls = []
        columns = (column[self._rows[match.trip_id]].tolist() for column in self._calls)
        for stop_id, sequence, *times_s in zip(*columns, strict=True):
            arrival_s, departure_s = (None if math.isnan(s) else match.zero_s + s for s in times_s)
            arrival_s, departure_s = arrival_s or departure_s, departure_s or arrival_s
            planned_s = arrival_s if event == "arrival" else departure_s
            station = self.stations.get(stop_id, stop_id)
            calls.append(Call(stop_id, station, sequence, arrival_s, departure_s, planned_s, True))
        return calls

    def _on(self, day: date, trip: Trip, stop_id: str) -> Match | None:
        start_s, named = to_seconds(trip.start_time), trip.copy_of or trip.trip_id
        origin_s = self._schedule.origin_s(day)
        if named in self._first_s and (trip.copy_of or named in self._by_frequency):
            if start_s is None:
                return None
            train = trip.trip_id if trip.copy_of else f"{named} {to_clock(start_s)}"
            return Match(named, train, day, origin_s + start_s - self._first_s[named], True)
        if named in self._first_s and start_s in (None, self._first_s[named]):
            return Match(named, named, day, origin_s, True)
        trip_id = self._by_ending(day, trip) or self._by_start(day, trip, start_s, stop_id)
        if trip_id := trip_id or (named if named in self._first_s else None):
            return Match(trip_id, trip_id, day, origin_s, trip_id == named)
        return None

    def _by_ending(self, day: date, trip: Trip) -> str | None:
        short = _WITHOUT_PATH.match(trip.trip_id)
        for ending in (trip.trip_id, short[0] if short else ""):
            trip_ids = self._day(day).by_ending.get(ending, ())
            found = [each for each in trip_ids if trip.route_id in ("", self._route_of[each])]
            if len(found) == 1:
                return found[0]
        return None

    def _by_start(self, day: date, trip: Trip, start_s: int | None, stop_id: str) -> str | None:
        """With no direction to go by, the trip must call at the very stop that the feed names."""
        if start_s is None:
            return None
        found = [
            trip_id
            for trip_id in self._day(day).by_start.get((trip.route_id, start_s), ())
            if (
                self._directions[trip_id] == trip.direction
                if trip.direction is not None and trip_id in self._directions
                else stop_id in self._calls[0][self._rows[trip_id]]
            )
        ]
        return found[0] if len(found) == 1 else None

    def _day(self, day: date) -> _Day:
        if day not in self._days:
            if len(self._days) == _DAYS_HELD:
                del self._days[next(iter(self._days))]
            running = set(self._schedule.trips_on(day)["trip_id"].tolist())
            self._days[day] = trips = _Day(running, defaultdict(set), defaultdict(set))
            for trip_id in running - self._by_frequency:
                trips.by_start[self._route_of[trip_id], self._first_s[trip_id]].add(trip_id)
                endings = [trip_id[mark.end() :] for mark in re.finditer("_", trip_id)]
                for ending in filter(None, [*endings, *_WITHOUT_PATH.findall(trip_id)]):
                    trips.by_ending[ending].add(trip_id)
        return self._days[day]
