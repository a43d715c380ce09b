"""A GTFS feed's trains as the passages to simulate, named as the fitted log names them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pipeline.common.errors import InputError
from pipeline.common.local_time import DAY_S, to_day_number
from pipeline.common.text import counted, some
from pipeline.ingest.gtfs.coverage import find_ends, find_other_ways
from pipeline.ingest.gtfs.days import choose_days, require_trains_on
from pipeline.ingest.gtfs.feed import among, check_pairs
from pipeline.ingest.gtfs.names import Namings
from pipeline.ingest.gtfs.schedule import Schedule
from pipeline.ingest.gtfs.times import INTERPOLATED, NOMINAL, timed_calls, without_joints

_CLEARLY = 0.15
_MOST_TRIPS_OF_A_TRAIN = 4
"""A short name that more trips have on a day, on average, is that of a line."""


@dataclass(frozen=True)
class FittedLog:
    """What a feed is matched to."""

    name: str
    calls: pd.DataFrame
    """Its distinct recent train, point, track and clock_s: the planned time of day, or NaN."""
    routes: Sequence[Sequence[str]]
    """The points of its recent runs, in order."""
    event: str | None
    """Arrival or departure, where its settings or its preset say so."""
    last_day: date


def plan_calls(
    schedule: Schedule, log: FittedLog, day: date | None, setting: str, *, only_one: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The day, train, point, track and planned_s of each call at a point of the log, and notes.

    Without a `day`, one or more are chosen. `setting` is how the user gives one.
    """
    namings = Namings(schedule)
    stops = _stops_in_the_log(namings, log)
    event = log.event or _event_of(schedule, stops, log)
    whole = timed_calls(schedule, event)
    calls = whole.join(stops, on="stop", how="inner")
    trip = schedule.trips.index.get_indexer(pd.Index(schedule.trains["trip_id"]))
    services = schedule.trains["service"].to_numpy()[np.isin(trip, calls["trip"])]
    if day:
        require_trains_on(schedule, services, day, setting)
        days, notes = [day], []
    else:
        days, chosen = choose_days(schedule, services, log.last_day, setting, only_one=only_one)
        notes = [chosen]

    n_calls = calls["trip"].value_counts().reindex(trip, fill_value=0).to_numpy()
    service = schedule.trains["service"].to_numpy()
    running = (schedule.calendar.running(to_day_number(each))[service] for each in days)
    what = f"passages to simulate. Check its frequencies.txt, or choose one day with {setting}"
    check_pairs(sum(n_calls[runs].sum() for runs in running), schedule.name, what)

    runs = pd.concat(
        schedule.trips_on(each).assign(day=to_day_number(each), origin_s=schedule.origin_s(each))
        for each in days
    )
    runs["trip"] = schedule.trips.index.get_indexer(pd.Index(runs["trip_id"]))
    through = runs[runs["trip"].isin(calls["trip"])].reset_index(drop=True)
    found = _named(through, calls, namings, log)
    notes += [
        f"The GTFS feed's {event}s are taken for the log's passages; the source's `event` "
        "changes it.",
        *_tell_left_out(schedule, runs, through, whole, stops, log),
        *schedule.notes,
    ]
    found = _as_far_as_logged(found.reset_index(drop=True), log, event, notes)
    if found["interpolated"].any():
        notes.append(INTERPOLATED)
    if not through["exact"].all():
        notes.append(NOMINAL)
    found["planned_s"] = found["origin_s"] + found["time_s"]
    return found[["day", "train", "point", "track", "planned_s"]].reset_index(drop=True), notes


def _stops_in_the_log(namings: Namings, log: FittedLog) -> pd.DataFrame:
    """The log's `point` and `track` for each served stop that it has, by the stop's place."""
    stops = namings.schedule.stops.reset_index()
    station = pd.Series(namings.schedule.stops.index.get_indexer(pd.Index(stops["station_id"])))
    points = pd.Series(sorted(log.calls["point"].unique()), dtype=str)
    tries = []
    for naming in namings.of_stops:
        meant = naming.find(points).drop_duplicates("stop").set_index("stop")["name"]
        of_station = station.map(meant)
        # A station may go by one platform's name. But a platform's id is not its neighbour's.
        if naming.label == "stop_name":
            of_station = of_station.fillna(station.map(meant.groupby(station).first()))
        tries.append(meant.reindex(stops.index).fillna(of_station)[stops["served"]].dropna())
    best = max(tries, key=lambda names: names.nunique())
    if best.empty:
        theirs = sorted(stops.loc[stops["served"], "station"].unique())
        raise InputError(
            f"The GTFS feed {namings.schedule.name} matches nothing in {log.name}: its stations "
            f"are {some(theirs)}, and the log's points are {some(points.tolist())}. A point must "
            "be a stop's name, stop_id or stop_code. Rename the points under the source's "
            "`computed`, or choose another source."
        )
    found = stops.loc[best.index].assign(point=points.to_numpy()[best.astype(int)])
    streams = pd.MultiIndex.from_frame(log.calls[["point", "track"]])
    found["track"] = found["platform"].fillna("")
    for column in ("stop_code", "stop_id", "platform"):
        is_logged = pd.MultiIndex.from_frame(found[["point", column]]).isin(streams)
        found["track"] = found["track"].mask(is_logged, found[column])
    return found[["point", "track"]].astype(str)


