"""Decodes one snapshot from protobuf or JSON."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as gtfs

from pipeline.ingest.hollow import REPETITION, is_hollow, is_repetitive
from pipeline.ingest.realtime.snapshot import (
    STATUSES,
    STOP_RELATIONSHIPS,
    TRIP_RELATIONSHIPS,
    Damaged,
    Position,
    Snapshot,
    Stop,
    Trip,
    TripUpdate,
    check_entities,
    check_stops,
    to_delay_s,
    to_name,
    to_unix_s,
)

Fields = dict[str, Any]

_JSON_START = re.compile(r'\s*(\[\s*)?\{\s*"')


def is_json(data: bytes) -> bool:
    """Whether these bytes begin as a JSON object or a list of them, in any Unicode encoding."""
    return bool(_JSON_START.match(data[:400].decode(json.detect_encoding(data), "ignore")))


def decode(data: bytes) -> Snapshot:
    """The snapshot in these bytes. Raises Damaged if they hold none."""
    if not data:
        raise Damaged("it is empty")
    return _from_json(data) if is_json(data) else _from_protobuf(data)


def _from_protobuf(data: bytes) -> Snapshot:
    if is_repetitive(data):
        raise Damaged(
            f"it repeats itself so much that it packs past the limit of {REPETITION} times"
        )
    try:
        feed = gtfs.FeedMessage.FromString(data)
    except DecodeError:
        raise Damaged("it is cut short, or is neither protobuf nor JSON") from None
    if not feed.HasField("header"):
        raise Damaged("it has no header")
    check_entities(len(feed.entity))
    snapshot = Snapshot(to_unix_s(feed.header.timestamp) or 0)
    for entity in feed.entity:
        if entity.HasField("trip_update") and not entity.is_deleted:
            snapshot.updates.append(_update(entity.trip_update))
        if entity.HasField("vehicle") and not entity.is_deleted:
            snapshot.positions.append(_position(entity.vehicle))
    return snapshot


def _string(value: str | bytes) -> str:
    """The bindings give bytes where a feed's text is not UTF-8."""
    return value if isinstance(value, str) else value.decode("latin-1")


def _trip(trip: Any) -> Trip:
    return Trip(
        _string(trip.trip_id),
        _string(trip.start_date),
        _string(trip.start_time),
        _string(trip.route_id),
        trip.direction_id if trip.HasField("direction_id") else None,
        TRIP_RELATIONSHIPS[trip.schedule_relationship],
    )


def _update(update: Any) -> TripUpdate:
    check_stops(len(update.stop_time_update))
    own = update.trip_properties
    return TripUpdate(
        _trip(update.trip).duplicated(*map(_string, (own.trip_id, own.start_date, own.start_time))),
        _string(update.vehicle.id or update.vehicle.label),
        to_unix_s(update.timestamp),
        update.delay if update.HasField("delay") else None,
        partial(map, _stop, update.stop_time_update),
    )


def _stop(stop: Any) -> Stop:
    return Stop(
        stop.stop_sequence if stop.HasField("stop_sequence") else None,
        _string(stop.stop_time_properties.assigned_stop_id or stop.stop_id),
        STOP_RELATIONSHIPS[stop.schedule_relationship],
        *_event(stop.arrival),
        *_event(stop.departure),
    )


def _event(event: Any) -> tuple[float | None, float | None]:
    time_s = to_unix_s(event.time)
    if event.HasField("delay"):
        return time_s, event.delay
    return time_s, to_delay_s(None, time_s, event.scheduled_time)


def _position(vehicle: Any) -> Position:
    return Position(
        _trip(vehicle.trip),
        _string(vehicle.vehicle.id or vehicle.vehicle.label),
        to_unix_s(vehicle.timestamp),
        vehicle.current_stop_sequence if vehicle.HasField("current_stop_sequence") else None,
        _string(vehicle.stop_id),
        STATUSES[vehicle.current_status] == "STOPPED_AT",
    )


