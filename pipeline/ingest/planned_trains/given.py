"""Turns what the user gave, paths or a DataFrame, into files to read."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from pipeline.common.errors import InputError
from pipeline.ingest.finding import Pattern, no_logs, readable
from pipeline.ingest.formats.opening import natural
from pipeline.ingest.formats.sheet import header_of
from pipeline.ingest.gtfs.schedule import is_gtfs
from pipeline.ingest.kinds.passages.source import PassagesSource


def files_at(paths: Sequence[Path], source: PassagesSource, replay: bool) -> Iterator[Path]:
    """The files in the order in which they correct each other."""
    if not paths:
        raise InputError("No timetable is given. Name a file of passages.")
    # A folder of field sheets may hold their timetable too, which is joined to them in a replay.
    excluded = [source.timetable] if replay and source.timetable else []
    for pattern in map(Pattern.of, paths):
        if not pattern.wildcards and is_gtfs(pattern.base):
            yield pattern.base
            continue
        if not (files := pattern.files(excluded)):
            raise no_logs([pattern])
        # An unpacked feed counts as one file.
        feeds = {path.parent for path in files if path.name.lower() == "stop_times.txt"}
        feeds = set(filter(is_gtfs, feeds))
        files = [*feeds, *(path for path in files if not _is_of_a_feed(path, feeds))]
        for path in sorted(files, key=lambda path: natural(readable(path))):
            if not path.is_file() and path not in feeds:
                raise InputError(f"{readable(path)} is not a plain file. Save the trains to one.")
            yield path


def _is_of_a_feed(path: Path, feeds: set[Path]) -> bool:
    return path.parent in feeds and path.suffix.lower() == ".txt"


def saved(frame: pd.DataFrame, path: Path) -> Path:
    """Writes the frame as Parquet. A named index counts among its columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    columns = [_as_cells(column) for _, column in frame.items()]
    header = header_of([str(name) for name in frame.columns])
    pyarrow.parquet.write_table(pa.table(columns, names=header), path)
    return path


def _as_cells(column: pd.Series) -> pa.Array:
    """Numbers and times keep their type. All else becomes text, as a CSV file would have it."""
    if isinstance(column.dtype, pd.CategoricalDtype | pd.SparseDtype):
        column = column.astype(object)
    column = column.infer_objects()
    if column.dtype.kind in "biufmM" or isinstance(column.dtype, pd.StringDtype):
        return pa.array(column, from_pandas=True)
    values = zip(column, column.isna(), strict=True)
    return pa.array([None if absent else _as_text(value) for value, absent in values], pa.string())


def _as_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value < timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
