"""Chooses one call for each row of a log, where its train has several at its station.

A table of candidates has a row for each `row` of the log and call that it may be, with the log's
train `name`, the `day`, `station` and `trip`, the call's `time_s`, and `seen_s`: the actual time on
the same clock, or NaN.
"""

import numpy as np
import pandas as pd

from calibration.arrays import Floats, Ints
from pipeline.ingest.gtfs.times import without_joints

_VISIT = ["name", "day", "station"]
_EARLIEST_S = 600
"""Calls are not taken in their order if that makes a train earlier than this."""
_EARLY_WEIGHT = 3
"""Being early counts as this many times as far from the plan as being late."""
_LEAST_REACH_S, _REACH_HEADWAYS = 900, 3
_MOST_PAIRS = 25_000_000


def choose_calls(candidates: pd.DataFrame) -> pd.DataFrame:
    """The nearest in time. But a train that is logged at each of its calls takes them in order."""
    several = candidates.duplicated("row", keep=False)
    if not several.any():
        return candidates
    doubtful = without_joints(candidates[several], ["row", "day", "station"])
    doubtful = doubtful.sort_values(["seen_s", "row", "time_s"])
    visit = doubtful.groupby(_VISIT, sort=False)
    # Rows with no actual time go by their order in the file.
    by_file = doubtful["seen_s"].isna().groupby(visit.ngroup()).transform("any")
    doubtful["logged"] = doubtful["row"].astype(float).where(by_file, doubtful["seen_s"])
    visit = doubtful.groupby(_VISIT, sort=False)
    logged, planned = (visit[column].rank(method="dense") for column in ("logged", "time_s"))
    all_logged = visit["logged"].transform("nunique") == visit["time_s"].transform("nunique")
    late_s = doubtful["seen_s"] - doubtful["time_s"]
    in_order = all_logged & (logged == planned)
    in_order &= ~(in_order & (late_s < -_EARLIEST_S)).groupby(visit.ngroup()).transform("any")
    ranks = pd.DataFrame(
        {
            "out_of_order": ~in_order,
            "apart_s": np.maximum(late_s, -_EARLY_WEIGHT * late_s),
            "elsewhere": doubtful["stop"] != doubtful["named_stop"],
            "end": doubtful["end"],
            "time_s": doubtful["time_s"],
        }
    )
    best = doubtful.loc[ranks.sort_values(list(ranks.columns)).index].drop_duplicates("row")
    return pd.concat([candidates[~several], best.drop(columns="logged")])


def choose_starts(candidates: pd.DataFrame, starts: pd.DataFrame) -> pd.DataFrame:
    """Finds the `train` of rows that name only the trip of a frequency. Some may get none.

    Stop by stop, the rows are shared out among the `starts`, one each, so that every train's delay
    changes least. So a train that falls a whole headway behind is still the same train.
    """
    chosen = [candidates[:0]]
    for (trip, _), rows in candidates.dropna(subset="seen_s").groupby(["trip", "day"]):
        own = starts[starts["trip"] == trip]
        shifts_s, trains = own["shift_s"].to_numpy(), own["train"].to_numpy()
        delays_s = np.full(len(shifts_s), np.nan)
        taken = pd.Index([], dtype=np.int64)
        for _, at_stop in rows.groupby(["time_s", "station"]):
            here = at_stop[~at_stop["row"].isin(taken)]
            seen_s, of_row = np.unique(here["seen_s"] - here["time_s"], return_inverse=True)
            start = _share_out(seen_s, shifts_s, delays_s)
            found = start >= 0
            delays_s[start[found]] = seen_s[found] - shifts_s[start[found]]
            here = here.assign(shift_s=shifts_s[start[of_row]], train=trains[start[of_row]])
            chosen.append(here[found[of_row]])
            taken = taken.append(pd.Index(chosen[-1]["row"]))
    found_calls = pd.concat(chosen).drop_duplicates("row")
    return found_calls.assign(time_s=found_calls["time_s"] + found_calls["shift_s"])


def _share_out(seen_s: Floats, shifts_s: Floats, delays_s: Floats) -> Ints:
    """Each time's place among the starts, or −1 if no start is left within reach."""
    from scipy.optimize import linear_sum_assignment

    start = np.full(len(seen_s), -1)
    if len(seen_s) * len(shifts_s) > _MOST_PAIRS:
        return start
    headway_s = np.median(np.diff(shifts_s)) if len(shifts_s) > 1 else 0
    reach_s = max(_LEAST_REACH_S, _REACH_HEADWAYS * headway_s)
    lost_s = seen_s[:, None] - shifts_s - np.nan_to_num(delays_s)
    cost = np.maximum(lost_s, -_EARLY_WEIGHT * lost_s).clip(max=reach_s) ** 2
    rows, columns = linear_sum_assignment(cost)
    within = cost[rows, columns] < reach_s**2
    start[rows[within]] = columns[within]
    return start
