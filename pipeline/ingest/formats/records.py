"""JSON and JSON Lines. Nested objects become dotted columns, and a nested list becomes rows."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.delimited import blocks_of
from pipeline.ingest.formats.encoding import undecodable
from pipeline.ingest.formats.format import File, Format
from pipeline.ingest.formats.nesting import LongPath, Numbered, descend, flat, keys_of, opened
from pipeline.ingest.formats.rows import Room, check_width, table_of
from pipeline.ingest.formats.sheet import Batch, Place, Rejection, Sheet, Wanted, header_of
from pipeline.ingest.hollow import PART_BYTES, is_hollow

_JSON_START = re.compile(r'\s*(\{|\[\s*([\[\]{"]|null|$))')
# Numbers stay text, as in a CSV file.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)


def _read(source: File) -> list[Sheet]:
    """The records of the shallowest level that has the wanted columns."""
    path, place, encoding, wanted = source.path, source.place, source.encoding, source.wanted
    try:
        with path.open(encoding=encoding) as file:
            parts = [file.readline(limits.LINE_CHARS) for _ in range(20)]
        # A document on one long line comes in several parts too.
        has_lines = "\n" in "".join(parts).strip()
        if has_lines and _are_json_lines([part.strip() for part in parts if part.strip()]):
            return [_lines(path, place, encoding, wanted)]
        return [_document(path, place, encoding, wanted)]
    except UnicodeEncodeError:
        raise InputError(f"{place}: a \\u escape is half a character. Mend it.") from None
    except UnicodeError:
        raise undecodable(path, place, encoding) from None
    except RecursionError:
        raise InputError(
            f"{place} is nested deeper than the limit of {limits.JSON_DEPTH} levels. "
            "Check that it is a log."
        ) from None
    except LongPath:
        raise InputError(
            f"{place}: the keys that lead to an object are longer than the limit of "
            f"{limits.JSON_PATH_CHARS:,} characters. Check that it is a log."
        ) from None


def _are_json_lines(lines: list[str]) -> bool:
    """Whether each line is an object, or a list of them as a feed's messages are."""
    if lines[0][0] == "[":
        return _objects_in(lines[0]) is not None
    objects = sum(line[0] == "{" and line[-1] == "}" for line in lines)
    return lines[0][0] == "{" and objects >= len(lines) / 2


def _objects_in(line: str) -> list[dict[str, Any]] | None:
    """None where the line holds anything else."""
    with suppress(json.JSONDecodeError):
        value = _DECODER.decode(line.lstrip("\ufeff"))
        items = value if isinstance(value, list) else [value]
        if all(isinstance(item, dict) for item in items):
            return items
    return None


def _document(path: Path, place: Place, encoding: str, wanted: Wanted) -> Sheet:
    if path.stat().st_size > limits.JSON_BYTES:
        raise InputError(
            f"{place} is over the limit of {limits.JSON_BYTES // 10**6} MB for one JSON document. "
            "Split it, or save it as JSON Lines."
        )
    if is_hollow(path.read_bytes()):
        raise InputError(
            f"{place} has more than the limit of one object or list in "
            f"{PART_BYTES} bytes. Check that it is a log."
        )
    room = Room(place, path.stat().st_size)
    try:
        value = _DECODER.decode(path.read_text(encoding))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}, line {error.lineno}, character {error.colno}: not valid JSON "
            f"({error.msg}). Check that the file is whole."
        ) from None
    value = _by_row(value)
    items = value if isinstance(value, list) else [value]
    records = [(n, flat(item)) for n, item in enumerate(items, 1) if isinstance(item, dict)]
    broken = [
        Rejection(n, "not a JSON object", json.dumps(item, ensure_ascii=False))
        for n, item in enumerate(items, 1)
        if not isinstance(item, dict)
    ]
    records, _ = descend(records, wanted, room, wrapped=isinstance(value, dict))
    if not broken:
        records = [(n, record) for n, (_, record) in enumerate(records, 1)]
    return _sheet([_batch(records, broken, room)], place, "JSON")


