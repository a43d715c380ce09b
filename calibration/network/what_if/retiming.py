"""Searches for shifts of whole trains that cut holding.

The search is greedy. It takes the trains that are most involved in holds first, tries each shift
on the trains around, and keeps the best one if its gain stands clear of the days' scatter.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Floats, Ints, list_rows
from calibration.network.simulation.engine import Rules, simulate
from calibration.network.simulation.matching import Course
from calibration.network.simulation.sampling import Trial
from calibration.network.simulation.simulator import Simulator

_RUNS = 96
_BEFORE_S, _AFTER_S = 450, 750
"""A train's shift is tried on the trains that share a track with it within these times."""
_LEAST_GAIN_S, _LEAST_ERRORS = 3.0, 1.0
"""A shift must save so many seconds a day, and so many standard errors."""
_WORK = 60_000_000
"""The search ends after so many simulated passages. A second pass gained little in Brussels."""


@dataclass(frozen=True)
class Search:
    """One day's timetable, ready to be searched in any process."""

    trial: Trial
    day: Ints
    """Each run's logged day, numbered from 0."""
    rules: Rules
    names: pd.Index
    train: Ints
    """Each passage's place among the names."""
    movable: Bools
    holding: Bools
    """The passages at streams that are known to hold trains."""
    shifts_s: Floats


def prepare_search(course: Course, simulator: Simulator, fixed: Bools, shifts_s: Floats) -> Search:
    """A search on the simulator's logged days, which spares the trains of the fixed passages."""
    days = simulator.logged.days_like(course.timetable)[-_RUNS:]
    runs = max(round(_RUNS / len(days)), 1)
    day = np.repeat(np.arange(len(days)), runs)
    trial = simulator.prepare(course, slice(None), days[day], np.tile(np.arange(runs), len(days)))
    train, names = pd.factorize(course.timetable["train"])
    network = simulator.network
    holding = np.isin(course.calls.stream, network.holding)
    movable = np.bincount(train, fixed) == 0
    return Search(trial, day, network.rules[0], names, train, movable, holding, shifts_s)


def search_shifts(search: Search) -> pd.DataFrame:
    """Each train that is moved, with its `shift_s` and `searched_gain_s` a day, the best first."""
    calls, draws = search.trial.calls, search.trial.draws
    shift_s, gain_s = np.zeros((2, len(search.names)))
    near, work, tried_s = _Near(search), 0, np.append(0, search.shifts_s)
    for train in _most_involved(search):
        rows = near.rows(train)
        around, holds_s = calls.take(rows), []
        for by_s in tried_s:
            shift_s[train] = by_s
            planned_s = around.planned_s + shift_s[search.train[rows]]
            outcome = simulate(around._replace(planned_s=planned_s), search.rules, draws)
            holds_s.append(np.bincount(search.day, outcome.hold_s.sum(axis=1)))
        best, gain_s[train] = _choose((holds_s[0] - np.array(holds_s)) / np.bincount(search.day))
        shift_s[train] = tried_s[best]
        work += len(rows) * len(tried_s) * len(search.day)
        if work > _WORK:
            break
    found = pd.DataFrame({"train": search.names, "shift_s": shift_s, "searched_gain_s": gain_s})
    found = found[shift_s != 0]
    return found.sort_values("searched_gain_s", ascending=False, kind="stable", ignore_index=True)


def _choose(saved_s: Floats) -> tuple[int, float]:
    """The best row of savings by day, and its mean. Row 0 is to leave the train where it is."""
    mean_s = saved_s.mean(axis=1)
    error_s = saved_s.std(axis=1) / np.sqrt(max(saved_s.shape[1] - 1, 1))
    clear = (mean_s >= _LEAST_GAIN_S) & (mean_s >= _LEAST_ERRORS * error_s)
    best = int(np.argmax(mean_s * clear))
    return best, float(mean_s[best])


def _most_involved(search: Search) -> Ints:
    """The movable trains that are held, or run just ahead of one that is, the most first."""
    calls = search.trial.calls
    hold_s = simulate(calls, search.rules, search.trial.draws).hold_s.mean(axis=0) * search.holding
    order = np.lexsort((calls.planned_s, calls.stream))
    behind_s = np.append(hold_s[order][1:] * (np.diff(calls.stream[order]) == 0), 0)
    involved_s = np.bincount(search.train[order], hold_s[order] + behind_s) * search.movable
    most_first = np.argsort(-involved_s, kind="stable")
    return most_first[involved_s[most_first] >= _LEAST_GAIN_S]


class _Near:
    """Finds the trains that a train can hold, or be held by."""

    def __init__(self, search: Search) -> None:
        calls, self._train = search.trial.calls, search.train
        since_s = calls.planned_s - calls.planned_s.min()
        self._reach_s = np.abs(search.shifts_s).max()
        self._place_s = calls.stream * (since_s.max() + 4 * (_AFTER_S + self._reach_s)) + since_s
        self._order = np.argsort(self._place_s, kind="stable")
        self._ordered_s = self._place_s[self._order]
        self._rows = list_rows(search.train)
        self._holding = search.holding

    def rows(self, train: int) -> Ints:
        """All passages of the train and of those around it."""
        own = self._rows[train]
        place_s = self._place_s[own[self._holding[own]]]
        starts = np.searchsorted(self._ordered_s, place_s - _BEFORE_S - self._reach_s)
        ends = np.searchsorted(self._ordered_s, place_s + _AFTER_S + self._reach_s)
        met = np.concatenate([own, *(self._order[a:b] for a, b in zip(starts, ends, strict=True))])
        return np.concatenate([self._rows[other] for other in np.unique(self._train[met])])
