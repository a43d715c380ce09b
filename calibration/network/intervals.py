"""The uncertainty of a hold fit: that of the days, that of the laws, and that of the method."""

import math
from typing import NamedTuple

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.network.model import HoldModel
from calibration.network.weighing import BIN_S
from calibration.stats.estimate import Estimate, student
from calibration.stats.resampling import effective_number

FOLDS, _ROUNDS = 4, 4
_METHOD_SHARE, _METHOD_S = 0.01, 0.1
"""The method's own standard error on simulated lines: a share of the hold, and seconds a train."""


class Refits(NamedTuple):
    """What the laws give when they are fitted again to each of a few separate sets of days."""

    extra_hold_s: Floats
    """The mean hold by the set's own laws, less that by the common laws."""
    min_headway_s: Floats
    models: list[HoldModel]


def refit_folds(model: HoldModel, unit: Ints, sampled: Bools) -> Refits:
    """Deals the sampled units out in turn, and fits each hand alone."""
    turn = np.cumsum(np.bincount(unit, sampled & model.judged) > 0)[unit] % FOLDS
    extra_s, models = [], []
    for fold in range(FOLDS):
        rows = sampled & (turn == fold)
        if judged := int(model.judged[rows].sum()):
            own = model.take(rows).with_better_laws(_ROUNDS)
            extra_s.append((own.weights.hold_s - model.weights.hold_s[rows]).sum() / judged)
            models.append(own)
    return Refits(np.array(extra_s), np.array([own.min_headway_s(0.5) for own in models]), models)


def estimate_hold_s(total_s: Floats, size: Floats, trains: int, refits: Refits) -> Estimate:
    """The hold for each day or train, from each unit's total hold and its days or trains.

    The interval is symmetric in the logarithm, since a bad day adds more than a good one saves.
    """
    value = float(total_s.sum() / size.sum())
    units = max(effective_number(size), 2.0)
    residual_s = (total_s - value * size) / size.sum()
    trains_each = trains / size.sum()
    of_days = float(residual_s @ residual_s) * units / (units - 1)
    of_laws = _variance_of_mean(refits.extra_hold_s * trains_each)
    of_method = (_METHOD_SHARE * value) ** 2 + (_METHOD_S * trains_each) ** 2
    variance = of_days + of_laws + of_method
    # Satterthwaite's degrees of freedom for a sum of variances.
    freedom = variance**2 / (of_days**2 / (units - 1) + of_laws**2 / (FOLDS - 1) + 1e-12)
    reach = float(student(min(freedom, 1000))) * math.sqrt(variance)
    if reach >= value:
        return Estimate(value, 0.0, value + math.e * reach)
    return Estimate(value, value * math.exp(-reach / value), value * math.exp(reach / value))


def estimate_min_headway_s(model: HoldModel, refits: Refits, step_s: float) -> Estimate:
    """The median minimum headway. It is never surer than its bin, or than the times' rounding."""
    value = float(model.min_headway_s(0.5))
    by_chance_s = float(student(FOLDS - 1)) * math.sqrt(_variance_of_mean(refits.min_headway_s))
    reach = math.hypot(by_chance_s, BIN_S / 2, step_s / 4)
    return Estimate(value, max(value - reach, 0.0), value + reach)


def _variance_of_mean(values: Floats) -> float:
    return float(values.var(ddof=1) / len(values)) if len(values) > 1 else 0.0
