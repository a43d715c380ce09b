"""Fits one batch of streams. It opens no database, so it runs in any process."""

import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from calibration.arrays import Ints
from calibration.recovery.each_episode import fit_each
from calibration.traffic.chain import Traffic, chain_trains
from calibration.traffic.rounding import find_resolution_s
from pipeline.analyses.delay.schema.recovery import EPISODE_FITS
from pipeline.analyses.registry import OF_EACH_STREAM
from pipeline.analyses.stream import Stream
from pipeline.common.digests import fitting_digest
from pipeline.common.errors import RunError
from pipeline.common.local_time import DAY_S, to_day_number, to_wall
from pipeline.store.blocks import Block, to_arrow
from pipeline.store.definitions import Result, Table
from pipeline.streams.cutting import cut_automatically, cut_by_label, digests
from pipeline.streams.jobs import Batch, StreamJob
from pipeline.streams.schema import EPISODES, MEMBERS, OVERTAKEN

_ORDER = ("planned_us", "delay_s", "train", "day")

Columns = dict[str, NDArray[Any]]
Files = dict[str, bytes]
Filled = dict[Table | Result, list[Block]]


def fit_batch(batch: Batch) -> None:
    """Reads the batch's passages and writes its results beside them."""
    passages = pa.concat_tables(pq.ParquetFile(f).read() for f in batch.folder.glob("*.parquet"))
    if not any(job.labelled for job in batch.jobs):
        passages = passages.drop_columns("episode_label")
    columns = {name: passages[name].to_numpy() for name in passages.column_names}
    order = np.argsort(columns["stream_id"], kind="stable")
    stream_ids = columns["stream_id"][order]

    tables: Filled = defaultdict(list)
    # One BLAS thread, so that sums are taken in the same order on every machine.
    with threadpool_limits(1):
        for job in batch.jobs:
            start, end = np.searchsorted(stream_ids, [job.stream_id, job.stream_id + 1])
            key = job.key._asdict()
            for table, blocks in _fit_stream(job, columns, order[start:end]).items():
                owner = key if isinstance(table, Result) else {"stream_id": job.stream_id}
                tables[table] += [{**block, **owner} for block in blocks]

    batch.results.mkdir(exist_ok=True)
    for table, blocks in tables.items():
        if rows := to_arrow(table.columns, blocks):
            pq.write_table(rows, batch.results / f"{table.name}.parquet")


def files_in(folder: Path) -> Files:
    """The Parquet files of a folder, to be sent to or from another machine."""
    return {file.name: file.read_bytes() for file in folder.glob("*.parquet")}


def put_files(files: Files, folder: Path) -> None:
    """Writes files that came from another machine."""
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)


def fit_remotely(batch: Batch, passages: Files, code: str) -> Files:
    """`fit_batch` for a worker that shares no disk with the run."""
    if code != fitting_digest():
        raise RunError("A Dask worker has another release of knockon. Install the same one on all.")
    with tempfile.TemporaryDirectory(prefix="knockon-") as folder:
        batch = replace(batch, folder=Path(folder))
        put_files(passages, batch.folder)
        fit_batch(batch)
        return files_in(batch.results)


def _fit_stream(job: StreamJob, columns: Columns, rows: Ints) -> Filled:
    settings = job.settings
    ran = _in_planned_order(columns, rows[~columns["cancelled"][rows]])
    traffic = _traffic(columns, ran, settings.timezone)
    chain = chain_trains(traffic.planned_s, traffic.delay_s, settings.episodes.busy_gap_s)
    tables: Filled = {OVERTAKEN: [{"passage_id": columns["passage_id"][ran[chain.overtaken]]}]}
    counts = {
        "n_passages": len(rows),
        "n_measured": len(chain.rows),
        "n_overtaken": len(chain.overtaken),
        "n_cancelled": len(rows) - len(ran),
        "n_unmeasured": np.isnan(traffic.delay_s).sum(),
        "labelled": job.labelled,
    }

    fitted = (traffic.day >= to_day_number(job.first_day)) & (
        traffic.day <= to_day_number(job.last_day)
    )
    if not fitted.all():
        ran, traffic = ran[fitted], traffic.take(fitted)
        chain = chain_trains(traffic.planned_s, traffic.delay_s, settings.episodes.busy_gap_s)
    if job.labelled:
        episodes, names = cut_by_label(traffic, columns["episode_label"][ran])
    else:
        episodes, names = cut_automatically(traffic, chain, settings.episodes, settings.timezone)
    stream = Stream(
        *job.key, settings, traffic, chain, episodes, find_resolution_s(traffic), counts
    )

    tables |= _episode_tables(job, stream, names, columns["passage_id"][ran])
    if job.refit:
        for analysis in OF_EACH_STREAM:
            tables.update(analysis.run(stream).items())
    return tables


def _episode_tables(job: StreamJob, stream: Stream, names: list[str], passage_ids: Ints) -> Filled:
    """Every episode with its trains, and fits for those that have none stored."""
    episodes, days = stream.episodes, stream.episode_day
    digest = digests(episodes, names, days, stream.resolution_s)
    members = {
        "digest": np.repeat(digest, episodes.sizes),
        "z": episodes.z,
        "passage_id": passage_ids[episodes.rows],
    }
    tables: Filled = {EPISODES: [{"digest": digest, "episode": names}], MEMBERS: [members]}
    new = ~np.isin(digest, job.known_episodes)
    if new.any():
        identity = {
            "episode": [names[e] for e in np.flatnonzero(new)],
            "service_date": days[new],
            "first_delay_s": episodes.first_s[new],
        }
        fits = vars(fit_each(episodes.take(new), stream.resolution_s))
        tables[EPISODE_FITS] = [{**fits, **identity}]
    return tables


def _in_planned_order(columns: Columns, rows: Ints) -> Ints:
    """Ties are broken by content, so the order of the log's rows never matters."""
    keys = pa.table({name: columns[name][rows] for name in _ORDER})
    return rows[pc.sort_indices(keys, [(name, "ascending") for name in _ORDER]).to_numpy()]


def _traffic(columns: Columns, rows: Ints, timezone: str) -> Traffic:
    planned_s = columns["planned_us"][rows] / 1e6
    return Traffic(
        planned_s=planned_s,
        delay_s=columns["delay_s"][rows],
        day=columns["day"][rows].astype(np.int64),
        clock_s=to_wall(planned_s, timezone) % DAY_S,
        train=columns["train"][rows],
    )
