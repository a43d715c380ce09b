"""The rate of failures that stay hidden until the next check.

A failure is only known to lie between two checks, and a failed unit cannot fail again, so
failures over time is too low. The likelihood here is the interval-censored exponential.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from calibration.arrays import Bools, Floats, Ints
from calibration.errors import ImpossibleInput
from calibration.inspection.incident_rate import RateFit, poisson_rate, rate_verdict
from calibration.stats.dispersion import Dispersion, measure_dispersion
from calibration.stats.estimate import LEVEL, TAIL, Estimate
from calibration.stats.verdicts import Verdict

# Roots are sought within this factor of failures over time, on the scale of logarithms.
_LOG_REACH = 40.0


def fit_failure_rate(gap_days: Floats, failed: Bools, unit: Ints, seed: int = 0) -> RateFit:
    """Fits λ₁ of Ibaraki (1972), the rate of failures that stay hidden until a check.

    Parameters
    ----------
    gap_days : for each check, the days since the check that last renewed its unit.
    failed : whether the check found the unit failed.
    unit : a code for the unit.
    seed : seeds the test of whether the units differ.

    Returns
    -------
    Failures a day for one unit, with its 95% interval and the verdict.

    Notes
    -----
    1. A check finds a failure with the chance 1 − e^(−λ₁·gap). The rate maximises that likelihood.
    2. The interval holds the rates that a likelihood-ratio test accepts.
    3. Where the units differ beyond chance, `wide_rate` is widened by their dispersion.
    """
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

    dispersion = _between_units(-np.expm1(-best * gap_days), failed, unit, seed)
    return RateFit(
        rate=profile_interval(1),
        wide_rate=profile_interval(dispersion.inflation),
        n_events=n_failed,
        exposure_days=exposure_days,
        dispersion=dispersion,
        verdict=rate_verdict(n_failed, dispersion),
    )


def _root(function: Callable[[float], float], near: float, down: int, up: int) -> float:
    """The rate at which the function is 0: below `near`, above it or both; else 0."""
    from scipy.optimize import brentq

    def of_log(shift: float) -> float:
        return function(near * math.exp(shift))

    ends = (down * _LOG_REACH, up * _LOG_REACH)
    if of_log(ends[0]) * of_log(ends[1]) > 0:
        return 0.0
    return near * math.exp(brentq(of_log, *ends))


def _between_units(chance: Floats, failed: Bools, unit: Ints, seed: int) -> Dispersion:
    _, index, checks = np.unique(unit, return_inverse=True, return_counts=True)
    failures = np.bincount(index[failed], minlength=len(checks))
    expected = np.bincount(index, chance).astype(float)
    return measure_dispersion(failures, expected, seed, trials=checks)
