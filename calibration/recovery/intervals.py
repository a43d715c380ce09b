"""Intervals for λ and k from the one-step form of the recovery curve.

M(z) is the mean of a chain with E[next | delay] = c + φ·delay, where φ = e^(−(1−k)). The steps
of that chain are independent, which the residuals about the curve are not. The interval for k
holds every value that a t test on the steps accepts, at small-sample critical values.
"""

from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats
from calibration.recovery.critical_values import EXPONENTS, critical_ratios
from calibration.recovery.search import K_MAX, K_MIN, dot, growth
from calibration.stats.estimate import student

_NUDGE = 1e-6
"""The step of a numerical derivative by the rate."""


class Steps(NamedTuple):
    """Pairs of successive trains, a row per fit."""

    before_s: Floats
    after_s: Floats
    gap: Floats
    """The difference in z; 0 where the row has no step."""
    first_s: Floats
    """Each row's first delay."""


class ChainIntervals(NamedTuple):
    """One entry per row."""

    lambda_low: Floats
    lambda_high: Floats
    k_low: Floats
    k_high: Floats
    k_centre: Floats
    """The middle of the interval on the scale of φ: k without the bias of a short chain."""
    noise_s: Floats
    """Standard deviation of the noise that a step of 1 in z adds."""
    step_margin_s: Floats
    """Half the width of the range that holds 95% of a usual step's noise."""
    correlation: Floats
    """Between the errors of λ and k."""


class _Regression(NamedTuple):
    """Least squares of the steps, over the row's usual gap: at φ, c = intercept − φ·leader."""

    carried: Floats
    intercept: Floats
    leader: Floats
    leader_squares: Floats
    constant_squares: Floats
    variance: Floats
    n_steps: Floats
    cubes: Floats
    """Sums of r³, r²·x, r·x² and x³, for the residuals r and the centred leaders x."""


def steps_of(delays_s: Floats, z: Floats) -> Steps:
    """The steps of each row, across its missing trains. No row lacks its first train."""
    present = ~np.isnan(delays_s)
    latest = np.maximum.accumulate(present * np.arange(len(z)), axis=1)
    filled = np.take_along_axis(delays_s, latest, axis=1)
    return Steps(filled[:, :-1], filled[:, 1:], np.diff(z[latest], axis=1), delays_s[:, 0])


def step_spread(gap: Floats, decay: Floats | float) -> Floats:
    """Standard deviation of the noise gathered over `gap` trains, in that of one train."""
    return np.sqrt(growth(gap, 2 * decay) / growth(np.ones(1), 2 * decay))


def estimate_intervals(
    steps: Steps, lambda_s: Floats, k: Floats, resolution_s: float = 0.0, chains: int = 1
) -> ChainIntervals:
    """Gives 95% intervals for λ and k, which also hold the given least-squares values.

    Parameters
    ----------
    steps : each row's steps from train to train. A row needs 3.
    lambda_s, k : each row's least-squares λ in seconds, and k.
    resolution_s : the step to which the delays were rounded, in seconds. The noise is at least that
        of the rounding.
    chains : how many episodes a row's steps come from. Their bias shrinks as 1/√chains.

    Returns
    -------
    The intervals, and the noise of one step, for each row.

    Notes
    -----
    1. Each delay is regressed on the one before: next = c + φ·delay.
    2. The interval for φ = e^(−(1−k)) holds the values that a t test accepts at simulated critical
       values, as in Hansen's grid bootstrap (1999).
    3. The interval for λ joins two errors in quadrature: that which follows from k, and that of a
       mean at a known k. The second reaches further towards the noise's long tail (Johnson, 1978).
    """
    usual_gap = _median_gap(steps.gap)
    fit = _regress(steps, usual_gap, lambda_s, 1 - k, resolution_s)
    limits = [np.exp(np.clip((end - 1) * usual_gap, -100, 100)) for end in (K_MIN, K_MAX)]
    low, high = (np.clip(end, *limits) for end in _accepted(fit, steps.first_s, chains))
    carried = np.stack((low, (low + high) / 2, high))
    decay = -np.log(carried) / usual_gap
    k_low, k_centre, k_high = np.clip(1 - decay, K_MIN, K_MAX)

    critical = student(fit.n_steps - 2)
    margin_s = critical * np.sqrt(fit.variance)
    per_lambda = growth(usual_gap, decay)
    added = (fit.intercept - carried * fit.leader) / per_lambda
    at_known_k = margin_s / np.sqrt(fit.constant_squares) / per_lambda[1]
    # A mean of skewed noise errs towards the short tail (Johnson's correction of the t test).
    skewness_of_mean = fit.cubes[0] / (fit.variance * (fit.n_steps - 2)) ** 1.5
    lean = skewness_of_mean * (2 * critical + 1 / critical) / 6
    below, above = (at_known_k * (1 + np.clip(side * lean, 0, 1)) for side in (-1, 1))
    lambda_low = added[1] - np.hypot(added[1] - added.min(axis=0), below)
    lambda_high = added[1] + np.hypot(added.max(axis=0) - added[1], above)
    return ChainIntervals(
        np.minimum(lambda_low, lambda_s),
        np.maximum(lambda_high, lambda_s),
        np.minimum(k_low, k),
        np.maximum(k_high, k),
        k_centre,
        np.sqrt(fit.variance) / step_spread(usual_gap, decay[1]),
        margin_s,
        -fit.leader / np.sqrt(fit.leader**2 + fit.leader_squares / fit.constant_squares),
    )


