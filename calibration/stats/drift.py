"""Whether the last days of a series differ from the earlier ones beyond chance.

A rank test stays exact far into its tail, whatever a bad day looks like. That matters, because
among thousands of streams only a very small p-value counts.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from calibration.arrays import Floats, Ints
from calibration.stats.estimate import Estimate
from calibration.stats.resampling import UPPER

CLEAR = 0.05
"""The p-value below which a difference is worth a closer look."""
_LENGTHS = (1, 0.5, 0.7, 1.4, 2)
_FEWEST_DAYS = 6
_FEWEST_OF_A_KIND = 3
_MOST_FOR_EXACT = 30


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
    """Tests the last `recent_days` days, and four other lengths from half to twice as many.

    `values` has one number a day in order, and `kind` the day's kind, whose usual level is taken
    out first. At most half of the days count as recent, and the p-value allows for all lengths
    tried. Another length is given only if it is clearer. None with fewer than 6 days.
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
        _median(levelled[: -shown.recent]),
        _change(levelled, shown),
        min(len(tests) * shown.p_value, 1.0),
        min(len(tests) * least, 1.0),
    )


def holm(p_values: Floats) -> Floats:
    """P-values corrected so that the chance of any false flag among them all keeps its level."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def _levelled(values: Floats, kind: Ints) -> Floats:
    """The values less what their kind of day adds, if the kinds differ beyond chance."""
    sizes = np.bincount(kind)
    ranks = np.searchsorted(np.sort(values), values)
    if np.count_nonzero(sizes >= _FEWEST_OF_A_KIND) < 2 or not np.ptp(ranks):
        return values
    # The statistic of Kruskal and Wallis.
    sums = np.bincount(kind, ranks - ranks.mean())
    statistic = (sums**2 / np.maximum(sizes, 1)).sum() / ranks.var(ddof=1)
    if chdtrc(np.count_nonzero(sizes) - 1, statistic) > CLEAR:
        return values
    levelled, usual = values.copy(), _median(values)
    for one in np.flatnonzero(sizes >= _FEWEST_OF_A_KIND):
        levelled[kind == one] += usual - _median(values[kind == one])
    return levelled


def _compare(values: Floats, recent: int) -> _RankTest:
    """The test of Mann and Whitney, made more cautious where like days come in spells."""
    earlier, later = values[:-recent], values[-recent:]
    aligned = np.append(earlier - _median(earlier), later - _median(later))
    caution = math.sqrt(_spell_factor(aligned))

    tiny = 1e-9 * max(float(np.abs(values).max()), 1.0)
    twice_above = int(
        np.searchsorted(np.sort(earlier), np.append(later - tiny, later + tiny)).sum()
    )
    contrary = (min(twice_above, 2 * recent * len(earlier) - twice_above) + 1) // 2
    tail = _lower_tail(recent, len(earlier))
    p_value = 2 * float(ndtr(ndtri(tail[min(contrary, len(tail) - 1)]) / caution))
    return _RankTest(recent, p_value, tail, caution)


def _change(values: Floats, test: _RankTest) -> Estimate:
    """Its interval holds the changes that the test would not reject."""
    differences = np.sort((values[-test.recent :, None] - values[: -test.recent]).ravel())
    beyond = int(np.searchsorted(test.tail, ndtr(-ndtri(UPPER) * test.caution), side="right")) - 1
    ends = differences[[beyond, -1 - beyond]].tolist() if beyond >= 0 else []
    return Estimate(_median(differences), *ends)


def _spell_factor(values: Floats) -> float:
    """By how much the likeness of successive days raises the variance of a mean of ranks."""
    ranks = np.searchsorted(np.sort(values), values).astype(float)
    ranks -= ranks.mean()
    squares = float(ranks @ ranks)
    likeness = float(ranks[1:] @ ranks[:-1]) / squares if squares else 0.0
    likeness = min(max(likeness + (2 + 3 * likeness) / len(values), 0.0), 0.9)
    return (1 + likeness) / (1 - likeness)


@lru_cache(maxsize=256)
def _lower_tail(fewer: int, more: int) -> Floats:
    """The chance of at most 0, 1, ... contrary pairs of days, up to half of all pairs."""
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


def _median(values: Floats) -> float:
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
