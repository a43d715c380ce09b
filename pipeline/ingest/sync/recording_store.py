"""What is stored of a recording besides its rows: each part's files, and the trains under way."""

import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import pyarrow as pa
from pydantic import TypeAdapter

from pipeline.ingest.realtime.runs import Memory
from pipeline.ingest.realtime.snapshot import Contents
from pipeline.ingest.sync.schema import RECORDING_FILES, RECORDING_PARTS
from pipeline.ingest.sync.writing import insert, of_files
from pipeline.store.connection import Connection

_MEMORY = TypeAdapter(Memory)


class Part(NamedTuple):
    """A row of _store.recording_parts, without its memory."""

    file_id: int
    day: int | None
    last_s: float
    memory_sha256: str


class Hashed(NamedTuple):
    """A file as it was found."""

    name: str
    stamp: str
    sha256: str


def load_parts(con: Connection) -> dict[int, Part]:
    """Every stored part, by file_id. Those whose entries have gone are deleted."""
    for table in (RECORDING_PARTS, RECORDING_FILES):
        con.execute(
            f"DELETE FROM {table.path} WHERE file_id NOT IN (SELECT file_id FROM _store.files)"
        )
    rows = con.execute(f"SELECT {', '.join(Part._fields)} FROM {RECORDING_PARTS.path}").fetchall()
    return {row[0]: Part(*row) for row in rows}


def to_bytes(memory: Memory) -> bytes:
    """The same memory always gives the same bytes."""
    return _MEMORY.dump_json(memory, exclude_defaults=True)


def save_part(con: Connection, part: Part, memory: bytes) -> None:
    """Stores a part that has just been read."""
    row = part._asdict() | {"memory": zlib.compress(memory)}
    insert(con, RECORDING_PARTS.path, pa.Table.from_pylist([row]))


def load_memory(con: Connection, part: Part) -> Memory:
    """The trains that were under way at the end of the part."""
    query = f"SELECT memory FROM {RECORDING_PARTS.path} WHERE file_id = ?"
    [(packed,)] = con.execute(query, [part.file_id]).fetchall()
    return _MEMORY.validate_json(zlib.decompress(packed))


def save_files(con: Connection, file_id: int, files: dict[Hashed, Contents]) -> None:
    """Makes these the files of the part."""
    con.execute(f"DELETE FROM {RECORDING_FILES.path} WHERE file_id = ?", [file_id])
    rows = [
        {"file_id": file_id, "file": file.name, "stamp": file.stamp, "sha256": file.sha256}
        | vars(contents)
        | {"days": sorted(contents.days)}
        for file, contents in files.items()
    ]
    insert(con, RECORDING_FILES.path, pa.Table.from_pylist(rows))


class StoredFiles:
    """The files of one source's parts. Those that were archived long ago stay on disk."""

    def __init__(self, con: Connection, file_ids: list[int]) -> None:
        self._con, self._file_ids = con, file_ids

    def named(self, names: Iterable[str]) -> set[Hashed]:
        """The stored files that have one of these names."""
        rows = self._rows("file, stamp, sha256", "file IN (FROM given)", names)
        return {Hashed(*row) for row in rows}

    def with_content(
        self, hashes: Iterable[str]
    ) -> tuple[dict[str, Contents], dict[int, set[Hashed]]]:
        """What the files with these hashes hold, and which of them each part has."""
        contents, members = {}, defaultdict(set)
        rows = self._rows("*", "sha256 IN (FROM given)", hashes)
        for file_id, name, stamp, sha256, first_s, last_s, days, *counts in rows:
            contents[sha256] = Contents(first_s, last_s, frozenset(days), *counts)
            members[file_id].add(Hashed(name, stamp, sha256))
        return contents, members

    def lacking(
        self, hashes: Iterable[str], archived: Collection[int]
    ) -> dict[int, tuple[list[str], Contents]]:
        """By part, the files with other hashes and their counts. One stands for the `archived`."""
        rows = self._rows(
            f"""file_id, CASE WHEN {of_files(list(archived))} THEN [min(file), max(file)]
                              ELSE list(file) END, sum(n_timed), sum(n_with_delay), sum(n_late)""",
            "sha256 NOT IN (FROM given) GROUP BY file_id",
            hashes,
        )
        return {
            file_id: (names, Contents(None, None, frozenset(), *counts))
            for file_id, names, *counts in rows
        }

    def _rows(self, columns: str, condition: str, given: Iterable[str]) -> list[tuple[Any, ...]]:
        if not self._file_ids:
            return []
        self._con.register("given", pa.table({"value": pa.array(list(given), pa.string())}))
        rows = self._con.execute(
            f"""SELECT {columns} FROM {RECORDING_FILES.path}
                WHERE {of_files(self._file_ids)} AND {condition}"""
        ).fetchall()
        self._con.unregister("given")
        return rows
