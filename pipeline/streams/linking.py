"""Follows each train from point to point, for the sources that have changed.

The runs are kept only while a run of knockon lasts, in a Parquet file for each span of days.
"""

import glob
from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from calibration.network.runs import Runs, link_runs
from pipeline.common.sql import literal
from pipeline.store.connection import Connection
from pipeline.streams.census import Census, Present
from pipeline.streams.scratch import two_at_a_time, write_scratch

_SPAN_PASSAGES = 1_000_000
"""Days are linked this many passages at a time, which bounds the memory."""
_SPANS = """
    SELECT min(service_date), max(service_date)
    FROM (SELECT service_date,
                 (sum(count(*)) OVER (ORDER BY service_date) - 1) // ? AS span
          FROM _store.passage_log WHERE source = ? AND service_date BETWEEN ? AND ?
          GROUP BY service_date)
    GROUP BY span ORDER BY span"""
_RUNS = """
    SELECT passage_id, s.stream, s.point_number AS point, (hash(train) >> 1)::BIGINT AS train,
           (service_date - DATE '1970-01-01')::BIGINT AS day,
           epoch_us(planned_at) / 1e6 AS planned_s, epoch_us(actual_at) / 1e6 AS actual_s
    FROM _store.passage_log JOIN linked_streams s USING (point, track)
    WHERE source = ? AND service_date BETWEEN ? AND ? AND NOT cancelled
    ORDER BY 4, service_date, listed_at, actual_at, s.stream"""


class Span(NamedTuple):
    """Some successive days of a source, and the file with their runs."""

    source: str
    first_day: date
    last_day: date
    file: Path


class StreamLinks(NamedTuple):
    """What a stream's fit takes from other streams."""

    fingerprint: str
    came_from: list[int]
    """The streams at which its links start."""


NO_LINKS = StreamLinks("", [])


@dataclass(frozen=True)
class TrainRuns:
    """The runs of the sources that have changed."""

    census: Census
    spans: tuple[Span, ...]
    links: dict[int, StreamLinks]
    """By the stream's id."""


def read_spans(spans: Iterable[Span]) -> str:
    """All the spans' rows, for a query."""
    files = ", ".join(literal(glob.escape(str(span.file))) for span in spans)
    return f"read_parquet([{files}], hive_partitioning = false)"


def link_trains(con: Connection, census: Census, folder: Path) -> TrainRuns:
    """Writes each passage within the fitted days into `folder`, with where its train came from."""
    spans: list[Span] = []
    for source in census.changed_sources:
        if streams := census.streams_of(source):
            first = min(each.scope.first_day for each in streams)
            last = max(each.scope.last_day for each in streams)
            for start, end in con.execute(_SPANS, [_SPAN_PASSAGES, source, first, last]).fetchall():
                spans.append(Span(source, start, end, folder / f"{len(spans)}.parquet"))

    def link(span: Span) -> None:
        with con.cursor() as own:
            write_scratch(_link_span(own, span, census.streams_of(span.source)), span.file)

    two_at_a_time(link, spans)
    if not spans:
        return TrainRuns(census, (), {})
    links = con.execute(
        f"""SELECT stream_id, sum(hash(actual_s, start_s, start_delay_s, link))::VARCHAR,
                   list_sort(list(DISTINCT link))
            FROM {read_spans(spans)} GROUP BY stream_id"""
    ).fetchall()
    by_id = {
        key: StreamLinks(digest, [s for s in starts if s >= 0]) for key, digest, starts in links
    }
    return TrainRuns(census, tuple(spans), by_id)


def _link_span(con: Connection, span: Span, streams: list[Present]) -> pa.Table:
    """The arrivals of these days, run by run. Those that the log lacks come last, with no id."""
    points = [each.state.point for each in streams]
    # Streams are numbered by name, since their ids depend on the order in which logs arrived.
    numbers = {
        "point": points,
        "track": [each.state.track for each in streams],
        "stream": np.arange(len(streams), dtype=np.int32),
        "point_number": pd.factorize(np.array(points, object))[0],
    }
    con.register("linked_streams", pa.table(numbers))
    rows = con.sql(_RUNS, params=[span.source, span.first_day, span.last_day]).to_arrow_table()
    links = link_runs(Runs(*(rows[each.name].to_numpy() for each in fields(Runs))))

    ids = np.array([*(each.state.stream_id for each in streams), -1], np.int32)
    missing = np.full(len(links.stream) - len(rows), -1)
    columns = {each.name: getattr(links.arrivals, each.name) for each in fields(links.arrivals)}
    columns |= {
        "link": ids[links.arrivals.link],
        "stream_id": ids[links.stream],
        "passage_id": np.concatenate([rows["passage_id"].to_numpy(), missing]),
        "previous": np.concatenate([links.previous, missing]).astype(np.int32),
    }
    return pa.table(columns)
