"""Scores a model on days that it was not fitted to, beside two baselines."""

import math
from dataclasses import dataclass, field

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.stats.estimate import Estimate
from calibration.stats.resampling import interval, resample_days
from calibration.stats.verdicts import Verdict

_FEWEST_TO_TRUST = 20
_RESAMPLES = 400


@dataclass(frozen=True)
class Score:
    """Root mean square errors on the held-out days, in seconds."""

    verdict: Verdict
    rmse_s: float = math.nan
    mean_baseline_rmse_s: float = math.nan
    carried_baseline_rmse_s: float = math.nan
    improvement: Estimate = field(default_factory=Estimate)
    """The share by which the model's error lies below the better baseline's."""


def days_to_hold_out(days: int, share: float) -> int:
    """The last share of the days, but at least one on each side. 0 for a single day."""
    return max(min(max(round(share * days), 1), days - 1), 0)


def score(
    measured_s: Floats,
    predicted_s: Floats,
    mean_s: float,
    carried_s: Floats,
    day: Ints,
    rng: np.random.Generator,
) -> Score:
    """Scores a model's predictions for held-out trains against two that need no model.

    Parameters
    ----------
    measured_s : the delays of one or more held-out trains, in seconds and in planned order.
    predicted_s : the model's prediction for each.
    mean_s : the mean delay on the fitted days, which is the first baseline.
    carried_s : the last delay known before each train, which is the second.
    day : each train's service day.
    rng : the source of the resamples.

    Returns
    -------
    The three root mean square errors, and the share by which the model's lies below the better
    baseline's. That share's interval comes from resampling whole days, and the verdict is "ok" only
    if all of it lies above 0.
    """
    squares = [(measured_s - guess_s) ** 2 for guess_s in (predicted_s, mean_s, carried_s)]
    model_s, constant_s, carried_on_s = (math.sqrt(square.mean()) for square in squares)
    errors = (model_s, constant_s, carried_on_s)
    if min(constant_s, carried_on_s) == 0:
        return Score(Verdict.NO_BETTER_THAN_BASELINE, *errors)
    ratio = model_s / min(constant_s, carried_on_s)
    if len(measured_s) < _FEWEST_TO_TRUST:
        return Score(Verdict.TOO_FEW_TRAINS, *errors, Estimate(1 - ratio))

    resampling = resample_days(day, _RESAMPLES, rng)
    model, constant, carried = (resampling.sums(square) + 1e-12 for square in squares)
    ratios = resampling.widened(ratio, np.sqrt(model / np.minimum(constant, carried)))
    improvement = interval(1 - ratio, 1 - ratios.clip(0))
    verdict = Verdict.OK if improvement.low > 0 else Verdict.NO_BETTER_THAN_BASELINE
    return Score(verdict, *errors, improvement)
