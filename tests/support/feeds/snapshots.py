"""A made-up line from A to D, and snapshots of it written by hand.

Times are seconds after 08:00 UTC on 3 March 2025. Train T1 is planned to leave A at 0, B at 300
and C at 600, and to reach D at 870; it stands 30 s at B and C. T2 follows 600 s later.
"""

import gzip
import json

from google.protobuf.json_format import ParseDict
from google.transit import gtfs_realtime_pb2 as gtfs

from tests.support.feeds.recorded_line import clock, write_tables

ZERO_S = 1_740_988_800
DATE = "20250303"
STARTS_S = {"T1": 0, "T2": 600, "Weekday_012000_R..N01R": 1200, "Night": 57_300, "F": 0, "Bus": 0}


def write_timetable(path):
    routes = {"F": "shuttle", "Bus": "bus"}
    calls = [
        (trip, 10 * n, f"{station}1", clock(time_s - 30 * bool(n)), clock(time_s))
        for trip, start_s in STARTS_S.items()
        for n, station in enumerate("ABCD")
        for time_s in [8 * 3600 + start_s + 300 * n]
    ]
    platforms = [(f"{s}{n}", s, s, n) for s in "ABCD" for n in (1, 2)]
    return write_tables(
        path,
        agency=[("agency_name", "agency_timezone"), ("Made up", "UTC")],
        routes=[("route_id", "route_type"), ("R", 2), ("shuttle", 1), ("bus", 3)],
        stops=[
            ("stop_id", "stop_name", "parent_station", "platform_code"),
            *((s, s, "", "") for s in "ABCD"),
            *platforms,
        ],
        trips=[
            ("trip_id", "route_id", "service_id", "direction_id"),
            *((trip, routes.get(trip, "R"), "daily", 0) for trip in STARTS_S),
        ],
        stop_times=[
            ("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time"),
            *calls,
        ],
        frequencies=[
            ("trip_id", "start_time", "end_time", "headway_secs"),
            ("F", "08:00:00", "09:00:00", 600),
        ],
        calendar_dates=[
            ("service_id", "date", "exception_type"),
            *(("daily", f"2025030{day}", 1) for day in range(2, 8)),
        ],
    )


def _trip(trip_id, fields):
    trip = {"trip_id": trip_id, "start_date": DATE} | fields
    return {name: value for name, value in trip.items() if value is not None}


def stop(station, departure=None, *, arrival=None, delay=None, **fields):
    """A stop_time_update, on platform 1 unless another is named."""
    events = {"arrival": arrival, "departure": departure}
    found = {name: {"time": ZERO_S + s} for name, s in events.items() if s is not None}
    if delay is not None:
        found["departure"] = found.get("departure", {}) | {"delay": delay}
    return {"stop_id": station if len(station) > 1 else f"{station}1"} | found | fields


def update(trip_id, *stops, vehicle=None, measured=None, delay=None, **trip):
    found = {"trip": _trip(trip_id, trip), "stop_time_update": list(stops)}
    found |= {"vehicle": {"id": vehicle}} if vehicle else {}
    found |= {} if measured is None else {"timestamp": ZERO_S + measured}
    return {"trip_update": found | ({} if delay is None else {"delay": delay})}


def running(trip_id, now, departures, late=None, **fields):
    """The update of a feed that forecasts rightly, and drops each stop as the train leaves it."""
    stops = [
        stop(station, time_s, arrival=time_s - 30, delay=late)
        for station, time_s in zip("ABCD", departures, strict=True)
        if time_s > now
    ]
    if stops:
        del stops[-1]["departure"]
    return [update(trip_id, *stops, **fields)] if stops else []


def position(trip_id, status, station, measured=None, vehicle="V", **trip):
    found = {
        "trip": _trip(trip_id, trip),
        "vehicle": {"id": vehicle},
        "current_status": {"at": "STOPPED_AT", "to": "IN_TRANSIT_TO"}[status],
        "current_stop_sequence": 10 * "ABCD".index(station),
        "stop_id": f"{station}1",
    }
    return {"vehicle": found | ({} if measured is None else {"timestamp": ZERO_S + measured})}


def as_dict(now, entities):
    return {
        "header": {"gtfs_realtime_version": "2.0", "timestamp": ZERO_S + now},
        "entity": [{"id": str(n)} | entity for n, entity in enumerate(entities)],
    }


def as_message(now, entities):
    return ParseDict(as_dict(now, entities), gtfs.FeedMessage())


def as_protobuf(now, entities):
    return as_message(now, entities).SerializeToString()


def as_json(now, entities):
    return json.dumps(as_dict(now, entities)).encode()


def record(project, snapshots, folder="recording"):
    """Saves a list of entities for each time."""
    for now, entities in snapshots.items():
        data = gzip.compress(as_protobuf(now, entities), mtime=0)
        project.write(f"{folder}/{ZERO_S + now}.pb.gz", data)


def measured(project, columns="train, point"):
    """The measured passages, each with its time."""
    return project.rows(
        f"""SELECT {columns}, epoch(actual_at) - {ZERO_S} FROM _store.passage_log
            WHERE actual_at IS NOT NULL ORDER BY actual_at, train"""
    )


def fates(project, train):
    """By point: the train's delay, or else "cancelled" or None."""
    rows = project.rows(
        f"""SELECT point, epoch(actual_at - planned_at), cancelled FROM _store.kept_passages
            WHERE train = '{train}'"""
    )
    assert len(rows) == len({point for point, *_ in rows})
    return {point: "cancelled" if cancelled else delay_s for point, delay_s, cancelled in rows}
