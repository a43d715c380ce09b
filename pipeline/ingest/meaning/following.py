"""Does a train follow itself? It does where one call has several rows."""

import numpy as np
import pandas as pd

from calibration.arrays import Bools
from pipeline.ingest.meaning.day import Day

_LONGEST_STAY_S = 30 * 60
_CLOSE_BEHIND_S = 15 * 60
_MOST = 0.6


def second_rows(day: Day, keep_first: bool) -> Bools:
    """The rows to leave out so that each call has one: all but its last, or but its first.

    A line's name in place of the train also gives successive rows at one point, but it returns
    there all day, and only a few of its rows come in such groups.
    """
    again = _again(day, _LONGEST_STAY_S)
    if not again.any():
        return again
    call = np.cumsum(~again) - 1
    size = np.bincount(call)[call]
    run_size = np.bincount(day.run)[day.run]
    grouped = day.per_run(np.flatnonzero(size > 1))[day.run] >= _MOST * run_size
    elsewhere = day.calls_here < run_size
    one_call = np.where(elsewhere, (size == day.calls_here) | grouped, run_size == 2)
    return one_call & (again if keep_first else np.roll(again, -1))


def close_behind_itself(day: Day) -> Bools:
    """Where a train's name comes again at once, at the one point where it is seen."""
    if day.calls_here.max(initial=0) <= 2:
        return np.zeros(len(day), dtype=bool)
    order = np.lexsort((day.track, day.run))
    found = np.empty(len(day), dtype=bool)
    found[order] = _again(day.take(order), _CLOSE_BEHIND_S)
    return found & (pd.Series(day.point).groupby(day.run).transform("nunique").to_numpy() == 1)


def _again(day: Day, within_s: float) -> Bools:
    """Whether each row is at the point of its run's row before, and not on another track."""
    again = day.continues & (day.point == np.roll(day.point, 1))
    rows = np.flatnonzero(again)
    tracks = day.track[rows], day.track[rows - 1]
    one_track = (tracks[0] == tracks[1]) | (np.minimum(*tracks) < 0)
    again[rows] = one_track & (np.abs(day.listed_s[rows] - day.listed_s[rows - 1]) <= within_s)
    return again
