"""Nested JSON as rows: objects become dotted columns, and the list that holds the log, rows."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from pipeline.ingest.formats import limits
from pipeline.ingest.formats.rows import Room
from pipeline.ingest.formats.sheet import Wanted, header_of
from pipeline.ingest.values.text import fold

Record = dict[str, Any]
Numbered = list[tuple[int, Record]]


class LongPath(Exception):
    """The keys that lead to an object are too long to stand before each of its own."""


class _Level(NamedTuple):
    """The items that lie at the end of a path of nested lists."""

    path: list[str]
    names: list[str]
    """The columns that its rows would have."""
    items: list[Record]


def flat(item: Record, prefix: str = "", depth: int = 1) -> Record:
    """The object with a dotted name for each value of an object within it."""
    if depth > limits.JSON_DEPTH:
        raise RecursionError
    if len(prefix) > limits.JSON_PATH_CHARS:
        raise LongPath
    record = {}
    for key, value in item.items():
        if isinstance(value, dict):
            record.update(flat(value, f"{prefix}{key}.", depth + 1))
        else:
            record[prefix + key] = value
    return record


def keys_of(records: Iterable[Record]) -> list[str]:
    """Every key, in the order of its first use."""
    return list(dict.fromkeys(key for record in records for key in record))


def descend(
    records: Numbered, wanted: Wanted, room: Room, *, wrapped: bool = False
) -> tuple[Numbered, list[str]]:
    """Opens the lists that lead to the wanted columns, and says which it opened.

    A document that is `wrapped` around lists is not a row itself, whatever its columns.
    """
    path = _path_to_columns([record for _, record in records], wanted, room, wrapped)
    for key in path or []:
        records = opened(records, key, room)
    if path is not None:
        return records, path
    # The columns may be spread over several lists. If not, the longest show best what is lacking.
    path = []
    while lists := _lists(record for _, record in records):
        if path and wanted.suffices(header_of(keys_of(record for _, record in records))):
            break
        path.append(max(lists, key=lambda key: len(lists[key])))
        records = opened(records, path[-1], room)
        if len(path) > limits.JSON_DEPTH:
            raise RecursionError
    return records, path


def _path_to_columns(
    records: list[Record], wanted: Wanted, room: Room, wrapped: bool
) -> list[str] | None:
    """Of the shallowest levels that will do, the one with the most known names, or the longest."""

    def merit(level: _Level) -> tuple[int, int]:
        return len(wanted.names.intersection(map(fold, level.names))), len(level.items)

    levels = [_Level([], keys_of(records), records)]
    room.check(len(records), len(levels[0].names))
    if wrapped:
        levels = _below(levels) or levels
    n_searched = 0
    for _ in range(limits.JSON_DEPTH):
        n_searched += sum(len(level.names) for level in levels)
        if n_searched > limits.SEARCHED_COLUMNS:
            break
        if fitting := [level for level in levels if wanted.suffices(header_of(level.names))]:
            return max(fitting, key=merit).path
        levels = _below(levels)
    return None


def _below(levels: list[_Level]) -> list[_Level]:
    """The levels of the longest lists in these, but for those that have too many columns."""
    found = []
    for level in levels:
        lists = _lists(level.items)
        longest = sorted(lists, key=lambda key: -len(lists[key]))[: limits.JSON_LISTS]
        found += [(level, key, lists[key]) for key in longest]
    if len(found) > limits.JSON_LEVELS:
        found = sorted(found, key=lambda entry: -len(entry[2]))[: limits.JSON_LEVELS]
    below = []
    for level, key, listed in found:
        items = [flat(item) for item in listed if isinstance(item, dict)]
        own = dict.fromkeys(keys_of(items))
        above = [f"parent.{name}" if name in own else name for name in level.names if name != key]
        if len(above) + len(own) <= limits.COLUMNS:
            below.append(_Level([*level.path, key], [*above, *own], items))
    return below


def _lists(records: Iterable[Record]) -> dict[str, list[Any]]:
    """By key, the items of all the records' lists of objects."""
    lists: dict[str, list[Any]] = defaultdict(list)
    for record in records:
        for key, value in record.items():
            if isinstance(value, list) and value and isinstance(value[0], dict):
                lists[key] += value
    return lists


def opened(records: Numbered, key: str, room: Room) -> Numbered:
    """A row for each item of the list. A parent's column that the items have too is `parent.X`."""
    lists = [record.pop(key, None) for _, record in records]
    children = [
        [flat(item) if isinstance(item, dict) else {key: item} for item in items]
        if isinstance(items, list)
        else []
        for items in lists
    ]
    taken = {name for items in children for item in items for name in item}
    width = len(taken) + len(keys_of(record for _, record in records))
    room.check(sum(len(items) or 1 for items in children), width)
    rows = []
    for (line_number, record), items in zip(records, children, strict=True):
        parent = {f"parent.{name}" if name in taken else name: v for name, v in record.items()}
        rows += [(line_number, parent | item) for item in items or [{}]]
    return rows
