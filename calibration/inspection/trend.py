"""Whether a rate rises or falls, with the equipment's age or with time.

These are score tests against a constant rate, as Laplace's trend test is. They score the rank of
the age or date, so they need no law of wear, and a few very old units cannot decide them.
"""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.special import ndtr, stdtr

from calibration.arrays import Bools, Floats, Ints

SIGNIFICANCE = 0.005
"""Half that of the test for clustering, since a log of inspections gets three more tests."""

_PERIODS = 12
_FEWEST_PERIODS = 4
_SHORT_PERIODS = 48
_LEAST_SHARE_WITHIN_PERIODS = 0.2


class Pattern(StrEnum):
    """How a rate departs from a constant one. The texts are stored, and never change."""

    RISES_WITH_AGE = "rises with age"
    FALLS_WITH_AGE = "falls with age"
    RISES_WITH_TIME = "rises with time"
    FALLS_WITH_TIME = "falls with time"
    UNITS_DIFFER = "units differ"
    EVENTS_CLUSTER = "events cluster"


@dataclass(frozen=True)
class Slope:
    """A test's statistic, which is positive for a rise, and its two-sided p-value."""

    score: float = math.nan
    p_value: float = math.nan

    @property
    def is_clear(self) -> bool:
        """Whether chance does not explain it."""
        return self.p_value < SIGNIFICANCE


def slope_with_time(day: Floats, events: Ints, expected: Floats) -> Slope:
    """Tests for a trend over up to 12 periods of equal exposure.

    The trend must stand out from the periods' scatter about it, so a bad month is no trend.
    """
    period = split_in_periods(day, expected, _PERIODS)
    found, due = np.bincount(period, events), np.bincount(period, expected).astype(float)
    if len(found) < _FEWEST_PERIODS or not found.any():
        return Slope()
    due *= found.sum() / due.sum()
    score = _score(_ranks(np.arange(len(due), dtype=float), due), found - due, due)
    freedom = len(found) - 2
    scatter = (((found - due) ** 2 / due).sum() - score**2) / freedom
    against_scatter = 2 * stdtr(freedom, -abs(score) / math.sqrt(max(scatter, 1e-9)))
    # Periods that happen to lie on a line must not make a trend of a few events.
    return Slope(score, float(max(against_scatter, 2 * ndtr(-abs(score)))))


def slope_with(trait: Floats, day: Floats, failed: Bools, chance: Floats) -> Slope:
    """Tests whether checks fail more often the higher a trait is, such as the unit's age.

    Units are compared within the same weeks, so that neither a storm nor a change over time passes
    for wear. Where all units are of one age that tells nothing, and all checks are compared.
    """
    variance = np.maximum(chance * (1 - chance), 1e-12)
    rank = _ranks(trait, variance)
    period = split_in_periods(day, chance)
    within = rank - (np.bincount(period, variance * rank) / np.bincount(period, variance))[period]
    if (variance * within**2).sum() > _LEAST_SHARE_WITHIN_PERIODS * (variance * rank**2).sum():
        level = np.bincount(period, failed) / np.bincount(period, chance)
        chance = np.minimum(chance * level[period], 1)
        rank, variance = within, chance * (1 - chance)
    score = _score(rank, failed - chance, variance)
    return Slope(score, float(2 * ndtr(-abs(score))))


def later_half(values: Floats, weights: Floats) -> Bools:
    """Marks the higher values, which have about half of the weight."""
    return _ranks(values, weights) > 0


def _score(centred: Floats, excess: Floats, variance: Floats) -> float:
    information = float((variance * centred**2).sum())
    return float((centred * excess).sum()) / math.sqrt(information) if information > 1e-9 else 0.0


def _ranks(values: Floats, weights: Floats) -> Floats:
    """Each value's mid-rank by weight, from −½ to ½. Their weighted mean is 0."""
    _, index = np.unique(values, return_inverse=True)
    share = np.bincount(index, weights) / weights.sum()
    ranks: Floats = (np.cumsum(share) - share / 2 - 0.5)[index]
    return ranks


def split_in_periods(day: Floats, weights: Floats, most: int = _SHORT_PERIODS) -> Ints:
    """Numbers periods of about equal weight from 0. A day is never split."""
    place = np.floor((_ranks(np.floor(day), weights) + 0.5) * most)
    return np.unique(place, return_inverse=True)[1]
