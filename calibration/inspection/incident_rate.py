"""The rate of events that are seen as they happen: a count over an exposure."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincinv

from calibration.arrays import Ints
from calibration.errors import ImpossibleInput
from calibration.inspection.trend import Pattern, slope_with_time
from calibration.stats.dispersion import Dispersion, measure_dispersion
from calibration.stats.estimate import TAIL, Estimate
from calibration.stats.verdicts import Verdict

MIN_EVENTS = 5
_MIN_WEEKS = 8


@dataclass(frozen=True)
class Trend:
    """A rate that rises or falls, in the two halves of the exposure."""

    pattern: Pattern
    p_value: float
    split_days: float
    """The age, or the days since the log began, at which the late half begins."""
    early_rate: Estimate
    late_rate: Estimate


@dataclass(frozen=True)
class RateFit:
    """A rate a day for one unit."""

    verdict: Verdict
    rate: Estimate = field(default_factory=Estimate)
    """With the interval that holds if the rate is constant."""
    wide_rate: Estimate = field(default_factory=Estimate)
    """With that interval widened by the dispersion."""
    n_events: int = 0
    exposure_days: float = 0.0
    dispersion: Dispersion = field(default_factory=Dispersion)
    trend: Trend | None = None
    pattern: Pattern | None = None
    """Why the verdict is that the rate is not constant."""


def fit_incident_rate(daily_counts: Ints, units: float = 1, seed: int = 0) -> RateFit:
    """Fits the rate of events that are seen as they happen, such as λ₂ of Ibaraki (1972).

    Parameters
    ----------
    daily_counts : the events on each day that the log covers, days with none included.
    units : how many units, such as crossings or km, the log covers.
    seed : seeds the test of a constant rate.

    Returns
    -------
    Events a day for one unit, with Garwood's exact 95% interval (1936) and the verdict.

    Notes
    -----
    The counts are tested for a trend and for clustering: by week from 8 weeks on, so that a weekly
    rhythm does not count, and else by day. `wide_rate` is widened by their dispersion.
    """
    if len(daily_counts) == 0 or units <= 0:
        raise ImpossibleInput("a rate needs an exposure: at least one day, and units above 0")
    n_events, exposure_days = int(daily_counts.sum()), units * len(daily_counts)
    weeks = len(daily_counts) // 7
    counts = daily_counts
    if weeks >= _MIN_WEEKS:
        counts = daily_counts[: 7 * weeks].reshape(weeks, 7).sum(axis=1)
    dispersion = measure_dispersion(counts, np.ones(len(counts)), seed)
    trend = _trend(counts, 7 if weeks >= _MIN_WEEKS else 1, units, seed)
    verdict, pattern = judge_rate(n_events, trend, dispersion, Pattern.EVENTS_CLUSTER)
    return RateFit(
        rate=poisson_rate(n_events, exposure_days),
        wide_rate=poisson_rate(
            n_events / dispersion.inflation, exposure_days / dispersion.inflation
        ),
        n_events=n_events,
        exposure_days=exposure_days,
        dispersion=dispersion,
        trend=trend,
        pattern=pattern,
        verdict=verdict,
    )


def _trend(counts: Ints, days_each: int, units: float, seed: int) -> Trend | None:
    slope = slope_with_time(np.arange(len(counts), dtype=float), counts, np.ones(len(counts)))
    if not slope.is_clear:
        return None

    def rate(half: Ints) -> Estimate:
        inflation = measure_dispersion(half, np.ones(len(half)), seed).inflation
        return poisson_rate(half.sum() / inflation, units * days_each * len(half) / inflation)

    pattern = Pattern.RISES_WITH_TIME if slope.score > 0 else Pattern.FALLS_WITH_TIME
    middle = len(counts) // 2
    early, late = rate(counts[:middle]), rate(counts[middle:])
    return Trend(pattern, slope.p_value, middle * days_each, early, late)


def poisson_rate(n_events: float, exposure: float) -> Estimate:
    """Events over exposure, with Garwood's exact interval."""
    low = float(gammaincinv(n_events, TAIL)) if n_events else 0.0
    high = float(gammaincinv(n_events + 1, 1 - TAIL))
    return Estimate(n_events / exposure, low / exposure, high / exposure)


def judge_rate(
    n_events: int, trend: Trend | None, dispersion: Dispersion, if_dispersed: Pattern
) -> tuple[Verdict, Pattern | None]:
    """Whether a rate can be trusted, and why it is not constant. A trend also disperses counts."""
    if n_events < MIN_EVENTS:
        return Verdict.TOO_FEW_EVENTS, None
    if trend:
        return Verdict.RATE_NOT_CONSTANT, trend.pattern
    if dispersion.rejects_constant_rate:
        return Verdict.RATE_NOT_CONSTANT, if_dispersed
    return Verdict.OK, None
