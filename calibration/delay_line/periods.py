"""The delay line's λ and k in each of many periods, with h held fixed."""

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.delay_line.search import HIGHEST_K
from calibration.stats.estimate import student

_FEWEST_PAIRS = 20
_FEWEST_DAYS_AS_UNITS = 4
_STRETCHES = 8


def fit_by_period(
    excess_s: Floats, follower_s: Floats, day: Ints, period_of_day: Ints
) -> dict[str, Floats | Ints]:
    """Regresses the followers on their leaders' excess over the margin, in each period.

    Parameters
    ----------
    excess_s : each leader's excess in seconds, in planned order.
    follower_s : each follower's delay in seconds.
    day : each pair's day, numbered from 0 without a break.
    period_of_day : each day's period, numbered alike.

    Returns
    -------
    Arrays by period: `n_pairs`, and `lambda_s` and `k` with the ends of their intervals. They are
    NaN with fewer than 20 pairs.

    Notes
    -----
    The intervals are a jackknife's. It leaves out one day at a time, or, in a period of fewer than
    4 days, one eighth of the pairs.
    """
    period = period_of_day[day]
    n_pairs, n_days = np.bincount(period), np.bincount(period_of_day)
    first_day = np.cumsum(n_days) - n_days
    unit = day - first_day[period]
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
    lambda_margin_s, k_margin = student(np.maximum(units - 1, 1)) * error
    found = {
        "lambda_s": lambda_s,
        "lambda_s_low": lambda_s - lambda_margin_s,
        "lambda_s_high": lambda_s + lambda_margin_s,
        "k": k,
        "k_low": (whole[1] - k_margin).clip(0, HIGHEST_K),
        "k_high": (whole[1] + k_margin).clip(0, HIGHEST_K),
    }
    enough = np.where(n_pairs >= _FEWEST_PAIRS, 1.0, np.nan)
    return {"n_pairs": n_pairs, **{name: values * enough for name, values in found.items()}}


def _regression(sums: Floats) -> Floats:
    """Intercept and slope. With no spread in the excess, the mean and NaN."""
    count, x, y, xx, xy = sums
    count = np.maximum(count, 1)
    spread = xx - x * x / count
    sloped = spread > 1e-9 * xx + 1e-6
    slope = np.divide(xy - x * y / count, spread, out=np.zeros(spread.shape), where=sloped)
    return np.array([(y - slope * x) / count, np.where(sloped, slope, np.nan)])
