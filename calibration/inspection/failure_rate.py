"""The rate of failures that stay hidden until the next check.

A failure is only known to lie between two checks, and a failed unit cannot fail again, so
failures over time is too low. The likelihood here is the interval-censored exponential.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from calibration.arrays import Bools, Floats, Ints
from calibration.errors import ImpossibleInput
from calibration.inspection.incident_rate import RateFit, Trend, judge_rate, poisson_rate
from calibration.inspection.trend import (
    SIGNIFICANCE,
    Pattern,
    later_half,
    slope_with,
    slope_with_time,
    split_in_periods,
)
from calibration.stats.dispersion import Dispersion, measure_dispersion
from calibration.stats.estimate import LEVEL, TAIL, Estimate
from calibration.stats.verdicts import Verdict

# Roots are sought within this factor of failures over time, on the scale of logarithms.
_LOG_REACH = 40.0


def fit_failure_rate(
    gap_days: Floats, failed: Bools, unit: Ints, seed: int = 0, day: Floats | None = None
) -> RateFit:
    """Fits λ₁ of Ibaraki (1972), the rate of failures that stay hidden until a check.

    Parameters
    ----------
    gap_days : for each check, the days since the check that last renewed its unit.
    failed : whether the check found the unit failed.
    unit : a code for the unit.
    seed : seeds the test of whether the units differ.
    day : the time of each check, in days since the log began. With it, the rate is tested for a
        trend and for bad periods, and the checks must be in order of unit and then of time.

    Returns
    -------
    Failures a day for one unit, with its 95% interval and the verdict.

    Notes
    -----
    1. A check finds a failure with the chance 1 − e^(−λ₁·gap). The rate maximises that likelihood.
    2. The interval holds the rates that a likelihood-ratio test accepts.
    3. `wide_rate` is widened by the dispersion between the units or, where only the periods differ
       beyond chance, between those.
    4. A unit's age counts from its first check, and anew from each check that found it failed.
    """
    # A part that is scrapped when it fails fails once at most, so counts cannot compare such parts.
    last_check = len(unit) - 1 - np.unique(unit[::-1], return_index=True)[1]
    group = unit if failed[last_check].sum() < failed.sum() else np.zeros_like(unit)
    fit = _fit_constant_rate(gap_days, failed, group, seed)
    if day is None or fit.verdict not in (Verdict.OK, Verdict.RATE_NOT_CONSTANT):
        return fit

    chance = -np.expm1(-fit.rate.value * gap_days)
    found = _find_trend(gap_days, failed, unit, day, chance, fit.pattern is not None)
    if fit.pattern is None:
        period = split_in_periods(day, chance)
        by_period = _fit_constant_rate(gap_days, failed, period, seed)
        if by_period.dispersion.p_value < SIGNIFICANCE:
            fit, group = replace(by_period, pattern=Pattern.EVENTS_CLUSTER), period
    if found is None:
        return fit

    pattern, p_value, along = found
    late = later_half(along, chance)
    early_rate, late_rate = (
        _fit_constant_rate(gap_days[half], failed[half], group[half], seed).wide_rate
        for half in (~late, late)
    )
    split_days = float(along[~late].max() + along[late].min()) / 2
    trend = Trend(pattern, p_value, split_days, early_rate, late_rate)
    return replace(fit, trend=trend, pattern=pattern, verdict=Verdict.RATE_NOT_CONSTANT)


def _fit_constant_rate(gap_days: Floats, failed: Bools, group: Ints, seed: int) -> RateFit:
    """The fit, with the dispersion between these groups of checks."""
    if not (gap_days > 0).all():
        raise ImpossibleInput("the time between two checks of a unit must be above 0")
    n_failed, exposure_days = int(failed.sum()), float(gap_days.sum())
    if len(failed) == 0:
        return RateFit(Verdict.TOO_FEW_EVENTS)
    if n_failed == 0:
        rate = poisson_rate(0, exposure_days)
        return RateFit(Verdict.TOO_FEW_EVENTS, rate, rate, 0, exposure_days)

    failed_gaps, sound_days = gap_days[failed], float(gap_days[~failed].sum())
    naive_rate = n_failed / exposure_days

    def log_likelihood(rate: float) -> float:
        return float(np.log(-np.expm1(-rate * failed_gaps)).sum() - rate * sound_days)

    def score(rate: float) -> float:
        survival = np.exp(-rate * failed_gaps)
        return float((failed_gaps * survival / -np.expm1(-rate * failed_gaps)).sum() - sound_days)

    if failed.all():
        # The least rate at which every check could well have failed.
        floor = math.log(TAIL)
        rate = Estimate(low=_root(lambda r: log_likelihood(r) - floor, naive_rate, -1, 1))
        return RateFit(Verdict.RATE_NOT_DETERMINED, rate, rate, n_failed, exposure_days)

    best = _root(score, naive_rate, -1, 1)

    def profile_interval(inflation: float) -> Estimate:
        floor = log_likelihood(best) - inflation * chdtri(1, 1 - LEVEL) / 2
        low = _root(lambda rate: log_likelihood(rate) - floor, best, -1, 0)
        return Estimate(best, low, _root(lambda rate: log_likelihood(rate) - floor, best, 0, 1))

    dispersion = _between_groups(-np.expm1(-best * gap_days), failed, group, seed)
    verdict, pattern = judge_rate(n_failed, None, dispersion, Pattern.UNITS_DIFFER)
    return RateFit(
        rate=profile_interval(1),
        wide_rate=profile_interval(dispersion.inflation),
        n_events=n_failed,
        exposure_days=exposure_days,
        dispersion=dispersion,
        pattern=pattern,
        verdict=verdict,
    )


def _find_trend(
    gap_days: Floats, failed: Bools, unit: Ints, day: Floats, chance: Floats, units_differ: bool
) -> tuple[Pattern, float, Floats] | None:
    """A clear trend, with its p-value and each check's age or day."""
    is_first = np.diff(unit, prepend=unit[0] - 1) != 0
    age_days = np.round(_sum_before(gap_days, is_first | np.roll(failed, 1)) + gap_days / 2, 3)
    by_age = slope_with(age_days, day, failed, chance)
    if by_age.is_clear and by_age.score > 0:
        return Pattern.RISES_WITH_AGE, by_age.p_value, age_days
    if by_age.is_clear:
        # Bad units fail often and so are always young. Their record then tells more than their age.
        record = (1 + _sum_before(failed.astype(float), is_first)) / (
            1 + _sum_before(chance, is_first)
        )
        if not units_differ or slope_with(record, day, failed, chance).score < -by_age.score:
            return Pattern.FALLS_WITH_AGE, by_age.p_value, age_days
    by_time = slope_with_time(day, failed.astype(int), chance)
    if not by_time.is_clear:
        return None
    pattern = Pattern.RISES_WITH_TIME if by_time.score > 0 else Pattern.FALLS_WITH_TIME
    return pattern, by_time.p_value, day


def _sum_before(values: Floats, starts: Bools) -> Floats:
    """The sum of the earlier values since the last start. The first value must be a start."""
    before = np.cumsum(values) - values
    sums: Floats = before - before[starts][np.cumsum(starts) - 1]
    return sums


def _root(function: Callable[[float], float], near: float, down: int, up: int) -> float:
    """The rate at which the function is 0: below `near`, above it or both; else 0."""
    from scipy.optimize import brentq

    def of_log(shift: float) -> float:
        return function(near * math.exp(shift))

    ends = (down * _LOG_REACH, up * _LOG_REACH)
    if of_log(ends[0]) * of_log(ends[1]) > 0:
        return 0.0
    return near * math.exp(brentq(of_log, *ends))


def _between_groups(chance: Floats, failed: Bools, group: Ints, seed: int) -> Dispersion:
    _, index, checks = np.unique(group, return_inverse=True, return_counts=True)
    failures = np.bincount(index[failed], minlength=len(checks))
    expected = np.bincount(index, chance).astype(float)
    return measure_dispersion(failures, expected, seed, trials=checks)
