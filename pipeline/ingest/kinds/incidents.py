"""Incident logs: a row for each dated event."""

import datetime
from typing import Self

import numpy as np
import pyarrow as pa
from pydantic import Field, model_validator

from pipeline.config.sources import Source
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.kind import Columns, Kind, Repeats
from pipeline.ingest.kinds.reading import LIKENESS, free_columns, read_end, read_moment, to_likeness
from pipeline.ingest.values.text import fold
from pipeline.ingest.values.times import instants
from pipeline.store.columns import instant, number, text


class IncidentsSource(Source):
    """A log with a row for each dated event."""

    units: float = Field(1, gt=0, description="How many units (crossings, km) the log covers.")
    first_day: datetime.date | None = Field(
        None, description="First day covered; else the first event's."
    )
    last_day: datetime.date | None = Field(
        None, description="Last day covered; else the last event's."
    )

    @model_validator(mode="after")
    def _days_are_in_order(self) -> Self:
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError("last_day is before first_day. Swap them.")
        return self


def _read_rows(cells: Cells) -> Columns:
    start = read_moment(cells, "time", "date")
    start_s = start.utc(cells.reading.zone)[0]
    duration_min = cells.numbers("duration_min", 60)
    if not cells.layout.has("duration_min"):
        if "duration" in map(fold, cells.batch.cells.column_names):
            cells.note("The column duration states no unit; mapping it as duration_min uses it.")
        end = cells.times("end", cells.days("date"))
        duration_min = np.where(
            start.timed & end.timed, read_end(cells, end, start) - start_s, np.nan
        )
        duration_min /= 60
    cells.reject(duration_min < 0, "the duration is negative")
    return {
        "kind": cells.names("kind"),
        "occurred_at": instants(start_s),
        "duration_min": pa.array(duration_min, from_pandas=True),
        "likeness": to_likeness(free_columns(cells), len(cells)),
    }


KIND = Kind(
    name="incidents",
    source=IncidentsSource,
    columns={
        "time": "occurred at, start time, started at, start, timestamp, datetime, "
        "incident time, 発生日時, 発生時刻, 日時, 時刻",
        "kind": "cause, type, category, incident type, 原因, 種別, 種類",
        "duration_min": "duration minutes, duration mins, duration in minutes, 支障時分",
        "date": "incident date, start date, 発生日, 日付",
        "end": "end time, ended at, 復旧日時, 復旧時刻",
    },
    required=(("time", "date"),),
    dated_by="occurred_at",
    read_rows=_read_rows,
    comment="Each dated event.",
    stored=(
        text("kind", "Kind or cause of the event; NULL where the log has none."),
        instant("occurred_at", "When it began; local midnight where the log has only dates."),
        number("duration_min", "How long it lasted, where the log says."),
    ),
    repeats=Repeats(
        "kind, occurred_at, likeness",
        "duration_min IS NOT NULL",
        "row_id",
        doubt=(
            "count(*) > 1",
            "Some rows are alike in every column. Within one file they count as separate "
            "incidents.",
        ),
    ),
    private=(LIKENESS,),
    times=("time", "end"),
    numbers=("duration_min",),
    options=(
        "# units = 1                # how many crossings, signals or km the log covers",
        "# first_day = 2025-01-01   # the period covered; else from the first event to the last",
        "# last_day = 2025-12-31",
    ),
)
