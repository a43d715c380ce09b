"""The rate of events that are seen as they happen: a count over an exposure."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincinv

from calibration.arrays import Ints
from calibration.errors import ImpossibleInput
from calibration.stats.dispersion import Dispersion, measure_dispersion
from calibration.stats.estimate import TAIL, Estimate
from calibration.stats.verdicts import Verdict

MIN_EVENTS = 5
_MIN_WEEKS = 8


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
    The counts are tested for clustering: by week from 8 weeks on, so that a weekly rhythm does not
    count, and else by day. `wide_rate` is widened by that dispersion.
    """
    if len(daily_counts) == 0 or units <= 0:
        raise ImpossibleInput("a rate needs an exposure: at least one day, and units above 0")
    n_events, exposure_days = int(daily_counts.sum()), units * len(daily_counts)
    weeks = len(daily_counts) // 7
    counts = daily_counts
    if weeks >= _MIN_WEEKS:
        counts = daily_counts[: 7 * weeks].reshape(weeks, 7).sum(axis=1)
    dispersion = measure_dispersion(counts, np.ones(len(counts)), seed)
    return RateFit(
        rate=poisson_rate(n_events, exposure_days),
        wide_rate=poisson_rate(
            n_events / dispersion.inflation, exposure_days / dispersion.inflation
        ),
        n_events=n_events,
        exposure_days=exposure_days,
        dispersion=dispersion,
        verdict=rate_verdict(n_events, dispersion),
    )


def poisson_rate(n_events: float, exposure: float) -> Estimate:
    """Events over exposure, with Garwood's exact interval."""
    low = float(gammaincinv(n_events, TAIL)) if n_events else 0.0
    high = float(gammaincinv(n_events + 1, 1 - TAIL))
    return Estimate(n_events / exposure, low / exposure, high / exposure)


def rate_verdict(n_events: int, dispersion: Dispersion) -> Verdict:
    """Whether a rate from so many events, so dispersed, can be trusted."""
    if n_events < MIN_EVENTS:
        return Verdict.TOO_FEW_EVENTS
    return Verdict.RATE_NOT_CONSTANT if dispersion.rejects_constant_rate else Verdict.OK
