"""The delay line when each day has its own λ, and intervals that allow for it.

On a bad day leaders and followers are both late. Least squares, with one λ for all days, takes that
for knock-on: k and h come out high and λ low, and more days do not help.

The usual cure is to subtract each day's mean. But that mean holds the earlier trains' noise, which
has made the leader late, so k comes out low instead: by about 0.1 with 12 trains a day. Here each
follower is compared with the *rest* of its day, which panel studies call a forward deviation. The
day's level still cancels, and no later train's noise can have reached the leader. So at the true
line these deviations are unrelated to the leader's excess, and to whether it holds the follower up,
however short the days. The two conditions give k and h.

What is the same on every day, such as the timetable's gaps or a peak's build-up, holds no day's
noise. That part of the excess is compared with the whole day, or a rise through the day would tilt
the fit.

The conditions are linear in a few sums for each day, so all resamples are one matrix product and a
solution by Cramer's rule, where a library's instrumental regression would need a fit for each.
"""

from dataclasses import astuple

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.delay_line.search import HIGHEST_K, resample_with_same_held
from calibration.models.delay_line import DelayLine
from calibration.stats.resampling import Resampling
from calibration.traffic.pairs import Pairs

_LEAST_SPREAD = 1e-6
"""A sum of squares within the days that is smaller than this is only the arithmetic's error."""


def allow_for_day_levels(
    draws: Floats,
    delay_line: DelayLine,
    pairs: Pairs,
    day: Ints,
    grid: Floats,
    sums: Floats,
    resampling: Resampling,
) -> Floats:
    """Gives half of the draws to the fit in which each day has its own λ.

    Parameters
    ----------
    draws : a row of λ (s), k and h (s) for each resample, by least squares.
    delay_line : the least-squares fit.
    pairs, day : the leaders and followers in planned order, and each pair's day, numbered from 0.
    grid : the minimum headways that were searched, in seconds. A single one is a known h.
    sums : those of `sum_held_pairs`.
    resampling : the resamples that gave the draws. Their units must be whole days.

    Returns
    -------
    The draws, with the later half from the other fit; its λ is the mean over the pairs. A resample
    that does not determine that fit, as with one pair a day, keeps its row.

    Notes
    -----
    Where the two fits agree, the middle 95% of the draws is the usual interval. Where they lie far
    apart, it spans both and leaves out 5% of each at its outer end. So it holds the truth 95% of
    the time either way.
    """
    # The whole log comes first, and then the later half of its resamples.
    half = len(draws) // 2
    weights = np.vstack((np.ones(resampling.units), resampling.weights[half:]))
    levelled = fit_with_day_levels(delay_line, pairs, day, grid, resampling.unit, weights)
    # That fit keeps the same trains held up in every resample, which understates how far h can
    # wander on a real track. So it gives only each draw's move, from a fit that does the same.
    apart = levelled - resample_with_same_held(sums, grid, weights, delay_line.min_headway_s).rows()
    whole_move = levelled[0] - astuple(delay_line)
    moves = np.nan_to_num(whole_move + resampling.widening * (apart[1:] - apart[0]))
    return np.vstack((draws[:half], draws[half:] + moves))


def fit_with_day_levels(
    delay_line: DelayLine, pairs: Pairs, day: Ints, grid: Floats, unit: Ints, weights: Floats
) -> Floats:
    """A row of λ (s), k and h (s) for each row of weights on the units; NaN if not determined.

    λ is the mean over the pairs of their day's own. The search starts from the given line's h.
    """
    if np.any(day[1:] < day[:-1]):  # A day's last trains may run after the next day's first.
        by_day = np.argsort(day, kind="stable")
        pairs, day, unit = pairs.take(by_day), day[by_day], unit[by_day]
    headway_s, known = delay_line.min_headway_s, len(grid) == 1
    terms = _terms(headway_s, pairs)
    contrasts = _contrasts(terms[:2], np.bincount(day))
    if not known:
        # The conditions are linear only near the h of their terms, so that h is improved first.
        _, step_s = _solve(contrasts @ terms.T, known)
        headway_s = float(np.clip(headway_s + np.nan_to_num(step_s), grid[0], grid[-1]))
        terms = _terms(headway_s, pairs)

    sizes = np.bincount(unit)
    starts = sizes.cumsum() - sizes
    conditions = np.array([np.add.reduceat(each * terms, starts, axis=1) for each in contrasts])
    k, step_s = _solve(conditions @ weights.T, known)
    totals = np.add.reduceat(terms, starts, axis=1) @ weights.T
    excess_s, held_share, follower_s = totals / (weights @ sizes)
    lambda_s = follower_s - k * (excess_s + step_s * held_share)
    return np.column_stack((lambda_s, k, headway_s + step_s))


def _terms(headway_s: float, pairs: Pairs) -> Floats:
    """Rows of the leader's excess, whether it holds the follower up, and the follower's delay."""
    excess_s = DelayLine(0.0, 1.0, headway_s).excess_s(pairs.overrun_s)
    return np.array((excess_s, excess_s > 0, pairs.follower_s))


def _contrasts(causes: Floats, lengths: Ints) -> Floats:
    """For each row of causes, weights on the pairs that sum to 0 within days of these lengths.

    A cause has a usual part, its mean at that place in the day, and a part that is the day's own.
    The weighted sum of any value is then a sum of two products: the usual part times the value less
    the day's mean, and the own part times the value less its mean from there to the day's end.
    """
    ends = lengths.cumsum()
    starts, later = ends - lengths, (ends - 1).repeat(lengths) - np.arange(ends[-1])
    days_with_place, remaining = np.bincount(later), later + 1.0
    contrasts = causes.copy()
    for contrast in contrasts:
        usual = (np.bincount(later, contrast) / days_with_place)[later]
        # A running sum of these steps gives both means' weights, and begins anew with each day.
        steps = (contrast - usual) / remaining
        day_mean = np.add.reduceat(usual, starts) / lengths
        steps[starts[1:]] -= (np.add.reduceat(steps, starts) + day_mean)[:-1]
        steps[starts] += day_mean
        contrast -= steps.cumsum()
    return contrasts


def _solve(conditions: Floats, headway_known: bool) -> tuple[Floats, Floats]:
    """k, and the step in h in seconds, from the sums of each contrast with each term; or NaN.

    A small step adds k · step to each follower that is held up, so each condition reads
    follower = k · excess + k · step · held.
    """
    excess, held, follower = conditions.swapaxes(0, 1)
    if headway_known:
        k = _quotient(follower[0], excess[0], excess[0] > _LEAST_SPREAD)
        return k.clip(0, HIGHEST_K), np.zeros_like(k)
    determinant = excess[0] * held[1] - excess[1] * held[0]
    solvable = (held[1] > _LEAST_SPREAD) & (determinant > _LEAST_SPREAD * np.abs(excess[0]))
    k = _quotient(follower[0] * held[1] - follower[1] * held[0], determinant, solvable)
    rise_s = _quotient(excess[0] * follower[1] - excess[1] * follower[0], determinant, solvable)
    return k.clip(0, HIGHEST_K), rise_s / np.where(k > 0, k, np.inf)


def _quotient(top: Floats, bottom: Floats, defined: Bools) -> Floats:
    return np.divide(top, bottom, out=np.full(defined.shape, np.nan), where=defined)
