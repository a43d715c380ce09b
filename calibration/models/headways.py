"""Distributions of the headways between trains, in minutes (Yamada, 1962, the appendices).

Capacity is found by changing the mean headway. A distribution keeps its minimum while its mean
changes, and the slack above that minimum stretches in proportion.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

from calibration.arrays import Floats
from calibration.errors import ImpossibleInput
from calibration.models import inputs


@dataclass(frozen=True)
class _Shifted:
    minimum_min: float
    """t."""
    slack_min: float
    """The mean headway less the minimum."""

    @property
    def mean_min(self) -> float:
        """μ."""
        return self.minimum_min + self.slack_min


@dataclass(frozen=True)
class ShiftedExponential(_Shifted):
    """Trains at random, but never closer than the minimum headway (appendix I)."""

    def with_slack(self, slack_min: float) -> Self:
        """The same shape with this mean slack."""
        return type(self)(self.minimum_min, slack_min)

    def survival(self, gap_min: float) -> float:
        """S(x): the share of headways that are at least this long."""
        if gap_min <= self.minimum_min:
            return 1.0
        return math.exp((self.minimum_min - gap_min) / self.slack_min) if self.slack_min else 0.0

    def time_beyond(self, gap_min: float) -> float:
        """I(x), the integral of S from x on: the mean time that a headway has beyond the gap."""
        return max(0.0, self.minimum_min - gap_min) + self.slack_min * self.survival(gap_min)

    def time_in_shorter(self, gap_min: float) -> float:
        """The part of the mean headway that comes from headways shorter than the gap."""
        if gap_min <= self.minimum_min:
            return 0.0
        if not self.slack_min:
            return self.minimum_min
        slacks = (gap_min - self.minimum_min) / self.slack_min
        return self.minimum_min * -math.expm1(-slacks) + self.slack_min * float(gammainc(2, slacks))

    def paths(self, gap_min: float, spacing_min: float) -> float:
        """Σ S(x + n·t): trains per headway, if the first needs the gap and others the spacing."""
        certain = max(0, math.floor((self.minimum_min - gap_min) / spacing_min) + 1)
        if not self.slack_min:
            return certain
        one_more = self.survival(gap_min + certain * spacing_min)
        return certain + one_more / -math.expm1(-spacing_min / self.slack_min)


@dataclass(frozen=True, eq=False)
class MeasuredHeadways(_Shifted):
    """Headways in the shape of a sample. The methods are those of `ShiftedExponential`."""

    relative_slacks: Floats
    """The sample's distinct slacks, each over the mean slack."""
    weights: Floats

    def with_slack(self, slack_min: float) -> Self:
        """The same shape with this mean slack."""
        return replace(self, slack_min=slack_min)

    def survival(self, gap_min: float) -> float:
        """S(x)."""
        return float(self.weights @ (self._beyond(gap_min) >= 0))

    def time_beyond(self, gap_min: float) -> float:
        """I(x)."""
        return float(self.weights @ np.maximum(0.0, self._beyond(gap_min)))

    def time_in_shorter(self, gap_min: float) -> float:
        """μ − I(x) − x·S(x)."""
        return float(self.weights @ (self._beyond(0.0) * (self._beyond(gap_min) < 0)))

    def paths(self, gap_min: float, spacing_min: float) -> float:
        """Σ S(x + n·t)."""
        fitted = np.floor(self._beyond(gap_min) / spacing_min) + 1
        return float(self.weights @ np.maximum(0.0, fitted))

    def _beyond(self, gap_min: float) -> Floats:
        return self.slack_min * self.relative_slacks + (self.minimum_min - gap_min)


Headways = ShiftedExponential | MeasuredHeadways


def headway_distribution(
    minimum_min: float, measured_headways_min: ArrayLike | None = None
) -> Headways:
    """The shifted exponential, or the shape of a sample, whose mean slack it then has.

    A measured headway below the minimum counts as the minimum. If none is above, the trains
    run evenly.
    """
    if measured_headways_min is None:
        return ShiftedExponential(minimum_min, 0.0)
    measured = np.asarray(measured_headways_min, dtype=float).ravel()
    if not measured.size:
        raise ImpossibleInput("`measured_headways_min` must hold at least one headway.")
    for extreme in (measured.min(), measured.max()):
        inputs.not_negative(measured_headways_min=float(extreme))
    slacks, counts = np.unique(np.maximum(0.0, measured - minimum_min), return_counts=True)
    weights = counts / measured.size
    mean_slack = float(weights @ slacks)
    relative = slacks / mean_slack if mean_slack else np.ones(1)
    return MeasuredHeadways(minimum_min, mean_slack, relative, weights)


def wait_for_gap(headways: Headways, gap_min: float) -> float:
    """Mean minutes from a train's passing until a headway of `gap_min` (ξ) begins (appendix II).

    For the shifted exponential this is μ(exp((ξ−t)/(μ−t)) − 1) + t − ξ; the paper prints the
    exponent with the wrong sign. Infinite if no headway is long enough.
    """
    long_enough = headways.survival(gap_min)
    if not long_enough:
        return math.inf
    return headways.time_in_shorter(gap_min) / long_enough