def _by_row(value: Any) -> Any:
    """A table that is written by column, or as lists under a header, as a list of records."""
    if isinstance(value, dict) and isinstance(rows := value.get("data"), list):
        if isinstance(value.get("columns"), list):
            value = [value["columns"], *rows]
        elif "schema" in value:
            value = rows
    if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
        if all(isinstance(name, str) for name in value[0]):
            names = header_of(value[0])
            return [
                dict(zip(names, r, strict=True)) if len(r) == len(names) else r for r in value[1:]
            ]
        return [item for row in value for item in row]
    if not isinstance(value, dict) or len(value) < 2:
        return value
    if _is_keyed_by_number(value):
        return list(value.values())
    columns = [
        dict(enumerate(cells)) if isinstance(cells, list) else cells for cells in value.values()
    ]
    for column in columns:
        if not isinstance(column, dict) or column.keys() != columns[0].keys():
            return value
        if any(isinstance(cell, dict | list) for cell in column.values()):
            return value
    return [dict(zip(value, (c[row] for c in columns), strict=True)) for row in columns[0]]


def _is_keyed_by_number(value: dict[str, Any]) -> bool:
    """Whether it holds its records under their ids or dates, rather than in a list."""
    return all(key[:1].isdigit() and isinstance(item, dict) for key, item in value.items())


def _lines(path: Path, place: Place, encoding: str, wanted: Wanted) -> Sheet:
    batches: list[Batch] = []
    keys: list[str] = []
    names: set[str] = set()
    sizes: list[tuple[Room, int]] = []
    for block in blocks_of(path, place, encoding):
        records, broken, room = [], [], Room(place, len(block.data))
        for line_number, text in enumerate(block.lines, block.first_line_number):
            if (items := _objects_in(text)) is not None:
                records += [(line_number, flat(item)) for item in items]
            elif text.strip():
                broken.append(Rejection(line_number, "not a JSON object", text))
        for key in keys:
            records = opened(records, key, room)
        if not batches:
            records, keys = descend(records, wanted, room)
        batches.append(_batch(records, broken, room))
        names.update(batches[-1].cells.column_names)
        check_width(place, len(names))
        sizes.append((room, len(records)))
    for room, n_rows in sizes:  # Each batch gets the columns of all.
        room.check(n_rows, len(names))
    return _sheet(batches, place, "JSON Lines")


def _cell(value: object, written: dict[int, str]) -> str | None:
    """A parent's list stands in each of its rows, and is written out once."""
    if value is None or isinstance(value, str):
        return value
    if id(value) not in written:
        written[id(value)] = json.dumps(value, ensure_ascii=False)[: limits.ROW_TEXT_CHARS]
    return written[id(value)]


def _batch(records: Numbered, broken: list[Rejection], room: Room) -> Batch:
    keys = keys_of(record for _, record in records)
    room.check(len(records), len(keys))
    written: dict[int, str] = {}
    rows = [[_cell(record.get(key), written) for key in keys] for _, record in records]
    room.check(len(rows), len(keys), sum(map(len, filter(None, chain.from_iterable(rows)))))
    line_numbers = np.array(
        [line_number for line_number, _ in records] if keys else [], dtype=np.int64
    )
    return Batch(table_of(rows, keys), line_numbers, broken)


def _sheet(batches: list[Batch], place: Place, read_as: str) -> Sheet:
    keys = list(dict.fromkeys(key for batch in batches for key in batch.cells.column_names))
    header = header_of(keys)

    def widened() -> Iterator[Batch]:
        for batch in batches:
            have, empty = batch.cells.column_names, pa.nulls(len(batch.line_numbers), pa.string())
            columns = [batch.cells[key] if key in have else empty for key in keys]
            yield Batch(pa.table(columns, names=header), batch.line_numbers, batch.broken)

    return Sheet(place, read_as, header, widened())


FORMAT = Format((".json", ".jsonl", ".ndjson"), lambda file: _JSON_START.match(file.start), _read)
