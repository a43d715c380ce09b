"""Intervals from resampling whole days, since the trains of one day share their errors."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from calibration.arrays import Floats, Ints
from calibration.stats.estimate import UPPER, Estimate, student

FEWEST_DAYS_AS_UNITS = 5
_MOST_UNITS = 64
_STRETCHES = 20


@dataclass(frozen=True)
class Resampling:
    """Resamples of some trains, as weights on their independent units."""

    unit: Ints
    """Each train's unit."""
    weights: Floats
    """How often each resample (a row) draws each unit (a column)."""
    widening: float
    """The factor by which resampling so few units understates an interval."""

    @property
    def units(self) -> int:
        """The number of units."""
        return int(self.weights.shape[1])

    def sums(self, values: Floats) -> Floats:
        """Each resample's sum of a value that every train has."""
        return self.weights @ np.bincount(self.unit, values, self.units)

    def widened(self, value: float | Floats, draws: Floats) -> Floats:
        """The resamples' results, moved from the value so that they spread as its error does."""
        return value + self.widening * (draws - value)


def numbered(values: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The distinct values in order, and each value's place among them."""
    if (
        values.dtype == np.int64
        and len(values)
        and int(values.max()) - int(values.min()) < len(values)
    ):
        # Days and other close numbers are counted, which is several times as fast as hashing.
        offset = values - values.min()
        present = np.bincount(offset) > 0
        return values.min() + np.flatnonzero(present), (np.cumsum(present) - 1)[offset]
    place, distinct = pd.factorize(values, sort=True)
    return distinct, place


def resample_days(day: Ints, resamples: int, rng: np.random.Generator) -> Resampling:
    """Draws a cluster bootstrap of whole days.

    Parameters
    ----------
    day : the service day of each of one or more trains, in planned order.
    resamples : how many resamples to draw.
    rng : the source of the draws.

    Returns
    -------
    Each train's unit, and how often each resample draws each unit.

    Notes
    -----
    A bootstrap of few units is too narrow: it divides by n rather than n − 1, and takes its own
    spread as known. The `widening` undoes both, as in Hesterberg's expanded percentile interval,
    with n as Kish's effective number for units of unequal size.
    """
    unit = independent_units(day)
    sizes = np.bincount(unit)
    drawn = rng.integers(len(sizes), size=(resamples, len(sizes)))
    drawn += len(sizes) * np.arange(resamples)[:, None]
    weights = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
    effective = max(effective_number(sizes), 2.0)
    student_over_normal = student(effective - 1) / ndtri(UPPER)
    widening = float(student_over_normal * math.sqrt(effective / (effective - 1)))
    return Resampling(unit, weights.astype(float), widening)


def effective_number(sizes: Floats | Ints) -> float:
    """How many equal units would tell as much as units of these sizes (Kish's formula)."""
    return float(sizes.sum() ** 2 / (sizes @ sizes))


def independent_units(day: Ints) -> Ints:
    """A number from 0 for each train, shared by the trains whose errors may be related.

    The unit is the service day. Beyond 64 days, neighbouring days share one. Fewer than 5 days
    cannot show their own spread, so the trains are then cut into 20 stretches.
    """
    days, place = numbered(day)
    if len(days) > _MOST_UNITS:
        return (np.arange(len(days)) * _MOST_UNITS // len(days))[place]
    if len(days) >= FEWEST_DAYS_AS_UNITS:
        return place
    return np.arange(len(day)) * min(_STRETCHES, len(day)) // max(len(day), 1)


def middle(draws: Floats) -> tuple[Floats, Floats]:
    """The ends of the middle 95% of the draws, which run along the first axis."""
    ordered = np.sort(draws, axis=0)
    beyond = max(round((1 - UPPER) * (len(draws) + 1)) - 1, 0)
    return ordered[beyond], ordered[-1 - beyond]


def interval(value: float, draws: Floats) -> Estimate:
    """The value, with the middle 95% of the draws. The interval always holds the value."""
    low, high = middle(draws)
    return Estimate(float(value), float(min(value, float(low))), float(max(value, float(high))))
