"""A GTFS feed's timetable: its stops, trips and calls, and the trains of any one day."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from pipeline.common.errors import InputError
from pipeline.common.local_time import DAY_S, to_day_number
from pipeline.ingest.formats import limits
from pipeline.ingest.gtfs.calendars import Calendar, read_calendar
from pipeline.ingest.gtfs.feed import Feed, among, is_gtfs
from pipeline.ingest.gtfs.stations import read_stops, read_translations
from pipeline.ingest.gtfs.stop_times import read_calls

__all__ = ["Schedule", "is_gtfs", "on_rails", "read_schedule", "read_zone"]

# Tram, metro, rail, cable tram, funicular and monorail; then the extended types, by hundreds:
# railway, suburban railway, urban railway, metro, underground, tram and funicular.
_BASIC_RAIL = {0, 1, 2, 5, 7, 12}
_EXTENDED_RAIL = {1, 3, 4, 5, 6, 9, 14}


def on_rails(route_type: int) -> bool:
    """Whether vehicles of this basic or extended `route_type` run on rails."""
    return route_type in _BASIC_RAIL or route_type // 100 in _EXTENDED_RAIL


@dataclass(frozen=True)
class Schedule:
    """Times are seconds from `origin_s` of the service day, and may exceed a day."""

    name: str
    """The feed as messages call it."""
    zone: str
    stops: pd.DataFrame
    """By stop_id: `station` and `platform`, which name a point and its track; station_id,
    stop_name, stop_code, and whether a wanted trip calls there, `served`."""
    routes: pd.DataFrame
    """By route_id: route_name, route_type, and whether that type is `wanted`."""
    trips: pd.DataFrame
    """All of them, by trip_id: route_id, route_name, route_type, service_id, short_name,
    direction_id (0, 1 or NaN), block_id, wanted, by_frequency."""
    calls: pd.DataFrame
    """Of the wanted trips, in order: trip_id, stop_sequence, stop_id, arrival_s, departure_s.
    A blank time is NaN, and so is a blank `distance` along the trip."""
    calendar: Calendar
    frequencies: pd.DataFrame
    """Of the wanted trips: trip_id, start_s, end_s, headway_s, exact."""
    translations: pd.DataFrame
    """The stops' names in other languages: stop_id, name."""
    notes: tuple[str, ...] = ()
    """What was mended or left out."""

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last day on which a wanted trip may run, in days since 1970."""
        if self.calendar.span is None:
            raise InputError(
                f"The calendar of the GTFS feed {self.name} gives its trains no day to run on. "
                "Check calendar.txt and calendar_dates.txt."
            )
        return self.calendar.span

    def trips_on(self, day: date) -> pd.DataFrame:
        """The rows of `trains` that run on this service day."""
        running = self.calendar.running(to_day_number(day))
        return self.trains[running[self.trains["service"].to_numpy()]].reset_index(drop=True)

    def origin_s(self, day: date) -> float:
        """The Unix time from which the day's times count: twelve hours before its noon."""
        return datetime.combine(day, time(12), ZoneInfo(self.zone)).timestamp() - DAY_S / 2

    @cached_property
    def trains(self) -> pd.DataFrame:
        """A row for each wanted trip with times, or for each start of one that runs by frequency.

        trip_id, a unique name `train`, start_s, the shift_s to add to the times of its calls,
        whether those times are `exact`, and its `service` in the calendar.
        """
        leaves_s = self.calls["departure_s"].fillna(self.calls["arrival_s"])
        first_s = leaves_s.groupby(self.calls["trip_id"]).first().dropna()
        trains = first_s.rename("first_s").reset_index()
        trains = trains.merge(_starts(self.frequencies), on="trip_id", how="left")
        repeated = trains["start_s"].notna()
        clocks = trains.loc[repeated, "start_s"].map(to_clock).astype(str)
        start_s = trains["start_s"].fillna(trains["first_s"])
        service_ids = pd.Index(trains["trip_id"].map(self.trips["service_id"]))
        return pd.DataFrame(
            {
                "trip_id": trains["trip_id"],
                "train": trains["trip_id"].mask(repeated, trains["trip_id"] + " " + clocks),
                "start_s": start_s,
                "shift_s": start_s - trains["first_s"],
                "exact": trains["exact"].ne(False),
                "service": self.calendar.service_ids.get_indexer(service_ids),
            }
        ).sort_values(["start_s", "train"], ignore_index=True)


def read_schedule(path: Path, route_types: Collection[int] | None) -> Schedule:
    """The feed in a zip file or folder. Wanted are these route types, or else all on rails."""
    feed = Feed(path)
    zone = read_zone(feed)
    routes = _routes(feed, route_types)
    trips = _trips(feed, routes)
    wanted = trips[trips["wanted"]]
    calendar = read_calendar(feed, pd.Index(wanted["service_id"].unique()))
    frequencies = _frequencies(feed, wanted.index)
    trips["by_frequency"] = among(trips.index, frequencies["trip_id"])
    calls, notes = read_calls(feed, trips)
    stops = read_stops(feed, calls)
    names = read_translations(feed, stops)
    return Schedule(
        feed.name, zone, stops, routes, trips, calls, calendar, frequencies, names, notes
    )


