"""One λ and k for all episodes of a stream, each episode starting from its own first delay."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Floats, Ints
from calibration.fitting.clustered import clustered_uncertainty
from calibration.fitting.episodes import Episodes
from calibration.fitting.estimate import Estimate
from calibration.fitting.pooled_sums import Followers, followers_of, sums_by_unit
from calibration.fitting.recovery_batch import FEWEST_STEPS
from calibration.fitting.recovery_critical_values import student
from calibration.fitting.recovery_intervals import Steps, chain_intervals
from calibration.fitting.recovery_search import K_MAX, K_MIN
from calibration.fitting.recovery_verdicts import Evidence, judge
from calibration.fitting.verdicts import Verdict
from calibration.models.recovery import recovery_curve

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
    """Least squares over all followers. `day` is each episode's service day.

    The intervals take whole days as independent. With fewer than FEWEST_DAYS they take episodes,
    and with fewer than FEWEST_EPISODES of those, the steps from train to train.
    """
    followers = followers_of(episodes)
    n_days = len(np.unique(day))
    counts = (len(episodes), len(followers.z), n_days)
    first_s = episodes.delay_s[episodes.bounds[:-1]]
    i_s = _mean(first_s, day if n_days >= FEWEST_DAYS else np.arange(len(episodes)))
    if len(followers.z) < FEWEST_STEPS:
        return PooledFit(*counts, Verdict.TOO_FEW_TRAINS, i_s)
    if np.ptp(episodes.delay_s) == 0:
        return PooledFit(*counts, Verdict.FLAT, i_s, rmse_s=0.0)
    if np.ptp(followers.z) == 0 and np.ptp(followers.first_s) == 0:
        return PooledFit(*counts, Verdict.K_NOT_DETERMINED, i_s)

    unit, cluster = _independent_unit(followers.episode, day)
    sums = sums_by_unit(followers, cluster)
    lambda_s, k, at_bound = sums.least_squares()
    residuals = followers.delay_s - recovery_curve(followers.z, lambda_s, k, followers.first_s)
    error, variance = float(np.mean(residuals**2)), float(np.var(followers.delay_s))
    r_squared = 1 - error / variance if variance else 0.0
    if unit == "trains":
        spread = _from_steps(followers, lambda_s, k, resolution_s)
    else:
        spread = _from_clusters(*sums.linearised(lambda_s, k), lambda_s, k)
    lambda_range, k_range, covariance, freedom = spread

    facts = (len(residuals) + 1, variance, r_squared, k, k_range.high - k_range.low, at_bound)
    verdict = judge(Evidence(*(np.array([fact]) for fact in facts)), resolution_s)[0]
    quality = (math.sqrt(error), r_squared, unit, covariance, freedom)
    return PooledFit(*counts, verdict, i_s, lambda_range, k_range, *quality)


def _independent_unit(episode: Ints, day: Ints) -> tuple[Unit, Ints]:
    """The unit, and each follower's cluster. An episode with no follower counts for nothing."""
    starts = np.diff(episode, prepend=-1) > 0
    position = np.cumsum(starts) - 1
    days, day_number = np.unique(day[episode[starts]], return_inverse=True)
    if len(days) >= FEWEST_DAYS:
        return "days", day_number[position]
    return "episodes" if starts.sum() >= FEWEST_EPISODES else "trains", position


_Spread = tuple[Estimate, Estimate, Floats, float]


def _from_clusters(information: Floats, scores: Floats, lambda_s: float, k: float) -> _Spread:
    found = clustered_uncertainty(information, scores)
    if found is None:
        return Estimate(lambda_s), Estimate(k, K_MIN, K_MAX), np.full((2, 2), np.nan), math.nan
    margin_s, margin = (student(found.freedom) * np.sqrt(np.diag(found.covariance))).tolist()
    return (
        Estimate(lambda_s, lambda_s - margin_s, lambda_s + margin_s),
        Estimate(k, max(k - margin, K_MIN), min(k + margin, K_MAX)),
        found.covariance,
        float(found.freedom.min()),
    )


def _from_steps(followers: Followers, lambda_s: float, k: float, resolution_s: float) -> _Spread:
    steps = Steps(
        followers.leader_s[None],
        followers.delay_s[None],
        followers.gap[None],
        followers.first_s.mean(keepdims=True),
    )
    chains = len(np.unique(followers.episode))
    found = chain_intervals(steps, np.array([lambda_s]), np.array([k]), resolution_s, chains)
    lambda_low, lambda_high, k_low, k_high = (float(end[0]) for end in found[:4])
    freedom = len(followers.z) - 2
    errors = np.array([lambda_high - lambda_low, k_high - k_low]) / (2 * student(freedom))
    correlation = float(found.correlation[0])
    covariance = np.outer(errors, errors) * np.array([[1, correlation], [correlation, 1]])
    return (
        Estimate(lambda_s, lambda_low, lambda_high),
        Estimate(k, k_low, k_high),
        covariance,
        freedom,
    )


def _mean(values: Floats, cluster: Ints) -> Estimate:
    if not len(values):
        return Estimate()
    mean = float(values.mean())
    number = np.unique(cluster, return_inverse=True)[1]
    sizes, scores = np.bincount(number).astype(float), np.bincount(number, values - mean)
    found = clustered_uncertainty(sizes[:, None, None], scores[:, None]) if len(sizes) > 1 else None
    if found is None:
        return Estimate(mean)
    margin = float(student(found.freedom[0])) * math.sqrt(found.covariance[0, 0])
    return Estimate(mean, mean - margin, mean + margin)
