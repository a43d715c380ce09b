"""Reads a batch's files, and turns a stream's rows into what the fits take."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from calibration.arrays import Bools, Ints
from calibration.network.arrivals import Arrivals
from calibration.traffic.chain import Traffic
from pipeline.common.local_time import DAY_S, to_day_number, to_wall
from pipeline.streams.jobs import Batch, StreamJob

_ORDER = ("planned_us", "delay_s", "train", "day")

Columns = dict[str, NDArray[Any]]


class ByStream:
    """One kind of a batch's files, read as columns."""

    def __init__(self, batch: Batch, kind: str, left_out: list[str]) -> None:
        files = [pq.ParquetFile(file).read() for file in batch.folder.glob(f"{kind}_*.parquet")]
        table = pa.concat_tables(files) if files else pa.table({"stream_id": []})
        names = (name for name in table.column_names if name not in left_out)
        self.columns: Columns = {name: table[name].to_numpy() for name in names}
        self._rows = pd.Series(self.columns["stream_id"]).groupby(self.columns["stream_id"]).indices

    def rows(self, job: StreamJob) -> Ints:
        """The rows of one stream."""
        return np.asarray(self._rows.get(job.stream_id, []), np.int64)


def to_arrivals(job: StreamJob, linked: ByStream) -> tuple[Arrivals, Ints]:
    """The stream's trains within its fitted days, in the order of passing, and their passages."""
    columns, rows = linked.columns, linked.rows(job)
    if not len(rows):
        return Arrivals.none(), rows
    rows = rows[is_fitted(job, columns["day"][rows])]
    arrivals = Arrivals(*(columns[each.name][rows] for each in fields(Arrivals)))
    order = arrivals.passing_order()
    return arrivals.take(order), columns["passage_id"][rows[order]]


def is_fitted(job: StreamJob, day: Ints) -> Bools:
    """Whether each day lies within the stream's fitted days."""
    return (day >= to_day_number(job.first_day)) & (day <= to_day_number(job.last_day))


def in_planned_order(columns: Columns, rows: Ints) -> Ints:
    """Ties are broken by content, so the order of the log's rows never matters."""
    keys = pa.table({name: columns[name][rows] for name in _ORDER})
    return rows[pc.sort_indices(keys, [(name, "ascending") for name in _ORDER]).to_numpy()]


def to_traffic(columns: Columns, rows: Ints, timezone: str) -> Traffic:
    """These rows, which are in planned order, with their local clock times."""
    planned_s = columns["planned_us"][rows] / 1e6
    return Traffic(
        planned_s=planned_s,
        delay_s=columns["delay_s"][rows],
        day=columns["day"][rows].astype(np.int64),
        clock_s=to_wall(planned_s, timezone) % DAY_S,
        train=columns["train"][rows],
    )
