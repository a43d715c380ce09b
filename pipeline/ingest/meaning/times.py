"""Are the times measurements? Some are in another zone, mistyped, or copied from the plan."""

import numpy as np
import pandas as pd

from calibration.arrays import Bools
from pipeline.ingest.meaning.day import Day

_FEWEST_TRAINS = 5
_EARLY_S, _LATE_S = 300, 900
"""Nearly all trains run between this early and this late."""
_ZONE_STEP_S = 1800
_MOST = 0.8

_PLAN_STEP_S = 30
_FEWEST_LEGS, _FEWEST_OTHER_LEGS = 3, 30
_COPIED_SHARE = 0.6
_RARELY = 0.2
_BY_CHANCE = 0.01
"""Of the trips that are taken for copies, at most this share should be real ones."""

_JUMP_TIMES, _JUMP_S = 10, 60


def whole_hours_off(day: Day) -> Bools:
    """The passages of the points at which nearly every train is the same hours late or early."""
    found = np.zeros(len(day), dtype=bool)
    far = np.flatnonzero(np.abs(day.delay_s) >= 3600 - _LATE_S)
    if len(far) < _FEWEST_TRAINS:
        return found
    steps, rest_s = np.divmod(day.delay_s[far] + _EARLY_S, _ZONE_STEP_S)
    fits = (rest_s <= _EARLY_S + _LATE_S) & (np.abs(steps) >= 2)
    bunches = pd.Series(steps[fits]).groupby([day.point[far[fits]], steps[fits]]).size()
    measured = ~np.isnan(day.delay_s)
    point = bunches.index.get_level_values(0).to_numpy(np.int64)
    needed = np.maximum(_MOST * np.bincount(day.point[measured])[point], _FEWEST_TRAINS)
    return measured & np.isin(day.point, point[bunches.to_numpy() >= needed])


def without_any_delay(day: Day) -> Bools:
    """The passages of the points at which every train is on time to the second."""
    exact = day.delay_s == 0
    n_exact = np.bincount(day.point, exact, day.n_points)
    if n_exact.max() < _FEWEST_TRAINS:
        return np.zeros(len(day), dtype=bool)
    n_measured = np.bincount(day.point, ~np.isnan(day.delay_s), day.n_points)
    return exact & ((n_exact == n_measured) & (n_exact >= _FEWEST_TRAINS))[day.point]


def unrun_copies(day: Day) -> Bools:
    """The passages of trips that keep the plan's running times, as the day's others seldom do.

    With no timetable, a running time is taken for the plan's if it is a multiple of half a minute.
    """
    legs = day.legs
    if day.timetabled:
        as_planned = legs.change(day.delay_s) == 0
    else:
        running_s = legs.change(day.actual_s)
        as_planned = (running_s % _PLAN_STEP_S == 0) & (running_s > 0)
    n_legs, n_as_planned = day.per_run(legs.end), day.per_run(legs.end[as_planned])
    alike = n_as_planned == n_legs if day.timetabled else n_as_planned > _COPIED_SHARE * n_legs
    alike &= n_legs >= _FEWEST_LEGS
    others = ~alike[day.run[legs.end]]
    if not alike.any() or others.sum() < _FEWEST_OTHER_LEGS:
        return np.zeros(len(day), dtype=bool)
    # SciPy is slow to import, and most runs never come this far.
    from scipy.special import bdtrc
    from scipy.stats import false_discovery_control

    chance = as_planned[others].mean()
    # Where early trains are logged as on time, a punctual train stays at exactly no delay.
    on_time = others & (day.delay_s[legs.start] == 0)
    if day.timetabled and on_time.sum() >= _FEWEST_TRAINS:
        chance = max(chance, as_planned[on_time].mean() - _RARELY)
    by_chance = np.where(alike, bdtrc(n_as_planned - 1, n_legs.astype(np.int64), chance), 1)
    unlikely = false_discovery_control(by_chance) < _BY_CHANCE
    return (alike & unlikely & (chance <= _RARELY))[day.run] & ~np.isnan(day.actual_s)


def out_of_order(day: Day) -> tuple[Bools, Bools]:
    """Of the passages at the ends of legs that run backwards: the wrong ones, and those in doubt.

    A time is wrong if its delay jumps away from that of the passages on both sides, if it is the
    first or last of an otherwise calm run, or if it only repeats the plan. So are the times
    that go on repeating the plan after it.
    """
    wrong, in_doubt = np.zeros((2, len(day)), dtype=bool)
    legs, backwards = day.legs, day.backwards
    if not backwards.any():
        return wrong, in_doubt
    change_s = legs.change(day.delay_s)
    calm_s = np.abs(change_s[~(backwards | np.roll(backwards, 1) | np.roll(backwards, -1))])
    jump_s = _JUMP_S + _JUMP_TIMES * (np.median(calm_s) if len(calm_s) else 0)
    into_s, out_of_s = np.full((2, len(day)), np.nan)
    into_s[legs.end], out_of_s[legs.start] = change_s, change_s

    jumps = backwards & (-change_s > jump_s)
    start, end, size_s = legs.start[jumps], legs.end[jumps], -change_s[jumps]
    before_s, after_s = into_s[start], out_of_s[end]
    early_end = np.abs(after_s - size_s) < size_s / 3
    late_start = np.abs(before_s - size_s) < size_s / 3
    as_planned = day.delay_s == 0
    early_end |= (np.isnan(after_s) & (np.abs(before_s) < size_s / 3)) | as_planned[end]
    late_start |= np.isnan(before_s) & (np.abs(after_s) < size_s / 3) & ~as_planned[end]
    # A train that was on time before one late passage and is on time after it has one wrong time.
    wrong[start[late_start]] = wrong[end[early_end & ~late_start]] = True
    stretch = np.cumsum(~(as_planned & np.roll(as_planned, 1) & day.continues))
    wrong |= np.isin(stretch, stretch[end[as_planned[end] & ~late_start]])

    unexplained = backwards & ~wrong[legs.start] & ~wrong[legs.end]
    in_doubt[legs.start[unexplained]] = in_doubt[legs.end[unexplained]] = True
    return wrong, in_doubt
