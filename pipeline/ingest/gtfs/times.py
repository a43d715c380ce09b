"""The one planned time of each call: its arrival or its departure."""

import numpy as np
import pandas as pd

from pipeline.ingest.gtfs.schedule import Schedule

INTERPOLATED = (
    "Where the GTFS feed leaves a stop's time blank, it is interpolated between the times before "
    "and after."
)
NOMINAL = (
    "Some trains run by a frequency without exact times. They are planned at even gaps from the "
    "start of each period, so their delays say how far they are from that pattern."
)
_LONGEST_JOINT_S = 3600


def timed_calls(schedule: Schedule, event: str) -> pd.DataFrame:
    """The calls that have a time for this event, or can be given one.

    Columns: `trip`, `stop` and `station` as places in the feed's tables, `time_s`, whether it is
    `interpolated`, and whether the call is an `end`: the last for departures, else the first.
    """
    calls, stops = schedule.calls, schedule.stops
    trip = schedule.trips.index.get_indexer(pd.Index(calls["trip_id"]))
    stop = stops.index.get_indexer(pd.Index(calls["stop_id"]))
    arrival_s = calls["arrival_s"].fillna(calls["departure_s"])
    departure_s = calls["departure_s"].fillna(calls["arrival_s"])
    time_s = arrival_s if event == "arrival" else departure_s
    blank = time_s.isna()
    if blank.any():
        before_s, after_s = departure_s.groupby(trip).ffill(), arrival_s.groupby(trip).bfill()
        by_distance = _share_of_the_way(calls["distance"], blank)
        by_stops = _share_of_the_way(pd.Series(np.arange(len(calls)), dtype=float), blank)
        # One missing or falling distance spoils its whole stretch between two times.
        spoilt = blank & ~(by_distance.between(0, 1) & (calls["distance"].diff() >= 0))
        share = by_distance.mask(spoilt.groupby((~blank).cumsum()).transform("any"), by_stops)
        time_s = time_s.fillna((before_s + share * (after_s - before_s)).round())
    found = pd.DataFrame(
        {
            "trip": trip,
            "stop": stop,
            "station": stops.index.get_indexer(pd.Index(stops["station_id"]))[stop],
            "time_s": time_s,
            "interpolated": blank,
            "end": trip != pd.Series(trip).shift(1 if event == "arrival" else -1),
        }
    )
    return found.dropna(subset="time_s").reset_index(drop=True)


def without_joints(calls: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Leaves one call where a feed gives a train as several trips that meet or run coupled.

    The `keys` tell a train at a station on a day. The calls keep their order.
    """
    shared = calls[calls.duplicated(keys, keep=False)].sort_values([*keys, "time_s", "end"])
    if shared.empty:
        return calls
    repeats = shared.duplicated([*keys, "time_s"])
    shared, dropped = shared[~repeats], shared.index[repeats]
    for step in (1, -1):
        other = shared.groupby(keys)[["trip", "time_s", "end"]].shift(step)
        near = (other["time_s"] - shared["time_s"]).abs() <= _LONGEST_JOINT_S
        goes_on = near & (other["trip"] != shared["trip"]) & other["end"].eq(False)
        dropped = dropped.union(shared.index[shared["end"] & goes_on])
    return calls.drop(dropped)


def _share_of_the_way(place: pd.Series, blank: pd.Series) -> pd.Series:
    """How far each call lies between the timed ones around it."""
    timed = pd.Series(np.arange(len(place))).mask(blank)
    before, after = (place.reindex(rows).to_numpy() for rows in (timed.ffill(), timed.bfill()))
    return (place - before) / (after - before)
