"""Checks on the residuals of the pooled recovery curve."""

import math
from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats
from calibration.recovery.pooled.fit import PooledFit
from calibration.recovery.pooled.sums import Followers, step_residuals

FEWEST_TESTED = 50
"""The tests rest on large samples, so they are not run on fewer followers."""

_LAGS = 3
_NO_NOISE_S = 0.01


class Diagnostics(NamedTuple):
    """A one-step residual is a delay minus what the fit expects from the train ahead."""

    step_rmse_s: float
    residual_autocorrelation: float = math.nan
    step_autocorrelation: float = math.nan
    step_skew: float = math.nan
    ljung_box_p: float = math.nan
    breusch_pagan_p: float = math.nan


def diagnose(fit: PooledFit, followers: Followers) -> Diagnostics:
    """Checks the residuals of a pooled curve.

    Parameters
    ----------
    fit : the pooled curve, which must have a k.
    followers : the trains that it was fitted to.

    Returns
    -------
    The one-step residuals' size in seconds, their skew and autocorrelation, and statsmodels' tests
    of Ljung and Box (for autocorrelation) and of Breusch and Pagan (for scatter that grows with the
    leader's delay). Without noise there is nothing to check, and these are NaN.
    """
    steps_s = step_residuals(followers, fit.lambda_s.value, fit.k.value)
    rmse_s = math.sqrt(np.mean(steps_s**2))
    if steps_s.std() < _NO_NOISE_S:
        return Diagnostics(rmse_s)
    residuals_s = followers.delay_s - fit.predict(followers.z, followers.first_s)
    standard = (steps_s - steps_s.mean()) / steps_s.std()
    return Diagnostics(
        rmse_s,
        _with_previous(residuals_s, followers),
        _with_previous(steps_s, followers),
        float(np.mean(standard * standard * standard)),
        *_tests(standard, followers.leader_s),
    )


def _with_previous(values: Floats, followers: Followers) -> float:
    """Correlation of successive followers of the same episode."""
    later = np.flatnonzero(np.diff(followers.episode) == 0) + 1
    if len(later) < 3 or not (np.ptp(values[later - 1]) and np.ptp(values[later])):
        return math.nan
    return float(np.corrcoef(values[later - 1], values[later])[0, 1])


def _tests(steps: Floats, leader_s: Floats) -> tuple[float, float]:
    """The p-values of Ljung and Box's test, and of Koenker's form of Breusch and Pagan's."""
    if len(steps) < FEWEST_TESTED:
        return math.nan, math.nan
    from statsmodels.stats.diagnostic import het_breuschpagan
    from statsmodels.tsa.stattools import q_stat

    correlations = [np.mean(steps[lag:] * steps[:-lag]) for lag in range(1, _LAGS + 1)]
    ljung_box_p = float(q_stat(np.array(correlations), len(steps))[1][-1])
    if min(leader_s.std(), np.ptp(steps**2)) < 1e-6:
        return ljung_box_p, math.nan
    design = np.column_stack((np.ones(len(steps)), (leader_s - leader_s.mean()) / leader_s.std()))
    return ljung_box_p, float(het_breuschpagan(steps, design)[1])
