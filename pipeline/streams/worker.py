"""Fits one batch of streams. It opens no database, so it runs in any process."""

import tempfile
from collections import defaultdict
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from calibration.arrays import Ints
from calibration.traffic.chain import Traffic, chain_trains
from pipeline.analyses.delay.delay_line import delay_line_tables
from pipeline.analyses.delay.describing import describe, resolution
from pipeline.analyses.delay.recovery import episode_block, recovery_tables
from pipeline.analyses.stream import Stream
from pipeline.common.digests import fitting_digest
from pipeline.common.errors import RunError
from pipeline.store.blocks import Tables, to_arrow
from pipeline.store.schema import RESULTS, TABLES
from pipeline.streams.cutting import cut_automatically, cut_by_label, digests, local_seconds
from pipeline.streams.jobs import Batch, StreamJob

Columns = dict[str, NDArray[Any]]
Files = dict[str, bytes]


def fit_batch(batch: Batch) -> None:
    """Reads the batch's passages and writes its results beside them."""
    passages = pa.concat_tables(pq.ParquetFile(f).read() for f in batch.folder.glob("*.parquet"))
    if not any(job.labelled for job in batch.jobs):
        passages = passages.drop_columns("episode_label")
    columns = {name: passages[name].to_numpy() for name in passages.column_names}
    order = np.argsort(columns["stream_id"], kind="stable")
    stream_ids = columns["stream_id"][order]

    tables: Tables = defaultdict(list)
    # One BLAS thread, so that sums are taken in the same order on every machine.
    with threadpool_limits(1):
        for job in batch.jobs:
            start, end = np.searchsorted(stream_ids, [job.stream_id, job.stream_id + 1])
            key = {"source": job.source, "point": job.point, "track": job.track}
            for name, blocks in _fit_stream(job, columns, order[start:end]).items():
                if name in RESULTS and not RESULTS[name].per_stream:
                    raise TypeError(f"{name} is filled stream by stream, so it needs per_stream")
                owner = key if name in RESULTS else {"stream_id": job.stream_id}
                tables[name] += [{**block, **owner} for block in blocks]

    batch.results.mkdir(exist_ok=True)
    for name, blocks in tables.items():
        rows = to_arrow((RESULTS.get(name) or TABLES[name]).columns, blocks)
        if rows.num_rows:
            pq.write_table(rows, batch.results / f"{name}.parquet", use_dictionary=name in RESULTS)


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


def _fit_stream(job: StreamJob, columns: Columns, rows: Ints) -> Tables:
    settings = job.settings
    ran = _in_planned_order(columns, rows[~columns["cancelled"][rows]])
    traffic = _traffic(columns, ran, settings.timezone)
    chain = chain_trains(traffic.planned_s, traffic.delay_s, settings.episodes.busy_gap_s)
    tables: Tables = {"overtaken": [{"passage_id": columns["passage_id"][ran[chain.overtaken]]}]}
    counts = {
        "n_passages": len(rows),
        "n_measured": len(chain.rows),
        "n_overtaken": len(chain.overtaken),
        "n_cancelled": len(rows) - len(ran),
        "n_unmeasured": np.isnan(traffic.delay_s).sum(),
        "labelled": job.labelled,
    }

    fitted = (traffic.day >= _number(job.first_day)) & (traffic.day <= _number(job.last_day))
    if not fitted.all():
        ran, traffic = ran[fitted], traffic.take(fitted)
        chain = chain_trains(traffic.planned_s, traffic.delay_s, settings.episodes.busy_gap_s)
    if job.labelled:
        episodes, names = cut_by_label(traffic, columns["episode_label"][ran])
    else:
        episodes, names = cut_automatically(traffic, chain, settings.episodes, settings.timezone)
    stream = Stream(
        job.source, job.point, job.track, settings, traffic, chain, episodes, resolution(traffic)
    )

    tables |= _episode_tables(job, stream, names, columns["passage_id"][ran])
    if job.refit:
        tables |= describe(stream, counts) | recovery_tables(stream) | delay_line_tables(stream)
    return tables


def _episode_tables(job: StreamJob, stream: Stream, names: list[str], passage_ids: Ints) -> Tables:
    """Every episode with its trains, and fits for those that have none stored."""
    episodes = stream.episodes
    firsts = episodes.bounds[:-1]
    days = stream.traffic.day[episodes.rows[firsts]]
    digest = digests(episodes, names, days, stream.resolution_s)
    members = {
        "digest": np.repeat(digest, episodes.sizes),
        "z": episodes.z,
        "passage_id": passage_ids[episodes.rows],
    }
    tables: Tables = {
        "episodes": [{"digest": digest, "episode": names}],
        "episode_members": [members],
    }
    new = ~np.isin(digest, job.known_episodes)
    if new.any():
        identity = {
            "episode": [names[e] for e in np.flatnonzero(new)],
            "service_date": days[new],
            "first_delay_s": episodes.delay_s[firsts[new]],
        }
        fits = episode_block(episodes.take(new), stream.resolution_s)
        tables["episode_fits"] = [{**fits, **identity}]
    return tables


def _in_planned_order(columns: Columns, rows: Ints) -> Ints:
    """Ties are broken by content, so the order of the log's rows never matters."""
    rows = rows[np.argsort(columns["planned_us"][rows], kind="stable")]
    same = np.diff(columns["planned_us"][rows]) == 0
    if same.any():
        tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
        keys = [columns[name][rows[tied]] for name in ("day", "train", "delay_s", "planned_us")]
        rows[tied] = rows[tied][np.lexsort(keys)]
    return rows


def _traffic(columns: Columns, rows: Ints, timezone: str) -> Traffic:
    planned_s = columns["planned_us"][rows] / 1e6
    return Traffic(
        planned_s=planned_s,
        delay_s=columns["delay_s"][rows],
        day=columns["day"][rows].astype(np.int64),
        clock_s=local_seconds(planned_s, timezone) % 86400,
        train=columns["train"][rows],
    )


def _number(day: date) -> int:
    return (day - date(1970, 1, 1)).days
