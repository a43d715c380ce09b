"""Reads a log's first rows as a run would, and makes the checks of meaning on them."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.common.errors import InputError
from pipeline.common.local_time import to_wall
from pipeline.common.text import counted
from pipeline.ingest.formats.sheet import Rejection
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.meaning import notes
from pipeline.ingest.meaning.frames import Faults, check_frame
from pipeline.ingest.meaning.judging import FAILING_SHARE, Outcome
from pipeline.ingest.presets import presets
from pipeline.ingest.reading import Reader, Sink
from pipeline.ingest.realtime.files.playing import File, Player, survey
from pipeline.ingest.realtime.reading import RecordingReader
from pipeline.ingest.realtime.runs import Memory
from pipeline.ingest.realtime.snapshot import YEAR_2100_S, Contents
from pipeline.ingest.values.times import typed_seconds

_TRIAL_ROWS = 50_000
_TRIAL_SNAPSHOTS, _TRIAL_BYTES = 240, 20 * 10**6
_TRAINS_SHOWN, _CALLS_SHOWN = 3, 5
_NOTABLE_SHARE = 0.02


@dataclass
class Trial:
    """What a trial reading showed."""

    fault: str = ""
    """What must be mended before the log is read rightly."""
    remarks: list[str] = field(default_factory=list)
    trains: list[str] = field(default_factory=list)
    """A few trains as they were read."""


class _Enough(Exception):
    """Ends a trial reading."""


def try_reading(reader: Reader, path: Path, preset: str | None) -> Trial:
    """The start of the file, with the reader's settings."""
    return _try(reader, partial(reader.read, path, path.name), preset) or Trial(
        "every row is filtered out. Check where and event."
    )


def try_recording(reader: Reader, paths: list[Path]) -> Trial:
    """The first snapshots of a GTFS-Realtime recording."""
    source, scratch = reader.source, reader.scratch
    assert isinstance(source, PassagesSource)
    # A large file is a whole day, and is read through to find its first snapshot.
    before = accumulate((path.stat().st_size for path in paths[:_TRIAL_SNAPSHOTS]), initial=0)
    first = [path for path, size in zip(paths, before, strict=False) if size < _TRIAL_BYTES]
    files = [File(path.name, path, survey(path, path.name, scratch)) for path in first]
    gives_plan = sum((file.contents for file in files), Contents()).gives_plan
    recording = RecordingReader(reader, source, gives_plan=gives_plan)
    with closing(Player(scratch)) as player:
        items = islice(player.play(files, 0, YEAR_2100_S), _TRIAL_SNAPSHOTS)
        trial = _try(reader, partial(recording.read, items, Memory(), paths[0].name), None)
    return trial or Trial(remarks=["its first snapshots show no train passing a stop."])


def _try(reader: Reader, read: Callable[[Sink], object], preset: str | None) -> Trial | None:
    """None if the reading gives no row."""
    tables: list[pa.Table] = []
    reasons: Counter[str] = Counter()

    def keep(rows: pa.Table, rejections: list[Rejection], *_: object) -> None:
        tables.append(rows)
        reasons.update(rejection.reason for rejection in rejections)
        if sum(map(len, tables)) >= _TRIAL_ROWS:
            raise _Enough

    try:
        with suppress(_Enough):
            read(keep)
    except InputError as error:
        return Trial(str(error))
    trial, n_rows = Trial(), sum(map(len, tables))
    if not n_rows:
        return None
    for reason, n_rejected in reasons.most_common(1):
        said = f"{counted(n_rejected, 'row')} of {n_rows + reasons.total():,} rejected: {reason}."
        if n_rejected > n_rows:
            trial.fault = said
        else:
            trial.remarks.append(said)
    if reader.kind == "passages":
        rows = to_frame(tables)
        _check(trial, rows, getattr(reader.source, "event", None) == "arrival")
        trial.trains = _some_trains(rows, reader.zone(presets().get(preset or "")) or "UTC")
    return trial


def to_frame(tables: list[pa.Table]) -> pd.DataFrame:
    """The passages that a reader gave, with their times in seconds."""
    frames = []
    for rows in filter(len, tables):
        names = {name: rows[name].cast(pa.string()) for name in ("train", "point", "track")}
        kept = rows.select(["service_date", "cancelled", "unplanned", "other_event"]).to_pandas()
        times = {
            f"{name}_s": typed_seconds(rows[f"{name}_at"].combine_chunks())
            for name in ("planned", "actual")
        }
        frames.append(kept.assign(**pa.table(names).to_pandas(), **times))
    return pd.concat(frames, ignore_index=True)


def faults_of(rows: pd.DataFrame, arrivals: bool = False) -> Faults:
    """The rows that fail each check."""
    rows = rows.drop_duplicates(["train", "point", "planned_s"], keep="last")
    rows = rows.rename(columns={"service_date": "day", "planned_s": "listed_s"})
    return check_frame(rows, arrivals)[0]


def _check(trial: Trial, rows: pd.DataFrame, arrivals: bool) -> None:
    if rows["actual_s"].isna().all():
        trial.fault = notes.NO_MEASUREMENT
    for (check, outcome), found in faults_of(rows, arrivals).items():
        first, share = rows.loc[found[0]], len(found) / len(rows)
        said = notes.sentence(
            check, outcome, len(found), first["train"], first["point"], first["service_date"]
        )
        if share > FAILING_SHARE and (outcome == Outcome.NOT_MENDED or check == "whole hours"):
            trial.fault = said
        elif share > _NOTABLE_SHARE:
            trial.remarks.append(said)
    if rows["point"].nunique() > 1 and rows["train"].is_unique:
        trial.remarks.append(notes.NO_RUNS)


def _some_trains(rows: pd.DataFrame, zone: str) -> list[str]:
    """From the start, the middle and the end of the trial, by choice trains that were measured."""
    rows = rows.sort_values("planned_s", kind="stable")
    runs = [run for _, run in rows.groupby(["service_date", "train"], sort=False)]
    runs = [run for run in runs if run["actual_s"].count() > 1] or runs
    chosen = np.unique(np.linspace(0, len(runs) - 1, _TRAINS_SHOWN).astype(int))
    lines = []
    for run in (runs[number] for number in chosen):
        calls = [_call(call, zone) for _, call in run.head(_CALLS_SHOWN).iterrows()]
        calls += [f"and {len(run) - _CALLS_SHOWN:,} more"] if len(run) > _CALLS_SHOWN else []
        lines.append(f"{run['train'].iloc[0]} on {run['service_date'].iloc[0]}: {', '.join(calls)}")
    return lines


def _call(call: "pd.Series[Any]", zone: str) -> str:
    clock = pd.to_datetime(to_wall(np.array([call["planned_s"]]), zone)[0], unit="s")
    text = f"{call['point']} {clock:%H:%M:%S}".removesuffix(":00")
    if call["unplanned"]:
        return text
    if call["cancelled"]:
        return f"{text} cancelled"
    late_s = call["actual_s"] - call["planned_s"]
    return f"{text} unmeasured" if np.isnan(late_s) else f"{text} {late_s:+.0f} s"
