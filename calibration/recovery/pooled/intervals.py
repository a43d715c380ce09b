"""Intervals for the pooled λ and k, from independent clusters of trains or from single steps."""

import math
from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.recovery.intervals import Steps, estimate_intervals
from calibration.recovery.pooled.sums import Followers, Sums
from calibration.recovery.search import K_MAX, K_MIN, LARGEST_EXPONENT
from calibration.stats.clustered import estimate_uncertainty
from calibration.stats.estimate import Estimate, student

_TESTED = np.array([0, 0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.6, 2, 2.5, 3, 3.7, 4.5, 7, 15, 50, 1e9])
"""Distances from the estimate at which k is tested, in half-widths of the plain interval."""
_LONGEST_DISTANCE = 0.25
"""Stands in for a longer half-width, so that the tested values stay close together."""
_EXACT = 1e-6
"""A plain interval for k that is narrower than this is not refined."""


class Spread(NamedTuple):
    """The intervals, and a covariance of λ and k that agrees with them."""

    lambda_s: Estimate
    k: Estimate
    covariance: Floats
    freedom: float

    @property
    def k_width(self) -> float:
        """Width of the interval for k."""
        return self.k.high - self.k.low

    def at_least(self, other: "Spread") -> "Spread":
        """Intervals that hold both."""
        wider = max(self, other, key=lambda spread: spread.k_width)
        return wider._replace(lambda_s=hull(self.lambda_s, other.lambda_s), k=hull(self.k, other.k))


def hull(one: Estimate, other: Estimate) -> Estimate:
    """The same value, with an interval that holds both; not determined if either is not."""
    low, high = np.minimum(one.low, other.low), np.maximum(one.high, other.high)
    return Estimate(one.value, float(low), float(high))


def from_clusters(sums: Sums, lambda_s: float, k: float) -> Spread:
    """Gives intervals for the pooled λ and k from independent clusters of trains.

    Parameters
    ----------
    sums : the sums of each cluster, such as a day.
    lambda_s, k : the least-squares λ in seconds, and k.

    Returns
    -------
    Both intervals, and a covariance that agrees with them.

    Notes
    -----
    The plain interval, k ± t·error, assumes a curve that is linear in k and describes the trains
    exactly. On real logs it is neither, and that interval is too short.

    1. The interval for k holds the values that a cluster-robust score test accepts.
    2. The interval for λ joins the error that follows from k's with the error at a known k.
    """
    found = estimate_uncertainty(*(part[0] for part in sums.linearised(np.array([k]))))
    if found is None:
        return Spread(Estimate(lambda_s), Estimate(k, K_MIN, K_MAX), np.full((2, 2), np.nan), 1.0)
    covariance, critical = found.covariance, student(found.freedom)
    margin_s, margin = (critical * np.sqrt(np.diag(covariance))).tolist()
    if margin < _EXACT:
        lambda_range = Estimate(lambda_s, lambda_s - margin_s, lambda_s + margin_s)
        k_range = Estimate(k, max(k - margin, K_MIN), min(k + margin, K_MAX))
        return Spread(lambda_range, k_range, covariance, float(found.freedom.min()))

    k_low, k_high = _accepted(sums, k, margin)
    # A log that lacks the rare days on which delay lasts gives a low k and a test that is too
    # sure of it. The plain interval errs the other way there, so the two upper ends meet.
    k_high = max(k_high, (k_high + min(k + margin, K_MAX)) / 2)
    along_k = covariance[1] / covariance[1, 1]
    with_k_s = along_k[0] * (np.array([k_low, k_high]) - k)
    at_known_k = critical[0] * math.sqrt(max(covariance[0, 0] - along_k[0] * covariance[0, 1], 0))
    below, above = (math.hypot(end, at_known_k) for end in (with_k_s.min(), with_k_s.max()))
    stretch = max((k_high - k_low) / (2 * margin), 1.0)
    return Spread(
        Estimate(lambda_s, lambda_s - below, lambda_s + above),
        Estimate(k, k_low, k_high),
        covariance + (stretch**2 - 1) * np.outer(along_k, covariance[1]),
        float(found.freedom.min()),
    )


