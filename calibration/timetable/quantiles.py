"""Quantiles of durations in many groups, with the rounding of the log taken out."""

import numpy as np

from calibration.arrays import Bools, Floats, Ints, sum_by
from calibration.stats.ratios import Clustered

FINE_S = 1
"""Times in steps up to this are taken as exact."""
_NEAR_STEPS = 3
_DOUBT_STEPS = 1 / 6
"""What rounding leaves uncertain however many trains ran, as times are not even within a step."""
_VALUE_BITS = 38


def _sorted(group: Ints, values_s: Floats) -> tuple[Ints, Floats]:
    """To the millisecond, in one key: np.lexsort took a fifth of the whole analysis."""
    middle = 1 << (_VALUE_BITS - 1)
    key = np.sort((group << _VALUE_BITS) + middle + np.rint(values_s * 1000).astype(np.int64))
    return key >> _VALUE_BITS, ((key & (2 * middle - 1)) - middle) / 1000


class Sorted:
    """The seconds of each group, in order. Groups are numbered from 0, and may be empty."""

    def __init__(self, group: Ints, values: Floats, n_groups: int) -> None:
        self.group, self.values = _sorted(group, values)
        self.sizes = np.bincount(group, minlength=n_groups)

    def at(self, share: Floats | float) -> Floats:
        """Each group's quantile, interpolated linearly; NaN for an empty group or a NaN share."""
        whole, part = np.divmod(np.nan_to_num(share) * np.maximum(self.sizes - 1, 0), 1)
        below = np.cumsum(self.sizes) - self.sizes + whole.astype(int)
        values = np.append(self.values, np.nan)
        found = values[below] + part * (values[below + (part > 0)] - values[below])
        return np.where((self.sizes > 0) & ~np.isnan(share), found, np.nan)

    def lower_median(self) -> Floats:
        """Each group's middle value, or the lower of two."""
        middle = np.cumsum(self.sizes) - self.sizes + (self.sizes - 1) // 2
        return np.where(self.sizes > 0, np.append(self.values, np.nan)[middle], np.nan)

    def spread_ties(self, step_s: float) -> None:
        """Spreads equal values evenly over the step that they were rounded to."""
        new = (np.diff(self.values, prepend=np.nan) != 0) | (np.diff(self.group, prepend=-1) != 0)
        tie = np.cumsum(new) - 1
        place = np.arange(len(tie)) - np.flatnonzero(new)[tie]
        spread = self.values + step_s * ((place + 0.5) / np.bincount(tie)[tie] - 0.5)
        self.values = _sorted(self.group, spread)[1]


class Durations:
    """Durations of these `rows`, each the difference of two times in steps of `step_s`.

    A stop of 80 s is logged in whole minutes as 60 s twice as often as 120 s. Quantiles are read
    between the steps, and then drawn towards the mean by the scatter that rounding has added:
    step²/6 from the two times, and step²/12 from reading between the steps.
    """

    def __init__(
        self, group: Ints, days: Clustered, values_s: Floats, rows: Bools, step_s: float
    ) -> None:
        self._group, self._days, self._values_s, self._rows = group, days, values_s, rows
        self._step_s = max(step_s, FINE_S)
        self._sorted = found = Sorted(group[rows], values_s[rows], days.n_groups)
        self._mean_s, self._kept = np.zeros(days.n_groups), np.ones(days.n_groups)
        if step_s > FINE_S:
            middle_s, reach_s = found.at(0.5)[found.group], _NEAR_STEPS * step_s
            near_s = np.clip(found.values, middle_s - reach_s, middle_s + reach_s)
            sizes = np.maximum(found.sizes, 1)
            self._mean_s = sum_by(found.group, near_s, len(sizes)) / sizes
            squares = (near_s - self._mean_s[found.group]) ** 2
            variance = sum_by(found.group, squares, len(sizes)) / sizes / step_s**2
            self._kept = np.sqrt(np.maximum(variance - 1 / 6, 0) / (variance + 1 / 12))
            found.spread_ties(step_s)

    def quantile(self, share: float) -> tuple[Floats, Floats, Floats]:
        """Each group's quantile and its 95% interval, by Woodruff's method."""
        logged_s = self._sorted.at(share)
        below = np.clip((logged_s[self._group] - self._values_s) / self._step_s + 0.5, 0, 1)
        shares = self._days.means(below, self._rows)
        sizes = np.maximum(self._sorted.sizes, 1)
        half = shares.reach * np.maximum(shares.error, np.sqrt(share * (1 - share) / sizes))
        low_s, high_s = (self._sorted.at(np.clip(share + s * half, 0, 1)) for s in (-1, 1))
        value_s = self._mean_s + self._kept * (logged_s - self._mean_s)
        doubt_s = _DOUBT_STEPS * self._step_s
        return value_s, value_s + low_s - logged_s - doubt_s, value_s + high_s - logged_s + doubt_s
