"""Whether the last days of a series differ from the earlier ones beyond chance.

A rank test stays exact far into its tail, whatever a bad day looks like. That matters, because
among thousands of streams only a very small p-value counts.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from calibration.arrays import Floats, Ints
from calibration.stats.estimate import UPPER, Estimate

CLEAR = 0.05
"""The p-value below which a difference is worth a closer look."""
_LENGTHS = (1, 0.5, 0.7, 1.4, 2)
"""The lengths of the recent stretch that are tried, as multiples of the one asked for."""
_FEWEST_DAYS = 6
_FEWEST_OF_A_KIND = 3
_MOST_FOR_EXACT = 30
_MOST_LIKENESS = 0.9


@dataclass(frozen=True)
class Shift:
    """The last `n_recent` days against those before them."""

    n_recent: int
    earlier: float
    """The median of the earlier days."""
    change: Estimate
    """The median difference of a recent and an earlier day (Hodges and Lehmann)."""
    p_value: float
    least_p_value: float
    """The p-value if every recent day lay beyond every earlier one."""


class _RankTest(NamedTuple):
    recent: int
    p_value: float
    tail: Floats
    caution: float


def find_recent_shift(values: Floats, kind: Ints, recent_days: int) -> Shift | None:
    """Tests whether the last days of a series differ from the earlier ones.

    Parameters
    ----------
    values : one number for each day, in order of date and in any unit.
    kind : each day's kind (weekday, Saturday, ...), numbered from 0.
    recent_days : how many of the last days count as recent.

    Returns
    -------
    The change, in the values' unit, with its interval and p-value. None with fewer than 6 days.

    Notes
    -----
    1. Where the kinds of day differ beyond chance, each kind's usual level is taken out.
    2. Mann and Whitney's test sets the recent days against the earlier ones. It is made more
       cautious where like days come in spells, by the ranks' lag-1 autocorrelation.
    3. Four other lengths are tried, from half to twice as many days and never more than half of
       all. The p-value allows for every length tried, and another is given only if it is clearer.
    4. The change is Hodges and Lehmann's: the median difference of a recent and an earlier day.
    """
    if len(values) < _FEWEST_DAYS:
        return None
    half = len(values) // 2
    lengths = (min(math.ceil(share * min(recent_days, half)), half) for share in _LENGTHS)
    windows = list(dict.fromkeys(lengths))
    levelled = _levelled(values, kind)
    tests = [_compare(levelled, recent) for recent in windows]
    clearest = min(tests, key=lambda test: test.p_value)
    shown = clearest if len(tests) * clearest.p_value < CLEAR else tests[0]
    least = min(2 * float(test.tail[0]) for test in tests)
    return Shift(
        shown.recent,
        float(np.median(levelled[: -shown.recent])),
        _change(levelled, shown),
        min(len(tests) * shown.p_value, 1.0),
        min(len(tests) * least, 1.0),
    )


def _levelled(values: Floats, kind: Ints) -> Floats:
    """The values less what their kind of day adds, if Kruskal and Wallis's test finds that any."""
    common_kinds = np.flatnonzero(np.bincount(kind) >= _FEWEST_OF_A_KIND)
    if len(common_kinds) < 2 or not np.ptp(values):
        return values
    from scipy.stats import kruskal

    if kruskal(*(values[kind == one] for one in np.unique(kind))).pvalue > CLEAR:
        return values
    levelled = values.copy()
    for one in common_kinds:
        levelled[kind == one] += np.median(values) - np.median(values[kind == one])
    return levelled


def _compare(values: Floats, recent: int) -> _RankTest:
    """The test of Mann and Whitney, made more cautious where like days come in spells."""
    earlier, later = values[:-recent], values[-recent:]
    aligned = np.append(earlier - np.median(earlier), later - np.median(later))
    caution = math.sqrt(_spell_factor(aligned))

    differences = later[:, None] - earlier
    tied = np.abs(differences) <= 1e-9 * max(np.abs(values).max(), 1.0)
    above = np.count_nonzero((differences > 0) & ~tied) + tied.sum() / 2
    contrary = math.ceil(min(above, differences.size - above))
    tail = _lower_tail(recent, len(earlier))
    p_value = 2 * float(ndtr(ndtri(tail[min(contrary, len(tail) - 1)]) / caution))
    return _RankTest(recent, p_value, tail, caution)


def _change(values: Floats, test: _RankTest) -> Estimate:
    """Its interval holds the changes that the test would not reject."""
    differences = np.sort((values[-test.recent :, None] - values[: -test.recent]).ravel())
    beyond = int(np.searchsorted(test.tail, ndtr(-ndtri(UPPER) * test.caution), side="right")) - 1
    ends = differences[[beyond, -1 - beyond]].tolist() if beyond >= 0 else []
    return Estimate(float(np.median(differences)), *ends)


def _spell_factor(values: Floats) -> float:
    """By how much the likeness of successive days raises the variance of a mean of ranks."""
    ranks = np.searchsorted(np.sort(values), values).astype(float)
    ranks -= ranks.mean()
    squares = float(ranks @ ranks)
    likeness = float(ranks[1:] @ ranks[:-1]) / squares if squares else 0.0
    # A short series understates its autocorrelation, the more so with two medians taken out.
    unbiased = likeness + (2 + 3 * likeness) / len(values)
    likeness = min(max(unbiased, 0.0), _MOST_LIKENESS)
    return (1 + likeness) / (1 - likeness)


@lru_cache(maxsize=256)
def _lower_tail(fewer: int, more: int) -> Floats:
    """The chance of at most 0, 1, ... contrary pairs of days, up to half of all pairs.

    The interval of the change needs this whole distribution, of which SciPy gives only one p-value.
    """
    size = fewer * more // 2 + 1
    if fewer > _MOST_FOR_EXACT:
        spread = math.sqrt(fewer * more * (fewer + more + 1) / 12)
        return ndtr((np.arange(size) + 0.5 - fewer * more / 2) / spread)
    # The counts are the coefficients of the product of (1 − q^(more + j)) / (1 − q^j).
    counts = np.zeros(size)
    counts[0] = 1
    for j in range(1, fewer + 1):
        counts[more + j :] -= counts[: max(size - more - j, 0)].copy()
        counts = np.append(counts, np.zeros(-size % j)).reshape(-1, j).cumsum(0).ravel()[:size]
    return np.cumsum(counts) / float(math.comb(fewer + more, fewer))
