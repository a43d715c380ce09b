"""What each day alone says about a fitted parameter. NaN for a day that says nothing."""

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.fitting.line_search import Line
from calibration.fitting.pairs import Pairs

_FEWEST_FOR_A_SLOPE = 5
_LEAST_FREE_SHARE = 0.25


def line_by_day(line: Line, pairs: Pairs, day: Ints) -> dict[str, Floats]:
    """λ, k and h for days numbered from 0, each as far as possible from the others' changes.

    λ is the mean delay of the free trains, k the slope among the held ones, and h where the two
    meet. Where few trains run free, λ comes from all trains with k held, and there is no h.
    """
    excess_s = line.excess_s(pairs.overrun_s)
    days = int(day.max()) + 1
    cell = 2 * day + (excess_s > 0)
    terms = (None, excess_s, pairs.follower_s, excess_s**2, excess_s * pairs.follower_s)
    sums = np.array([np.bincount(cell, term, 2 * days) for term in terms], dtype=float)
    (free, _, free_y, _, _), (held, x, y, xx, xy) = sums[:, 0::2], sums[:, 1::2]

    spread = xx - x * _mean(x, held)
    sloped = (held >= _FEWEST_FOR_A_SLOPE) & (spread > 1e-9 * xx)
    k = np.divide(xy - x * _mean(y, held), spread, out=np.full(days, np.nan), where=sloped)
    if free.sum() < _LEAST_FREE_SHARE * len(pairs):
        return {"lambda_s": _mean(free_y + y - line.k * x, free + held), "k": k}
    values = {"lambda_s": _mean(free_y, free), "k": k}
    if line.k > 0:
        rise_s = _mean(y - k * x, held) - values["lambda_s"]
        values["min_headway_s"] = line.min_headway_s + rise_s / line.k
    return values


def lambda_by_day(lambda_s: float, residual_s: Floats, by_lambda: Floats, day: Ints) -> Floats:
    """Least squares for λ alone, in a model that rises by `by_lambda` for each second of λ."""
    moved = np.bincount(day, residual_s * by_lambda)
    return lambda_s + _mean(moved, np.bincount(day, by_lambda**2))


def _mean(total: Floats, count: Floats) -> Floats:
    return np.divide(total, count, out=np.full(len(total), np.nan), where=count > 0)