def from_steps(followers: Followers, lambda_s: float, k: float, resolution_s: float) -> Spread:
    """The intervals of a single episode, over the steps of all."""
    first_s = followers.first_s.mean(keepdims=True)
    steps = Steps(followers.leader_s[None], followers.delay_s[None], followers.gap[None], first_s)
    chains = len(np.unique(followers.episode))
    found = estimate_intervals(steps, np.array([lambda_s]), np.array([k]), resolution_s, chains)
    lambda_low, lambda_high, k_low, k_high = (float(end[0]) for end in found[:4])
    freedom = len(followers.z) - 2
    errors = np.array([lambda_high - lambda_low, k_high - k_low]) / (2 * student(freedom))
    correlation = float(found.correlation[0])
    covariance = np.outer(errors, errors) * np.array([[1, correlation], [correlation, 1]])
    lambda_range = Estimate(lambda_s, lambda_low, lambda_high)
    return Spread(lambda_range, Estimate(k, k_low, k_high), covariance, freedom)


def clustered_mean(values: Floats, cluster: Ints) -> Estimate:
    """The mean, with an interval if there are two clusters or more."""
    mean = float(values.mean())
    number = np.unique(cluster, return_inverse=True)[1]
    sizes, scores = np.bincount(number), np.bincount(number, values - mean)
    if len(sizes) < 2:
        return Estimate(mean)
    found = estimate_uncertainty(sizes.astype(float)[:, None, None], scores.astype(float)[:, None])
    if found is None:
        return Estimate(mean)
    margin = float(student(found.freedom[0])) * math.sqrt(found.covariance[0, 0])
    return Estimate(mean, mean - margin, mean + margin)


def _accepted(sums: Sums, k: float, margin: float) -> tuple[float, float]:
    """On each side, the nearest k that the test rejects, or the end of the range."""
    highest = min(K_MAX, 1 + LARGEST_EXPONENT / sums.z[-1])
    offsets = min(margin, _LONGEST_DISTANCE) * np.outer([-1, 1], _TESTED)
    tested = np.clip(k + offsets, K_MIN, highest)
    step, error = (part.reshape(tested.shape) for part in _step_in_k(sums, tested.ravel()))
    with np.errstate(divide="ignore", invalid="ignore"):
        # At the estimate, the margin holds the critical value and the small-sample correction.
        statistic = step / error * (error[0, 0] / margin)
    # The statistic is 0 at the estimate, unless that lies at a bound.
    distances = np.nan_to_num((statistic - statistic[0, 0]) * [[1], [-1]])
    ends = [K_MIN, K_MAX]
    for side, distance in enumerate(distances):
        if distance.max() >= 1:
            pair = (distance >= 1).argmax() + np.array([-1, 0])
            ends[side] = float(np.interp(1, distance[pair], tested[side, pair]))
    return ends[0], ends[1]


def _step_in_k(sums: Sums, tested: Floats) -> tuple[Floats, Floats]:
    """The Gauss-Newton step away from each tested k, and its plain cluster-robust error."""
    information, scores = sums.linearised(tested)
    total = information.sum(axis=1)
    # The direction that changes k, with λ following at its best.
    ridge = np.stack((-total[:, 0, 1] / total[:, 0, 0], np.ones(len(tested))), axis=-1)
    weight = np.einsum("gp,gcpq,gq->gc", ridge, information, ridge)
    with np.errstate(divide="ignore", invalid="ignore"):
        whole = weight.sum(axis=1, keepdims=True)
        pull = np.einsum("gp,gcp->gc", ridge, scores) / whole
        step = pull.sum(axis=1)
        return step, np.linalg.norm(pull - weight / whole * step[:, None], axis=1)
