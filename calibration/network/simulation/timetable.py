"""A timetable as the simulation takes it, and the changes that a planner can make to one.

A timetable is a DataFrame with a row for each passage, train by train and in the order of each
one's run. Times are in seconds.

| column | |
|---|---|
| day | the service date, in days since 1970 |
| train, point, track | the track is "" where it is not known |
| planned_s, actual_s | since 1970 UTC; either may be NaN |
| clock_s | the planned time, or else the actual one, since the service date's local midnight |
| first | whether the train's run begins here |
| like | the logged train whose habits and entry delays it has |
| copy | whether it runs beside that train, and so needs entry delays of its own |
| extra_s | added to its running time to here, or to its entry delay |
| more_headway_s | added to its minimum headway here |
| replanned_s | how much of its planned running time to here was added without slowing it |
"""

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Floats, Ints
from calibration.network.runs import LONGEST_LINK_S

DAY_S = 86_400
_TIMES = ["planned_s", "actual_s", "clock_s"]
_CHANGES = ["extra_s", "more_headway_s", "replanned_s"]
_RECENT_DAYS, _NORMAL_DAYS = 28, 10
_NORMAL = 0.85
"""A day is normal if it has this share of the trains of a busy recent day."""
_REGULAR = 0.7
"""Where regular trains are less than this share of a normal day's, names do not recur."""


def in_running_order(calls: pd.DataFrame) -> pd.DataFrame:
    """A timetable from the columns up to `clock_s`. Passages of one time keep their order."""
    listed_s = calls["planned_s"].fillna(calls["actual_s"])
    train = pd.factorize(calls["train"], sort=True)[0]
    order = np.lexsort((listed_s, train, calls["day"]))
    calls = calls.iloc[order]
    other = (np.diff(train[order], prepend=-1) != 0) | (calls["day"].diff() != 0)
    calls = calls.assign(first=other | (listed_s.iloc[order].diff() > LONGEST_LINK_S))
    if "like" in calls:
        return calls
    return calls.assign(like=calls["train"], copy=False, **dict.fromkeys(_CHANGES, 0.0))


def number_runs(timetable: pd.DataFrame) -> Ints:
    """Each passage's run, numbered from 0."""
    return np.cumsum(timetable["first"].to_numpy()) - 1


def sum_along_runs(timetable: pd.DataFrame, values: Floats) -> Floats:
    """For each passage, the sum of the values of its run up to it."""
    return np.asarray(pd.Series(values).groupby(number_runs(timetable)).cumsum(), float)


def find_today(logged: pd.DataFrame) -> pd.DataFrame:
    """Today's timetable: the trains that ran on most of the last normal days, as they mostly did.

    So a strike, a cancellation or a missing row leaves no gap in it. Where trains have no
    timetable, or new names every day, it is the recent normal days themselves, with actual times.
    """
    trains = logged.groupby("day")["first"].sum()
    normal = trains[trains >= _NORMAL * trains.tail(_RECENT_DAYS).quantile(0.75)]
    recent = logged[logged["day"].isin(normal.index[-_NORMAL_DAYS:])]
    calls = pd.util.hash_pandas_object(recent[["point", "track", "clock_s"]], index=False)
    days = recent.assign(path=calls).groupby(["train", "day"], as_index=False)["path"].sum()
    days["runs"] = days.groupby("train")["day"].transform("size")
    days["same"] = days.groupby(["train", "path"])["day"].transform("size")
    regular = days[2 * days["runs"] > recent["day"].nunique()]
    chosen = regular.sort_values(["same", "day"]).drop_duplicates("train", keep="last")
    if (
        logged["planned_s"].isna().all()
        or len(chosen) < _REGULAR * days.groupby("day").size().median()
    ):
        return logged[logged["day"].isin(normal.index[-_RECENT_DAYS:])]

    last = recent[recent["day"] == recent["day"].max()]
    midnight_s = (last["planned_s"] - last["clock_s"]).median()
    today = recent.merge(chosen[["train", "day"]])
    times = {"planned_s": midnight_s + today["clock_s"], "actual_s": np.nan}
    return in_running_order(today.assign(day=last["day"].iloc[0], **times))


def shift(timetable: pd.DataFrame, by_s: Floats) -> pd.DataFrame:
    """The timetable with each passage planned this much later, and as late as it was."""
    return timetable.assign(**{name: timetable[name] + by_s for name in _TIMES})


def add_copy(timetable: pd.DataFrame, train: str, name: str, by_s: float) -> pd.DataFrame:
    """The timetable with another train like this one, so much later."""
    copy = timetable[timetable["train"] == train].assign(train=name, copy=True)
    both = [timetable, shift(copy, np.full(len(copy), by_s))]
    return in_running_order(pd.concat(both, ignore_index=True))


def lose_time(timetable: pd.DataFrame, passages: Bools, extra_s: float) -> pd.DataFrame:
    """The timetable whose trains take this much longer on the way to these passages."""
    return timetable.assign(extra_s=timetable["extra_s"] + extra_s * passages)


def block_longer(timetable: pd.DataFrame, passages: Bools, more_s: float) -> pd.DataFrame:
    """The timetable whose trains need this much more headway at these passages."""
    return timetable.assign(more_headway_s=timetable["more_headway_s"] + more_s * passages)


def allow_time(timetable: pd.DataFrame, passages: Bools, more_s: float) -> pd.DataFrame:
    """The timetable that allows this much more on the way to these passages, and is later after."""
    allowed_s = np.where(passages, more_s, 0.0)
    later = shift(timetable, sum_along_runs(timetable, allowed_s))
    return later.assign(replanned_s=timetable["replanned_s"] + allowed_s)
