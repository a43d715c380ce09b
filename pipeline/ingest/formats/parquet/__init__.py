"""Parquet, whose columns keep their types."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from pipeline.common.errors import InputError
from pipeline.ingest.formats.format import File, Format
from pipeline.ingest.formats.parquet.weighing import checked_metadata, rows_at_once
from pipeline.ingest.formats.sheet import BATCH_ROWS, Batch, Place, Sheet, header_of


@contextmanager
def _readable(place: Place) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{place} cannot be read as Parquet ({error}). Check that the file is whole."
        ) from None


def _read(source: File) -> Iterator[Sheet]:
    path, place = source.path, source.place
    with _readable(place), path.open("rb") as file:
        metadata = checked_metadata(file, place)
        names = pyarrow.parquet.ParquetFile(file, metadata=metadata).schema_arrow.names
    header = header_of(names)

    def batches() -> Iterator[Batch]:
        line_number = 1
        with _readable(place), path.open("rb") as file:
            n_rows = min(BATCH_ROWS, rows_at_once(file, place, source.unpacker))
            for rows in pyarrow.parquet.ParquetFile(file).iter_batches(n_rows):
                cells = pa.table([_plain(column) for column in rows.columns], names=header)
                yield Batch(cells, np.arange(line_number, line_number + rows.num_rows))
                line_number += rows.num_rows

    yield Sheet(place, "Parquet", header, batches())


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.type in (pa.large_string(), pa.string_view(), pa.binary(), pa.null()):
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.string())
        return pa.array([cell and cell.hex() for cell in column.to_pylist()], pa.string())
    if pa.types.is_floating(column.type):
        return pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)
    return column


FORMAT = Format((".parquet", ".pq"), lambda file: file.head.startswith(b"PAR1"), _read)