def _median_gap(gap: Floats) -> Floats:
    middle = gap.shape[1] - 1 - np.count_nonzero(gap, axis=1) // 2
    return np.sort(gap, axis=1)[np.arange(len(gap)), middle]


def _regress(
    steps: Steps, usual_gap: Floats, lambda_s: Floats, decay: Floats, resolution_s: float
) -> _Regression:
    """Exact where gaps are equal; other gaps are linearised about the given curve."""
    gap = steps.gap / usual_gap[:, None]
    rate = np.clip(decay * usual_gap, -10, 10)[:, None]
    added_s = (lambda_s * growth(usual_gap, decay))[:, None]
    weight = np.divide(1, step_spread(gap, rate), out=np.zeros_like(gap), where=gap > 0)
    constant, nudged = (growth(gap, r) / growth(np.ones(1), r) for r in (rate, rate - _NUDGE))
    carried, kept = np.exp(-rate), np.exp(-rate * gap)
    leader = (gap * kept * steps.before_s + added_s * (nudged - constant) / _NUDGE) / carried
    follower = steps.after_s - kept * steps.before_s + carried * leader
    constant, leader, follower = constant * weight, leader * weight, follower * weight

    constant_squares = dot(constant, constant)
    leader_mean = dot(constant, leader) / constant_squares
    follower_mean = dot(constant, follower) / constant_squares
    leader -= leader_mean[:, None] * constant
    follower -= follower_mean[:, None] * constant
    leader_squares = np.maximum(dot(leader, leader), 1e-18)
    slope = dot(leader, follower) / leader_squares
    residual = follower - slope[:, None] * leader
    count = np.count_nonzero(gap, axis=1).astype(float)
    variance = np.maximum(dot(residual, residual) / (count - 2), resolution_s**2 / 12 + 1e-20)
    cubes = [dot(a * a, b) for a in (residual, leader) for b in (residual, leader)]
    regression = (slope, follower_mean, leader_mean)
    return _Regression(
        *regression, leader_squares, constant_squares, variance, count, np.array(cubes)
    )


def _accepted(fit: _Regression, first_s: Floats, chains: int) -> tuple[Floats, Floats]:
    """The least and the greatest φ that the test accepts."""
    row = _Regression(*(column[..., None] for column in fit))
    tested = np.exp(EXPONENTS * chains / row.n_steps)
    off = row.carried - tested
    squares = row.variance * (row.n_steps - 2) + off**2 * row.leader_squares
    # The residuals at a tested φ are r + off·x. These are their summed cubes, by Horner's rule.
    cubes = row.cubes[0] + off * (3 * row.cubes[1] + off * (3 * row.cubes[2] + off * row.cubes[3]))
    skew = cubes / squares * np.sqrt(row.n_steps / squares)
    first_step = row.intercept - tested * row.leader - (1 - tested) * first_s[:, None]
    drift = first_step / np.sqrt(squares / (row.n_steps - 1))
    lower, upper = critical_ratios(fit.n_steps / chains, drift, skew)
    if chains > 1:
        lower, upper = (lower + 1) / chains**0.5 - 1, (upper - 1) / chains**0.5 + 1
    margin = student(row.n_steps - 2) * np.sqrt(row.variance / row.leader_squares)
    low = _first_crossing(tested, row.carried - upper * margin)
    high = -_first_crossing(-tested[:, ::-1], (lower * margin - row.carried)[:, ::-1])
    return np.minimum(low, high), np.maximum(low, high)


def _first_crossing(x: Floats, limit: Floats) -> Floats:
    """The least x that reaches its limit, which is linear between the columns and level beyond."""
    reached = x >= limit
    rows = np.arange(len(x))
    right = np.where(reached.any(axis=1), reached.argmax(axis=1), x.shape[1])
    left, right = np.maximum(right - 1, 0), np.minimum(right, x.shape[1] - 1)
    short, over = (limit - x)[rows, left], (x - limit)[rows, right]
    share = np.divide(short, short + over, out=np.zeros(len(x)), where=left < right)
    return limit[rows, left] + share * (limit[rows, right] - limit[rows, left])
