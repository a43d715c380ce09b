"""Tells which train a feed means, although its ids may be partial or change on the way."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import islice
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pipeline.ingest.realtime.rules import Rules
from pipeline.ingest.realtime.runs import Run
from pipeline.ingest.realtime.snapshot import Position, Trip, TripUpdate
from pipeline.ingest.realtime.timetable import Match, to_day

Entity = TripUpdate | Position

_HALF_DAY_S = 43_200
# No two trains of one route are due at one stop within this time of each other.
_SAME_FORECAST_S = 30

_RENAMED = "Some trains changed their trip id on the way. They keep the first, as one train."
_UNKNOWN = "Some trips are not in the timetable. Check that it is the one that held on their day."
_NOT_BY_ID = (
    "Some trip ids are not the timetable's. Those trips are matched by the end of the id, or by "
    "route, direction and start time."
)


class _Ahead(NamedTuple):
    """The next stops of a trip, and when it is due at the first."""

    stop_ids: list[str]
    time_s: float | None


class Identities:
    """The runs under way, by each name that the feed has given them."""

    def __init__(self, runs: list[Run], rules: Rules) -> None:
        self._runs, self._rules = runs, rules
        self._by_alias: dict[str, Run] = {}
        self._by_name: dict[str, list[Run]] = defaultdict(list)
        self.forget([])

    def forget(self, runs: list[Run]) -> None:
        """Ends these runs. Their ids are then free for others."""
        ended = set(map(id, runs))
        self._runs[:] = [run for run in self._runs if id(run) not in ended]
        self._by_alias = {alias: run for run in self._runs for alias in run.aliases}
        self._by_name.clear()
        for run in self._runs:
            self._index(run)

    def _index(self, run: Run) -> None:
        for name in {run.train, run.trip_id}:
            self._by_name[name].append(run)

    def runs_of(self, entities: Sequence[Entity], now_s: float) -> list[Run]:
        """The run of each entity of a snapshot. Those with known names are settled first."""
        aliases = [_alias(entity.trip) for entity in entities]
        found: dict[str, Run] = {}
        for alias, entity in zip(aliases, entities, strict=True):
            run = self._by_alias.get(alias)
            if run and not entity.trip.start_date and _is_another_day(run, entity, now_s):
                run.aliases.remove(alias)
                del self._by_alias[alias]
            elif run:
                found[alias] = run
        present = set(map(id, found.values()))
        absent = {
            id(run): run
            for run in self._runs
            if id(run) not in present and now_s - run.last_s <= self._rules.stale_s
        }
        for alias, entity in zip(aliases, entities, strict=True):
            if alias not in found:
                found[alias] = self._by_alias[alias] = run = self._identify(
                    entity, absent.values(), now_s
                )
                run.aliases.append(alias)
                absent.pop(id(run), None)
        for run in found.values():
            run.last_s = now_s
        return [found[alias] for alias in aliases]

    def _identify(self, entity: Entity, absent: Iterable[Run], now_s: float) -> Run:
        trip, timetable, ahead = entity.trip, self._rules.timetable, _ahead(entity)
        stop_id = ahead.stop_ids[0] if ahead.stop_ids else ""
        if timetable and not timetable.wants(trip, stop_id):
            run = self._start(trip, None, now_s, now_s)
            run.wanted = False
            return run
        match = timetable.match(trip, stop_id, ahead.time_s, now_s) if timetable else None
        if match and not match.by_id:
            self._rules.notes.add(_NOT_BY_ID)
        for run in self._by_name.get(match.train if match else trip.trip_id, ()):
            if _is_same(run, entity, match, now_s):
                return run
        for run in () if match else absent:
            if _goes_on(run, entity, ahead, now_s):
                return self._renamed(run, trip)
        run = self._start(trip, match, ahead.time_s or now_s, now_s)
        if timetable and not match and not run.added:
            self._rules.notes.add(_UNKNOWN)
        return run

    def _renamed(self, run: Run, trip: Trip) -> Run:
        """Frees the old id, which the feed may give to another train."""
        for alias in run.aliases:
            del self._by_alias[alias]
        run.aliases, run.trip_id, run.start_time = [], trip.trip_id, trip.start_time
        if run.moved or run.in_timetable:
            self._rules.notes.add(_RENAMED)
        else:
            run.train = self._name(trip, run.service_date)
        self._index(run)
        return run

    def _name(self, trip: Trip, service_date: str) -> str:
        if not trip.trip_id:
            return f"{trip.route_id} {trip.direction or 0} {trip.start_time}"
        others = self._by_name.get(trip.trip_id, ())
        taken = any((run.train, run.service_date) == (trip.trip_id, service_date) for run in others)
        if taken or trip.relationship == "UNSCHEDULED":
            return f"{trip.trip_id} {trip.start_time or 'again'}"
        return trip.trip_id

    def _start(self, trip: Trip, match: Match | None, near_s: float, now_s: float) -> Run:
        rules, timetable = self._rules, self._rules.timetable
        wall = datetime.fromtimestamp(near_s - rules.day_starts_s, ZoneInfo(rules.zone))
        day = to_day(trip.start_date) or wall.date()
        train = self._name(trip, str(day))
        run = Run(
            train, str(day), trip.trip_id, trip.start_time, trip.route_id, trip.direction, now_s
        )
        run.added = trip.relationship in ("ADDED", "NEW", "DUPLICATED")
        if timetable and match:
            run.train, run.service_date, run.in_timetable = match.train, str(match.day), True
            run.route_id = trip.route_id or timetable.route_of(match.trip_id)
            run.calls = timetable.calls(match, rules.event)
            run.block = timetable.blocks.get(match.trip_id, "")
        run.route_name = timetable.route_name(run.route_id) if timetable else run.route_id
        self._runs.append(run)
        self._index(run)
        return run


def is_named(trip: Trip) -> bool:
    """Whether the feed says enough to tell the trip from others."""
    return bool(trip.trip_id or (trip.route_id and trip.start_time))


def _alias(trip: Trip) -> str:
    name = trip.trip_id or f"{trip.route_id}\t{trip.direction}"
    return f"{name}\t{trip.start_date}\t{trip.start_time}"


def _differ(one: object, other: object) -> bool:
    return one != other and one not in ("", None) and other not in ("", None)


def _ahead(entity: Entity) -> _Ahead:
    if isinstance(entity, Position):
        return _Ahead([entity.stop_id], None)
    stops = list(islice(entity.stops(), 2))
    time_s = (stops[0].departure_s or stops[0].arrival_s) if stops else None
    return _Ahead([stop.stop_id for stop in stops], time_s)


def _is_same(run: Run, entity: Entity, match: Match | None, now_s: float) -> bool:
    """Trip updates and positions may name one trip more or less fully."""
    trip = entity.trip
    if match:
        return run.in_timetable and (run.train, run.service_date) == (match.train, str(match.day))
    if not trip.trip_id or trip.trip_id != run.trip_id or _differ(trip.start_time, run.start_time):
        return False
    if day := to_day(trip.start_date):
        return str(day) == run.service_date
    return not _is_another_day(run, entity, now_s)


def _goes_on(run: Run, entity: Entity, ahead: _Ahead, now_s: float) -> bool:
    """Whether a train that has just left the feed is this one, under a new name."""
    trip = entity.trip
    if run.cancelled or not run.wanted:
        return False
    if _differ(trip.route_id, run.route_id) or _differ(trip.direction, run.direction):
        return False
    if _differ(entity.vehicle, run.vehicle):
        return False
    same_vehicle = bool(entity.vehicle) and entity.vehicle == run.vehicle
    if isinstance(entity, Position):
        if not (same_vehicle and run.place):
            return False
        last = run.calls[run.place.call]
        if entity.sequence is not None and last.sequence is not None:
            return entity.sequence >= last.sequence
        return trip.direction is not None or entity.stop_id == last.stop_id
    # The stop ahead may have been passed meanwhile. A train that turns has other stops next.
    due = [run.calls[index] for index in run.listed]
    for first, call in enumerate(due):
        if [each.stop_id for each in due[first : first + 2]] == ahead.stop_ids:
            apart_s = abs((call.forecast_s or 0) - (ahead.time_s or now_s))
            same_start = bool(trip.start_time) and trip.start_time == run.start_time
            return same_start or apart_s <= _SAME_FORECAST_S or (same_vehicle and run.moved)
    return False


def _is_another_day(run: Run, entity: Entity, now_s: float) -> bool:
    """Whether a trip with no date, which never left the feed, now stands for its next run."""
    last = run.calls[-1] if run.calls else None
    end_s = last and (last.forecast_s or last.planned_s)
    return bool(end_s and (_ahead(entity).time_s or now_s) - end_s > _HALF_DAY_S)
