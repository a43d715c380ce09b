"""One service date of a log, in the order in which the checks follow each train."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calibration.arrays import Bools, Floats, Ints

LONGEST_LEG_S = 3 * 3600
"""After a longer pause, the same name is another run."""
_ROUNDING_S = 60
_SURELY_MOVED_S = 180


class Legs(NamedTuple):
    """Pairs of passages of one run, as rows of the day."""

    start: Ints
    end: Ints

    def change(self, values: NDArray[Any]) -> NDArray[Any]:
        """From each leg's start to its end."""
        return values[self.end] - values[self.start]


@dataclass(frozen=True)
class Day:
    """Passages that are not cancelled. Names are numbered from 0."""

    row: Ints
    """Each passage's place among those that were given."""
    train: Ints
    point: Ints
    track: Ints
    """−1 where the log names none."""
    listed_s: Floats
    """The planned time, or with no timetable the actual one."""
    actual_s: Floats
    place: Ints
    """Successive rows of one file have successive places."""
    timetabled: bool

    def __len__(self) -> int:
        return len(self.row)

    def take(self, rows: NDArray[Any]) -> "Day":
        """Only these passages."""
        arrays = ("row", "train", "point", "track", "listed_s", "actual_s", "place")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})

    def in_running_order(self) -> "Day":
        """Train by train, and each by time. Equal times go by the actual ones, then by the file."""
        step, same = np.diff(self.listed_s), np.diff(self.train)
        if np.all((same > 0) | ((same == 0) & (step > 0))):
            return self
        # One sort of one key is several times as fast as lexsort, which only ties need.
        key = (self.train.astype(np.int64) << 40) + (self.listed_s - self.listed_s.min()) * 1e3
        order = np.argsort(key.astype(np.int64))
        if np.any(np.diff(key[order]) == 0):
            order = np.lexsort((self.place, self.actual_s, key))
        return self.take(order)

    @cached_property
    def continues(self) -> Bools:
        """Whether each passage is of the same run as the one before it."""
        same = (np.diff(self.train) == 0) & (np.diff(self.listed_s) <= LONGEST_LEG_S)
        return np.concatenate([[False], same])[: len(self)]

    @cached_property
    def run(self) -> Ints:
        """The number of each passage's run."""
        return np.cumsum(~self.continues) - 1

    @property
    def n_runs(self) -> int:
        """How many runs there are."""
        return int(self.run[-1]) + 1 if len(self) else 0

    @cached_property
    def n_points(self) -> int:
        """One more than the highest number of a point."""
        return int(self.point.max(initial=0)) + 1

    @cached_property
    def delay_s(self) -> Floats:
        """NaN where unmeasured, and 0 in a log with no timetable."""
        return self.actual_s - self.listed_s

    @cached_property
    def calls_here(self) -> Ints:
        """How many passages each one's run has at its point."""
        key = self.run * self.n_points + self.point
        if np.all(np.diff(np.sort(key))):
            return np.ones(len(self), np.int64)
        codes = pd.factorize(key)[0]
        return np.bincount(codes)[codes]

    @cached_property
    def legs(self) -> Legs:
        """From each measured passage to its run's next measured one."""
        rows = np.flatnonzero(~np.isnan(self.actual_s))
        joined = np.diff(self.run[rows]) == 0
        return Legs(rows[:-1][joined], rows[1:][joined])

    @cached_property
    def backwards(self) -> Bools:
        """The legs that end before they start, or that take no time for minutes of running."""
        running_s, planned_s = self.legs.change(self.actual_s), self.legs.change(self.listed_s)
        return (running_s < -_ROUNDING_S) | ((running_s <= 0) & (planned_s >= _SURELY_MOVED_S))

    def per_run(self, rows: Ints, values: NDArray[Any] | None = None) -> Floats:
        """For each run, how many of these rows it has, or the sum of their values."""
        return np.bincount(self.run[rows], values, self.n_runs).astype(float)
