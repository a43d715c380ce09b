"""The trains of one stream, each with the link by which it came."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Floats, Ints
from calibration.stats.resampling import numbered

_FEWEST_ON_A_LINK = 10
"""With fewer trains, a link's free running time is not known."""
_MOST_SWAPS = 0.005
"""A link keeps its trains in order if fewer than this share of them change places on it."""


@dataclass(frozen=True)
class Arrivals:
    """Trains at the end of a link. The properties need them in the order in which they passed."""

    actual_s: Floats
    start_s: Floats
    """When the train passed its previous point; NaN where that is not known."""
    planned_s: Floats
    """NaN where there is no timetable."""
    start_delay_s: Floats
    """The train's delay at its previous point."""
    link: Ints
    """A number for where it came from, or −1 at the first passage of its run."""
    day: Ints
    train: Ints
    guessed: Bools
    """Whether the train passed unseen, so that `actual_s` is a guess."""

    @classmethod
    def none(cls) -> "Arrivals":
        """No trains."""
        times_s, numbers = np.empty(0), np.empty(0, np.int64)
        return cls(times_s, times_s, times_s, times_s, numbers, numbers, numbers, numbers > 0)

    def __len__(self) -> int:
        return len(self.actual_s)

    def take(self, rows: Ints | Bools) -> "Arrivals":
        """These trains alone."""
        return Arrivals(*(getattr(self, each.name)[rows] for each in fields(self)))

    def passing_order(self) -> Ints:
        """The rows in the order of passing. Ties are broken by content, never by position."""
        order = np.argsort(self.actual_s, kind="stable")
        if (np.diff(self.actual_s[order]) > 0).all():
            return order
        return np.lexsort((self.day, self.train, self.planned_s, self.start_s, self.actual_s))

    @cached_property
    def day_number(self) -> Ints:
        """Each train's day, numbered from 0."""
        return numbered(self.day)[1]

    @cached_property
    def train_number(self) -> Ints:
        """Each train's name, numbered from 0."""
        return pd.factorize(self.train)[0]

    @cached_property
    def running_s(self) -> Floats:
        """The time taken on the link, with any stop at its end."""
        return self.actual_s - self.start_s

    @cached_property
    def delay_s(self) -> Floats:
        """Actual less planned time."""
        return self.actual_s - self.planned_s

    @cached_property
    def planned_running_s(self) -> Floats:
        """The time that the timetable gives the link, to the second; 0 with no timetable."""
        return np.nan_to_num(self.running_s - self.delay_s + self.start_delay_s).round()

    @cached_property
    def headway_s(self) -> Floats:
        """The time since the leader passed; infinite for the first train."""
        return np.diff(self.actual_s, prepend=-np.inf)

    @cached_property
    def judged(self) -> Bools:
        """The trains whose hold can be estimated: link, own time and leader's time are known."""
        timed = ~np.isnan(self.start_s)
        common = np.bincount(self.link + 1, timed)[self.link + 1] >= _FEWEST_ON_A_LINK
        return timed & common & ~np.append(False, self.guessed[:-1])

    @cached_property
    def judged_share(self) -> float:
        """The share that is judged of the trains that came by a link, seen or unseen.

        A train number that mostly comes by a link is taken to have done so always.
        """
        linked = self.link >= 0
        train = self.train_number
        usually = (np.bincount(train, linked) > np.bincount(train, ~self.guessed) / 2)[train]
        return float(self.judged.sum() / max((linked | usually).sum(), 1))

    @cached_property
    def bound_to_follow(self) -> Bools:
        """The trains that could not have gone before their leader, however early they were."""
        same_link = np.append(False, np.diff(self.link) == 0) & (self.link >= 0)
        swapped = same_link & (np.diff(self.start_s, prepend=np.nan) < 0)
        swaps, pairs = (np.bincount(self.link + 1, counted) for counted in (swapped, same_link))
        return same_link & ~swapped & (swaps < _MOST_SWAPS * pairs)[self.link + 1]
