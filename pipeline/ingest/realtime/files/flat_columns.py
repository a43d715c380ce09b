"""Finds a feed's fields among the columns of a Parquet file, however it was flattened."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_UPDATE, _STOP = "(tripupdate)?", "(tripupdate)?(stoptimeupdates?|stoptime|stu|stop)"
_TRIP = "(tripupdate|vehicle|vehicleposition)?(trip)?"
_VEHICLE = "(vehicle|vehicleposition)?"

# Each field's spellings, without case, punctuation or a leading "entity". The best comes first,
# and a column serves only the first field that fits it.
_SPELLINGS = {
    "time_s": (
        "(feed|header|feedheader|snapshot|message)(timestamp|time|ts)(utc)?",
        "(fetch|poll|download|request|retrieve|collect|capture|ingest|record)(ed|d|ion)?"
        "(timestamp|time|ts|at)(utc)?",
    ),
    "trip_id": (f"{_TRIP}tripid",),
    "start_date": (f"{_TRIP}startdate",),
    "start_time": (f"{_TRIP}starttime",),
    "route_id": (f"{_TRIP}routeid",),
    "direction": (f"{_TRIP}directionid",),
    "relationship": (f"{_TRIP}tripschedulerelationship", f"{_TRIP}schedulerelationship"),
    "stop_relationship": (f"{_STOP}schedulerelationship", "schedulerelationship"),
    "vehicle": (f"{_UPDATE}{_VEHICLE}vehicleid", f"{_UPDATE}{_VEHICLE}vehiclelabel"),
    "measured_s": (f"{_TRIP}timestamp",),
    "sequence": (f"({_STOP}|{_UPDATE})stopsequence", f"{_VEHICLE}(current)?stopsequence"),
    "stop_id": (f"({_STOP}|{_UPDATE}|{_VEHICLE})(current)?stopid",),
    "status": (f"{_VEHICLE}current(stop)?status",),
    **{
        f"{event}{field}": (f"({_STOP}|{_UPDATE})({event}|{event[:3]}){ending}",)
        for event in ("arrival", "departure")
        for field, ending in (("_s", "(time|timestamp|ts)?"), ("_delay_s", "delay(s|seconds)?"))
    },
    "delay_s": (f"{_UPDATE}(trip)?delay",),
}
FIELDS = tuple(_SPELLINGS)
_FORECASTS = {"arrival_s", "departure_s", "arrival_delay_s", "departure_delay_s"}
_LISTS = re.compile("(entity|entities|stoptimeupdates?)$")


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def feed_columns(names: list[str]) -> dict[str, str]:
    """The column of each field that is there; nothing if this is not a feed's table."""
    free = {re.sub("^entit(y|ies)(?!id$)", "", _plain(name)): name for name in reversed(names)}
    # A log that was made from a feed may keep some of its columns, but has a plan or a result too.
    is_log = any(re.search("planned|scheduled|actual", name) for name in free)
    if is_log and not any(re.fullmatch(_SPELLINGS["time_s"][0], name) for name in free):
        return {}
    found = {}
    for field, spellings in _SPELLINGS.items():
        fitting = (name for each in spellings for name in free if re.fullmatch(each, name))
        if name := next(fitting, None):
            found[field] = free.pop(name)
    if "time_s" not in found and "measured_s" in found:
        found["time_s"] = found["measured_s"]
    located = "status" in found or any("latitude" in name for name in free)
    is_feed = found.keys() >= {"time_s", "trip_id"} and (
        located or (has_forecasts(found) and found.keys() & {"stop_id", "sequence"})
    )
    return found if is_feed else {}


def has_forecasts(columns: dict[str, str]) -> bool:
    """Whether the rows are trip updates, and not vehicle positions."""
    return bool(_FORECASTS & columns.keys())


def flattened(table: pa.Table) -> pa.Table:
    """The table with a column for each nested field, and a row for each entity and stop."""
    while True:
        lists = [f.name for f in table.schema if _is_list(f.type) and _LISTS.search(_plain(f.name))]
        if any(pa.types.is_struct(field.type) for field in table.schema):
            table = table.flatten()
        elif lists:
            table = _opened(table, lists[0])
        else:
            return table


def _is_list(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind))


def _opened(table: pa.Table, name: str) -> pa.Table:
    """An empty list keeps its row, since a cancelled trip has no stops."""
    lists = table[name].combine_chunks()
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    parents = np.repeat(np.arange(len(table)), np.maximum(lengths, 1))
    filled = lengths[parents] > 0
    items = lists.flatten().take(pa.array(np.cumsum(filled) - 1, mask=~filled))
    return table.drop_columns(name).take(parents).append_column(name, items)