def _from_json(data: bytes) -> Snapshot:
    """The bindings' own parser is many times slower, and gives up at a single odd value."""
    if is_hollow(data):
        raise Damaged("it has more objects than the limit for its size")
    try:
        feed = json.loads(data, object_hook=_with_plain_keys)
    except (ValueError, RecursionError):
        raise Damaged("it is cut short, or is not valid JSON") from None
    if not isinstance(feed, dict) or not feed.keys() & {"header", "entity", "entities"}:
        raise Damaged("it has no header")
    snapshot = Snapshot(to_unix_s(_number(_part(feed, "header").get("timestamp"))) or 0)
    entities = _listed(feed, "entity", "entities")
    check_entities(len(entities))
    for entity in _objects(entities):
        if entity.get("isdeleted") is True:
            continue
        if update := _part(entity, "tripupdate"):
            snapshot.updates.append(_json_update(update))
        if vehicle := _part(entity, "vehicle"):
            snapshot.positions.append(_json_position(vehicle))
    return snapshot


def _with_plain_keys(fields: Fields) -> Fields:
    return {_plain(key): value for key, value in fields.items()}


@lru_cache(maxsize=1000)
def _plain(key: str) -> str:
    """`trip_id`, `tripId` and `TripId` are one key."""
    return key.replace("_", "").lower()


def _part(fields: Fields, key: str) -> Fields:
    part = fields.get(key)
    return part if isinstance(part, dict) else {}


def _listed(fields: Fields, key: str, plural: str) -> list[Any]:
    parts = fields.get(key) or fields.get(plural)
    return parts if isinstance(parts, list) else [parts]


def _objects(parts: list[Any]) -> Iterator[Fields]:
    return (part for part in parts if isinstance(part, dict))


def _text(fields: Fields, key: str) -> str:
    value = fields.get(key)
    return "" if value is None else str(value).encode(errors="replace").decode()


def _number(value: Any) -> float | None:
    # JavaScript's bindings write a 64-bit number as its two halves.
    if isinstance(value, dict) and isinstance(value.get("low"), int):
        return float(value["low"] % 2**32)
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if abs(number) < 1e13 else None


def _whole(value: Any) -> int | None:
    number = _number(value)
    return None if number is None or abs(number) >= 2**31 else round(number)


def _json_trip(trip: Fields) -> Trip:
    return Trip(
        _text(trip, "tripid"),
        _text(trip, "startdate"),
        _text(trip, "starttime"),
        _text(trip, "routeid"),
        _whole(trip.get("directionid")),
        to_name(trip.get("schedulerelationship"), TRIP_RELATIONSHIPS),
    )


def _json_vehicle(fields: Fields) -> str:
    vehicle = _part(fields, "vehicle")
    return _text(vehicle, "id") or _text(vehicle, "label")


def _json_update(update: Fields) -> TripUpdate:
    stops = _listed(update, "stoptimeupdate", "stoptimeupdates")
    check_stops(len(stops))
    own = _part(update, "tripproperties")
    copy = (_text(own, key) for key in ("tripid", "startdate", "starttime"))
    return TripUpdate(
        _json_trip(_part(update, "trip")).duplicated(*copy),
        _json_vehicle(update),
        to_unix_s(_number(update.get("timestamp"))),
        _whole(update.get("delay")),
        lambda: map(_json_stop, _objects(stops)),
    )


def _json_stop(stop: Fields) -> Stop:
    return Stop(
        _whole(stop.get("stopsequence")),
        _text(_part(stop, "stoptimeproperties"), "assignedstopid") or _text(stop, "stopid"),
        to_name(stop.get("schedulerelationship"), STOP_RELATIONSHIPS),
        *_json_event(_part(stop, "arrival")),
        *_json_event(_part(stop, "departure")),
    )


def _json_event(event: Fields) -> tuple[float | None, float | None]:
    time_s = to_unix_s(_number(event.get("time")))
    planned_s = _number(event["scheduledtime"]) if "scheduledtime" in event else None
    delay_s = _whole(event["delay"]) if "delay" in event else None
    return time_s, to_delay_s(delay_s, time_s, planned_s)


def _json_position(vehicle: Fields) -> Position:
    return Position(
        _json_trip(_part(vehicle, "trip")),
        _json_vehicle(vehicle),
        to_unix_s(_number(vehicle.get("timestamp"))),
        _whole(vehicle.get("currentstopsequence")),
        _text(vehicle, "stopid"),
        to_name(vehicle.get("currentstatus"), STATUSES) == "STOPPED_AT",
    )
