"""The sums by day and by z that the pooled recovery fit needs, and least squares on them."""

from typing import NamedTuple

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.models.recovery import recovery_curve
from calibration.recovery.intervals import step_spread
from calibration.recovery.search import decay_grid, dot, growth, growth_change, peaks
from calibration.traffic.episodes import Episodes


class Followers(NamedTuple):
    """Every train of the episodes but the first of each."""

    episode: Ints
    z: Ints
    delay_s: Floats
    first_s: Floats
    """Delay of its episode's first train."""
    leader_s: Floats
    """Delay of the measured train ahead."""
    gap: Floats
    """Places behind that train."""


def followers_of(episodes: Episodes) -> Followers:
    """The followers, in the order of the episodes."""
    episode = np.repeat(np.arange(len(episodes)), episodes.sizes - 1)
    member = np.arange(len(episode)) + episode + 1
    z, delay_s = episodes.z, episodes.delay_s
    gap = (z[member] - z[member - 1]).astype(float)
    first_s = delay_s[episodes.bounds[episode]]
    return Followers(episode, z[member], delay_s[member], first_s, delay_s[member - 1], gap)


def step_residuals(followers: Followers, lambda_s: float, k: float) -> Floats:
    """Each delay minus what the curve expects from the train ahead, scaled to a step of 1 in z."""
    expected_s = recovery_curve(followers.gap, lambda_s, k, followers.leader_s)
    return (followers.delay_s - expected_s) / step_spread(followers.gap, 1 - k)


class Sums(NamedTuple):
    """Sums over the followers, a row per independent unit and a column per z.

    Delays count from `level_s`, the mean first delay, so that less cancels. The curve for a
    first delay f is then f·e^(−(1−k)z) + gain·g(z), with gain = λ − (1−k)·level.
    """

    z: Floats
    level_s: float
    trains: Floats
    first: Floats
    first_squares: Floats
    delay: Floats
    product: Floats

    def least_squares(self) -> tuple[float, float, bool]:
        """λ, k, and whether k lies at an end of its range."""
        total = self._total()
        span = float(self.z[-1])
        grid = decay_grid(span)
        score = total._explained(grid)[1][None]
        decays = peaks(grid, score, lambda _, decay: total._slope(decay), span)[1]
        gains, explained = total._explained(decays)
        best = explained.argmax()
        decay, margin = float(decays[best]), 1e-6 * (grid[1] - grid[0])
        at_bound = not grid[0] + margin < decay < grid[-1] - margin
        return float(gains[best]) + decay * self.level_s, 1 - decay, at_bound

    def linearised(self, k: Floats) -> tuple[Floats, Floats]:
        """JᵀJ and Jᵀ·residuals for λ and k, by each given k (with its best λ) and by unit."""
        decay = 1 - k[:, None]
        gain = self._total()._explained(1 - k)[0][:, None]
        kept, shape = np.exp(-decay * self.z), growth(self.z, decay)
        # Each is a pair (a, b) that stands for a + b·f.
        by_lambda, curve = (shape, 0 * shape), (gain * shape, kept)
        by_k = (self.level_s * shape - gain * growth_change(self.z, decay), self.z * kept)
        information = [[self._summed(p, q) for q in (by_lambda, by_k)] for p in (by_lambda, by_k)]
        scores = [
            p[0] @ self.delay.T + p[1] @ self.product.T - self._summed(p, curve)
            for p in (by_lambda, by_k)
        ]
        return np.array(information).transpose(2, 3, 0, 1), np.array(scores).transpose(1, 2, 0)

    def _summed(self, p: tuple[Floats, Floats], q: tuple[Floats, Floats]) -> Floats:
        """Each unit's sum of the product of two straight lines in the first delay."""
        return (
            (p[0] * q[0]) @ self.trains.T
            + (p[0] * q[1] + p[1] * q[0]) @ self.first.T
            + (p[1] * q[1]) @ self.first_squares.T
        )

    def _total(self) -> "Sums":
        return Sums(self.z, self.level_s, *(part.sum(axis=0) for part in self[2:]))

    def _explained(self, decay: Floats) -> tuple[Floats, Floats]:
        """At each rate, the best gain and the sum of squares that the curve explains."""
        kept, shape = np.exp(-decay[:, None] * self.z), growth(self.z, decay[:, None])
        left = dot(shape, self.delay - kept * self.first)
        gain = left / dot(shape**2, self.trains)
        return gain, gain * left + dot(kept, 2 * self.product - kept * self.first_squares)

    def _slope(self, decay: Floats) -> Floats:
        kept, shape = np.exp(-decay[:, None] * self.z), growth(self.z, decay[:, None])
        gain = dot(shape, self.delay - kept * self.first) / dot(shape**2, self.trains)
        added_s = gain[:, None] * shape
        residual = self.delay - kept * self.first - added_s * self.trains
        weighted = self.product - kept * self.first_squares - added_s * self.first
        change = growth_change(self.z, decay[:, None])
        return 2 * (gain * dot(residual, change) - dot(weighted, self.z * kept))


def sums_by_unit(followers: Followers, unit: Ints) -> Sums:
    """The sums for each unit that has a follower. `unit` names each episode's, such as its day."""
    starts = np.diff(followers.episode, prepend=-1) > 0
    number = np.unique(unit[followers.episode[starts]], return_inverse=True)[1]
    occupied = np.bincount(followers.z) > 0
    z = np.flatnonzero(occupied)
    shape = (int(number.max()) + 1, len(z))
    cell = number[np.cumsum(starts) - 1] * len(z) + (np.cumsum(occupied) - 1)[followers.z]
    level_s = float(followers.first_s.mean())
    first, delay = followers.first_s - level_s, followers.delay_s - level_s
    terms = (np.ones_like(first), first, first**2, delay, first * delay)
    sums = (np.bincount(cell, term, shape[0] * shape[1]).reshape(shape) for term in terms)
    return Sums(z.astype(float), level_s, *(part.astype(float, copy=False) for part in sums))
