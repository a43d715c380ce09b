"""The delay line's λ and k in each of many periods, with h held fixed."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from calibration.arrays import Floats, Ints
from calibration.delay_line.search import HIGHEST_K
from calibration.stats.resampling import UPPER

_FEWEST_PAIRS = 20
_FEWEST_DAYS_AS_UNITS = 4
_STRETCHES = 8


class PeriodFits(NamedTuple):
    """The rows of `lambda_s` and `k` are the value, low and high. NaN is "not determined"."""

    n_pairs: Ints
    lambda_s: Floats
    k: Floats


def fit_by_period(
    excess_s: Floats, follower_s: Floats, day: Ints, period_of_day: Ints
) -> PeriodFits:
    """Regresses the followers on their leaders' excess over the margin, in each period.

    Days and periods are numbered from 0 without a break, and the pairs are in planned order.
    The intervals leave out one day at a time, or, in a period of few days, one eighth of it.
    """
    period = period_of_day[day]
    n_pairs, n_days = np.bincount(period), np.bincount(period_of_day)
    unit = (np.arange(len(period_of_day)) - (np.cumsum(n_days) - n_days)[period_of_day])[day]
    short = np.flatnonzero((n_days < _FEWEST_DAYS_AS_UNITS)[period])
    place = short - (np.cumsum(n_pairs) - n_pairs)[period[short]]
    unit[short] = (place * _STRETCHES // n_pairs[period[short]]).clip(0, _STRETCHES - 1)

    shape = (len(n_pairs), int(unit.max()) + 1)
    cell = period * shape[1] + unit
    terms = (None, excess_s, follower_s, excess_s**2, excess_s * follower_s)
    sums = np.array([np.bincount(cell, term, shape[0] * shape[1]) for term in terms], dtype=float)
    sums = sums.reshape(5, *shape)
    total, used = sums.sum(axis=2), sums[0] > 0
    units = used.sum(axis=1)

    whole = _regression(total)
    changes = np.where(used, _regression(total[:, :, None] - sums) - whole[:, :, None], 0)
    error = np.sqrt((changes**2).sum(axis=2) * (units - 1) / units)
    k = whole[1].clip(0, HIGHEST_K)
    lambda_s = (total[2] - np.nan_to_num(k) * total[1]) / total[0]
    ends = np.array([[0], [-1], [1]]) * stdtrit(np.maximum(units - 1, 1), UPPER)
    lambdas_s, ks = lambda_s + ends * error[0], (whole[1] + ends * error[1]).clip(0, HIGHEST_K)
    lambdas_s[0], ks[0] = lambda_s, k
    enough = np.where(n_pairs >= _FEWEST_PAIRS, 1.0, np.nan)
    return PeriodFits(n_pairs, lambdas_s * enough, ks * enough)


def _regression(sums: Floats) -> Floats:
    """Intercept and slope. With no spread in the excess, the mean and NaN."""
    count, x, y, xx, xy = sums
    count = np.maximum(count, 1)
    spread = xx - x * x / count
    sloped = spread > 1e-9 * xx + 1e-6
    slope = np.divide(xy - x * y / count, spread, out=np.zeros(spread.shape), where=sloped)
    return np.array([(y - slope * x) / count, np.where(sloped, slope, np.nan)])
