"""Makes the checks on one day, each on what the ones before it have left."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Ints
from pipeline.ingest.kinds.passages.source import Check
from pipeline.ingest.meaning import coupling, following, sharing, times
from pipeline.ingest.meaning.day import Day


class Outcome(StrEnum):
    """What is done about a passage. The texts are stored in the view `data_checks`."""

    LEFT_OUT = "left out as a duplicate"
    SET_ASIDE = "left out of the fits"
    RENAMED = "train renamed"
    UNMEASURED = "unmeasured"
    CANCELLED = "cancelled"
    NOT_MENDED = "not mended"


OUT_OF_THE_STREAM = (Outcome.LEFT_OUT, Outcome.SET_ASIDE)
FAILING_SHARE = 0.25
"""A stream fails a check if more of its passages than this have a fault that is not mended."""


class Fault(NamedTuple):
    """The passages of a day that fail a check in one way."""

    check: Check
    outcome: Outcome
    rows: Ints


@dataclass
class Judgement:
    """What is wrong with a day. Rows are numbered as they were given."""

    faults: list[Fault] = field(default_factory=list)
    renamed: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    suffix: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """For each renamed row, which of the trains under its name it belongs to, from 2."""

    def add(self, check: Check, outcome: Outcome, day: Day, found: Bools) -> None:
        """Notes the passages that are found, if there are any."""
        if found.any():
            self.faults.append(Fault(check, outcome, day.row[found]))


def judge(
    day: Day, other_event: Bools, arrivals: bool, skipped: Collection[Check], names: coupling.Names
) -> Judgement:
    """`other_event` marks rows of the event that is not wanted, and `arrivals` says which is."""
    found = Judgement()
    if other_event.any() and not other_event.all():
        found.add("follows itself", Outcome.LEFT_OUT, day, other_event)
        day = day.take(~other_event)
    day = day.in_running_order()
    if "follows itself" not in skipped:
        day = _less(
            found, "follows itself", Outcome.LEFT_OUT, day, following.second_rows(day, arrivals)
        )
        found.add("follows itself", Outcome.NOT_MENDED, day, following.close_behind_itself(day))
    if day.timetabled and "whole hours" not in skipped:
        day = _less(found, "whole hours", Outcome.UNMEASURED, day, times.whole_hours_off(day))
    if "shared name" not in skipped:
        day = _with_names_parted(found, day)
    if "unrun copies" not in skipped:
        outcome = Outcome.UNMEASURED if day.timetabled else Outcome.CANCELLED
        day = _less(found, "unrun copies", outcome, day, times.unrun_copies(day))
    if day.timetabled and "coupled" not in skipped:
        day = _less(found, "coupled", Outcome.SET_ASIDE, day, coupling.coupled_portions(day, names))
    if day.timetabled and "no delays" not in skipped:
        found.add("no delays", Outcome.NOT_MENDED, day, times.without_any_delay(day))
    if day.timetabled and "runs backwards" not in skipped:
        wrong, in_doubt = times.out_of_order(day)
        found.add("runs backwards", Outcome.UNMEASURED, day, wrong)
        found.add("runs backwards", Outcome.NOT_MENDED, day, in_doubt)
    return found


def _less(found: Judgement, check: Check, outcome: Outcome, day: Day, rows: Bools) -> Day:
    """Notes the fault, and returns the day as it is once that is mended."""
    if not rows.any():
        return day
    found.add(check, outcome, day, rows)
    if outcome in OUT_OF_THE_STREAM:
        return day.take(~rows)
    return replace(day, actual_s=np.where(rows, np.nan, day.actual_s))


def _with_names_parted(found: Judgement, day: Day) -> Day:
    part, shared, loose = sharing.part_shared_names(day)
    if not shared.any():
        return day
    # With no track and no run, nothing says which way a train went.
    lost = loose & (day.track < 0)
    found.add("shared name", Outcome.RENAMED, day, shared & ~lost)
    found.add("shared name", Outcome.NOT_MENDED, day, lost)
    later = np.flatnonzero(part)
    train = pd.factorize(day.run[later] * len(day) + part[later])[0]
    first_of_name = pd.Series(train).groupby(day.train[later]).transform("min").to_numpy()
    found.renamed, found.suffix = day.row[later], train - first_of_name + 2
    trains = day.train.copy()
    trains[later] = day.train.max() + 1 + train
    return replace(day, train=trains).in_running_order()