def read_zone(feed: Feed) -> str:
    """The agency's time zone. All times are in it, even at stops that lie in another."""
    zones = feed.table("agency.txt", ["agency_timezone"])["agency_timezone"].dropna()
    if zones.empty:
        raise InputError(
            f"The GTFS feed {feed.name} names no time zone. Give it an agency.txt with an "
            "agency_timezone."
        )
    zone = str(zones.mode().iloc[0])
    try:
        ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        feed.refuse("agency.txt", zones, zones == zone, "a zone such as Europe/Brussels")
    return zone


def _routes(feed: Feed, route_types: Collection[int] | None) -> pd.DataFrame:
    feed.require("routes.txt")
    rows = feed.table(
        "routes.txt", ["route_id", "route_type"], ["route_short_name", "route_long_name"]
    ).drop_duplicates("route_id")
    types = feed.whole_numbers("routes.txt", rows["route_type"])
    wanted = types.map(on_rails) if route_types is None else types.isin(list(route_types))
    if not wanted.any():
        lacking = "on rails" if route_types is None else f"of route_types = {list(route_types)}"
        raise InputError(
            f"The GTFS feed {feed.name} has no route {lacking}. To read the routes that it has, "
            f"set route_types = {sorted(set(types.tolist()))} for the source."
        )
    names = rows["route_short_name"].fillna(rows["route_long_name"]).fillna(rows["route_id"])
    routes = pd.DataFrame({"route_name": names, "route_type": types, "wanted": wanted})
    return routes.set_axis(pd.Index(rows["route_id"]))


def _trips(feed: Feed, routes: pd.DataFrame) -> pd.DataFrame:
    file, required = "trips.txt", ["trip_id", "route_id", "service_id"]
    feed.require(file)
    rows = feed.table(file, required, ["trip_short_name", "direction_id", "block_id"])
    for column in required:
        feed.refuse(file, rows[column], rows[column].isna(), "an id")
    too_long = rows["trip_id"].str.len() > limits.GTFS_ID_CHARS
    feed.refuse(file, rows["trip_id"], too_long, f"at most {limits.GTFS_ID_CHARS:,} characters")
    rows = rows.drop_duplicates(required)
    feed.refuse(file, rows["trip_id"], rows["trip_id"].duplicated(), "the id of only one trip")
    unknown = ~rows["route_id"].isin(routes.index)
    feed.refuse(file, rows["route_id"], unknown, "a route of routes.txt")
    rows["direction_id"] = pd.to_numeric(rows["direction_id"], errors="coerce").astype(float)
    rows = rows.rename(columns={"trip_short_name": "short_name"})
    return rows.join(routes, on="route_id").set_index("trip_id")


def _frequencies(feed: Feed, trip_ids: pd.Index) -> pd.DataFrame:
    file = "frequencies.txt"
    rows = feed.table(file, ["trip_id", "start_time", "end_time", "headway_secs"], ["exact_times"])
    rows = rows[among(rows["trip_id"], trip_ids)]
    for column in ("start_time", "end_time"):
        feed.refuse(file, rows[column], rows[column].isna(), "a time")
    found = rows[["trip_id"]].assign(
        start_s=feed.seconds(file, rows["start_time"]),
        end_s=feed.seconds(file, rows["end_time"]),
        headway_s=feed.whole_numbers(file, rows["headway_secs"]),
        exact=feed.whole_numbers(file, rows["exact_times"].fillna("0")) == 1,
    )
    feed.refuse(file, rows["headway_secs"], found["headway_s"] == 0, "above 0")
    feed.refuse(file, rows["end_time"], found["end_s"] < found["start_s"], "after start_time")
    if _n_starts(found).sum() > limits.GTFS_FREQUENCY_TRAINS:
        raise InputError(
            f"{feed.name} [{file}] gives more than the limit of {limits.GTFS_FREQUENCY_TRAINS:,} "
            "trains. Check that headway_secs is in seconds."
        )
    return found.reset_index(drop=True)


def _n_starts(frequencies: pd.DataFrame) -> pd.Series:
    """No train starts at the end of a period, unless that is its start too."""
    length_s = frequencies["end_s"] - frequencies["start_s"]
    return (-(-length_s // frequencies["headway_s"])).clip(lower=1).astype(np.int64)


def _starts(frequencies: pd.DataFrame) -> pd.DataFrame:
    starts = frequencies.loc[frequencies.index.repeat(_n_starts(frequencies))]
    starts["start_s"] += starts.groupby(level=0).cumcount() * starts["headway_s"]
    return starts[["trip_id", "start_s", "exact"]].drop_duplicates(["trip_id", "start_s"])


def to_clock(seconds: float) -> str:
    """A frequency's start, as it stands in the name of its train."""
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
