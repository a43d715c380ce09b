"""One λ and k for all episodes of a stream, each episode starting from its own first delay."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Floats, Ints
from calibration.models.recovery import recovery_curve
from calibration.recovery.batch import FEWEST_STEPS
from calibration.recovery.pooled.intervals import (
    Spread,
    clustered_mean,
    from_clusters,
    from_steps,
    hull,
)
from calibration.recovery.pooled.sums import Followers, followers_of, sums_by_unit
from calibration.recovery.verdicts import WIDEST_K_INTERVAL, Evidence, judge
from calibration.stats.estimate import Estimate
from calibration.stats.verdicts import Verdict
from calibration.traffic.episodes import Episodes

FEWEST_DAYS = 4
FEWEST_EPISODES = 8

Unit = Literal["days", "episodes", "trains"]


@dataclass(frozen=True)
class PooledFit:
    """The pooled curve. A number that is not determined is NaN."""

    n_episodes: int
    n_followers: int
    n_days: int
    verdict: Verdict
    i_s: Estimate = field(default_factory=Estimate)
    """The mean first delay."""
    lambda_s: Estimate = field(default_factory=Estimate)
    k: Estimate = field(default_factory=Estimate)
    rmse_s: float = math.nan
    r_squared: float = math.nan
    independent_unit: Unit | None = None
    """What the intervals take as independent."""
    covariance: Floats = field(default_factory=lambda: np.full((2, 2), np.nan))
    """Of λ and k."""
    freedom: float = math.nan
    """Degrees of freedom of that covariance."""

    def predict(self, z: ArrayLike, first_delay_s: ArrayLike) -> Floats:
        """The expected delay in seconds of train `z` behind a first train that is this late."""
        return recovery_curve(z, self.lambda_s.value, self.k.value, first_delay_s)


def fit_pooled(episodes: Episodes, day: Ints, resolution_s: float = 0.0) -> PooledFit:
    """Fits one λ and k to all episodes, each starting from its own first delay.

    Parameters
    ----------
    episodes : the episodes, with their delays in seconds.
    day : each episode's service day.
    resolution_s : the step to which the delays were rounded, in seconds.

    Returns
    -------
    λ in seconds, k, and the mean first delay i, each with its 95% interval, and the verdict.

    Notes
    -----
    1. Least squares over all followers gives λ and k of M(z) (Ishiai, Araki and Arai, 1964, eq. 2).
    2. The intervals take whole days as independent (see `from_clusters`).
    3. Fewer than 4 days can agree by luck. The intervals then also hold those that a single day
       gets: from its episodes or, with fewer than 8, from the steps from train to train.
    """
    followers = followers_of(episodes)
    counts = (len(episodes), len(followers.z), len(np.unique(day)))
    i_s = _mean_first_delay(episodes, day)
    if len(followers.z) < FEWEST_STEPS:
        return PooledFit(*counts, Verdict.TOO_FEW_TRAINS, i_s)
    if np.ptp(episodes.delay_s) == 0:
        return PooledFit(*counts, Verdict.FLAT, i_s, rmse_s=0.0)
    if np.ptp(followers.z) == 0 and np.ptp(followers.first_s) == 0:
        return PooledFit(*counts, Verdict.K_NOT_DETERMINED, i_s)

    by_day = sums_by_unit(followers, day)
    lambda_s, k, at_bound = by_day.least_squares()
    residuals = followers.delay_s - recovery_curve(followers.z, lambda_s, k, followers.first_s)
    error, variance = float(np.mean(residuals**2)), float(np.var(followers.delay_s))
    r_squared = 1 - error / variance if variance else 0.0

    unit: Unit = "days"
    n_days = len(by_day.trains)
    if n_days >= FEWEST_DAYS:
        spread = within = from_clusters(by_day, lambda_s, k)
    else:
        unit, within = _within_days(followers, lambda_s, k, resolution_s)
        spread = within
        if n_days > 1:
            unit, spread = "days", from_clusters(by_day, lambda_s, k).at_least(within)

    facts = (len(residuals) + 1, variance, r_squared, k, spread.k_width, at_bound)
    verdict = judge(Evidence(*(np.array([fact]) for fact in facts)), resolution_s)[0]
    if verdict == Verdict.K_NOT_DETERMINED and within.k_width <= WIDEST_K_INTERVAL:
        verdict = Verdict.TOO_FEW_DAYS
    return PooledFit(
        *counts,
        verdict,
        i_s,
        spread.lambda_s,
        spread.k,
        rmse_s=math.sqrt(error),
        r_squared=r_squared,
        independent_unit=unit,
        covariance=spread.covariance,
        freedom=spread.freedom,
    )


def _within_days(
    followers: Followers, lambda_s: float, k: float, resolution_s: float
) -> tuple[Unit, Spread]:
    """The intervals that leave out how days differ."""
    if np.count_nonzero(np.diff(followers.episode, prepend=-1)) < FEWEST_EPISODES:
        return "trains", from_steps(followers, lambda_s, k, resolution_s)
    by_episode = sums_by_unit(followers, np.arange(followers.episode[-1] + 1))
    return "episodes", from_clusters(by_episode, lambda_s, k)


def _mean_first_delay(episodes: Episodes, day: Ints) -> Estimate:
    if not len(episodes):
        return Estimate()
    first_s, n_days = episodes.first_s, len(np.unique(day))
    if n_days >= FEWEST_DAYS:
        return clustered_mean(first_s, day)
    within = clustered_mean(first_s, np.arange(len(episodes)))
    return hull(within, clustered_mean(first_s, day)) if n_days > 1 else within
