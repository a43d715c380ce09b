"""Writes a simulated railway's log out as GTFS and a recording. It shares no code with knockon.

The log's times are departures. A train stops 20 s before each, and ends at one more station. The
forecasts know nothing of the future: they add planned running times to the last departure.
"""

import csv
import gzip
import io
import zipfile
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from google.transit import gtfs_realtime_pb2 as gtfs

from tests.support.railway import RUNNING_S

DWELL_S = 20
TERMINUS = "End"
LISTED_AHEAD_S = 600
REPORTS_EVERY_S = 10
FEEDS = [
    ("updates", None),
    ("updates", "events"),
    ("positions", None),
    ("positions", "events"),
    ("positions", "samples"),
]
"""Each with what its timestamps mark: changes of status, or a steady beat."""


@dataclass
class Train:
    name: str
    date: str
    points: list
    planned_s: list
    actual_s: list


def trains_of(log):
    trains = []
    for (date, name), calls in log.groupby(["service_date", "train"]):
        calls = calls.sort_values("planned_at")
        planned_s, actual_s = (
            calls[column].to_numpy("M8[s]").astype(int).tolist()
            for column in ("planned_at", "actual_at")
        )
        ends = ([*times_s, times_s[-1] + RUNNING_S] for times_s in (planned_s, actual_s))
        trains.append(Train(name, f"{date:%Y%m%d}", [*calls["point"], TERMINUS], *ends))
    return trains


def write_tables(path, **tables):
    """A GTFS zip file of these lists of rows."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for name, rows in tables.items():
            text = io.StringIO()
            csv.writer(text).writerows(rows)
            archive.writestr(f"{name}.txt", text.getvalue())
    return path


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def write_timetable(log, path):
    trains = trains_of(log)
    daily = {train.name: train for train in trains}
    calls = [
        (name, sequence, point, clock(time_s % 86400 - DWELL_S), clock(time_s % 86400))
        for name, train in daily.items()
        for sequence, (point, time_s) in enumerate(zip(train.points, train.planned_s, strict=True))
    ]
    return write_tables(
        path,
        agency=[("agency_name", "agency_timezone"), ("Simulated", "UTC")],
        routes=[("route_id", "route_short_name", "route_type"), ("line", "line", 2)],
        stops=[("stop_id", "stop_name"), *sorted({(call[2], call[2]) for call in calls})],
        trips=[("trip_id", "route_id", "service_id"), *((name, "line", "all") for name in daily)],
        stop_times=[
            ("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time"),
            *calls,
        ],
        calendar_dates=[
            ("service_id", "date", "exception_type"),
            *sorted({("all", train.date, 1) for train in trains}),
        ],
    )


def _state(train, now_s):
    """The next stop, whether the train stands there, and since when."""
    ahead = min(bisect_right(train.actual_s, now_s), len(train.points) - 1)
    if ahead == 0:
        return ahead, True, train.planned_s[0] - LISTED_AHEAD_S
    arrival_s = train.actual_s[ahead] - DWELL_S
    stopped = now_s >= arrival_s
    return ahead, stopped, arrival_s if stopped else train.actual_s[ahead - 1]


def _add_position(vehicle, train, now_s, timestamps):
    if timestamps == "samples":
        now_s -= (now_s + 7 * int(train.name)) % REPORTS_EVERY_S
    ahead, stopped, since_s = _state(train, now_s)
    vehicle.current_stop_sequence, vehicle.stop_id = ahead, train.points[ahead]
    vehicle.current_status = vehicle.STOPPED_AT if stopped else vehicle.IN_TRANSIT_TO
    if timestamps:
        vehicle.timestamp = now_s if timestamps == "samples" else since_s


def _add_update(update, train, now_s, timestamps):
    """With timestamps, the forecasts also know when the train stopped."""
    ahead, stopped, since_s = _state(train, now_s)
    due_s = train.actual_s[ahead - 1] + RUNNING_S if ahead else train.planned_s[0]
    if timestamps and ahead:
        due_s = since_s + DWELL_S if stopped else max(due_s, now_s + DWELL_S)
    due_s = max(due_s, now_s)
    if timestamps:
        update.timestamp = now_s - (now_s + 7 * int(train.name)) % REPORTS_EVERY_S
    for place in range(ahead, len(train.points)):
        stop = update.stop_time_update.add(stop_sequence=place, stop_id=train.points[place])
        time_s = due_s + (place - ahead) * RUNNING_S
        stop.arrival.time = time_s - DWELL_S
        if train.points[place] != TERMINUS:
            stop.departure.time = time_s


def snapshots(log, feed, timestamps=None, every_s=15):
    """Each snapshot's time and message."""
    trains = trains_of(log)
    first_s = np.array([train.planned_s[0] - LISTED_AHEAD_S for train in trains])
    last_s = np.array([train.actual_s[-1] for train in trains])
    # The recorder's beat has nothing to do with the timetable's.
    for now_s in range(first_s.min() + 4, last_s.max() + 2 * every_s, every_s):
        if not np.any((first_s <= now_s) & (now_s < last_s + 2 * every_s)):
            continue
        message = gtfs.FeedMessage()
        message.header.gtfs_realtime_version, message.header.timestamp = "2.0", now_s
        for number in np.flatnonzero((first_s <= now_s) & (now_s < last_s)):
            train = trains[number]
            entity = message.entity.add(id=train.name)
            part = entity.trip_update if feed == "updates" else entity.vehicle
            part.trip.trip_id, part.trip.start_date = train.name, train.date
            part.vehicle.id = f"unit {train.name}"
            (_add_update if feed == "updates" else _add_position)(part, train, now_s, timestamps)
        yield now_s, message


def save(folder, time_s, message):
    """Saves a snapshot as `knockon record` does."""
    path = folder / f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d/%Y%m%dT%H%M%SZ}.pb.gz"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(message.SerializeToString(), 1, mtime=0))
    return path


def write_recording(log, folder, feed, timestamps=None):
    for time_s, message in snapshots(log, feed, timestamps):
        save(folder, time_s, message)
