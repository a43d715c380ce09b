"""The checks on passages that are not in the database: a trial's, or a timetable's."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from calibration.arrays import Ints
from pipeline.ingest.kinds.passages.source import Check
from pipeline.ingest.meaning.day import Day
from pipeline.ingest.meaning.judging import Judgement, Outcome, judge

Faults = dict[tuple[str, Outcome], Ints]
"""The labels of the rows that fail each check, by what is done about them."""


def check_frame(
    rows: pd.DataFrame, arrivals: bool, skipped: Collection[Check] = ()
) -> tuple[Faults, "pd.Series[str]"]:
    """The faults, and what to add to the names of the trains that were parted.

    The rows are labelled by their place in the input, and have no repeats. Their columns are
    `day`, `train`, `point`, `track` (missing where none is named), `listed_s`, `actual_s`,
    `unplanned`, `cancelled` and `other_event`.
    """
    found: dict[tuple[str, Outcome], list[Ints]] = {}
    suffixes: dict[int, str] = {}
    for _, one in rows[~rows["cancelled"]].groupby("day"):
        labels = one.index.to_numpy()
        day = _judge(one, labels, arrivals, skipped)
        for fault in day.faults:
            found.setdefault((fault.check, fault.outcome), []).append(labels[fault.rows])
        suffixes.update(zip(labels[day.renamed], (f" ({n})" for n in day.suffix), strict=True))
    faults = {kind: np.concatenate(labels) for kind, labels in found.items()}
    return faults, pd.Series(suffixes, dtype="str")


def _judge(one: pd.DataFrame, place: Ints, arrivals: bool, skipped: Collection[Check]) -> Judgement:
    train, point, track = (pd.factorize(one[name])[0] for name in ("train", "point", "track"))
    listed_s, actual_s = one["listed_s"].to_numpy(), one["actual_s"].to_numpy()
    timetabled = not one["unplanned"].any()
    day = Day(np.arange(len(one)), train, point, track, listed_s, actual_s, place, timetabled)
    other_event = one["other_event"].to_numpy()
    return judge(day, other_event, arrivals, skipped, lambda at: one["train"].iloc[at].tolist())
