"""The files that a run's steps pass on, and the threads that work through them."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

T = TypeVar("T")


def write_scratch(rows: pa.Table, file: Path) -> None:
    """Writes a Parquet file that is read once or twice. Packing it takes three times as long."""
    texts = [column.name for column in rows.schema if pa.types.is_string(column.type)]
    pq.write_table(rows, file, compression="none", use_dictionary=texts, write_statistics=False)


def two_at_a_time(work: Callable[[T], None], items: Iterable[T]) -> None:
    """Works through the items in two threads, so that one computes while the other uses DuckDB."""
    threads = ThreadPoolExecutor(2)
    try:
        list(threads.map(work, items))
    finally:
        threads.shutdown(cancel_futures=True)
