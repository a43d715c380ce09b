"""Reads the trains that are to be simulated, by the rules by which a log is read."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from pipeline.common.errors import InputError
from pipeline.common.local_time import to_date, to_day_number
from pipeline.common.text import counted, short
from pipeline.ingest.finding import readable
from pipeline.ingest.formats.sheet import Place, Rejection
from pipeline.ingest.gtfs.planned import FittedLog, plan_calls
from pipeline.ingest.gtfs.schedule import is_gtfs, read_schedule
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.planned_trains.given import files_at, saved
from pipeline.ingest.planned_trains.mending import mended
from pipeline.ingest.planned_trains.tables import ReadFile, TableReader
from pipeline.ingest.reading import Account, Reader
from pipeline.ingest.values.dates import DateOrder

_COLUMNS = ["day", "train", "point", "track", "planned_s", "actual_s", "cancelled"]
_FRAME = "the DataFrame"


@dataclass(frozen=True)
class PlannedTrains:
    """The passages to simulate, and what the user should know of how they were read."""

    calls: pd.DataFrame
    """A row for each passage, in the order of the input.

    `day` is the service date in days since 1970, and `track` is "" where none is named.
    `planned_s` and `actual_s` are seconds since 1970, or NaN. The other columns are `train`,
    `point` and `cancelled`.
    """
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Choice:
    """Which of a timetable's trains are simulated. Of a GTFS feed, it is never all."""

    read_log: Callable[[], FittedLog]
    """Called only for a feed, which takes on the log's names."""
    day: date | None = None
    setting: str = "--date"
    """How the user gives the day."""
    only_one_day: bool = False
    """Whether even a short feed gives just one day."""


def read_planned_trains(
    given: Sequence[Path] | pd.DataFrame,
    source: PassagesSource,
    timezone: str,
    default_day: date,
    choice: Choice,
    *,
    replay: bool,
) -> PlannedTrains:
    """The passages of files, folders, globs and GTFS feeds, or of a DataFrame.

    They may be laid out like the log of `source`, which was read in `timezone`, or have the
    standard columns. Times with no date fall on `default_day`. Actual times are read only for a
    `replay`, and only then may a source with no timetable do without planned ones.
    """
    source = source.model_copy(update={"timezone": timezone, "date": None})
    with TemporaryDirectory(prefix="knockon-") as folder:
        scratch = Path(folder)
        if isinstance(given, pd.DataFrame):
            names = {saved(given, scratch / "frame.parquet"): _FRAME}
        else:
            names = {path: readable(short(path)) for path in files_at(given, source, replay)}
        feeds = {path: _read_feed(path, source, choice) for path in names if is_gtfs(path)}
        # Trains with no date that are given beside a feed run on its day.
        days = [day for feed in feeds.values() for day in feed.batches[0]["day"][:1]]
        day = choice.day or (to_date(days[0]) if days else default_day)
        reader = TableReader(Reader("passages", source, timezone, scratch), day, replay)
        tables = {path: name for path, name in names.items() if path not in feeds}
        read = feeds | dict(zip(tables, reader.read_all(tables), strict=True))
        files = [read[path] for path in names]
    rows = pd.concat(
        [batch.assign(file=number) for number, file in enumerate(files) for batch in file.batches],
        ignore_index=True,
    )
    whole = files[0].name + (" and the other files" if len(files) > 1 else "")
    notes = _notes_on(files)
    if rows.empty:
        raise InputError(" ".join([f"There is no usable row in {whole}.", *notes]))
    if choice.day:
        rows = _on_the_day(rows, choice, whole, notes)
    calls = _without_repeats(rows)
    if n_repeats := len(rows) - len(calls):
        first = rows.drop(calls.index).iloc[0]
        notes.append(
            f"Left out as repeats of a passage with the same train, point and time: "
            f"{counted(n_repeats, 'row')}, for example train {first.train} at {first.point}."
        )
    tabled = calls["file"].isin([n for n, path in enumerate(names) if path not in feeds])
    calls = mended(calls, tabled, source, notes)
    if replay and calls["actual_s"].isna().all():
        raise InputError(
            f"No train in {whole} has an actual time, so there is nothing to replay. Add the "
            "column actual, or leave out --replay."
        )
    return PlannedTrains(calls[_COLUMNS].reset_index(drop=True), tuple(notes))


def _read_feed(path: Path, source: PassagesSource, choice: Choice) -> ReadFile:
    schedule = read_schedule(path, source.route_types)
    calls, notes = plan_calls(
        schedule, choice.read_log(), choice.day, choice.setting, only_one=choice.only_one_day
    )
    rows = calls.assign(listed_s=calls["planned_s"], actual_s=np.nan, episode_label="")
    rows = rows.assign(cancelled=False, informative=False, other_event=False)
    return ReadFile(schedule.name, Account(DateOrder(), notes=set(notes)), [rows])


def _on_the_day(rows: pd.DataFrame, choice: Choice, name: str, notes: list[str]) -> pd.DataFrame:
    assert choice.day
    chosen = rows[rows["day"] == to_day_number(choice.day)]
    if chosen.empty:
        first, last = map(to_date, rows["day"].agg(["min", "max"]))
        raise InputError(
            f"There is no train on {choice.day} in {name}, whose days are from {first} to {last}. "
            f"Choose another with {choice.setting}."
        )
    if n_rows := len(rows) - len(chosen):
        notes.append(f"Left out as not of {choice.day}: {counted(n_rows, 'row')}.")
    return chosen


def _without_repeats(rows: pd.DataFrame) -> pd.DataFrame:
    """The later row wins, unless only the earlier is of the wanted event, or measured or cancelled.

    Rows of one file with different episode labels are not repeats.
    """
    key = ["train", "point", "listed_s"]
    suspects = rows[rows.duplicated(key, keep=False)]
    labels = suspects["episode_label"].mask(suspects["episode_label"] == "")
    suspects = suspects.assign(label=labels.rank(method="dense", na_option="bottom"))
    suspects["occurrence"] = suspects.groupby(["file", *key])["label"].rank(method="dense")
    ranked = suspects.sort_values(["other_event", "informative"], ascending=[False, True])
    return rows.drop(ranked.index[ranked.duplicated([*key, "occurrence"], keep="last")])


def _notes_on(files: list[ReadFile]) -> list[str]:
    """What was assumed, and which rows are left out or changed, over all the files."""
    accounts = [file.account for file in files]
    assumed = {note for account in accounts for note in account.notes}
    # The source's `date` is that of its log, and has no say here.
    notes = sorted(note.replace("; `date` changes it", "") for note in assumed)
    if n_filtered := sum(account.n_filtered for account in accounts):
        notes.append(
            "Filtered out by `where`, by the preset, or for lack of the event: "
            f"{counted(n_filtered, 'row')}."
        )
    for reason, n_rows in sum((a.reasons for a in accounts), Counter[str]()).most_common():
        example = next(a.examples[reason] for a in accounts if reason in a.examples)
        notes.append(f"Rejected ({reason}): {_with_example(n_rows, *example)}")
    unmeasured = [entry for file in files for entry in file.unmeasured]
    for reason, n_rows in Counter(rejection.reason for _, rejection in unmeasured).most_common():
        example = next(entry for entry in unmeasured if entry[1].reason == reason)
        notes.append(f"Kept with no actual time ({reason}): {_with_example(n_rows, *example)}")
    return notes


def _with_example(n_rows: int, place: Place, rejection: Rejection) -> str:
    return (
        f"{counted(n_rows, 'row')}, for example {place}, line {rejection.line_number}: "
        f"{rejection.text[:200]!r}."
    )
