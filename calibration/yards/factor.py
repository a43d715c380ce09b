"""The yard factor α in Q₀ = (α/2)·W/k, the exponent that tests it, and the peak ratio f.

Errors are proportional to the mean, as in a Gamma GLM. A car that stands on one day may leave
on the next, which puts noise into a single day's W/k and so biases a fit to single days. Each
track's days are therefore pooled into a few spans. The spans are also the independent units of
the jackknife that gives the intervals, since all tracks share a day's weather and traffic.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import stdtr

from calibration.arrays import Bools, Floats, Ints
from calibration.stats.estimate import LEVEL, Estimate, student
from calibration.stats.verdicts import Verdict
from calibration.yards.days import TrackDays

_MIN_GROUPS = 3
_SPANS = (5, 12)
"""The fewest and the most spans into which a log is cut."""
_UNDATED_GROUPS = 40
_LARGEST_EXPONENT = 5.0
_MIN_LOG_SPREAD = 0.01
"""Where W/k varies by less than this share, it cannot show an exponent."""
_HARMLESS_ERROR = 0.1
"""An exponent that moves a typical track's cars by less than this share does not matter."""


@dataclass(frozen=True)
class YardFit:
    """What one yard, or one track, says about the cars that stand in it."""

    verdict: Verdict
    alpha: Estimate = field(default_factory=Estimate)
    exponent: Estimate = field(default_factory=Estimate)
    """b in Q₀ = (α/2)·(W/k)^b; not determined where W/k hardly varies."""
    exponent_p_value: float = math.nan
    peak_ratio: Estimate = field(default_factory=Estimate)
    peak_ratio_p95: float = math.nan


@dataclass(frozen=True)
class _Cells:
    """Rows pooled into cells, each of one track and within one group of the jackknife."""

    of_row: Ints
    size: Ints
    group: Ints
    are_spans: bool
    """Whether the groups are spans of days rather than whole tracks."""

    def means(self, values: Floats) -> Floats:
        """The mean of the rows' values in each cell."""
        return np.bincount(self.of_row, values) / self.size


def fit_yard_factor(days: TrackDays, *, test_exponent: bool = True) -> YardFit:
    """Fits the yard factor α of Q₀ = (α/2)·W/k, tests that form, and measures the peak ratio.

    Parameters
    ----------
    days : for each track and day, the mean cars standing Q₀, the cars handled W and the pulls k.
    test_exponent : False for a single track, whose W/k varies by chance alone and so tests nothing.

    Returns
    -------
    α, the exponent b of Q₀ = (α/2)·(W/k)^b, and the peak ratio f, each with its 95% interval. All
    are pure numbers. The verdict says whether one α describes the yard.

    Notes
    -----
    1. Each track's days are pooled into 5 to 12 spans.
    2. statsmodels' Gamma regression gives α, b and f from the spans' means.
    3. The intervals come from leaving out one span at a time, on all tracks at once.

    References
    ----------
    Morishima (1961); see docs/yards.md and docs/formulas.md.
    """
    per_pull = days.cars_per_pull()
    usable = ~np.isnan(per_pull)
    if not usable.any():
        return YardFit(Verdict.TOO_FEW_DAYS)
    stays = None if days.stays_days is None else days.evened(days.stays_days)[usable]
    days, per_pull = days.take(usable), per_pull[usable]
    cells = _cells(days)
    alpha = _mean_ratio(days.mean_cars, per_pull / 2, cells, stays)
    exponent, p_value = Estimate(), math.nan
    if test_exponent:
        exponent, p_value = _exponent(days.mean_cars, per_pull, cells)

    # A long log finds departures from b = 1 that are too small to matter.
    typical_error = abs(exponent.value - 1) * np.log(per_pull).std()
    verdict = Verdict.OK
    if math.isnan(alpha.low):
        verdict = Verdict.TOO_FEW_DAYS
    elif p_value < 1 - LEVEL and typical_error > _HARMLESS_ERROR:
        verdict = Verdict.NOT_PROPORTIONAL
    return YardFit(verdict, alpha, exponent, p_value, *_peak_ratios(days))


def mean_cars_per_day(days: TrackDays) -> Estimate:
    """W: each track's mean over its days, summed over the tracks."""
    if not len(days):
        return Estimate()
    cells = _cells(days)
    usual = _track_means(days, days.cars)
    total = float(usual[np.unique(days.track, return_index=True)[1]].sum())

    def against_usual(kept: Bools) -> float:
        expected = usual[kept].sum()
        return float(days.cars[kept].sum() / expected) if expected else 1.0

    _, error, freedom = _jackknife(against_usual, cells.group[cells.of_row])
    half = total * _half_width(error, freedom)
    return Estimate(total, float(np.maximum(total - half, 0)), total + half)


def _track_means(days: TrackDays, values: Floats) -> Floats:
    """For each row, the mean of the values over its track."""
    return pd.Series(values).groupby(days.track).transform("mean").to_numpy()


def _cells(days: TrackDays) -> _Cells:
    group = _groups(days)
    cell = days.track * (group.max() + 1) + group
    _, first, of_row = np.unique(cell, return_index=True, return_inverse=True)
    return _Cells(of_row, np.bincount(of_row), group[first], group is not days.track)


