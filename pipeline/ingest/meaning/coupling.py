"""Does a train follow itself under another name? It does where portions run coupled.

Each portion has its own number and its own rows. Read as two trains, the second is always exactly
as late as the first, which looks like perfect knock-on.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Ints
from pipeline.ingest.meaning.day import Day

Names = Callable[[Ints], list[str]]
"""Gives the train's name in each of these rows, numbered as they were given."""

_FEWEST_TRAINS = 5
_MOST_PORTIONS = 4
_FEWEST_POINTS = 2
_SAME_MOMENT_S = 5


def coupled_portions(day: Day, names: Names) -> Bools:
    """The passages that only repeat those of a coupled train.

    Two trains are coupled where they share their track and planned time, if they do so at two
    points and were mostly measured there at the same moment. The one with more measured passages
    stays, or else the first by name, so that it is the same one on every day.
    """
    found = np.zeros(len(day), dtype=bool)
    if day.n_runs < _FEWEST_TRAINS or not len(suspects := _suspects(day)):
        return found
    pairs = _planned_together(day, suspects)
    apart_s = (pairs["actual_s"] - pairs["actual_s_other"]).abs()
    by_runs = pairs.assign(agree=apart_s <= _SAME_MOMENT_S, apart_s=apart_s).groupby(
        ["run", "run_other"]
    )
    n_agree = by_runs["agree"].transform("sum")
    mostly = 2 * n_agree >= by_runs["apart_s"].transform("count")
    pairs = pairs[mostly & (n_agree >= _FEWEST_POINTS)]
    if pairs.empty:
        return found
    n_measured = day.per_run(np.flatnonzero(~np.isnan(day.actual_s)))
    own, other = (
        zip(-n_measured[day.run[rows]], names(day.row[rows]), rows, strict=True)
        for rows in (pairs["row"].to_numpy(), pairs["row_other"].to_numpy())
    )
    found[[max(pair)[2] for pair in zip(own, other, strict=True)]] = True
    return found


def _suspects(day: Day) -> Ints:
    """The rows that may be planned together. Most days have none, and are spared the grouping."""
    mixed = (day.listed_s.astype(np.int64) * day.n_points + day.point) ^ (day.track << 1)
    ordered = np.sort(mixed)
    shared = ordered[1:][np.diff(ordered) == 0]
    return np.flatnonzero(pd.Series(mixed).isin(shared)) if len(shared) else shared


def _planned_together(day: Day, rows: Ints) -> pd.DataFrame:
    """The pairs of passages of two runs that have one point, track and planned time."""
    slot = ["point", "track", "listed_s"]
    calls = pd.DataFrame({name: getattr(day, name)[rows] for name in (*slot, "run", "actual_s")})
    calls = calls.assign(row=rows)[calls.groupby(slot)["run"].transform("size") <= _MOST_PORTIONS]
    pairs = calls.merge(calls, on=slot, suffixes=("", "_other"))
    return pairs[pairs["run"] < pairs["run_other"]]
