"""What each day alone says about a fitted parameter. NaN for a day that says nothing."""

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.models.delay_line import DelayLine
from calibration.traffic.pairs import Pairs

_FEWEST_FOR_A_SLOPE = 5
_LEAST_FREE_SHARE = 0.25


def fit_by_day(delay_line: DelayLine, pairs: Pairs, day: Ints) -> dict[str, Floats]:
    """Gives each day its own λ, k and h, each kept clear of the others' changes if it can be.

    Parameters
    ----------
    delay_line : the fit to all days.
    pairs : the leaders and followers.
    day : each pair's day, numbered from 0.

    Returns
    -------
    An array by day for `lambda_s`, `k` and `min_headway_s`; NaN for a day that says nothing.

    Notes
    -----
    λ is the day's intercept with h held, k the slope among the held trains, and h where that slope
    meets the free trains. Where few trains run free, k is held too, and there is no h.
    """
    excess_s = delay_line.excess_s(pairs.overrun_s)
    cell = 2 * day + (excess_s > 0)
    # Sums of 1, x, y, x² and xy, for x the excess and y the follower's delay.
    terms = (None, excess_s, pairs.follower_s, excess_s**2, excess_s * pairs.follower_s)
    sums = np.array([np.bincount(cell, term, 2 * day.max() + 2) for term in terms], dtype=float)
    free, held = sums[:, 0::2], sums[:, 1::2]
    (n_free, _, free_y, *_), (n_held, x, held_y, *_) = free, held
    count, y, k = n_free + n_held, free_y + held_y, _slope(held)
    if n_free.sum() < _LEAST_FREE_SHARE * len(pairs):
        return {"lambda_s": _mean(y - delay_line.k * x, count), "k": k}

    own_k = np.where(np.isnan(k), delay_line.k, _slope(free + held))
    values = {"lambda_s": _mean(y - own_k * x, count), "k": k}
    if delay_line.k > 0:
        rise_s = _mean(held_y - k * x, n_held) - _mean(free_y, n_free)
        values["min_headway_s"] = delay_line.min_headway_s + rise_s / delay_line.k
    return values


def _slope(sums: Floats) -> Floats:
    count, x, y, xx, xy = sums
    spread = xx - x * _mean(x, count)
    sloped = (count >= _FEWEST_FOR_A_SLOPE) & (spread > 1e-9 * xx)
    return np.divide(xy - x * _mean(y, count), spread, out=np.full(len(x), np.nan), where=sloped)


def _mean(total: Floats, count: Floats) -> Floats:
    return np.divide(total, count, out=np.full(len(total), np.nan), where=count > 0)