def _groups(days: TrackDays) -> Ints:
    """Each row's group: a span of days if there are enough, else its track. Undated: at random."""
    fewest, most = _SPANS
    n_tracks = len(np.unique(days.track))
    if days.day is None:
        rows_a_track = len(days) // n_tracks
        n_groups = _UNDATED_GROUPS if rows_a_track < fewest else np.clip(rows_a_track // 7, *_SPANS)
        shuffled = np.lexsort((np.random.default_rng(0).random(len(days)), days.track))
        return np.argsort(shuffled) % n_groups
    dates, rank = np.unique(days.day, return_inverse=True)
    if len(dates) < fewest and n_tracks > len(dates):
        return days.track
    weeks = len(dates) // 7
    if weeks >= fewest:
        # Whole weeks, so that a weekly rhythm is not taken for noise.
        week = np.minimum(rank // 7, weeks - 1)
        return week * min(weeks, most) // weeks
    return rank * min(len(dates), fewest) // len(dates)


def _jackknife(statistic: Callable[[Bools], float], group: Ints) -> tuple[float, float, int]:
    """The statistic of all rows, its standard error from leaving out each group, and its df."""
    value = statistic(np.ones(len(group), dtype=bool))
    groups = np.unique(group)
    if len(groups) < _MIN_GROUPS:
        return value, math.nan, 1
    without_each = np.array([statistic(group != left_out) for left_out in groups])
    return value, math.sqrt((len(groups) - 1) * without_each.var()), len(groups) - 1


def _half_width(error: float, freedom: int) -> float:
    return float(error * student(freedom))


def _mean_ratio(y: Floats, x: Floats, cells: _Cells, uncut_y: Floats | None = None) -> Estimate:
    """The Gamma GLM of y = ratio·x, with the jackknife's interval.

    A stay that is cut by the end of a span adds noise to that span and takes it from the next.
    The jackknife sees this at every end, though only the log's own two ends move the ratio. With
    `uncut_y`, in which each stay counts whole, that excess is taken out of the interval.
    """

    def jackknifed(values: Floats) -> tuple[float, float, int]:
        mean_y, mean_x, size = cells.means(values), cells.means(x), cells.size
        return _jackknife(
            lambda kept: _regress(mean_y[kept], mean_x[kept], size[kept]), cells.group
        )

    ratio, error, freedom = jackknifed(y)
    if uncut_y is not None and cells.are_spans:
        excess = max(0.0, error**2 - jackknifed(uncut_y)[1] ** 2)
        error = math.sqrt(error**2 - excess * freedom / (freedom + 1))
    factor = math.exp(_half_width(error, freedom) / ratio)
    return Estimate(float(ratio), ratio / factor, ratio * factor)


def _exponent(y: Floats, x: Floats, cells: _Cells) -> tuple[Estimate, float]:
    """b of the Gamma GLM y = a·x^b, and the p-value of b = 1.

    A cell's mean of x^b is not its mean x to the power b. Their ratio is the GLM's offset. Since
    that depends on b, the answer is the b whose offset gives it back.
    """
    from scipy.optimize import root_scalar

    mean_y, log_x = cells.means(y), np.log(cells.means(x))
    design = np.column_stack((np.ones(len(log_x)), log_x))

    def power(kept: Bools) -> float:
        def miss(b: float) -> float:
            if not abs(b) < _LARGEST_EXPONENT:
                return math.nan
            offset = np.log(cells.means(x**b)) - b * log_x
            return _regress(mean_y[kept], design[kept], cells.size[kept], offset[kept]) - b

        if log_x[kept].std() < _MIN_LOG_SPREAD:
            return math.nan
        found = root_scalar(miss, x0=1.0, x1=1.1, xtol=1e-7, method="secant")
        return float(found.root) if found.converged else math.nan

    value, error, freedom = _jackknife(power, cells.group)
    half = _half_width(error, freedom)
    # The floor keeps rounding error in noise-free data from counting as evidence.
    p_value = 2 * stdtr(freedom, -abs(value - 1) / np.maximum(error, 1e-6))
    return Estimate(value, value - half, value + half), float(p_value)


def _regress(y: Floats, design: Floats, n_rows: Ints, offset: Floats | None = None) -> float:
    """The last coefficient of a Gamma GLM for means of `n_rows` rows each; NaN if it diverges.

    With an `offset` the link is the logarithm, and else the identity.
    """
    from statsmodels.genmod.api import GLM, families

    link = families.links.Identity() if offset is None else families.links.Log()
    # statsmodels warns of the identity link, and of the exact fit that a single cell gives.
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        model = GLM(y, design, families.Gamma(link), offset, var_weights=n_rows)
        fit = model.fit(scale=1.0, tol=1e-9, rtol=1e-9, tol_criterion="params")
        if fit.converged:
            return float(fit.params[-1])
    return math.nan


def _peak_ratios(days: TrackDays) -> tuple[Estimate, float]:
    days = days.take(days.peak_cars > 0)
    if not len(days):
        return Estimate(), math.nan
    busy_ratio = np.quantile(days.peak_cars / _track_means(days, days.mean_cars), 0.95)
    return _mean_ratio(days.peak_cars, days.mean_cars, _cells(days)), float(busy_ratio)
