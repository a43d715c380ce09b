"""Which passages of a run belong together, as the day's other trains show it.

A train keeps its delay, more or less, from one point to the next. So between two points that
follow each other, the change of delay is much the same for all trains. Between two points of
different lines, which only a shared name joins, it scatters.
"""

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Floats, Ints
from pipeline.ingest.meaning.day import Day

_LOOK_AHEAD = 4
_FEWEST_TRAINS = 8
_WORSE_BY_TIMES, _WORSE_BY_S = 3, 5
_DENSE_PAIRS = 250_000


def parts_of_runs(day: Day) -> Ints:
    """A number for each passage. Those of one train share it, and those of two should not."""
    rows = np.flatnonzero(~np.isnan(day.actual_s))
    run, point = day.run[rows], day.point[rows]
    value_s = (day.delay_s if day.timetabled else day.actual_s)[rows]
    steps = range(1, min(_LOOK_AHEAD, len(rows) - 1) + 1)
    if not steps:
        return day.run
    joined = [run[step:] == run[:-step] for step in steps]
    pairs = [point[:-step] * day.n_points + point[step:] for step in steps]
    changes = [value_s[step:] - value_s[:-step] for step in steps]
    pair, change_s, real = np.concatenate(pairs), np.concatenate(changes), np.concatenate(joined)
    scatter_s = _scatter(pair, change_s, real, day.n_points)
    scatters = np.split(scatter_s, np.cumsum([len(each) for each in pairs[:-1]]))

    best_out, best_in = np.full((2, len(rows)), np.inf)
    for step, scatter in zip(steps, scatters, strict=True):
        np.minimum(best_out[:-step], scatter, out=best_out[:-step])
        np.minimum(best_in[step:], scatter, out=best_in[step:])

    # Nothing is known of a point that few trains call at, so the run is believed there.
    seldom_used = np.isinf(best_out) & np.isinf(best_in)

    def trusted(step: int) -> Ints:
        best_s = np.minimum(best_out[:-step], best_in[step:])
        good = scatters[step - 1] <= _WORSE_BY_TIMES * best_s + _WORSE_BY_S
        if step > 1:
            return np.flatnonzero(good & np.isfinite(scatters[step - 1]))
        return np.flatnonzero(joined[0] & (good | seldom_used[:-1] | seldom_used[1:]))

    if len(trusted(1)) == joined[0].sum():
        return day.run
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    starts = [trusted(step) for step in steps]
    ends = [start + step for start, step in zip(starts, steps, strict=True)]
    # An unmeasured passage goes with the one before it.
    blind = np.flatnonzero(np.isnan(day.actual_s) & day.continues)
    start = np.concatenate([rows[np.concatenate(starts)], blind - 1])
    end = np.concatenate([rows[np.concatenate(ends)], blind])
    graph = coo_array((np.ones(len(start), bool), (start, end)), shape=(len(day), len(day)))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def _scatter(pair: Ints, change_s: Floats, real: Bools, n_points: int) -> Floats:
    """The standard deviation of each pair's changes; infinite where too few trains share it."""
    if n_points**2 > _DENSE_PAIRS:
        pair = pd.factorize(pair)[0]
    pair = np.where(real, pair + 1, 0)
    n_trains = np.bincount(pair)
    mean_s, square_s = (np.bincount(pair, x) / n_trains.clip(1) for x in (change_s, change_s**2))
    scatter_s = np.where(
        n_trains >= _FEWEST_TRAINS, np.sqrt((square_s - mean_s**2).clip(0)), np.inf
    )
    scatter_s[0] = np.inf
    return np.asarray(scatter_s[pair])
