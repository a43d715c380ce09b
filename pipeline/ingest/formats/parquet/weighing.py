"""Works out what a Parquet file unpacks to, before its rows are read.

A few bytes of one can stand for millions of equal cells, and each of those for a long text.
"""

from collections.abc import Collection, Iterator
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.ingest.formats import limits
from pipeline.ingest.formats.packed import Unpacker
from pipeline.ingest.formats.rows import check_width
from pipeline.ingest.formats.sheet import Place

_REMEDY = "If it is a log, save it as CSV."
_SHORT_BYTES = 256
"""Real files repeat names in every row, so a text up to this length counts only as a cell."""
_BATCH_BYTES = limits.TABLE_CHARS // 4


def checked_metadata(file: IO[bytes], place: Place) -> pq.FileMetaData:
    """Refuses a file with too many columns, nested ones included."""
    metadata = pq.read_metadata(file)
    check_width(place, metadata.num_columns)
    return metadata


def rows_at_once(
    file: IO[bytes], place: Place, unpacker: Unpacker, wanted: Collection[str] | None = None
) -> int:
    """How many rows of these columns, or of all, may be held. Refuses a file that has too much."""
    metadata = checked_metadata(file, place)
    paths = (metadata.schema.column(n).path for n in range(metadata.num_columns))
    leaves = [
        n
        for n, path in enumerate(paths)
        if wanted is None or any(f"{path}.".startswith(f"{top}.") for top in wanted)
    ]
    groups = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
    for chunk in (group.column(leaf) for group in groups for leaf in leaves):
        unpacker.count(max(chunk.num_values, chunk.total_uncompressed_size), place, _REMEDY)

    texts = [n for n in leaves if metadata.schema.column(n).physical_type == "BYTE_ARRAY"]
    plain = pq.ParquetFile(file, metadata=metadata)
    coded = pq.ParquetFile(file, metadata=metadata, read_dictionary=texts)
    row_bytes = 1.0
    for number, group in enumerate(groups):
        most_bytes = 0
        for leaf in leaves if group.num_rows else ():
            chunk, longest = group.column(leaf), max(metadata.schema.column(leaf).length, 8)
            if longest > _SHORT_BYTES:
                unpacker.count(longest * chunk.num_values, place, _REMEDY)
            for lengths in _lengths(plain, coded, number, leaf) if leaf in texts else ():
                longest = max(longest, pc.max(lengths).as_py() or 0)
                long = lengths.filter(pc.greater(lengths, _SHORT_BYTES))
                unpacker.count(pc.sum(long).as_py() or 0, place, _REMEDY)
            most_bytes += longest * chunk.num_values
        row_bytes = max(row_bytes, most_bytes / max(group.num_rows, 1))
    return max(int(_BATCH_BYTES / row_bytes), 1)


def _lengths(
    plain: pq.ParquetFile, coded: pq.ParquetFile, group: int, leaf: int
) -> Iterator[pa.Array]:
    """The lengths of a column's texts in a row group, where it does not spell each one out."""
    chunk = plain.metadata.row_group(group).column(leaf)

    def texts(file: pq.ParquetFile, n_rows: int) -> Iterator[pa.Array]:
        for batch in file.reader.iter_batches(n_rows, [group], [leaf], use_threads=False):
            yield _innermost(batch.column(0))

    if "DELTA_BYTE_ARRAY" in chunk.encodings:
        # Each text may repeat the start of the one before, but none is longer than the chunk.
        n_rows = _BATCH_BYTES // max(chunk.total_uncompressed_size, 1)
        yield from map(_lengths_of, texts(plain, max(n_rows, 1)))
    elif chunk.has_dictionary_page:
        # The first row comes with the whole dictionary. Mostly, that shows all texts to be short.
        for first in texts(coded, 1):
            if pa.types.is_dictionary(first.type) and len(first.dictionary):
                lengths = _lengths_of(first.dictionary)
                if (pc.max(lengths).as_py() or 0) <= _SHORT_BYTES:
                    yield lengths
                    return
            break
        yield from map(_lengths_of, texts(coded, 1 << 20))


def _innermost(column: pa.Array) -> pa.Array:
    """The values of a column that has only one leaf."""
    while pa.types.is_nested(column.type):
        column = column.field(0) if pa.types.is_struct(column.type) else column.values
    return column


def _lengths_of(texts: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(texts.type):
        return _lengths_of(texts.dictionary).take(texts.indices)
    if isinstance(texts, pa.ExtensionArray):
        return _lengths_of(texts.storage)
    if pa.types.is_decimal(texts.type):
        return pa.array([], pa.int64())
    return pc.binary_length(texts.cast(pa.large_binary()))
