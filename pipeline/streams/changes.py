"""Finds the streams whose passages or settings changed, and packs them into batches."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.common.digests import fitting_digest
from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.common.sql import literal
from pipeline.config.project import Config
from pipeline.store.connection import Connection
from pipeline.streams.jobs import Batch, Digests, StreamJob, StreamKey

Key = tuple[str, str, str]

# Work is counted in passages; a stream's fixed cost is worth this many.
_STREAM_COST = 5_000
_SMALLEST_BATCH, _LARGEST_BATCH = 50_000, 600_000


@dataclass(frozen=True)
class Changes:
    """The work that brings the stored streams up to date."""

    batches: tuple[Batch, ...]
    states: tuple[tuple[int, str, str, str, str, str], ...]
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


def find_changes(con: Connection, config: Config, folder: Path) -> Changes:
    """Compares each stream with its stored state, and writes the changed ones into `folder`."""
    present = con.execute(
        """SELECT source, point, track, count(*),
                  sum(hash(service_date, train, planned_at, actual_at, cancelled, episode_label)),
                  sum(hash(passage_id)),
                  max(max(service_date)) OVER (PARTITION BY source),
                  sum(count(episode_label)) OVER (PARTITION BY source) > 0,
                  min(service_date), max(service_date)
           FROM _store.passage_log GROUP BY source, point, track ORDER BY source, point, track"""
    ).fetchall()
    _refuse_idle_overrides(config, [row[:3] for row in present])
    zones = dict(con.execute("SELECT source, timezone FROM sources").fetchall())
    stored = {row[1:4]: row for row in con.execute("FROM _store.stream_states").fetchall()}
    known = _known_episodes(con)
    next_id = max((row[0] for row in stored.values()), default=0) + 1

    jobs, states = [], []
    for source, point, track, n_passages, content, ids, newest, labelled, *span in present:
        key = StreamKey(source, point, track)
        settings = config.stream_settings(*key, zones[source])
        first, last = settings.fit.fitted_days(newest)
        days = (max(first, span[0]), min(last, span[1]))
        facts = (fitting_digest(), settings.model_dump_json(), days, labelled, n_passages, content)
        fingerprint = hashlib.sha256(repr(facts).encode()).hexdigest()
        before = stored.get(key)
        stream_id, next_id = (before[0], next_id) if before else (next_id, next_id + 1)
        states.append((stream_id, *key, fingerprint, str(ids)))
        if states[-1] != before:
            refit = before is None or before[4] != fingerprint
            jobs.append(
                StreamJob(
                    stream_id, key, settings, *days, labelled, n_passages, refit, known[stream_id]
                )
            )
    batches = _packed(jobs, folder)
    if batches:
        _export(con, batches, folder)
    return Changes(batches, tuple(states))


def _refuse_idle_overrides(config: Config, keys: list[Key]) -> None:
    """A misspelt name would otherwise leave the defaults silently in force."""
    for number, override in enumerate(config.streams, 1):
        if any(override.matches(*key) for key in keys):
            continue
        for place, field in enumerate(("source", "point", "track")):
            wanted = getattr(override, field)
            names = sorted({key[place] for key in keys})
            if wanted is not None and wanted not in names:
                hint = did_you_mean(wanted, names) or f" There are: {', '.join(names[:20])}."
                raise InputError(
                    f"streams[{number}] in the configuration matches no stream: there is no "
                    f"{field} {wanted!r}.{hint}"
                )
            keys = [key for key in keys if wanted in (None, key[place])]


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


def _export(con: Connection, batches: tuple[Batch, ...], folder: Path) -> None:
    due = [
        {"batch": number, "stream_id": job.stream_id, **job.key._asdict()}
        for number, batch in enumerate(batches)
        for job in batch.jobs
    ]
    con.register("due", pa.Table.from_pylist(due))
    con.execute("SET preserve_insertion_order = false")
    con.execute(
        f"""COPY (SELECT d.batch, d.stream_id::INTEGER AS stream_id, p.passage_id, p.cancelled,
                         epoch_us(p.planned_at) AS planned_us,
                         (epoch_us(p.actual_at) - epoch_us(p.planned_at)) / 1e6 AS delay_s,
                         (p.service_date - DATE '1970-01-01')::INTEGER AS day,
                         (hash(p.train) >> 1)::BIGINT AS train, p.episode_label
                  FROM _store.passage_log p JOIN due d USING (source, point, track))
            TO {literal(folder)} (FORMAT parquet, PARTITION_BY batch, COMPRESSION uncompressed,
                                  DICTIONARY_SIZE_LIMIT 0)"""
    )
    con.execute("RESET preserve_insertion_order")
    con.unregister("due")
