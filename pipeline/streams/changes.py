"""Finds the streams whose passages, links or settings changed, and packs them into batches."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.common.sql import literal
from pipeline.store.connection import Connection
from pipeline.streams.census import State
from pipeline.streams.jobs import ARRIVALS, PASSAGES, Batch, Digests, StreamJob
from pipeline.streams.linking import NO_LINKS, TrainRuns, read_spans

# Work is counted in passages; a stream's fixed cost is worth this many.
_STREAM_COST = 5_000
_SMALLEST_BATCH, _LARGEST_BATCH = 50_000, 600_000


@dataclass(frozen=True)
class Changes:
    """The work that brings the stored streams up to date."""

    batches: tuple[Batch, ...]
    states: tuple[State, ...]
    """The rows of _store.stream_states once that work is stored."""

    @property
    def jobs(self) -> list[StreamJob]:
        """Every job of every batch."""
        return [job for batch in self.batches for job in batch.jobs]

    @property
    def n_fitted(self) -> int:
        """Streams that are fitted again."""
        return sum(job.refit for job in self.jobs)


def cost(jobs: list[StreamJob]) -> int:
    """The work of fitting these streams, counted in passages."""
    return sum(job.n_passages + _STREAM_COST for job in jobs)


def find_changes(con: Connection, runs: TrainRuns, folder: Path) -> Changes:
    """Compares each stream with its stored state, and writes the changed ones into `folder`."""
    known = _known_episodes(con)
    names = {each.state.stream_id: each.scope.key for each in runs.census.streams}
    jobs, states = [], []
    for stream in runs.census.streams:
        state, before = stream.state, stream.stored
        links = runs.links.get(state.stream_id, NO_LINKS)
        if state.source in runs.census.changed_sources:
            state = state._replace(link_fingerprint=links.fingerprint)
        states.append(state)
        if state != before:
            job = StreamJob(
                **vars(stream.scope),
                stream_id=state.stream_id,
                refit=not before or before._replace(row_fingerprint=state.row_fingerprint) != state,
                known_episodes=known[state.stream_id],
                came_from={link: names[link][1:] for link in links.came_from},
            )
            jobs.append(job)
    batches = _packed(jobs, folder)
    if batches:
        _export(con, batches, runs, folder)
    return Changes(batches, tuple(states))


def _known_episodes(con: Connection) -> dict[Any, Digests]:
    episodes = con.execute("SELECT stream_id, digest FROM _store.episodes").df()
    known = {
        stream_id: one.to_numpy() for stream_id, one in episodes.groupby("stream_id")["digest"]
    }
    return defaultdict(lambda: np.empty(0, np.uint64), known)


def _packed(jobs: list[StreamJob], folder: Path) -> tuple[Batch, ...]:
    size = min(max(cost(jobs) // 16, _SMALLEST_BATCH), _LARGEST_BATCH)
    groups: list[list[StreamJob]] = []
    filled = size
    for job in jobs:
        if filled >= size:
            groups.append([])
            filled = 0
        groups[-1].append(job)
        filled += cost([job])
    return tuple(Batch(folder / f"batch={n}", tuple(group)) for n, group in enumerate(groups))


def _export(con: Connection, batches: tuple[Batch, ...], runs: TrainRuns, folder: Path) -> None:
    due = [
        {"batch": number, "stream_id": job.stream_id, **job.key._asdict()}
        for number, batch in enumerate(batches)
        for job in batch.jobs
    ]
    queries = {
        PASSAGES: """
            SELECT d.batch, d.stream_id::INTEGER AS stream_id, p.passage_id, p.cancelled,
                   epoch_us(p.listed_at) AS planned_us,
                   (epoch_us(p.actual_at) - epoch_us(p.listed_at)) / 1e6 AS delay_s,
                   (p.service_date - DATE '1970-01-01')::INTEGER AS day,
                   (hash(p.train) >> 1)::BIGINT AS train, p.episode_label
            FROM _store.passage_log p JOIN due d USING (source, point, track)"""
    }
    if runs.spans:
        queries[ARRIVALS] = f"""SELECT d.batch, a.* EXCLUDE (previous)
                                FROM {read_spans(runs.spans)} a JOIN due d USING (stream_id)"""
    con.register("due", pa.Table.from_pylist(due))
    con.execute("SET preserve_insertion_order = false")
    for name, query in queries.items():
        con.execute(
            f"""COPY ({query}) TO {literal(folder)} (
                    FORMAT parquet, PARTITION_BY batch, FILENAME_PATTERN '{name}_{{i}}',
                    OVERWRITE_OR_IGNORE, COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 0)"""
        )
    con.execute("RESET preserve_insertion_order")
    con.unregister("due")