def _event_of(schedule: Schedule, stops: pd.DataFrame, log: FittedLog) -> str:
    """Departures, unless the log's planned times are clearly the arrivals, where those differ."""
    calls = schedule.calls[schedule.calls["arrival_s"] < schedule.calls["departure_s"]]
    stop = schedule.stops.index.get_indexer(pd.Index(calls["stop_id"]))
    calls = calls.assign(stop=stop).join(stops, on="stop", how="inner")
    logged = pd.MultiIndex.from_frame(log.calls[["point", "clock_s"]])
    n_arrivals, n_departures = (
        pd.MultiIndex.from_arrays([calls["point"], calls[column] % DAY_S]).isin(logged).sum()
        for column in ("arrival_s", "departure_s")
    )
    return "arrival" if n_arrivals - n_departures > _CLEARLY * len(calls) else "departure"


def _named(
    runs: pd.DataFrame, calls: pd.DataFrame, namings: Namings, log: FittedLog
) -> pd.DataFrame:
    """The runs' calls. Trains go by trip_id or by number, whichever the log knows more of."""
    trains = pd.Series(sorted(log.calls["train"].unique()), dtype=str)
    by_id, by_number = (
        naming.find(trains).drop_duplicates("trip").set_index("trip")["name"].map(trains)
        for naming in namings.of_trains
    )
    numbers = namings.schedule.trips["short_name"].iloc[runs["trip"]].reset_index(drop=True)
    numbers = runs["trip"].map(by_number).astype(str).fillna(numbers)
    numbers = numbers.where(runs["train"] == runs["trip_id"])
    n_trains = len(runs.assign(number=numbers).dropna().drop_duplicates(["day", "number"]))
    n_by_id, n_by_number = (runs["trip"].isin(known.index).sum() for known in (by_id, by_number))
    of_lines = numbers.count() > _MOST_TRIPS_OF_A_TRAIN * n_trains
    if of_lines or (n_by_id and n_by_id >= n_by_number):
        numbers = runs["train"]
    found = runs.assign(number=numbers.fillna(runs["train"])).reset_index(names="run")
    found = found.merge(calls, on="trip")
    found["time_s"] += found["shift_s"]
    found["train"] = found["run"].map(_one_name_each(found))
    return without_joints(found, ["day", "number", "station"])


def _one_name_each(calls: pd.DataFrame) -> pd.Series:
    """Trips of one number are one train where each starts at the station where the last ended.

    Of several trains with one number, the one with most calls keeps it.
    """
    runs = calls.groupby("run").agg(
        **{name: (name, "first") for name in ("day", "number", "trip_id")},
        start=("station", "first"),
        end=("station", "last"),
        start_s=("time_s", "first"),
        end_s=("time_s", "last"),
        n_calls=("station", "size"),
    )
    runs = runs.sort_values(["day", "number", "start_s", "end_s"])
    before = runs.groupby(["day", "number"])[["end", "end_s"]].shift()
    train = (~((before["end"] == runs["start"]) & (before["end_s"] <= runs["start_s"]))).cumsum()
    size = runs["n_calls"].groupby(train).transform("sum")
    largest = size.groupby([runs["day"], runs["number"]]).transform("idxmax")
    other_name = runs["number"] + " (" + runs["trip_id"].groupby(train).transform("first") + ")"
    return runs["number"].where(train == largest.map(train), other_name)


def _as_far_as_logged(
    calls: pd.DataFrame, log: FittedLog, event: str, notes: list[str]
) -> pd.DataFrame:
    other_ways, ends = find_other_ways(calls, log.routes), find_ends(calls, log.calls)
    ends_there = "ends" if event == "departure" else "begins"
    for rows, why in (
        (other_ways, "running in a direction that the log does not have"),
        (ends & ~other_ways, f"no {event}, since the run {ends_there} there"),
    ):
        if rows.any():
            points = calls.loc[rows, "point"].value_counts().index.tolist()
            notes.append(f"Left out as {why}: {counted(rows.sum(), 'call')}, at {some(points)}.")
    if (other_ways | ends).all():
        raise InputError(f"No train of the GTFS feed fits {log.name}. {notes[-1]}")
    return calls[~other_ways & ~ends]


def _tell_left_out(
    schedule: Schedule,
    runs: pd.DataFrame,
    through: pd.DataFrame,
    calls: pd.DataFrame,
    stops: pd.DataFrame,
    log: FittedLog,
) -> list[str]:
    notes = []
    if n_trips := int((~schedule.trips["wanted"]).sum()):
        notes.append(
            f"Left out as buses or other routes that are not read: {counted(n_trips, 'trip')}; the "
            "source's `route_types` changes it."
        )
    if n_trains := len(runs) - len(through):
        notes.append(f"Left out for calling at no point of the log: {counted(n_trains, 'trip')}.")
    called = calls.loc[calls["trip"].isin(through["trip"]), "stop"].drop_duplicates()
    stations = schedule.stops["station"].iloc[called[~called.isin(stops.index)]]
    if names := sorted(stations.unique()):
        notes.append(
            f"Left out as not in the log: the calls at {counted(len(names), 'station')}, "
            f"{some(names)}."
        )
    points = log.calls["point"].drop_duplicates()
    used = stops.loc[stops.index.isin(called), "point"]
    if names := sorted(points[~among(points, used)]):
        notes.append(
            f"No train of the feed calls at {counted(len(names), 'point')} of the log, so none is "
            f"held there: {some(names)}."
        )
    return notes
